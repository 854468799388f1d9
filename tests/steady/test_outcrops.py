"""Steady states and modes of layers that outcrop."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DX, gyre, mismatch, with_coasts
from layered import shoal

import gyre_claw as gc
from gyre_claw.steady import states

pytestmark = pytest.mark.slow
FRICTION = {"viscosity": 3e4, "drag": gc.Drag(1e-6, interfacial=1e-4)}


def test_a_run_over_a_shoal_settles_on_the_steady_state_at_the_rate_of_its_first_mode():
    model = shoal(**FRICTION)
    state, stepper = gc.steady_state(model, dx=DX), gc.Stepper(model, "low-dissipation", dx=DX)
    assert (state[3] == 0).any()
    runs = [stepper.initial_state()]
    np.testing.assert_allclose(state[::3].sum(axis=(1, 2)), runs[0][::3].sum(axis=(1, 2)))
    for _ in range(6):
        runs.append(stepper.advance(runs[-1], 0, gc.YEAR))
    assert mismatch(runs[-1] - runs[0], state - runs[0]) < 0.01
    changes = [np.linalg.norm(runs[n + 1][3] - runs[n][3]) for n in (2, 3)]
    slowest = gc.modes(model, state, dx=DX, count=1, shortest_period="1 y").growth_rate[0]
    assert slowest * gc.YEAR == pytest.approx(np.log(changes[1] / changes[0]), rel=0.1)


def test_a_layer_that_could_outcrop_and_does_not_has_the_usual_state():
    usual = with_coasts(gyre(viscosity=3e4, viscous_form="conservative"))
    other = replace(usual, layer=replace(usual.layer, outcrops=True))
    assert mismatch(*(gc.steady_state(each, dx=2 * DX) for each in (usual, other))) < 1e-5


def test_a_failure_says_where_and_a_branch_is_refused(monkeypatch):
    monkeypatch.setattr(states, "_MOST_IMPLICIT_STEPS", 1)
    with pytest.raises(gc.FlowError, match="still change fastest at x = "):
        gc.steady_state(shoal(**FRICTION), dx=2 * DX)
    with pytest.raises(gc.InputError, match="outcrops"):
        gc.follow_branch(shoal(), "viscosity", 1e4, 2e4, dx=DX)
