"""Walls, coasts, inlets and banks, which all take one rule."""

import re

import numpy as np
import pytest

import gyre_claw as gc
from gyre_claw.diagnostics import totals

LD, SIDE = "low-dissipation", 4e5
PLANE = gc.BetaPlane(6e-5, 2e-11)


def ocean(bottom, dx=25e3, slip="no", mask=None, **physics):
    ny, nx = bottom.shape
    basin = gc.Basin(nx * dx, ny * dx, slip=slip, mask=mask, bottom=bottom)
    return gc.Model(basin, gc.Layers([400, 3600], [0.015], 9.81, outcrops=True), **physics)


def top_speed(state):
    return (np.hypot(state[1], state[2]) / np.maximum(state[0], 10)).max()


def rough_stepper(**physics):
    """Its floor is white noise through both layers, and its coast is ragged and slips."""
    random = np.random.default_rng(7)
    bottom, water = 4200 * random.random((12, 14)), random.random((12, 14)) > 0.12
    return gc.Stepper(ocean(bottom, slip="free", mask=water, **physics), LD, dx=25e3)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("push", ["wind", "tendency"])
@pytest.mark.slow
def test_nothing_flows_through_the_banks_of_an_inlet(push, width):
    water = np.zeros((10, 12), bool)
    water[6:], water[1:6, 4 : 4 + width] = True, True
    force = {"wind": gc.FunctionWind(lambda x, y, t: (0.15, 0.0))}
    if push == "tendency":
        force = {"tendency": lambda flow: (1e-6, 0.0)}
    model = ocean(np.full(water.shape, 3850.0), 8e4, mask=water, coriolis=PLANE, **force)
    stepper = gc.Stepper(model, gc.LowDissipation(split=True), dx=8e4)
    h, hu = stepper.advance(stepper.initial_state(), 0, "60 d")[:2]
    assert abs(hu / h)[1:5].max() < 0.05


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_flow_that_crosses_no_face_dies_away(width):
    """It alternates from one bank to the other, so no pressure and no transport can change it."""
    water = np.zeros((6, 8), bool)
    water[:, 2 : 2 + width] = True
    model = gc.Model(gc.Basin(16e4, 12e4, periodic_y=True, mask=water), gc.Layer(200, 0.02))
    stepper = gc.Stepper(model, dx=2e4)
    start = stepper.initial_state(gc.InitialState(u=1e-6 * (-1) ** np.arange(8) * water))
    assert abs(stepper.advance(start, 0, "60 d")[1]).max() < 1e-3 * abs(start[1]).max()


@pytest.mark.slow
def test_a_distant_bank_leaves_the_gyre_alone():
    def transport(height):
        bottom = np.zeros((20, 18))
        bottom[-1, -1] = height
        physics = {"wind": gc.SingleGyreWind(0.1), "viscosity": 4000, "coriolis": PLANE}
        stepper = gc.Stepper(ocean(bottom, 5e4, "free", **physics), LD, dx=5e4)
        end = stepper.advance(stepper.initial_state(), 0, "90 d")
        return np.cumsum(end[2] + end[5], axis=1).max()

    assert transport(3900) == pytest.approx(transport(0), rel=0.01)


@pytest.mark.parametrize("width", [0.4, 2.0], ids=["pinnacle", "seamount"])
@pytest.mark.slow
def test_the_flow_over_a_summit_does_not_depend_on_the_step(width):
    y, x = np.indices((11, 12))
    bottom = 3950 * np.exp(-((x - 5) ** 2 + (y - 6) ** 2) / width**2)
    physics = {"wind": gc.DoubleGyreWind(0.12), "viscosity": 300, "drag": gc.Drag(bottom=2e-4)}
    steppers = (
        gc.Stepper(ocean(bottom, coriolis=PLANE, **physics), LD, dx=25e3, dt=dt)
        for dt in (None, 1440, 720)
    )
    speeds = [top_speed(each.advance(each.initial_state(), 0, "30 d")) for each in steppers]
    np.testing.assert_allclose(speeds, speeds[-1], rtol=0.03)


