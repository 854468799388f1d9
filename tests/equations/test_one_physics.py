"""The same pointwise functions serve floats, compiled code, NumPy arrays and JAX."""

import jax
import jax.numpy as jnp
import numba
import numpy as np
import pytest
from helpers import DX, gyre, island, masked, mismatch, noisy_state, python

import gyre_claw as gc
from gyre_claw.equations import stencils
from gyre_claw.equations.rate import RightHandSide
from riemann_ext import low_froude, roe
from riemann_ext.limiters import LIMITERS
from riemann_ext.low_froude import Line
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import load, store


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64():
        yield


@inlined
def fluxes(limiter, a, b, c, d):
    """Numbers that pass through every formula of the fluxes, and the stencils near a bank."""
    left, right = roe.Conserved(1 + a * a, 2 * b, c), roe.Conserved(1 + d * d, 2 * c, a)
    mean = roe.roe_average(1.0, left.h, right.h, roe.rooted(left), roe.rooted(right))
    strength = roe.wave_strengths(mean, left, right)
    leftward = roe.leftward_speeds(1.0, left, right, mean, strength, False)
    limited = roe.limited_strengths(
        limiter, (mean, mean, mean), (leftward, strength, leftward), False
    )
    down, up = roe.transverse_split(mean, limited, 0.5, False)
    depth, flow = Line(3 + a, 3 + b, 3 + c, 3 + d, 3 + a, 3 + b), Line(a, b, c, d, b, a)
    smooth = low_froude.damped_flux(1.0, depth, flow, depth, c, a * a)
    t, shares = (a * a, b * b, c * c, d * d, a * a), (b * b, c * c, d * d, a * a, c * c)
    steep = stencils.sharpened(stencils.means(flow), t, shares) + stencils.force_at_face(flow, t)
    steep = steep + stencils.flow_in_cell(flow, t) + stencils.roughness(t, shares[:3], t)
    low = smooth.h + smooth.hu + smooth.hv + steep
    return leftward.slow + leftward.fast, down.hu + up.hv, low


@numba.njit(error_model="numpy")
def on_vectors(limiter, q, result):
    for i in range(0, q.shape[2], WIDTH):
        a, b, c, d = load(q, 0, 0, i), load(q, 1, 0, i), load(q, 2, 0, i), load(q, 3, 0, i)
        for k, value in enumerate(fluxes(limiter, a, b, c, d)):
            store(result, k, 0, i, value)


@pytest.mark.parametrize("limiter", LIMITERS.values())
@pytest.mark.slow
def test_floats_vectors_and_arrays_give_the_same_fluxes(limiter):
    inputs, compiled = np.random.default_rng(0).uniform(-1, 1, (4, 1, 64)), np.empty((3, 1, 64))
    on_vectors(limiter, inputs, compiled)
    with np.errstate(all="ignore"):
        on_floats = np.transpose([fluxes(limiter, *cell) for cell in inputs[:, 0].T.tolist()])
        on_arrays = fluxes(limiter, *inputs)
    for result in (on_floats[:, None], on_arrays, jax.jit(lambda q: fluxes(limiter, *q))(inputs)):
        np.testing.assert_allclose(result, compiled, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("mask", [None, island()], ids=["open", "coasts"])
@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiling")
def test_jax_gives_the_rate_and_its_derivative_by_the_state(mask):
    dye = gc.Tracer(initial=lambda x, y: np.sin(x / 2e5 + y / 3e5), diffusivity=100)
    physics = {"drag": gc.Drag(1e-7, 1e-3), "biharmonic_viscosity": 1e12, "tracers": [dye]}
    stepper = gc.Stepper(masked(gyre(**physics), mask), gc.LowDissipation(), dx=DX)
    equations = RightHandSide(stepper.model, stepper.grid)
    q, other = (stepper.initial_state(noisy_state((16, 8), seed)) for seed in (0, 1))
    rate, slope = jax.jvp(
        lambda q: equations.rate(q, 0.0), (jnp.array(q),), (jnp.array(other - q),)
    )
    assert mismatch(np.array(rate), stepper.rate(q, 0.0)) < 1e-11
    ahead, behind = (stepper.rate(q + share * (other - q), 0.0) for share in (1e-6, -1e-6))
    assert mismatch(np.array(slope), (ahead - behind) / 2e-6) < 1e-5
    at_rest = jax.grad(lambda q: (equations.rate(q, 0.0) ** 2).sum())(stepper.initial_state())
    assert np.isfinite(at_rest).all() and at_rest.any()


@pytest.mark.slow
def test_jax_gives_derivatives_by_coefficients_that_are_zero():
    model = gyre(biharmonic_viscosity=1, drag=gc.Drag(1, 1))
    equations, q = RightHandSide(model, model.basin.grid(DX)), noisy_state((16, 8))

    def rate(coefficients):
        values = [coefficients[keyword] for keyword in model.coefficients]
        equations.settings = equations.settings._replace(values=values)
        return equations.rate(jnp.array(q), 0.0)

    slopes = jax.jacfwd(rate)(dict.fromkeys(model.coefficients, 0.0))
    for name, term, physics in [
        ("viscosity", "viscosity", {"viscosity": 1}),
        ("biharmonic_viscosity", "viscosity", {"viscosity": 0, "biharmonic_viscosity": 1}),
        ("drag", "drag", {"drag": gc.Drag(linear=1)}),
        ("quadratic_drag", "drag", {"drag": gc.Drag(quadratic=1)}),
    ]:
        unit = gc.Stepper(gyre(**physics), gc.LowDissipation(), dx=DX).terms(q, 0.0)[term]
        assert mismatch(np.array(slopes[name])[1:], unit[1:]) < 1e-12


def test_the_right_hand_side_imports_no_clawpack():
    done = python("-c", "import sys, gyre_claw.equations.rate; print('clawpack' in sys.modules)")
    assert done.stdout == "False\n", done.stderr
