"""Derivatives by every argument at once, so that each mode is compiled only once for a model."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from helpers import DX, gyre, island

import gyre_claw as gc
from gyre_claw import autodiff

DT, STEPS, SHAPE = gc.HOUR, 12, (16, 8)
RANDOM = np.random.default_rng(0)


def field(low, high, *leading):
    return RANDOM.uniform(low, high, (*leading, *SHAPE))


def closure(weights, flow):
    return weights[0] * flow.u * flow.v, weights[1] * flow.u


# For each: a model, and the keywords by which it is differentiated.
CASES = {
    "coasts": (
        gyre(
            basin=replace(gyre().basin, mask=island()),
            tracers=[gc.Tracer(initial=field(0, 1), diffusivity=100)],
        ),
        {
            "viscosity": field(200, 400),
            "drag": 1e-6,
            "quadratic_drag": 1e-2,
            "wind_stress": field(-0.1, 0.1, 2),
            "weights": np.array([1e-4, -1e-5]),
        },
    ),
    "layers": (
        gyre(
            basin=replace(gyre().basin, periodic_x=True, slip=gc.Slip(south="free", north=3e4)),
            layer=gc.Layers([300, 700], [0.02], surface_gravity=0.1),
            relaxation=gc.Relaxation(1e-6),
        ),
        {"bottom": field(0, 50), "wind_stress": 0.1, "viscosity": 500.0, "interfacial_drag": 1e-3},
    ),
}


def by_kernel(model, state, weights=None, bottom=None, wind_stress=None, viscosity=0, **drags):
    """The same run, with the keywords written into the model."""
    wind = gc.FunctionWind(lambda x, y, t: wind_stress)
    model = replace(
        model,
        basin=replace(model.basin, bottom=bottom),
        wind=wind if np.ndim(wind_stress) else gc.DoubleGyreWind(wind_stress),
        viscosity=viscosity,
        drag=gc.Drag(
            drags.get("drag", 0),
            drags.get("quadratic_drag", 0),
            interfacial=drags.get("interfacial_drag", 0),
        ),
        tendency=None if weights is None else lambda flow: closure(weights, flow),
    )
    return gc.Stepper(model, gc.LowDissipation(), dx=DX, dt=DT).advance(state, 0.0, STEPS * DT)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    model, keywords = CASES[request.param]
    stepper = autodiff.Stepper(model, dx=DX, dt=DT)

    def run(arguments):
        arguments = dict(arguments)
        if "weights" in arguments:
            arguments["tendency"] = jax.tree_util.Partial(closure, arguments.pop("weights"))
        return stepper.advance(t=0.0, duration=STEPS * DT, **arguments)

    rest = stepper.initial_state()
    rest[model.first_tracer - 3] -= keywords.get("bottom", 0)
    random = np.random.default_rng(1)
    at = keywords | {"state": rest + random.normal(size=rest.shape)}
    # A change in each argument, and the gradient of a random sum of the result.
    along = {name: random.normal(size=np.shape(a)) * np.mean(np.abs(a)) for name, a in at.items()}
    along = {name: change[()] for name, change in along.items()}
    along["state"] = random.normal(size=rest.shape)
    weights = random.normal(size=rest.shape)

    @jax.jit
    @jax.value_and_grad
    def evaluate(arguments, curvature):
        result = run(arguments)
        return (result * weights + curvature * (result - rest) ** 2).sum()

    def loss(arguments, curvature=0.0):
        return evaluate(arguments, curvature)

    with jax.enable_x64(True):
        tangent = jax.jit(lambda at, along: jax.jvp(run, (at,), (along,)))
        yield SimpleNamespace(
            model=model, at=at, along=along, weights=weights, rest=rest, loss=loss, tangent=tangent
        )


def moved(case, size, names):
    return case.at | {name: case.at[name] + size * case.along[name] for name in names}


@pytest.mark.parametrize("case", ["coasts"], indirect=True)
@pytest.mark.slow
def test_the_adjoint_identity(case):
    gradient = case.loss(case.at)[1]
    for name, change in case.along.items():
        alone = {other: (other == name) * each for other, each in case.along.items()}
        products = np.array(case.tangent(case.at, alone)[1]) * case.weights
        backwards = np.sum(gradient[name] * change)
        assert backwards == pytest.approx(products.sum(), abs=1e-12 * np.linalg.norm(products))
        assert backwards != 0


@pytest.mark.slow
def test_the_taylor_remainder_is_of_second_order(case):
    value, gradient = case.loss(case.at, curvature=1.0)
    slope = sum(np.sum(gradient[name] * change) for name, change in case.along.items())
    sizes = np.array([1e-3, 1e-4, 1e-5])
    values = np.array([case.loss(moved(case, size, case.at), 1.0)[0] for size in sizes])
    assert -np.diff(np.log10(abs(values - value - sizes * slope))) == pytest.approx(2, abs=0.05)


@pytest.mark.slow
def test_gradients_match_differences_of_the_fast_kernel(case):
    value, gradient = case.loss(case.at)
    assert value == pytest.approx(
        np.sum(by_kernel(case.model, **case.at) * case.weights), rel=1e-12
    )
    for name, change in case.along.items():
        more, less = (by_kernel(case.model, **moved(case, size, [name])) for size in (1e-5, -1e-5))
        difference = np.sum((more - less) * case.weights) / 2e-5
        assert np.sum(gradient[name] * change) == pytest.approx(difference, rel=1e-4), name


@pytest.mark.slow
def test_gradients_are_finite_from_rest_and_zero_on_land(case):
    land = ~case.model.basin.grid(DX).water
    for wind in (0, 1):
        start = {"state": np.where(land, np.nan, case.rest)}
        _, gradient = case.loss(case.at | start | {"wind_stress": wind * case.at["wind_stress"]})
        for each in map(np.array, gradient.values()):
            assert np.isfinite(each).all() and (each.ndim < 2 or not each[..., land].any())
        assert np.any(gradient["state"]) and np.any(gradient["wind_stress"])


def test_a_run_that_blows_up_has_no_value_and_no_gradient(case):
    value, gradient = case.loss(case.at | {"viscosity": 1e6 * case.at["viscosity"]})
    assert np.isnan(value) and all(np.isnan(each).any() for each in gradient.values())


@pytest.mark.slow
def test_the_short_steps_have_the_derivatives_of_the_kernels():
    """The changed gravity needs more short steps than the model's own."""
    model = gyre(layer=gc.Layer(4000, 8.0), viscosity=2e4)
    grid, duration = {"dx": 2.5e5, "dt": 7200.0}, 6 * 7200.0

    def by_the_kernels(gravity):
        changed = replace(model, layer=replace(model.layer, reduced_gravity=gravity))
        stepper = gc.Stepper(changed, "low-dissipation", **grid)
        return (stepper.advance(stepper.initial_state(), 0, duration)[1] ** 2).sum()

    with jax.enable_x64(True):
        traced = autodiff.Stepper(model, **grid)
        value, slope = jax.value_and_grad(
            lambda g: (
                traced.advance(traced.initial_state(), 0, duration, reduced_gravity=g)[1] ** 2
            ).sum()
        )(11.0)
        assert value == pytest.approx(by_the_kernels(11.0), rel=1e-7)
        assert slope == pytest.approx(
            (by_the_kernels(11.01) - by_the_kernels(10.99)) / 0.02, rel=1e-3
        )
