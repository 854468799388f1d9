"""Gauges and running means: their values, and that they go on with the same bits."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import (
    ALL_SCHEMES,
    DX,
    FAST_SCHEMES,
    gyre,
    island,
    masked,
    noisy_state,
    results,
    scheme_id,
    stored,
    tank,
)

import gyre_claw as gc
from gyre_claw.claw import import_quietly
from gyre_claw.output.means import read_moments
from gyre_claw.output.stored import StoredRun

POINTS = [(0.0, 0.0), (300e3, 1200e3), (1000e3, 2000e3), (310e3, 1210e3)]
CELLS = np.s_[..., [0, 9, 15, 9], [0, 2, 7, 2]]
SCHEMES = [*ALL_SCHEMES, gc.Classic(splitting="godunov")]
DT = 600


def flow(state):
    return np.array([state[0], state[1] / state[0], state[2] / state[0]])


@pytest.mark.parametrize("scheme", SCHEMES, ids=scheme_id)
def test_they_see_the_flow_that_a_run_to_that_time_gives_and_do_not_change_it(scheme):
    start, stepper = noisy_state((16, 8)), gc.Stepper(gyre(), scheme, dx=DX, dt=DT)
    settings = {"initial": start, "dt": DT, "until": 40 * DT, "every": 40 * DT}
    claw = stored("out", None, scheme, gauges=POINTS, average_every=20 * DT, **settings)
    assert np.array_equal(claw.solution.q, stored(None, None, scheme, **settings).solution.q)
    flows = np.array([flow(stepper.advance(start, 0, step * DT)) for step in range(41)])

    gauges = gc.open_gauges("out")
    assert gauges.h.dims == ("gauge", "time") and list(gauges.time / DT) == [0, 10, 20, 30, 40]
    np.testing.assert_allclose(gauges.to_dataarray(), flows[::10][CELLS].transpose(1, 2, 0), 1e-11)

    def mean(values):
        return np.trapezoid(values, axis=0) / 20

    means, later = gc.open_means("out").isel(time=1), flows[20:]
    h, u, v = (later - mean(later)).transpose(1, 0, 2, 3)
    expected = dict(zip("huv", mean(later), strict=True)) | {
        "hu": mean(later[:, 0] * later[:, 1]),
        "h_variance": mean(h * h),
        "u_variance": mean(u * u),
        "v_variance": mean(v * v),
        "reynolds_stress": mean(u * v),
        "eddy_kinetic_energy": mean(u * u + v * v) / 2,
        "eddy_thickness_flux_x": mean(h * u),
        "eddy_thickness_flux_y": mean(h * v),
    }
    # The midpoint rule differs from the trapezoidal one at second order in the step.
    error = 0.02 if scheme == gc.Classic() else 1e-9
    for name, values in expected.items():
        size = abs(values - 500 * (name == "h")).max()
        np.testing.assert_allclose(means[name], values, 0, error * size, err_msg=name)
    assert (means.start, means.time, means.end) == (20 * DT, 30 * DT, 40 * DT)
    both = read_moments(run := StoredRun("out"), run.log("means"), [0, 1])
    h, u, _ = (flows - np.trapezoid(flows, axis=0) / 40).transpose(1, 0, 2, 3)
    np.testing.assert_allclose(
        both["hu"], (wanted := np.trapezoid(h * u, axis=0) / 40), 0, error * abs(wanted).max()
    )


@pytest.mark.parametrize("steps", [1000, 997])
def test_an_inertial_circle_has_its_exact_statistics_whatever_the_frames(steps):
    model = tank(4, 4, periodic="xy", coriolis=gc.BetaPlane(2 * np.pi))
    settings = {"dx": 1, "dt": 3 / steps, "until": 3, "every": 3, "average_every": 3}
    stored("out", model, "low-dissipation", initial=gc.InitialState(u=0.2), **settings)
    means = gc.open_means("out")
    assert abs(means.u).max() < 1e-4 and abs(means.reynolds_stress).max() < 1e-5
    np.testing.assert_allclose(means.eddy_kinetic_energy, 0.2**2 / 2, rtol=1e-4)
    np.testing.assert_allclose(means.v_variance, 0.2**2 / 2, rtol=1e-3)


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_they_go_on_with_the_same_bits(scheme, cli):
    line = f"run double-gyre --scheme {scheme.name} --dx 125km --dt 10min --every 2d"
    line += " --gauge 300km,1200km --gauge 1e5,2e5 --average-every 3d"
    cli(f"{line} --until 10d --outdir whole")
    assert "ends before average_every" in cli(f"{line} --until 7h --outdir parts --threads 2")
    assert gc.open_means("parts").time.size == 0
    for until in ("3d", "4d", "103h", "10d"):
        cli(f"run --resume --outdir parts --until {until}")
    shutil.copytree("whole", "lost")
    for name in ("fort.t0005", "fort.t0004", "fort.t0003"):
        Path("lost", name).unlink()
    cli("run --resume --outdir lost")
    cli("run whole/run.toml --outdir again")
    for other in ("parts", "lost", "again"):
        for name in ("gauges.f64", "means.f64", "transports.f64", "gauge00001.bin"):
            assert Path(other, name).read_bytes() == Path("whole", name).read_bytes()
    assert results("again") == results("whole")
    assert list(gc.open_means("whole").end / gc.DAY) == [3, 6, 9]
    assert set(np.diff(gc.open_gauges("whole").time)) == {16 * 600}
    assert "gauges" in cli("run --resume --outdir whole --gauge 1,1", status=2)


def test_gauges_are_added_in_pyclaws_way_and_open_in_visclaw():
    claw = gc.controller(gyre(), dx=DX, dt=DT, until=50 * DT, every=17 * DT, quiet=True)
    claw.solution.state.grid.add_gauges([POINTS[1]])
    claw.add_gauges([("500 km", "1000 km")])
    claw.run()
    gauges, run = gc.open_gauges(claw), gc.open_run(claw)
    assert list(gauges.time / DT) == [0, 16, 17, 32, 34, 48, 50] and list(gauges.x) == [3e5, 5e5]
    np.testing.assert_allclose(gauges.v.sel(gauge=0, time=run.time), run.v[:, 9, 2], rtol=1e-14)
    plotdata = import_quietly("visclaw.data").ClawPlotData()
    gauge = plotdata.getgauge(1, "_output")
    assert gauge.location == (5e5, 1e6) and np.array_equal(gauge.t, gauges.time)
    np.testing.assert_allclose(gauge.q[1, -1], run.hu[-1, 8, 4], rtol=1e-14)
    assert import_quietly("visclaw.gaugetools").read_setgauges("_output").gauge_numbers == [0, 1]
    stored("_output", overwrite=True)
    assert not list(Path("_output").glob("gauge*"))


def test_a_hook_is_seen_once():
    def rain(solver, state, dt):
        state.q[0] += 1e-5 * dt

    claw = gc.controller(gyre(wind=None), "low-dissipation", dx=DX, until="2d", average_every="2d")
    claw.solver.step_source = rain
    claw.run()
    np.testing.assert_allclose(gc.open_means(claw).height_anomaly, 0.864)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gauge 2000km,0", "gauge 0 lies outside the basin"),
        ("--gauge 1,1 --mask coasts.npy", "gauge 0 lies on land"),
        ("--gauge 100km", "pairs"),
        ("--gauge 1,5km,2", "pairs"),
        ("--gauge 1d,2d", "is a time"),
        ("--average-every 0", "positive"),
        ("--average-every 7min --dt 6min", "does not divide average_every"),
        ("--out-times 2d,1d", "must increase"),
    ],
)
def test_slips_are_refused(flags, message, cli):
    np.save("coasts.npy", island())
    assert message in cli(f"run double-gyre --dx 125km --until 2d --outdir out {flags}", status=2)
    assert not Path("out").exists()


def test_what_is_missing_or_damaged_is_named():
    with pytest.raises(gc.InputError, match="gauges.*outdir"):
        stored(None, gauges=POINTS)
    stored("plain")
    with pytest.raises(gc.InputError, match="--average-every"):
        gc.open_means("plain")
    stored("out", average_every="5d")
    with Path("out/means.f64").open("r+b") as file:
        file.seek(100)
        file.write(b"damage")
    with pytest.raises(gc.InputError, match="means.f64 is damaged at row 0"):
        gc.open_means("out").load()


@pytest.mark.slow
def test_they_are_exported_and_plotted(cli):
    stored("out", masked(gyre(), island()), gauges=POINTS[1:], average_every="5d", every="10d")
    cli("export out out.nc")
    means, gauges = gc.open_means("out"), gc.open_gauges("out")
    with xr.open_dataset("out.nc", decode_times=False) as file:
        assert np.array_equal(file.mean_u, means.u) and np.array_equal(file.gauge_h, gauges.h)
        assert np.array_equal(file.eddy_kinetic_energy, means.eddy_kinetic_energy)
        assert np.array_equal(file.mean_bounds, np.transpose([means.start, means.end]))
    cli("plot out --fields h")
    index = Path("out/_plots/_PlotIndex.html").read_text()
    assert "means.png" in index and "gauges.png" in index and "statistics.png" not in index
