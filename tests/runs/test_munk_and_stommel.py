import runpy

import pytest
from helpers import ROOT

import gyre_claw as gc
from gyre_claw.plotting import style


@pytest.mark.slow
def test_the_gyres_of_munk_and_stommel_follow_their_settings(monkeypatch):
    figures = []
    monkeypatch.setattr(style, "save", lambda figure, path: figures.append(figure))
    script = runpy.run_path(str(ROOT / "runs/munk_and_stommel.py"))
    script["main"](dx=6e4, beta=1e-11, wind_stress=-0.01, viscosity=2e4)
    x, munk = figures[0].axes[-1].lines[2].get_data()
    truth = script["exact"](x * gc.KM, beta=1e-11, stress=-0.01, drag=0, viscosity=2e4)
    assert munk == pytest.approx(truth, abs=0.04 * abs(truth).max())
