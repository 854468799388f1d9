"""The water that crosses faces and sections, and what else must not depend on sampling."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import xgcm
from helpers import DX, gyre, island, masked, noisy_state, stored, tank
from layered import shoal

import gyre_claw as gc

LD = gc.LowDissipation()
SPONGE = gc.Relaxation(lambda x, y: 1e-5 * (x > 8e5), h=520)
WINDOWS = {"until": "6 d", "every": "2 d", "average_every": "2 d"}


@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (gyre(), gc.Classic()),
        (masked(gyre(tracers=[gc.Tracer(form="colour")]), island()), gc.Classic()),
        (gyre(), gc.Classic(splitting="godunov")),
        (gyre(relaxation=SPONGE, closures=[gc.GentMcWilliams(1e4)]), LD),
        (shoal(), gc.LowDissipation(split=True)),
    ],
)
def test_xgcms_divergence_of_them_is_each_cells_loss(model, scheme):
    stored("out", model, scheme, **WINDOWS)
    means, change = gc.open_means("out").load(), np.diff(gc.open_run("out").h, axis=0)
    grid = xgcm.Grid(means)
    outflow = grid.diff(means.transport_x, "X") + grid.diff(means.transport_y, "Y")
    gain = (means.added_water - outflow / DX**2) * 2 * gc.DAY
    assert abs(change).max() > 0.1
    np.testing.assert_allclose(gain, change, 0, 1e-10)


def test_a_window_that_ends_between_frames_has_its_own_water():
    start = noisy_state((16, 8))
    stored("out", gyre(), gc.Classic(), initial=start, dt=600, until=12000, average_every=6000)
    stepper, means = gc.Stepper(gyre(), "classic", dx=DX, dt=600), gc.open_means("out")
    ends = [stepper.advance(start, 0, t)[0] for t in (0, 6000, 12000)]
    outflow = np.diff(means.transport_x, axis=-1) + np.diff(means.transport_y, axis=-2)
    np.testing.assert_allclose(-outflow * 6000 / DX**2, np.diff(ends, axis=0), 0, 1e-10)


def test_sections_round_a_triangle_give_what_it_gains():
    stored("out", shoal(), LD, **WINDOWS)
    means, corners = gc.open_means("out"), [(0, 0), ("1000 km", 0), (0, "2000 km")]
    sides = [gc.transport_across(means, *ends) for ends in pairwise([*corners, (0, 0)])]
    assert sides[1].dims == ("time", "layer") and not sides[0].any() and not sides[2].any()
    inside = 2 * means.x + means.y < 2e6
    gain = gc.open_run("out").h.where(inside).sum(("x", "y")).diff("time") * DX**2 / (2 * gc.DAY)
    np.testing.assert_allclose(-sides[1], gain, rtol=1e-7)
    assert sides[1].equals(-gc.transport_across(means, corners[2], corners[1]))


@pytest.mark.parametrize("scheme", ["low-dissipation", "classic"])
def test_a_uniform_flow_crosses_any_section_by_its_breadth(scheme, cli):
    sections = [gc.Section("slant", x=(1, 7), y=(1, 4)), gc.Section("back", x=(5, 1), y=(2, 5))]
    model, start = tank(8, 6, periodic="xy"), gc.InitialState(u=0.2, v=0.1)
    depth, times = model.layer.depths[0], {"dx": 1, "until": 2, "average_every": 1}
    stored("out", model, scheme, initial=start, sections=sections, **times)
    cli("run out/run.toml --outdir again")
    series, means = gc.open_series("again"), gc.open_means("out")
    for name, wanted in {
        "slant_transport": 0.2 * 3 - 0.1 * 6,
        "back_transport": 0.2 * 3 + 0.1 * 4,
        "eastward_through_flow": 0.2 * 6,
        "northward_through_flow": 0.1 * 8,
    }.items():
        np.testing.assert_allclose(series[name], depth * wanted, atol=1e-12, err_msg=name)
    np.testing.assert_allclose(gc.transport_across(means, (5, 2), (1, 5)), depth)


def test_what_cannot_give_a_transport_says_why():
    stored("out", gyre(), "mpdata", **WINDOWS)
    with pytest.raises(gc.InputError, match="lacks the transports.*low-dissipation"):
        gc.transport_across(gc.open_means("out"), (0, 0), (0, 1e6))
    with pytest.raises(gc.InputError, match="open_means"):
        gc.transport_across(gc.open_run("out"), (0, 0), (0, 1e6))
    for y, message in (((0, 3e6), "outside the basin"), ((0, 500), "in metres")):
        with pytest.raises(gc.InputError, match=message):
            stored("other", sections=[gc.Section("line", (0, 0), y)])


def test_the_mean_of_a_daily_tide_is_zero():
    rate, frequency = 1e-4, 2 * np.pi / gc.DAY
    sponge = gc.Relaxation(rate, h=lambda x, y, t: 500 + np.sin(frequency * t) + 0 * x)
    model = gyre(wind=None, relaxation=sponge)
    stored("out", model, LD, dt=2700, until="60 d", average_every="30 d")
    means = gc.open_means("out").isel(time=1)
    np.testing.assert_allclose(means.h, 500, atol=1e-9)
    np.testing.assert_allclose(means.h_variance, 0.5 / (1 + (frequency / rate) ** 2), rtol=0.01)


def test_a_gauge_sees_the_crest_of_a_narrow_wave():
    model, crest = tank(200, 4, periodic="y"), lambda x, y: 1e-3 * np.exp(-(((x - 50) / 4) ** 2))
    start = gc.InitialState(h=lambda x, y: model.layer.depths[0] + crest(x, y))
    until = 60 / model.layer.wave_speed
    stored("out", model, LD, dx=1, until=until, every=until, initial=start, gauges=[(81.5, 1)])
    assert gc.open_gauges("out").h.max() - model.layer.depths[0] == pytest.approx(5e-4, rel=0.03)


@pytest.mark.parametrize("scheme", ["low-dissipation", "classic"])
def test_the_schemes_loss_of_energy_does_not_depend_on_the_samples(scheme):
    for name, every in (("sparse", "1 d"), ("dense", 1800)):
        stored(name, replace(gyre(), viscosity=100), scheme, dt=1800, series_every=every)
    sparse, dense = gc.open_series("sparse"), gc.open_series("dense")
    assert np.array_equal(sparse.numerical_loss, dense.numerical_loss.sel(time=sparse.time))
    energy = (dense.kinetic_energy + dense.potential_energy).values
    supplied = np.trapezoid(dense.wind_work - dense.viscous_loss, dense.time)
    assert 1800 * dense.numerical_loss.sum() == pytest.approx(supplied - energy[-1], rel=1e-8)


def test_the_whole_columns_fields_are_those_of_its_layers():
    stored("out", shoal(), LD, **WINDOWS)
    run = gc.open_run("out").isel(time=-1)
    assert run.surface_height.equals(run.interface_height.isel(layer=0, drop=True))
    together = run.nondivergent_stream_function.sum("layer")
    np.testing.assert_allclose(run.barotropic_stream_function, together, atol=1e-9)
    assert gc.open_means("out").surface_height.dims == ("time", "y", "x")
