"""Fields, time series and statistics."""

from pathlib import Path

import numpy as np
import pytest
from helpers import FAST_SCHEMES, gyre, island, masked, scheme_id, stored

import gyre_claw as gc


def test_derived_fields_of_a_known_flow():
    kx, ky, top = np.pi / 1e6, np.pi / 2e6, 2e7
    start = gc.InitialState(
        h=400.0,
        u=lambda x, y: -top * ky * np.sin(kx * x) * np.cos(ky * y) / 400,
        v=lambda x, y: top * kx * np.cos(kx * x) * np.sin(ky * y) / 400,
    )
    stored("out", dx=2e4, dy=25e3, until=gc.HOUR, initial=start)
    run = gc.open_run("out")
    assert (run.h.dims, run.h.dtype) == (("time", "y", "x"), np.float64)
    assert all("units" in run[name].attrs for name in set(run.variables) - {"water"})
    first, psi = run.isel(time=0), top * np.sin(ky * run.y) * np.sin(kx * run.x)
    vorticity = -(kx**2 + ky**2) * psi / 400
    for name, expected in {
        "height_anomaly": -100 + 0 * psi,
        "stream_function": psi / 1e6,
        "velocity_stream_function": psi / 400,
        "vorticity": vorticity,
        "potential_vorticity": (vorticity + 5e-5 + 1.875e-11 * run.y) / 400,
    }.items():
        assert abs(first[name] - expected).max() < 1e-3 * abs(expected).max(), name
    series = gc.open_series("out").isel(time=0)
    assert series.clockwise_transport == pytest.approx(20, rel=1e-3)
    assert series.volume == pytest.approx(400 * 2e12)
    assert series.potential_energy == pytest.approx(1000 * 0.03 * 100**2 / 2 * 2e12)
    assert series.kinetic_energy == pytest.approx(1000 * top**2 * (kx**2 + ky**2) / 3200 * 2e12)


def test_the_jet_is_found_between_rows():
    jet = gc.InitialState(u=lambda x, y: 0.1 * np.exp(-(((y - 1.234e6) / 2e5) ** 2)))
    stored("out", dx=5e4, until=gc.HOUR, initial=jet)
    assert gc.open_series("out").jet_latitude[0] == pytest.approx(1.234e6, abs=1e3)


def test_a_frame_is_read_only_when_it_is_used():
    stored("out")
    run = gc.open_run("out")
    Path("out/fort.b0001").unlink()
    assert run.u.isel(time=[2, 4], x=3).shape == (2, 16)
    with pytest.raises(gc.InputError, match="frame 1"):
        run.u[1].load()


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_the_energy_budget(scheme):
    model = gyre(viscosity=3000, drag=gc.Drag(1e-7))
    stored("out", model, scheme, dx=4e4, until=60 * gc.DAY, every=60 * gc.DAY, series_every=7200)
    series, last = gc.open_series("out"), gc.open_run("out").isel(time=-1)
    wind = -0.11 * np.cos(2 * np.pi * last.y / 2e6) * last.hu / 500
    assert series.wind_work[-1] == pytest.approx(wind.sum().item() * 4e4**2, rel=1e-10)
    assert series.drag_loss[-1] == pytest.approx(2e-7 * series.kinetic_energy[-1].item(), rel=1e-10)
    totals = series.integrate("time")
    share = totals.numerical_loss / totals.wind_work
    assert totals.viscous_loss > 0
    assert 0.05 < share < 0.5 if scheme == gc.Classic() else abs(share) < 0.01


def test_statistics_over_a_window():
    stored("out")
    statistics = gc.time_statistics("out", 4 * gc.DAY, 8 * gc.DAY)
    u = gc.open_run("out").u.isel(time=[2, 3, 4])
    np.testing.assert_allclose(statistics.u_mean, u.mean("time"), atol=1e-15)
    np.testing.assert_allclose(statistics.u_variance, u.var("time"), atol=1e-15)
    assert statistics.u_variance.units == "m2 s-2"
    with pytest.raises(gc.InputError, match="no frame"):
        gc.time_statistics("out", gc.YEAR)


def test_the_frame_at_which_a_run_was_extended_weighs_only_its_time():
    stored("out", until=2 * gc.DAY + gc.HOUR)
    stored("out", resume=True)
    h, hours = gc.open_run("out").h, np.array([48, 24.5, 24, 47.5, 48, 48, 48])
    mean = np.average(h, 0, hours)
    statistics = gc.time_statistics("out")
    np.testing.assert_allclose(statistics.h_mean, mean, rtol=1e-14)
    np.testing.assert_allclose(statistics.h_variance, np.average((h - mean) ** 2, 0, hours), 1e-9)


def test_frames_in_memory_open_as_stored_ones_do():
    model = masked(gyre(tracers=[gc.Tracer(initial=lambda x, y: x)]), island())
    kept, claw = stored(None, model, keep_copy=True), stored("out", model)
    assert gc.open_run(kept).identical(gc.open_run("out")) and gc.open_run(claw).h.shape[0] == 6
    assert gc.time_statistics(kept, "2d").identical(gc.time_statistics("out", 2 * gc.DAY))
    assert repr(kept).startswith("Controller(\n    experiment=Experiment(")
    with pytest.raises(gc.InputError, match="keeps only its frames"):
        gc.open_series(kept)
    with pytest.raises(gc.InputError, match="keep_copy"):
        gc.open_run(stored(None))


def test_dates_let_resample_work():
    stored("out", until="60d", every="1d", floats=gc.Floats(2), gauges=[(1, 1)], average_every="5d")
    monthly = gc.open_run("out", dates=True).h.resample(time="MS").mean()
    assert np.allclose(monthly[1], gc.open_run("out").h[31:59].mean("time"), rtol=1e-14)
    for opener in (gc.open_series, gc.open_floats, gc.open_gauges, gc.open_means):
        dated = opener("out", dates="2004-02-01")
        assert dated.time.dt.strftime("%Y-%m")[0] == "2004-02"
        assert np.array_equal(dated.seconds, opener("out").time)
    with pytest.raises(gc.InputError, match="such as '2001-01-01'"):
        gc.open_run("out", dates="spring")
