"""What is read and drawn from runs with layers, a bottom and outcrops."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from helpers import DX, advance, gyre
from layered import ABYSS, hump, over, run, shoal
from matplotlib.colors import to_rgb
from PIL import Image

import gyre_claw as gc
from gyre_claw.claw import import_quietly
from gyre_claw.plotting import style

DYE = gc.Tracer("dye", 2.0, layer=1)
GAUGES = [(312.5e3, 1437.5e3), (812.5e3, 562.5e3)]  # On the seamount, and far from it.


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers") / "out"
    logs = {"floats": gc.Floats(9, layer=1), "gauges": GAUGES, "average_every": "12h"}
    run(folder, shoal(tracers=[DYE]), dt="30min", every="30min", until="12h", **logs)
    return folder


def test_the_frames_hold_each_layer(out):
    data = gc.open_run(out)
    _, state = advance(shoal(tracers=[DYE]), "low-dissipation", "12h", dx=DX, dt="30min")
    assert data.h.dims == ("time", "layer", "y", "x") and list(data.layer) == [0, 1]
    assert np.array_equal(data.hv[-1], state[2:6:3])
    assert data.dye.dims == ("time", "y", "x") and data.dye.attrs["layer"] == 1
    assert abs(data.dye.where(data.water & (data.h[:, 1] > 1e-9)) - 2).max() < 1e-12
    assert all(np.isfinite(field).all() for field in data.values())
    dry = data.h[-1] == 0
    assert dry.any() and not any(data[n][-1].where(dry, 0).any() for n in ("u", "vorticity"))


def test_heights_are_measured_from_rest(out):
    first, last = (gc.open_run(out).isel(time=n) for n in (0, -1))
    assert abs(first.bottom - 900 * hump(first.x, first.y) * first.water).max() < 1e-12
    assert not first.height_anomaly.any() and last.height_anomaly.equals(last.h - first.h.values)
    np.testing.assert_allclose(first.interface_height[0], 0, atol=1e-12)
    np.testing.assert_allclose(first.interface_height[1], np.maximum(first.bottom - 1000, -300))
    run("abyss", gyre(layer=ABYSS), until="2d")
    abyss = gc.open_run("abyss")
    assert list(abyss.interface_height[0, :, 0, 0]) == [-300, -1000] and "bottom" not in abyss


def test_one_layer_over_a_bottom_gains_no_dimension_and_needs_no_folder():
    model = gyre(basin=replace(gyre().basin, bottom=lambda x, y: 200 * hump(x, y)))
    data = gc.open_run(run(None, model, until="2d", keep_copy=True))
    assert "layer" not in data.dims and not data.height_anomaly[0].any()
    np.testing.assert_allclose(data.interface_height, data.height_anomaly, atol=1e-12)


def test_a_damaged_bottom_is_named():
    run("out", over(300), until="2d")
    np.save("out/run.model.basin.bottom.npy", np.zeros((16, 8)))
    with pytest.raises(gc.InputError, match="bottom.npy is damaged"):
        gc.open_run("out")


def test_the_series_has_each_layers_volume_and_energy(out):
    data = gc.open_run(out)
    series = gc.open_series(out).sel(time=data.time)

    def total(field):
        return field.where(data.water).sum(("x", "y")) * DX**2

    np.testing.assert_allclose(series.volume, total(data.h), 1e-14)
    np.testing.assert_allclose(series.dye_total, 2 * series.volume[:, 1], 1e-14)
    kinetic = 500 * total(data.h * data.speed**2)
    np.testing.assert_allclose(series.layer_kinetic_energy, kinetic, 1e-12)
    np.testing.assert_allclose(series.kinetic_energy, kinetic.sum("layer"), 1e-12)
    # Each interface carries the jump in density across it.
    squares = data.interface_height**2 - data.interface_height[0] ** 2
    weighed = 0.1 * squares[:, 0] + 0.02 * (squares[:, 1] + 600 * data.height_anomaly[:, 1])
    np.testing.assert_allclose(series.potential_energy, 500 * total(weighed), 1e-6, 1e3)
    assert "relaxation_work" not in series


@pytest.mark.slow
def test_the_energy_budget_closes():
    model = over(
        300,
        viscosity=lambda x, y: 3e3 + 3e3 * hump(x, y),
        drag=gc.Drag(2e-6, interfacial=2e-4),
        relaxation=gc.Relaxation(lambda x, y: 1e-6 * hump(x, y), h=[320, None], u=0.0),
        tendency=lambda flow: (0.0, 0.0, 4e-6 * np.cos(flow.y / 3e5)),
    )
    run("out", model, dx=25e3, until="10d", series_every="2h")
    series = gc.open_series("out")
    gained = {
        name: float(each.integrate("time")) for name, each in series.items() if "term" in each.attrs
    }
    gained = {name: -work if "loss" in name else work for name, work in gained.items()}
    change = (series.kinetic_energy + series.potential_energy)[[0, -1]].diff("time").item()
    assert len(gained) == 6
    assert abs(change - sum(gained.values())) < 0.1 * min(map(abs, gained.values()))


def test_gauges_and_means_agree_with_the_frames(out):
    data, gauges, means = gc.open_run(out), gc.open_gauges(out), gc.open_means(out).isel(time=0)
    assert gauges.h.dims == ("gauge", "time", "layer") and gauges.h[0, :, 1].max() < 1e-3
    for name in "huv":
        there = data[name].sel(x=gauges.x, y=gauges.y, time=gauges.time)
        np.testing.assert_allclose(gauges[name], there.transpose(*gauges.h.dims), 1e-14)
    for name in ("h", "u", "hv", "height_anomaly", "stream_function"):
        mean = data[name].integrate("time") / (12 * gc.HOUR)
        np.testing.assert_allclose(means[name], mean, atol=1e-11, err_msg=name)
    variance = ((data.v - means.v) ** 2).integrate("time") / (12 * gc.HOUR)
    np.testing.assert_allclose(means.v_variance, variance, atol=1e-18)
    statistics = gc.time_statistics(out, fields=["u", "dye"])
    np.testing.assert_allclose(statistics.u_variance, data.u.var("time"), atol=1e-18)
    assert statistics.dye_mean.dims == ("y", "x")
    visclaw = import_quietly("pyclaw.gauges").GaugeSolution(1, str(out))
    np.testing.assert_allclose(visclaw.q[4], (gauges.h * gauges.u)[1, :, 1])


@pytest.mark.parametrize(("layer", "u"), [(0, 0.1), (1, -0.2)])
def test_floats_drift_in_their_own_layer(layer, u):
    model = gc.Model(gc.Basin(1e6, 1e6, True, True), ABYSS)
    floats = gc.Floats(x=[5e5], y=[5e5], layer=layer)
    run("out", model, initial=gc.InitialState(u=[0.1, -0.2]), floats=floats)
    floats = gc.open_floats("out")
    np.testing.assert_allclose(floats.x[0], 5e5 + u * floats.time)
    assert floats.attrs["layer"] == layer


def test_a_float_in_a_dry_cell_lies_still():
    model = gyre(layer=gc.Layer(100, 0.03, outcrops=True))
    lens = gc.InitialState(h=lambda x, y: np.maximum(300 * hump(x, y) - 50, 0))
    run("out", model, until="2d", initial=lens, floats=gc.Floats(x=[8e5, 4e5], y=[2e5, 14e5]))
    moved = abs(gc.open_floats("out").y.diff("time")).sum("time")
    assert moved[0] == 0 and 1e3 < moved[1] < 1e6


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_the_export_follows_cf(out, cli):
    cli(f"export {out} out.nc")
    CheckSuite.load_all_available_checkers()
    passed, errors = ComplianceChecker.run_checker(
        "out.nc", ["cf:1.8"], 0, "normal", output_filename="verdict.txt"
    )
    assert passed and not errors, Path("verdict.txt").read_text()
    with xr.open_dataset("out.nc") as plain:
        assert all(np.array_equal(plain[name], field) for name, field in gc.open_run(out).items())
        assert np.array_equal(plain.volume, gc.open_series(out).volume)
        assert np.array_equal(plain.gauge_u, gc.open_gauges(out).u)
        assert np.array_equal(plain.mean_h, gc.open_means(out).h)


def dry_pixels(file):
    pixels = np.array(Image.open(file).convert("RGB"))
    return (pixels == np.round(255 * np.array(to_rgb(style.DRY)))).all(axis=-1).sum()


@pytest.mark.slow
def test_the_pictures_show_each_layer_and_its_dry_cells(out, cli):
    cli(f"plot {out} --plotdir all --start 12h --fields speed --arrows")
    upper, lower = (dry_pixels(f"all/frame0024fig{n}.png") for n in (0, 1))
    assert lower > upper + 500
    cli(f"plot {out} --plotdir one --max-frames 1 --fields speed,dye --layers 1")
    index = Path("one/_PlotIndex.html").read_text()
    for title in ("Speed, layer 1", "dye, layer 1", "means_layer1", "gauges.png", "bottom.png"):
        assert title in index
    assert "layer 0" not in index
    assert "dye is in layer 1" in cli(f"plot {out} --layers 0 --fields dye", status=2)
    assert "cannot be in layer 2" in cli(f"plot {out} --layers 0,2", status=2)


def test_setplot_shows_the_chosen_layer(out):
    from gyre_claw.plotting import plot_run
    from gyre_claw.setplot import setplot

    index = plot_run(out, "plots", max_frames=1, setplot=lambda data: setplot(data, layers=[1]))
    assert "Speed, layer 1" in index.read_text() and "layer 0" not in index.read_text()
    assert index.read_text().index("Surface height") < index.read_text().index("Thickness anomaly")
    assert dry_pixels("plots/frame0024fig2.png") > 2 * dry_pixels("plots/frame0024fig0.png")
