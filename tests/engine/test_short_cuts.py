"""The loops for calm flow and for square cells give what the general ones do."""

import numba
import numpy as np
import pytest
from helpers import advance, gyre, mismatch, noisy_state, tank

import gyre_claw as gc
from riemann_ext.roe import Conserved, is_rough


@numba.njit
def either_is_rough(h_left, h_right, hu_left, hu_right):
    """Only one of the two cells looks at the step between them."""
    left, right = Conserved(h_left, hu_left, 0.0), Conserved(h_right, hu_right, 0.0)
    return is_rough(1.0, left, (h_right, h_left)) or is_rough(1.0, right, (h_right, h_right))


def test_between_cells_that_are_not_rough_every_state_is_subcritical():
    random = np.random.default_rng(0)
    h = np.array([np.ones(20_000), random.uniform(0.6, 1.6, 20_000)])
    u = random.uniform(-1, 1, h.shape) * np.sqrt(h)
    calm = np.array([not either_is_rough(*pair) for pair in zip(*h, *(h * u), strict=True)])
    assert 0.1 < calm.mean() < 0.5
    h, u = h[:, calm], u[:, calm]
    mean, c = np.average(u, 0, np.sqrt(h)), np.sqrt(h.mean(0))
    slow = ((mean + c) * (h[1] - h[0]) - (h[1] * u[1] - h[0] * u[0])) / (2 * c)
    middle_h, middle_hu = h[0] + slow, h[0] * u[0] + slow * (mean - c)
    assert (abs(mean) < c).all() and (middle_hu**2 < middle_h**3).all()


@pytest.mark.parametrize("nx", range(8, 17))
def test_one_fast_cell_is_noticed_wherever_it_is(nx):
    steppers = [
        gc.Stepper(tank(nx, 6, periodic="xy"), gc.Classic(kernel=kernel), dx=1, dt=0.2, threads=2)
        for kernel in ("fast", "pyclaw")
    ]
    for i in range(nx):
        state = noisy_state((6, nx), depth=1.0)
        state[1:, i % 6, i] = 3.0, -3.0
        assert mismatch(*(stepper.advance(state, 0, 0.2) for stepper in steppers)) < 1e-12


def test_square_cells_give_the_result_of_nearly_square_ones():
    def last_state(dy):
        model, start = gyre(basin=gc.Basin(14 * 2e4, 9 * dy)), noisy_state((9, 14), speed=0.03)
        return advance(model, gc.LowDissipation(), 6e4, start, dx=2e4, dy=dy, dt=1200)[1]

    assert 0 < mismatch(last_state(2e4), last_state(2e4 * (1 + 1e-14))) < 1e-10
