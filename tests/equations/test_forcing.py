"""Wind, drag, viscosity, slip and the user's own tendency, each against its exact effect."""

import numpy as np
import pytest
from helpers import ALL_SCHEMES, DX, FAST_SCHEMES, advance, gyre, mismatch, scheme_id, tank

import gyre_claw as gc

every_scheme = pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
fast_schemes = pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)


@every_scheme
@pytest.mark.parametrize("over", ["mean-depth", "local-depth"])
def test_uniform_wind_over_uneven_depth(scheme, over):
    wind = gc.FunctionWind(lambda x, y, t: (0.3, 0.0), over=over)
    model = tank(periodic="xy", gravity=1e-12, depth=2.0, wind=wind)
    uneven = gc.InitialState(h=lambda x, y: 2 + np.sin(2 * np.pi * y))
    start, end = advance(model, scheme, 0.01, uneven, dx=0.125, dt=0.01)
    expected = 0.003 * (start[0] / 2 if over == "mean-depth" else 1.0)
    np.testing.assert_allclose(end[1], expected, rtol=1e-6)


@every_scheme
def test_forcing_is_taken_at_the_right_times(scheme):
    model = tank(periodic="xy", wind=gc.FunctionWind(lambda x, y, t: (0.0, 0.01 * t)))
    stepper = gc.Stepper(model, scheme, dx=0.25, dt=0.1)
    end = stepper.advance(stepper.initial_state(), 3.03, 1.0)
    np.testing.assert_allclose(end[2], 0.01 * (4.03**2 - 3.03**2) / 2, rtol=1e-12)


@fast_schemes
@pytest.mark.parametrize(
    ("wind", "profile"),
    [
        (gc.SingleGyreWind(0.1, seasonal=0.4, period=gc.DAY), lambda s: np.cos(s)),
        (
            gc.DoubleGyreWind(0.1, asymmetry=0.3, seasonal=0.4, period=gc.DAY),
            lambda s: np.cos(2 * s) + 0.3 * np.cos(s),
        ),
    ],
)
def test_the_ready_winds_are_their_formulas(scheme, wind, profile):
    def formula(x, y, t):
        return -0.1 * profile(np.pi * y / 2e6) * (1 + 0.4 * np.sin(2 * np.pi * t / gc.DAY)), 0

    ready, typed = (
        advance(gyre(wind=w), scheme, gc.DAY, dx=DX, dy=1e5)[1]
        for w in (wind, gc.FunctionWind(formula, over="mean-depth"))
    )
    assert mismatch(ready, typed) < 1e-11


@every_scheme
@pytest.mark.parametrize(
    ("physics", "factor"),
    [
        ({"drag": gc.Drag(linear=0.5)}, np.exp(-1)),
        ({"tendency": lambda flow: (-0.5 * flow.u, -0.5 * flow.v)}, np.exp(-1)),
        ({"drag": gc.Drag(quadratic=3.0)}, 1 / (1 + 3.0 * 0.5 * 2 / 2)),
    ],
    ids=["linear", "callback", "quadratic"],
)
def test_a_uniform_flow_slows_down(scheme, physics, factor):
    model, flow = tank(periodic="xy", depth=2.0, **physics), gc.InitialState(u=0.3, v=-0.4)
    start, end = advance(model, scheme, 2.0, flow, dx=0.25, dt=0.05)
    np.testing.assert_allclose(end[1:], factor * start[1:], rtol=5e-4)


@fast_schemes
@pytest.mark.parametrize(
    ("physics", "rate"),
    [({"viscosity": 0.01}, 0.01 * np.pi**2), ({"biharmonic_viscosity": 2e-4}, 2e-4 * np.pi**4)],
)
@pytest.mark.parametrize(("slip", "mode"), [("no", np.sin), ("free", np.cos)])
def test_a_shear_flow_decays(scheme, physics, rate, slip, mode):
    model = tank(0.5, 1, periodic="x", slip=slip, **physics)
    shear = gc.InitialState(u=lambda x, y: 1e-3 * mode(np.pi * y))
    start, end = advance(model, scheme, 1.0, shear, dx=0.125, dy=1 / 24)
    assert -np.log(end[1].std() / start[1].std()) == pytest.approx(rate, rel=0.01)


@fast_schemes
@pytest.mark.parametrize("along", ["x", "y"])
def test_each_wall_has_its_own_slip(scheme, along):
    """Driven channel flow is a parabola, here with u = 0.2 du/dn on one wall and 0 on the other."""
    push = (1e-3, 0) if along == "x" else (0, 1e-3)
    slip = gc.Slip(south=0.2) if along == "x" else gc.Slip(west=0.2)
    wind = gc.FunctionWind(lambda x, y, t: push)
    model = tank(periodic=along, slip=slip, gravity=0.01, viscosity=0.05, wind=wind)
    _, end = advance(model, scheme, 25.0, dx=1 / 12)
    s = model.basin.grid(1 / 12).x
    profile = end[1, :, 0] if along == "x" else end[2, 0]
    np.testing.assert_allclose(profile, 0.01 * ((s + 0.2) / 1.2 - s**2), atol=3e-5)


@pytest.mark.parametrize(
    ("result", "message"), [(1.0, "pair"), ((np.nan, 0), "NaN"), ((np.ones(3), 0), "shape")]
)
def test_a_callbacks_bad_result_is_named(result, message):
    with pytest.raises(gc.InputError, match=f"tendency.*{message}"):
        advance(tank(tendency=lambda flow: result), None, 1.0, dx=0.25)
