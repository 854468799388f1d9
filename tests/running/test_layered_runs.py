"""Runs with layers, a bottom and outcrops: their restarts, and new runs that start from them."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import gyre, results, stored
from layered import ABYSS, FLOOR, hump, over, run, shoal

import gyre_claw as gc
from gyre_claw.output.stored import StoredRun
from gyre_claw.running.seeding import start_state

DYES = [gc.Tracer("even", 2.0, layer=1), gc.Tracer("spot", hump)]
LOGS = {"floats": gc.Floats(5, layer=1), "gauges": [(3e5, 1e6)], "average_every": "3d"}


def seeded(model, dx, folder="old"):
    experiment = gc.Experiment(model=model, dx=dx, until=1, start_from=folder)
    return start_state(experiment)[0], experiment.grid


def test_a_resumed_run_has_the_same_bits():
    model = shoal(tracers=DYES, relaxation=gc.Relaxation(1e-7))
    run("whole", model, until="8d", **LOGS)
    for until in ("2d", "4d", "8d"):
        run("parts", model, until=until, resume=True, **LOGS)
    assert results("parts") == results("whole")


@pytest.mark.parametrize(
    ("scheme", "layer", "parts"), [("classic", gyre().layer, 2), ("low-dissipation", ABYSS, 3)]
)
def test_a_held_closure_resumes_in_the_middle_of_its_steps(scheme, layer, parts):
    def closure(flow):
        return (-1e-5 * flow.u, -1e-5 * flow.v, 1e-4 * flow.u)[:parts]

    model = gyre(layer=layer, tendency=gc.Closure(closure, every=7))
    stored("whole", model, scheme, dt="1h", until="6d")
    for until in ("2d", "3d", "6d"):  # At a frame, and between two.
        stored("parts", model, scheme, dt="1h", until=until, resume=True)
    whole = gc.open_run("whole")
    assert gc.open_run("parts").sel(time=whole.time).equals(whole)


def test_a_start_on_the_same_grid_is_the_frame_itself():
    run("old", shoal(tracers=DYES))
    assert np.array_equal(seeded(shoal(tracers=DYES), 125e3)[0], StoredRun("old").last_state())


@pytest.mark.parametrize("dx", [5e4, 25e4])
def test_a_lake_at_rest_starts_another_over_any_bottom(dx):
    run("old", shoal(wind=None, tracers=DYES[:1]), until="2d")
    for model in (shoal(tracers=DYES[:1]), over(-200, tracers=DYES[:1])):
        state, grid = seeded(model, dx)
        np.testing.assert_allclose(state[:6:3], model.rest_depths(grid), atol=1e-9)
        np.testing.assert_allclose(state[6], 2 * state[3] * grid.water, atol=1e-9)


def test_a_uniform_tracer_stays_so_where_a_layer_comes_back():
    run("old", shoal(tracers=DYES[:1]))
    state, grid = seeded(over(100, tracers=DYES[:1]), 5e4)
    np.testing.assert_allclose(state[6], 2 * state[3] * grid.water, 1e-12)


def test_a_finer_grid_takes_each_layers_departure_and_velocity():
    start = gc.InitialState(
        u=lambda x, y: [1e-7 * y, -2e-7 * y], h=[lambda x, y: 290 + 2e-5 * x, None]
    )
    run("old", over(400), until="1h", initial=start)
    run("new", over(400), dx=62.5e3, until="1h", start_from="old", start_frame=0)
    new = gc.open_run("new").isel(time=0).sel(y=slice(14e5, 18e5), x=slice(2e5, 8e5))
    assert abs(new.height_anomaly[0] - (2e-5 * new.x - 10)).max() < 1e-9
    assert abs(new.height_anomaly[1]).max() < 1e-9
    assert abs(new.u - 1e-7 * new.y * (1 - 3 * new.layer)).max() < 1e-9


def test_a_level_surface_over_rough_interfaces_stays_level_on_a_finer_grid():
    model = gyre(layer=gc.Layers([300, 300, 900], [0.02, 0.01], 9.81), tracers=DYES[:1])
    upper = np.random.default_rng(0).uniform(200, 400, (2, 16, 8))
    run("old", model, until="1h", initial=gc.InitialState(h=[*upper, 1500 - upper.sum(axis=0)]))
    experiment = gc.Experiment(model=model, dx=5e4, until=1, start_from="old", start_frame=0)
    state = start_state(experiment)[0]
    np.testing.assert_allclose(state[:9:3].sum(axis=0), 1500, atol=1e-6)
    np.testing.assert_allclose(state[:6:3].mean(axis=(1, 2)), upper.mean(axis=(1, 2)), 1e-13)
    np.testing.assert_allclose(state[9], 2 * state[3], 1e-13)


@pytest.mark.parametrize("dx", [5e4, 2e5])
def test_an_outcrop_keeps_its_volume_and_its_tracer_on_another_grid(dx):
    model = gyre(layer=gc.Layer(100, 0.03, outcrops=True), tracers=[gc.Tracer(initial=2.0)])
    lens = gc.InitialState(h=lambda x, y: np.maximum(300 * hump(x, y) - 50, 0))
    run("old", model, until="2d", initial=lens)
    before, (h, *_, dye) = StoredRun("old").last_state()[0], seeded(model, dx)[0]
    assert h.min() == 0 and h.mean() == pytest.approx(before.mean(), rel=1e-13)
    np.testing.assert_allclose(dye, 2 * h, atol=1e-9)
    thinner = seeded(replace(model, layer=gc.Layer(90, 0.03, outcrops=True)), dx)[0][0]
    assert thinner.min() == 0 and thinner.mean() == pytest.approx(before.mean() - 10)
    with pytest.raises(gc.InputError, match="outcrops=True"):
        seeded(gyre(layer=gc.Layer(100, 0.03)), dx)


def test_a_start_from_other_layers_is_refused():
    run("old", gyre(layer=ABYSS, tracers=DYES), until="2d")
    with pytest.raises(gc.InputError, match="it has 2, and this model has 1"):
        seeded(gyre(), 125e3)
    with pytest.raises(gc.InputError, match="'even' is in layer 1, not 0"):
        seeded(gyre(layer=FLOOR, tracers=[gc.Tracer("even")]), 125e3)