@pytest.mark.parametrize("viscosity", [0, 100])
@pytest.mark.parametrize(("width", "slope"), [(2, 0), (2, 0.5), (3, 0.5), (4, 0.5)])
@pytest.mark.slow
def test_a_violent_flow_in_a_narrow_channel_only_loses_energy(width, slope, viscosity):
    y, x = np.indices((16, 24))
    across = y - slope * x - 0.9
    water = (across >= 0) & (across < width)
    model = ocean(np.full(x.shape, 2500.0), 3e4, mask=water, coriolis=PLANE, viscosity=viscosity)
    stepper = gc.Stepper(model, gc.LowDissipation(split=True), dx=3e4, dt=1800)
    state, energies = stepper.initial_state(), []
    state[1:3] = water * state[0] * np.random.default_rng(0).normal(size=(2, *x.shape))
    for _ in range(10):
        of = state, model, stepper.grid
        energies.append(sum(totals.kinetic_energies(*of)) + totals.potential_energy(*of))
        state = stepper.advance(state, 0, "10 d")
    assert (np.diff(energies) < 0).all()


def test_the_pressure_and_the_coriolis_force_make_no_energy():
    """The thin faces' upwinding is left out by a flow that is still wherever a layer is thin."""
    stepper, random = rough_stepper(coriolis=PLANE), np.random.default_rng(0)
    model, state = stepper.model, stepper.initial_state()
    h = model.by_layer(state)[:, 0]
    h *= 1 + 1e-3 * random.normal(size=h.shape) * stepper.grid.water
    velocity = (
        1e-6 * random.normal(size=(2, 2, *h.shape[1:])) * (h[:, None] > 1) * stepper.grid.water
    )
    model.by_layer(state)[:, 1:] = velocity * h[:, None]
    terms = {name: model.by_layer(term) for name, term in stepper.terms(state, 0).items()}
    turning, pressure = ((velocity * terms[name][:, 1:]) for name in ("coriolis", "pressure"))
    assert abs(turning.sum()) < 1e-12 * abs(turning).sum()
    stored = (model.pressures(h, stepper.grid) * terms["transport"][:, 0]).sum()
    assert pressure.sum() + stored < 1e-9 * abs(pressure).sum() < 1e-3 * abs(stored)


@pytest.mark.parametrize("slip", ["no", "free"])
@pytest.mark.parametrize(("land", "left_over"), [(0.0, 1e-5), (0.2, 0.01)], ids=["walls", "ragged"])
def test_a_flow_without_divergence_is_balanced_up_to_a_coast(slip, land, left_over):
    """A pressure cancels its Coriolis force. At a corner of land, the axes' J do not commute."""
    water = np.random.default_rng(3).random((8, 9)) > land
    basin = gc.Basin(9 * 2e4, 8 * 2e4, slip=slip, mask=water)
    stepper = gc.Stepper(gc.Model(basin, gc.Layer(500, 0.03), gc.BetaPlane(1e-4)), LD, dx=2e4)
    nudges = np.eye(3 * water.size).reshape(-1, 3, *water.shape)[np.tile(water.ravel(), 3)]
    terms, cells = stepper.terms(stepper.initial_state() + 1e-6 * nudges, 0), water.sum()
    divergence, turning, pressure = (
        terms[name][:, :, water] for name in ("transport", "coriolis", "pressure")
    )
    _, sizes, flows = np.linalg.svd(divergence[cells:, 0].T)
    forces = flows[np.count_nonzero(sizes > 1e-9 * sizes[0]) :] @ turning[cells:, 1:].reshape(
        2 * cells, -1
    )
    pressures = pressure[:cells, 1:].reshape(cells, -1).T
    left = forces.T - pressures @ np.linalg.lstsq(pressures, forces.T, rcond=1e-6)[0]
    assert abs(left).max() < left_over * abs(forces).max()


def test_a_no_slip_coast_has_the_exact_stress_of_a_parabola():
    water = np.pad(np.ones((6, 4), bool), [(1, 2), (0, 0)])
    basin = gc.Basin(4e4, 9e4, periodic_x=True, mask=water)
    stepper = gc.Stepper(gc.Model(basin, gc.Layer(500, 0.03), viscosity=200), LD, dx=1e4)
    y = np.arange(9)[:, None] - 0.5
    means = (y * (6 - y) - 1 / 12) * water  # Of y (6 - y), over each cell.
    found = stepper.terms(stepper.initial_state(gc.InitialState(u=0.01 * means)), 0)["viscosity"]
    np.testing.assert_allclose(found[1][water], 500 * 200 * -0.02 / 1e4**2, rtol=1e-10)


