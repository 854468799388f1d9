"""Several layers and a bottom, against exact solutions and against the array rate."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import (
    ALL_SCHEMES,
    DX,
    advance,
    gyre,
    island,
    mismatch,
    steps_from_the_rate,
    tank,
    with_coasts,
)

import gyre_claw as gc

SCHEME = gc.LowDissipation()
ABYSS = gc.Layers([300, 700], [0.02, 0.01])
FLOOR = gc.Layers([300, 400, 1300], [0.02, 0.01], surface_gravity=0.2)


def over(bottom, model, **basin):
    return replace(model, basin=replace(model.basin, bottom=bottom, **basin))


def rough(height, shape=(16, 8), seed=0):
    return np.random.default_rng(seed).uniform(-height, height, shape)


def energy(model, state, dx):
    grid, layers = model.basin.grid(dx), model.by_layer(state)
    h, rest = layers[:, 0], model.rest_depths(grid)
    return ((layers[:, 1:] ** 2).sum(axis=1) / h + (h - rest) * model.pressures(h, grid)).sum() / 2


def phase_speed(field, later, duration, k):
    """Of the longest wave along x, which must have moved less than half its length."""
    return (
        -np.angle(np.fft.rfft(later)[..., 1].sum() / np.fft.rfft(field)[..., 1].sum())
        / k
        / duration
    )


def test_mode_speeds_are_mom6s():
    layers = gc.Layers([1000, 1000], [0.0098], surface_gravity=0.98)
    np.testing.assert_allclose(layers.mode_speeds, [44.327, 2.2108], rtol=3e-5)


@pytest.mark.parametrize(
    ("layers", "gravities"),
    [
        (ABYSS, [[0.03, 0.01], [0.01, 0.01]]),
        (gc.Layers([1000, 1000], [0.0098], 0.98), [[0.98, 0.98], [0.98, 0.9898]]),
    ],
)
def test_each_mode_travels_at_its_speed(layers, gravities):
    squares, shapes = map(np.real, np.linalg.eig(np.array(layers.depths)[:, None] * gravities))
    model, k = gc.Model(gc.Basin(1e6, 1e5, True, True), layers), 2 * np.pi / 1e6
    for c, shape in zip(np.sqrt(squares), shapes.T, strict=True):
        wave = 1e-3 * shape[:, None, None] * np.cos(k * model.basin.grid(2.5e4).centres()[0])
        depths = np.reshape(layers.depths, (2, 1, 1))
        start, duration = gc.InitialState(h=depths + wave, u=c * wave / depths), round(3e5 / c, -2)
        for split, error in ((False, 1e-4), (None, 1e-2)):
            first, last = advance(model, gc.LowDissipation(split), duration, start, dx=2.5e4)
            assert phase_speed(first[0], last[0], duration, k) == pytest.approx(c, rel=error)


def test_phillips_instability_grows_at_its_rate():
    """Equal layers in a channel, at the fastest-growing wavenumber, kR = 0.644."""
    layers, f, shear = gc.Layers([500, 500], [0.02], surface_gravity=1.0), 1e-4, 0.05
    radius = np.sqrt(0.02 * 250) / f
    k, length = 0.644 / radius, 40 * radius
    basin = gc.Basin(2 * np.pi / k, length, periodic_x=True, slip="free")
    stepper = gc.Stepper(
        gc.Model(basin, layers, gc.BetaPlane(f)), SCHEME, dx=basin.width / 16, dy=length / 24
    )
    x, y = stepper.grid.centres()
    surface, interface = np.multiply.outer([-0.5 / 1.0, 1 / 0.02], f * shear * (y - length / 2))
    ripple = 1e-4 * np.sin(k * x) * np.sin(np.pi * y / length)
    h = [500 + surface - interface + ripple, 500 + interface - ripple]
    q, sizes = stepper.initial_state(gc.InitialState(h=h, geostrophic=True)), []
    for days in (120, 40):
        q = stepper.advance(q, 0, days * gc.DAY)
        sizes.append((q[2] - q[2].mean(axis=1, keepdims=True)).std())  # Of the wave alone.
    assert np.log(sizes[1] / sizes[0]) / (40 * gc.DAY) == pytest.approx(
        0.2071 * shear / radius, rel=0.05
    )


def test_a_topographic_rossby_wave_has_its_frequency():
    size, f, beta, depth, gravity, slope = 1e6, 1e-4, 1e-12, 1000, 1.0, 2e-5
    basin = gc.Basin(
        size, size, periodic_x=True, slip="free", bottom=lambda x, y: slope * (y - size / 2)
    )
    model = gc.Model(basin, gc.Layer(depth, gravity), gc.BetaPlane(f - beta * size / 2, beta))
    k, wavenumber = 2 * np.pi / size, np.pi / size
    x, y = model.basin.grid(size / 24).centres()
    h = depth - slope * (y - size / 2) + 0.01 * np.cos(k * x) * np.sin(wavenumber * y)
    start, duration = gc.InitialState(h=h, geostrophic=True), 100 * gc.DAY
    first, last = advance(model, SCHEME, duration, start, dx=size / 24)
    exact = -(beta + f * slope / depth) / (k**2 + wavenumber**2 + f**2 / (gravity * depth))
    assert phase_speed(first[0], last[0], duration, k) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    "model",
    [
        over(rough(450), gyre(wind=None)),
        over(rough(1200), gyre(wind=None, layer=FLOOR), mask=island(), slip="free"),
    ],
)
def test_a_lake_stays_at_rest_and_its_ripples_do_not_grow(model):
    model = replace(model, viscosity=0)
    first, last = advance(model, SCHEME, 30 * gc.DAY, dx=DX)
    assert np.array_equal(first, last) and first[::3].std() > 100
    rippled = first + 1e-3 * rough(1, first.shape, seed=1)
    start, end = advance(model, SCHEME, 300 * gc.DAY, rippled, dx=DX)
    assert energy(model, end, DX) < energy(model, start, DX)


def test_a_level_bottom_and_a_list_of_one_are_the_single_layer():
    plain = advance(with_coasts(gyre()), SCHEME, 20 * gc.DAY, dx=DX, dt=7200)[1]
    raised = over(0.0, gyre(layer=gc.Layers([500], [], 0.03), viscous_form="paper"))
    assert mismatch(advance(raised, SCHEME, 20 * gc.DAY, dx=DX, dt=7200)[1], plain) < 1e-11
    assert gyre(layer=gc.Layers([500], [0.03])) == gyre()


@pytest.mark.parametrize(
    ("name", "attributes", "sign", "sea_level"),
    [
        ("topo", {}, 1, None),
        ("elevation", {}, 1, 500),
        ("deptho", {"standard_name": "sea_floor_depth_below_geoid"}, -1, 500),
        ("h", {"long_name": "bathymetry at RHO-points"}, -1, 500),
    ],
)
def test_a_bottom_that_is_measured_from_the_surface_needs_the_sea_level(
    name, attributes, sign, sea_level
):
    heights = 100 + rough(100)
    values = sign * (heights - (sea_level or 0)) / 1000
    xr.Dataset({name: (("y", "x"), values, {"units": "km", **attributes})}).to_netcdf("floor.nc")

    def rest(bottom):
        return gc.Stepper(over(bottom, gyre()), SCHEME, dx=DX).initial_state()[0]

    np.testing.assert_allclose(rest(gc.NetCDFField("floor.nc", sea_level=sea_level)), 500 - heights)
    if sea_level:
        with pytest.raises(gc.InputError, match="sea_level = 4000"):
            rest("floor.nc")


def every_option(layer, **basin):
    deepest = layer.count - 1
    return over(
        basin.pop("bottom", None),
        gyre(
            layer=layer,
            wind=gc.DoubleGyreWind(over="local-depth", seasonal=0.3),
            viscosity=lambda x, y: 300 + x / 1e3,
            biharmonic_viscosity=1e12,
            drag=gc.Drag(lambda x, y: y / 1e13, 2e-3, interfacial=1e-4 * deepest),
            relaxation=gc.Relaxation(lambda x, y: x / 1e12),
            tendency=lambda flow: (1e-7 * flow.v, 0.0, 1e-6 * np.sin(flow.h)),
            tracers=[gc.Tracer("top", 1.0), gc.Tracer("deep", 2.0, diffusivity=100, layer=deepest)],
        ),
        **basin,
    )


@pytest.mark.parametrize(
    "model",
    [
        every_option(ABYSS, periodic_x=True, slip="free"),
        every_option(gc.Layer(500, 0.03), bottom=rough(300), slip=gc.Slip(west=1e5, north="free")),
        every_option(FLOOR, bottom=rough(900), mask=np.tri(16, 8, 2, bool), slip="free"),
    ],
    ids=["abyss", "bottom", "both"],
)
def test_the_kernel_follows_the_rate_and_keeps_uniform_tracers(model):
    stepper = gc.Stepper(model, SCHEME, dx=DX, dt=1800)
    q = stepper.advance(stepper.initial_state(), 0, 10 * gc.DAY)
    assert mismatch(steps_from_the_rate(stepper, q, 4), stepper.advance(q, 0, 4 * 1800)) < 1e-10
    water = model.basin.water(stepper.grid)
    np.testing.assert_allclose((q[-2] / q[0])[water], 1, rtol=1e-13)
    np.testing.assert_allclose((q[-1] / q[-5])[water], 2, rtol=1e-13)
    threaded = gc.Stepper(model, SCHEME, dx=DX, dt=1800, threads=3)
    assert np.array_equal(threaded.advance(stepper.initial_state(), 0, 10 * gc.DAY), q)


def test_each_layer_keeps_its_volume_and_its_tracer():
    dye = gc.Tracer(initial=lambda x, y: x / 1e6, diffusivity=500, layer=1)
    model = over(rough(900), gyre(layer=FLOOR, tracers=[dye]), mask=island(), slip="free")
    first, last = advance(model, SCHEME, 100 * gc.DAY, dx=DX)
    np.testing.assert_allclose(last[::3].sum(axis=(1, 2)), first[::3].sum(axis=(1, 2)), rtol=1e-14)
    assert (last - first)[::3].std(axis=(1, 2)).min() > 0.1


def test_wind_acts_on_the_top_drag_on_the_deepest_and_friction_between():
    model = gc.Model(
        gc.Basin(4e5, 4e5, True, True),
        gc.Layers([10, 20], [0.02, 0.01]),
        wind=gc.FunctionWind(lambda x, y, t: (0.1, 0.0)),
        drag=gc.Drag(1e-4, interfacial=1e-3),
    )
    q = advance(model, SCHEME, 10 * gc.DAY, dx=1e5)[1]
    deep = 0.1 / 1000 / (20 * 1e-4)
    np.testing.assert_allclose(
        q[[1, 4], 0, 0] / [10, 20], [deep + 0.1 / 1000 / 1e-3, deep], rtol=1e-9
    )


def test_relaxation_draws_only_what_it_is_given():
    sponge = gc.Relaxation(0.5, h=[None, 3.0], u=0.2)
    model = replace(tank(periodic="xy"), layer=gc.Layers([1, 2], [0.01, 0.01]), relaxation=sponge)
    q = advance(model, SCHEME, 2.0, gc.InitialState(v=0.1), dx=0.25, dt=0.001)[1][:, 0, 0]
    h, u = np.array([1, 3 - np.exp(-1)]), 0.2 * (1 - np.exp(-1))
    np.testing.assert_allclose(q.reshape(2, 3).T, [h, h * u, h * 0.1], rtol=1e-7)


def test_a_field_of_viscosity_diffuses_in_flux_form():
    k = 2 * np.pi
    model = tank(
        periodic="xy",
        viscosity=lambda x, y: 2 + np.sin(k * x),
        drag=gc.Drag(lambda x, y: x, lambda x, y: y),
    )
    stepper = gc.Stepper(model, SCHEME, dx=1 / 200, dy=1 / 4)
    x, y = stepper.grid.centres()
    v = np.cos(k * x)
    terms = stepper.terms(stepper.initial_state(gc.InitialState(v=v)), 0)
    np.testing.assert_allclose(
        terms["viscosity"][2] / k**2, -2 * v * (1 + np.sin(k * x)), atol=1e-3
    )
    np.testing.assert_allclose(terms["drag"][2], -(x + y * abs(v)) * v, atol=1e-14)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gc.Layers([300, 700], [0.02, -0.01]), "unstable.*under layer 1"),
        (lambda: gc.Layers([300, 700], [0.02, 0]), "neutral"),
        (lambda: gc.Layers([300, 700], [0.02]), r"depths \(2\).*gravities \(1\).*surface_gravity"),
        (lambda: gc.Layers([300, 700], [0.02, 0.01], 9.8), "do not fit"),
        (lambda: gc.Layers([], []), "at least one"),
        (lambda: gc.Layers(300, 0.02), "must be a list"),
        (lambda: gc.Layers([300, 0], [0.02, 0.01]), "depth of layer 1"),
        (lambda: over(1.0, gyre(layer=ABYSS)), "do not touch the bottom"),
        (lambda: over(600.0, gyre()), "rises through.*outcrops=True"),
        (lambda: gyre(drag=gc.Drag(interfacial=1e-4)), "two layers"),
        (lambda: gyre(layer=ABYSS, tracers=[gc.Tracer(layer=2)]), "cannot be in layer 2"),
        (lambda: gyre(viscosity=lambda x, y: x - 1e5), "viscosity is negative at x = 62.5 km"),
        (lambda: gyre(relaxation=gc.Relaxation(-1e-6)), "rate must be zero or more"),
        (lambda: gyre(layer=ABYSS, relaxation=gc.Relaxation(1e-6, h=300)), "each of the layers"),
        (lambda: gyre(layer=ABYSS, relaxation=gc.Relaxation([1, 2, 3])), "for 3 layers"),
    ],
)
def test_what_cannot_be_run_is_refused(make, message):
    with pytest.raises(gc.InputError, match=message):
        advance(make(), SCHEME, gc.HOUR, dx=DX)


@pytest.mark.parametrize("scheme", [s for s in ALL_SCHEMES if s != SCHEME], ids=lambda s: s.label)
def test_the_papers_schemes_refuse_each_by_name(scheme):
    for name, model in {
        "several layers": gyre(layer=ABYSS),
        "a bottom": over(1.0, gyre()),
        "outcrops": gyre(layer=gc.Layer(500, 0.03, outcrops=True)),
        "relaxation": gyre(relaxation=gc.Relaxation(1e-7)),
        "as a field": gyre(viscosity=lambda x, y: x / 1e4),
        "rate of thickness": gyre(tendency=lambda flow: (0, 0, 1e-6)),
    }.items():
        with pytest.raises(gc.InputError, match=f"{name}; use low-dissipation"):
            advance(model, scheme, gc.HOUR, dx=DX)
