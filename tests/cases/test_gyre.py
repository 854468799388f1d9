"""The double gyre itself: its volume, and how close each scheme comes."""

from functools import cache

import pytest
from helpers import ALL_SCHEMES, DX, advance, gyre, scheme_id

import gyre_claw as gc
from gyre_claw.output.comparing import relative_error


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_volume_is_kept(scheme):
    _, (h, _, _) = advance(gyre(), scheme, 10 * gc.DAY, dx=DX)
    assert h.std() > 1
    assert h.mean() == pytest.approx(500, rel=1e-14)


def test_the_papers_walls_leak():
    _, (h, _, _) = advance(gyre(), gc.Classic(walls="paper"), 100 * gc.DAY, dx=DX)
    assert abs(h.mean() - 500) > 1e-5


@cache
def day_146(scheme, km, dt=None):
    model = gyre(viscosity=600, wind=gc.DoubleGyreWind(0.16))
    return advance(model, scheme, 146 * gc.DAY, dx=km * gc.KM, dt=dt, threads=1)[1][0]


@pytest.mark.slow
def test_low_dissipation_beats_classic_on_half_the_grid():
    fine = day_146(gc.LowDissipation(), 12.5)
    ours = relative_error(day_146(gc.LowDissipation(), 40), fine, 500)
    assert ours < relative_error(day_146(gc.Classic(), 20), fine, 500) / 2
    assert relative_error(day_146(gc.LowDissipation(), 25), fine, 500) < 0.015


def test_low_dissipation_does_not_depend_on_its_step():
    usual, halved = (day_146(gc.LowDissipation(), 25, dt) for dt in (2700, 1350))
    assert 0 < relative_error(usual, halved, 500) < 1e-3
