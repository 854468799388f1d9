import numpy as np
import pytest
from helpers import FAST_SCHEMES, gyre, masked, scheme_id, stored, tank
from scipy.integrate import solve_ivp

import gyre_claw as gc
from gyre_claw.running.observers import Drift, Sample


def vortex(x, y, t):
    pulse, k = 0.2 * (1 + np.sin(3 * t) / 2), 2 * np.pi
    return pulse * (1 + np.cos(k * x) * np.sin(k * y)), -pulse * np.sin(k * x) * np.cos(k * y)


def test_paths_converge_at_second_order():
    start, model = np.random.default_rng(0).random((2, 20)), tank(periodic="xy")

    def velocity(t, points):
        return np.ravel(vortex(*points.reshape(2, -1), t))

    exact = solve_ivp(velocity, (0, 2), start.ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
    errors = []
    for n in (16, 32, 64):
        grid, dt = model.basin.grid(1 / n), 1 / (8 * n)
        drift = Drift(gc.Floats(x=start[0], y=start[1], every=2.0), model, grid, dt)
        for t in np.arange(0, 16 * n + 1, drift.interval) * dt:
            state = np.array([np.ones(grid.shape), *vortex(*grid.centres(), t)])
            row = drift.observe(Sample(t, state, None, False))
        errors.append(np.std((row[1:] - exact + 0.5) % 1 - 0.5))
    assert errors[0] / errors[1] > 3.5 and errors[1] / errors[2] > 3.5


def carried(model, flow, x, y):
    """Where floats are after one sample, a second long, of a steady flow on 16 x 16 cells."""
    grid = model.basin.grid(1 / 16)
    drift = Drift(gc.Floats(x=x, y=y, every=1.0), model, grid, 1.0)
    state = np.array(np.broadcast_arrays(np.ones(grid.shape), *flow))
    rows = [drift.observe(Sample(t, state, None, False)) for t in (0.0, 1.0)]
    return rows[-1][1:].reshape(2, -1)


@pytest.mark.parametrize("count", [1, 5, 8, 9])
def test_a_float_may_cross_many_cells_between_samples(count):
    start = np.random.default_rng(count).random((2, count))
    end = carried(tank(periodic="xy"), (1.3, -0.45), *start)
    np.testing.assert_allclose(end, (start + [[1.3], [-0.45]]) % 1, atol=1e-12)


def test_a_path_does_not_depend_on_the_other_floats():
    rng = np.random.default_rng(2)
    flow, start = rng.normal(0, 0.1, (2, 16, 16)), rng.random((2, 40))
    alone = np.hstack([carried(tank(), flow, [x], [y]) for x, y in start.T])
    np.testing.assert_allclose(carried(tank(), flow, *start), alone, atol=1e-12)


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_an_inertial_circle(scheme):
    model = tank(periodic="xy", coriolis=gc.BetaPlane(2 * np.pi))
    floats, flow = gc.Floats(x=[0.5], y=[0.5], every=0.25), gc.InitialState(u=0.5)
    stored("out", model, scheme, dx=0.25, dt=1 / 800, until=1, every=1, initial=flow, floats=floats)
    path, radius = gc.open_floats("out").isel(trajectory=0), 0.5 / (2 * np.pi)
    np.testing.assert_allclose((path.x - 0.5) / radius, [0, 1, 0, -1, 0], atol=0.005)
    np.testing.assert_allclose((path.y - 0.5) / radius, [0, -1, -2, -1, 0], atol=0.005)


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_no_float_is_beached(scheme):
    water = np.random.default_rng(1).random((20, 10)) > 0.12
    model = masked(gyre(wind=gc.DoubleGyreWind(0.3)), water)
    stored("out", model, scheme, dx=5e4, until=150 * gc.DAY, every=gc.YEAR, floats=gc.Floats(500))
    floats = gc.open_floats("out")
    assert water[(floats.y.values // 1e5).astype(int), (floats.x.values // 1e5).astype(int)].all()
    assert (
        np.hypot(floats.x[:, -1] - floats.x[:, -9], floats.y[:, -1] - floats.y[:, -9]) > 0
    ).all()


def test_a_float_outside_the_water_is_refused():
    with pytest.raises(gc.InputError, match="float 1 starts outside"):
        stored("out", floats=gc.Floats(x=[1e5, 2e6], y=[1e5, 1e5]))
