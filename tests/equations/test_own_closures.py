"""A user's closure runs the formula that it has now, and takes no other term's place."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import DX, advance, gyre, mismatch, noisy_state, stored

import gyre_claw as gc
from riemann_ext.operators import magnitude

pytestmark = pytest.mark.slow
BOOST = 2.0


@dataclass(frozen=True)
class Boosted(gc.Smagorinsky):
    name, budget = "boosted", "viscous_loss"

    @staticmethod
    def stress(flow, c):
        stretch, shear = flow.u_x - flow.v_y, flow.u_y + flow.v_x
        nu = BOOST * c.c * flow.dx**2 * magnitude(stretch, shear)
        return gc.Stress(nu * stretch, nu * shear, -nu * stretch)


def test_a_subclass_has_its_own_formula_with_a_globals_present_value(monkeypatch):
    def run(closure):
        start = noisy_state((16, 8))
        return advance(gyre(closures=[closure]), "low-dissipation", gc.DAY, start, dx=DX, dt=900)[1]

    for boost in (2.0, 0.5):
        monkeypatch.setitem(globals(), "BOOST", boost)
        assert mismatch(run(Boosted(0.1)), run(gc.Smagorinsky(0.1 * boost))) < 1e-10


def test_terms_that_name_one_column_add_up_in_it():
    stored("apart", gyre(closures=[gc.Smagorinsky(0.2)]), "low-dissipation", dt=900)
    stored("together", gyre(closures=[Boosted(0.1)]), "low-dissipation", dt=900)
    apart, together = gc.open_series("apart"), gc.open_series("together")
    np.testing.assert_allclose(together.viscous_loss, apart.viscous_loss + apart.smagorinsky_loss)
