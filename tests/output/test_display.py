"""Datasets for pictures, and a Stepper's states as a run."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import DX, ROOT, gyre, island, masked, noisy_state, stored
from matplotlib.figure import Figure

import gyre_claw as gc
from gyre_claw.output.stored import StoredRun
from gyre_claw.plotting import plot_run

LAYERS = ROOT / "tests/stored/layers"


@pytest.mark.parametrize("opened", [gc.open_run, gc.open_means, gc.time_statistics])
def test_maps_are_in_km_and_days_with_land_blank(opened):
    data = opened(LAYERS)
    shown = gc.for_plotting(data)
    assert np.array_equal(shown.x, data.x / 1000) and (shown.y.units, data.y.units) == ("km", "m")
    if "time" in data.dims:
        assert np.array_equal(shown.time, data.time / 86400) and shown.time.units == "days"
    assert not data.water.all() and np.array_equal(shown.water, data.water)
    for name in set(data.data_vars) - {"water"}:
        assert np.array_equal(shown[name], data[name].where(data.water), equal_nan=True)
        assert shown[name].attrs == data[name].attrs
    xr.testing.assert_identical(gc.for_plotting(shown), shown)


def test_a_title_gives_whole_days_in_full():
    stepper = gc.Stepper(gyre(), dx=DX)
    run = gc.open_run(gc.run_of(stepper, [stepper.initial_state()], ["3000 days"]))
    ax = Figure().subplots()
    gc.for_plotting(run).h[0].plot(ax=ax)
    assert (ax.get_title(), ax.get_xlabel()) == ("time = 3000 [days]", "distance east [km]")


def test_only_the_frame_that_is_used_is_read(monkeypatch):
    asked, read = [], StoredRun.read
    monkeypatch.setattr(StoredRun, "read", lambda run, n: asked.append(n) or read(run, n))
    frame = gc.for_plotting(gc.open_run(LAYERS)).speed.isel(time=1, layer=0).values
    assert asked == [1] and np.isnan(frame).any()


def test_parts_logs_dates_and_branches_are_taken_too():
    run = gc.open_run(LAYERS, dates=True)
    row = int(np.flatnonzero(~run.water.all("x"))[0])
    section = gc.for_plotting(run.isel(y=row, time=-1, layer=0))
    assert np.array_equal(section.h.isnull(), ~run.water[row]) and section.time == run.time[-1]
    for data in (gc.open_floats(LAYERS), gc.open_gauges(LAYERS)):
        assert np.array_equal(gc.for_plotting(data).x, data.x / 1000)
    branch = xr.load_dataset(ROOT / "tests/stored/branch_2/branch.nc", decode_timedelta=False)
    assert gc.for_plotting(branch).h.x.units == "km"
    with pytest.raises(gc.InputError, match="takes a Dataset, not a DataArray"):
        gc.for_plotting(run.h)


def test_a_steppers_states_read_as_a_stored_runs_do():
    model = masked(gyre(tracers=[gc.Tracer("dye", lambda x, y: x / 1e6)]), island())
    stored("out", model, until=4 * gc.DAY)
    data = gc.open_run("out")
    run = gc.run_of(gc.Stepper(model, dx=DX), gc.state_of(data), [0, "2 d", "4 d"])
    xr.testing.assert_equal(gc.open_run(run), data)
    xr.testing.assert_equal(gc.time_statistics(run), gc.time_statistics("out"))
    assert np.array_equal(gc.state_of(run), gc.state_of("out"))
    xr.testing.assert_equal(*(gc.coarse_grain(each, dx=2 * DX) for each in (run, "out")))
    with pytest.raises(gc.InputError, match="leave out the setplot"):
        plot_run(run, setplot=lambda plotdata: plotdata)


def test_they_keep_their_bottom():
    model = gyre()
    model = replace(model, basin=replace(model.basin, bottom=lambda x, y: x / 1e4))
    stepper = gc.Stepper(model, "low-dissipation", dx=DX)
    data = gc.open_run(gc.run_of(stepper, [stepper.initial_state()], [0]))
    assert np.array_equal(data.bottom[0], data.x / 1e4) and not data.height_anomaly.values.any()


@pytest.mark.parametrize(
    ("count", "shape", "times", "message"),
    [
        (2, (16, 8), [0], "for each a state"),
        (1, (8, 16), [0], r"of the shape \(3, 16, 8\)"),
        (0, (16, 8), [], "one or more times"),
        (2, (16, 8), [5, 5], "^times must increase"),
    ],
)
def test_states_that_do_not_fit_are_refused(count, shape, times, message):
    with pytest.raises(gc.InputError, match=message):
        gc.run_of(gc.Stepper(gyre(), dx=DX), [noisy_state(shape)] * count, times)