@pytest.mark.slow
def test_layers_keep_their_momentum_in_open_water():
    basin, random = gc.Basin(3e5, 2.4e5, True, True), np.random.default_rng(1)
    model = gc.Model(
        basin, gc.Layers([300, 700], [0.02, 0.01]), viscous_form="conservative", viscosity=100
    )
    stepper = gc.Stepper(model, LD, dx=2e4)
    start = stepper.initial_state(gc.InitialState(u=list(random.normal(0.1, 0.1, (2, 12, 15)))))
    end = stepper.advance(start, 0, "20 d")
    assert end[1::3].sum() == pytest.approx(start[1::3].sum(), rel=1e-12)


@pytest.mark.slow
def test_long_surface_waves_do_not_resonate_with_a_long_step():
    """The short steps lack the Coriolis force, which here turns the flow by a radian a step."""
    model = gc.Model(gc.Basin(1.6e7, 4e5, True, True), gc.Layer(4000, 9.81), gc.BetaPlane(1.2e-4))
    stepper = gc.Stepper(model, gc.LowDissipation(split=True), dx=1e5, dt=8640)
    noise = 1e-3 * np.random.default_rng(0).normal(size=(1, 160))
    end = stepper.advance(stepper.initial_state(gc.InitialState(h=4000 + noise)), 0, "100 d")
    assert abs(end[0] - 4000).max() < abs(noise).max()


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.slow
def test_a_failure_is_reported_where_it_began(split):
    def kick(flow):
        return 0.02 * (np.hypot(flow.x - 2.1e5, flow.y - 1.6e5) < 2e4) * (flow.t > 3e4), 0.0

    model = ocean(np.full((12, 14), 3700.0), tendency=kick)
    stepper = gc.Stepper(model, gc.LowDissipation(split), dx=25e3, dt=2700 if split else 270)
    with pytest.raises(gc.FlowError) as failure:
        stepper.advance(stepper.initial_state(), 0, "3 d")
    x, y = map(float, re.findall(r"[xy] = ([\d.]+) km", str(failure.value)))
    assert np.hypot(x - 210, y - 160) < 80


def channel_terms(closure, cells, **flow):
    basin = gc.Basin(SIDE, SIDE, periodic_x=True)
    model = gc.Model(basin, gc.Layer(500, 0.03), closures=[closure])
    stepper = gc.Stepper(model, LD, dx=SIDE / cells)
    return stepper.terms(stepper.initial_state(gc.InitialState(**flow)), 0)[closure.name][1] / 500


def test_leith_slows_every_cell_of_a_parabolic_current():
    found = channel_terms(gc.Leith(1.0), 16, u=lambda x, y: y * (SIDE - y) / SIDE**2 + 0 * x)
    shares = found[:, 0] / (-((SIDE / 16 / np.pi) ** 3) * (2 / SIDE**2) ** 2)
    np.testing.assert_allclose(shares[1:-1], 1, rtol=1e-6)
    assert 0.7 < shares[0] == pytest.approx(shares[-1]) and shares[0] <= 1


def test_zanna_bolton_puts_no_shear_stress_on_a_no_slip_wall():
    """So it leaves the channel's momentum alone."""
    random = np.random.default_rng(0)
    found = channel_terms(
        gc.ZannaBolton(1.0), 12, u=random.random((12, 12)), v=random.random((12, 12))
    )
    assert abs(found.sum()) < 1e-13 * abs(found).sum()


@pytest.mark.parametrize("gravity", [None, 9.81], ids=["abyss", "floor"])
def test_gent_mcwilliams_passes_over_empty_layers(gravity):
    gravities = [0.01, 0.02, 0.005] + [0.01] * (gravity is None)
    layers = gc.Layers([300, 100, 100, 500], gravities, gravity, outcrops=True)
    model = gc.Model(gc.Basin(SIDE, SIDE), layers, closures=[gc.GentMcWilliams(800)])
    stepper = gc.Stepper(model, LD, dx=SIDE / 20)
    wave = 20 * np.cos(np.pi * stepper.grid.centres()[1] / SIDE)
    state = stepper.initial_state(gc.InitialState(h=[400 + wave, 0.0, 0.0, 600 - wave]))
    found = stepper.terms(state, 0)["gent_mcwilliams"][::3]
    right = np.multiply.outer([1, 0, 0, -1], -800 * (np.pi / SIDE) ** 2 * wave)
    np.testing.assert_allclose(found, right, atol=0.01 * right.max())
