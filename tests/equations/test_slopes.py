"""Layers over a sloping floor: the scheme makes no energy and no momentum, and feels the wind."""

import numpy as np
import pytest
from helpers import gyre, noisy_state, with_coasts

import gyre_claw as gc

LD, SIDE = "low-dissipation", 4e5
BANKED = gc.Layers([250, 650], [0.015], 0.5, outcrops=True)


def speeds(model, state, least=1.0):
    h, hu, hv = model.by_layer(state).swapaxes(0, 1)
    return np.hypot(hu, hv) / np.maximum(h, least) * (h > least)


def channel(layer, **physics):
    """It is periodic along a shelf that is 60 m deep, in the south."""
    depth = sum(layer.depths)

    def floor(x, y):
        return (depth - 60) * np.clip(2 - y / 5e4, 0, 1) + 0 * x

    basin = gc.Basin(4e4, 2e5, periodic_x=True, slip="free", bottom=floor)
    return gc.Stepper(gc.Model(basin, layer, **physics), LD, dx=1e4)


@pytest.mark.parametrize(("top", "viscosity"), [(700, 200), (1000, 0)], ids=["grounded", "dry"])
@pytest.mark.slow
def test_a_ripple_beside_a_bank_does_not_grow(top, viscosity):
    def floor(x, y):
        return top * np.clip(1 - x / 2.2e5, 0, 1) * (0.9 + 0.1 * np.cos(y / 5e4))

    model = gc.Model(
        gc.Basin(SIDE, SIDE, bottom=floor), BANKED, gc.BetaPlane(1e-4), None, viscosity
    )
    stepper = gc.Stepper(model, LD, dx=2e4)
    start = stepper.initial_state()
    start[2::3] = 1e-6 * start[::3] * np.random.default_rng(1).normal(size=start[::3].shape)
    assert speeds(model, stepper.advance(start, 0, "150 d")).max() < speeds(model, start).max()


@pytest.mark.parametrize("friction", [{"viscosity": 500}, {"biharmonic_viscosity": 1e10}], ids=str)
def test_conservative_viscosity_keeps_momentum_and_only_removes_energy(friction):
    stepper = channel(gc.Layer(3000, 0.02), **friction)
    u = np.random.default_rng(0).normal(0.1, 0.1, (20, 1)) + np.zeros(4)
    state = stepper.initial_state(gc.InitialState(u=u))
    rate = stepper.terms(state, 0)["viscosity"][1]
    assert abs(rate.sum()) < 1e-13 * abs(rate).sum() and (u * rate).sum() < 0


def test_the_papers_form_is_the_default_only_for_flat_layers():
    flat, state = gyre(), noisy_state((16, 8), roughness=0.2)

    def friction(model):
        return gc.Stepper(model, LD, dx=125e3).terms(state, 0)["viscosity"]

    outcropping = gyre(layer=gc.Layer(500, 0.03, outcrops=True))
    assert np.array_equal(friction(flat), friction(gyre(viscous_form="paper")))
    np.testing.assert_allclose(
        friction(outcropping), friction(with_coasts(gyre(viscous_form="conservative"))), atol=1e-18
    )
    assert not np.allclose(friction(flat), friction(outcropping), atol=1e-9)


@pytest.mark.parametrize("scheme", ["classic", LD])
def test_on_a_level_layer_the_two_forms_agree(scheme):
    ends = []
    for form in ("paper", "conservative"):
        model = gyre(viscosity=3000, viscous_form=form, wind=gc.DoubleGyreWind(1e-5))
        stepper = gc.Stepper(model, scheme, dx=125e3)
        ends.append(stepper.advance(stepper.initial_state(), 0, "30 d")[1:])
    assert 0 < abs(ends[0] - ends[1]).max() < 1e-4 * abs(ends[0]).max()


@pytest.mark.parametrize("form", ["paper", "conservative"])
def test_a_field_of_viscosity_acts_locally(form):
    state, field = noisy_state((16, 8)), np.full((16, 8), 600.0)
    dented = np.where(np.arange(16)[:, None] == 14, 0.0, field)
    uniform, same, changed = (
        gc.Stepper(gyre(viscosity=nu, viscous_form=form), LD, dx=125e3).terms(state, 0)["viscosity"]
        for nu in (600.0, field, dented)
    )
    np.testing.assert_allclose(same, uniform, atol=1e-17)
    assert np.array_equal(changed[:, :11], same[:, :11]) and not np.allclose(
        changed, same, atol=1e-9
    )


@pytest.mark.parametrize("over", ["mean-depth", "local-depth"])
@pytest.mark.parametrize("outcrops", [False, True])
def test_the_whole_stress_of_the_wind_and_of_the_floor_acts_on_a_shelf(over, outcrops):
    wind = gc.FunctionWind(lambda x, y, t: (0.1, 0.0), over=over)
    stepper = channel(gc.Layer(4000, 0.1, outcrops=outcrops), wind=wind, drag=gc.Drag(bottom=3e-4))
    terms = stepper.terms(stepper.initial_state(gc.InitialState(u=0.2)), 0)
    np.testing.assert_allclose(terms["wind"][1], 0.1 / 1000, rtol=1e-12)
    np.testing.assert_allclose(terms["drag"][1], -3e-4 * 0.2, rtol=1e-12)


@pytest.mark.slow
def test_a_layer_that_grounds_has_no_jet_of_one_cell():
    """On a grid twice as fine, the deep flow stays under 0.1 m/s too."""
    basin = gc.Basin(
        5e5, 7e5, slip="free", bottom=lambda x, y: 1800 - 1800 * np.tanh((x - 1.4e5) / 5e4)
    )
    layers = gc.Layers([700, 3100], [0.02], 0.2, outcrops=True)
    wind = gc.DoubleGyreWind(0.1, over="local-depth")
    model = gc.Model(basin, layers, gc.BetaPlane(7e-5, 2e-11), wind, 200, drag=gc.Drag(0, 2.5e-3))
    stepper = gc.Stepper(model, LD, dx=2e4)
    assert 0.005 < speeds(model, stepper.advance(stepper.initial_state(), 0, "60 d"))[1].max() < 0.1


def test_a_geostrophic_current_keeps_its_balance_beside_a_slipping_wall_of_a_banked_lake():
    basin = gc.Basin(
        4e4, 4e5, periodic_x=True, slip="free", bottom=lambda x, y: 3e-2 * np.maximum(y - 3.6e5, 0)
    )
    model = gc.Model(basin, gc.Layer(1000, 0.1, outcrops=True), gc.BetaPlane(1e-4))
    stepper = gc.Stepper(model, LD, dx=1e4)
    rest, u = stepper.initial_state()[0], 0.01
    h = np.maximum(rest - 1e-4 * u / 0.1 * stepper.grid.y[:, None], 0)
    terms = stepper.terms(stepper.initial_state(gc.InitialState(h, u)), 0)
    assert h[-1].max() == 0
    np.testing.assert_allclose(terms["pressure"][2, 5:20], -terms["coriolis"][2, 5:20], rtol=1e-6)
    # Nearer to the wall, the balanced surface bends by a twentieth of its rise over a cell.
    later = stepper.advance(stepper.initial_state(gc.InitialState(h, u)), 0, "30 d")
    np.testing.assert_allclose((later[1] / np.maximum(later[0], 1))[:20], u, rtol=0.01)
