"""The stream function of the non-divergent part, against flows whose two parts are known."""

import numpy as np
import pytest
from helpers import tank

import gyre_claw as gc
from gyre_claw.diagnostics.derived import (
    nondivergent_faces,
    nondivergent_stream_function,
    stream_function,
)


@pytest.mark.parametrize("periodic", ["", "x", "y", "xy"])
def test_a_divergent_flow_is_left_out(periodic):
    model = tank(2.0, 1.0, periodic=periodic)
    grid = model.basin.grid(1 / 64, 1 / 96)
    x, y = (2 * np.pi * each for each in grid.centres())
    east, north = 0.3 * ("x" in periodic), 0.2 * ("y" in periodic)  # Through a periodic edge.
    psi = np.sin(x) * np.sin(y) - east * y + north * x
    hu = east - np.sin(x) * np.cos(y) - 3 * np.sin(x) * np.cos(2 * y)
    hv = north + np.cos(x) * np.sin(y) - 6 * np.cos(x) * np.sin(2 * y)
    found = nondivergent_stream_function(np.array([1 + 0 * x, hu, hv]), model, grid)
    assert abs(2 * np.pi * gc.SVERDRUP * found - psi).max() < 0.005


def test_nothing_diverges_among_islands_and_lakes():
    random = np.random.default_rng(0)
    model = tank(periodic="x", mask=random.random((20, 20)) > 0.3)
    grid = model.basin.grid(1 / 40)
    state = random.normal(size=(3, *grid.shape)) * grid.water
    west, south = nondivergent_faces(state[1], state[2], model.basin, grid)
    assert abs(np.roll(west, -1, 1) - west + np.roll(south, -1, 0) - south).max() < 1e-8
    psi, land = nondivergent_stream_function(state, model, grid), ~grid.water
    assert abs(np.diff(psi, axis=1)[land[:, 1:] & land[:, :-1]]).max() < 1e-7 * abs(psi).max()


def test_a_kelvin_wave_leaves_no_stripe_across_still_water():
    model = tank(2e6, 1e6, periodic="x")
    grid = model.basin.grid(1e4)
    x, y = grid.centres()
    state = np.array([500 + 0 * x, 20 * np.exp(-(((x - 1e6) / 1e5) ** 2) - y / 75e3), 0 * x])
    assert np.ptp(stream_function(state, model, grid)[-1]) == pytest.approx(1.5, rel=0.01)
    # The wave's vorticity is felt far away, but ever more weakly, and not at all on the far coast.
    spans = np.ptp(nondivergent_stream_function(state, model, grid)[50:], axis=1)
    assert (np.diff(spans) < 0).all() and spans[-1] < 0.001
