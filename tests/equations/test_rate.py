"""The right-hand side on arrays, against the fast kernel and against exact values."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    ALL_SCHEMES,
    DX,
    gyre,
    island,
    masked,
    mismatch,
    noisy_state,
    steps_from_the_rate,
    stored,
    tank,
)

import gyre_claw as gc

NAMES = ["transport", "pressure", "coriolis", "wind", "viscosity", "drag", "tendency", "damping"]


def gusts(x, y, t):
    return 0.1 * np.sin(t / 1e4 + y / 1e5), 0.05 * np.cos(x / 1e5)


def closure(flow):
    return -1e-6 * flow.v * np.sin(flow.t / 1e4), 1e-9 * (flow.h - 500)


def random_case(seed, **changes):
    """A stepper with any mix of grid, coasts and options, and a state for it."""
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    ny, nx = random.integers(3, 22, 2)
    dx, dy, over = 2e4, one_of(2e4, 3e4), one_of("mean-depth", "local-depth")
    y, x = np.mgrid[:ny, :nx]
    slanted = (x + 0.6 * y >= 2) & (np.hypot(x - 9, y - 10) > 2)
    mask = one_of(None, None, slanted, random.random((ny, nx)) > 0.15)
    slip = one_of(gc.Slip(), gc.Slip(*(one_of("no", "free", 1e4) for _ in range(4))))
    model = gyre(
        basin=gc.Basin(nx * dx, ny * dy, *(one_of(False, False, True) for _ in "xy"), slip, mask),
        wind=one_of(
            None,
            gc.DoubleGyreWind(seasonal=0.5, period=gc.DAY, asymmetry=0.2, over=over),
            gc.SingleGyreWind(over=over),
            gc.FunctionWind(gusts, over=over),
        ),
        viscosity=one_of(0, 300, 2000),
        biharmonic_viscosity=one_of(0, 0, 1e10),
        drag=gc.Drag(one_of(0, 1e-6), one_of(0, 2e-3)),
        tendency=one_of(None, None, closure),
        **changes,
    )
    stepper = gc.Stepper(model, gc.LowDissipation(), dx=dx, dy=dy, dt=900)
    return stepper, stepper.initial_state(noisy_state((ny, nx), seed, speed=0.03))


@pytest.mark.parametrize("seed", range(40))
def test_steps_built_from_the_rate_are_the_fast_kernels(seed):
    stepper, q = random_case(seed)
    assert mismatch(steps_from_the_rate(stepper, q, 8, 1e5), stepper.advance(q, 1e5, 7200)) < 1e-10


@pytest.mark.parametrize("form", ["conserved", "colour"])
@pytest.mark.parametrize("seed", range(8))
def test_the_terms_add_up_to_the_limit_of_a_short_step_with_tracers(seed, form):
    dye = gc.Tracer("dye", lambda x, y: np.sin(x / 3e4 + y / 5e4), 200, 1e-6, 1e-6, form)
    stepper, q = random_case(seed, tracers=[gc.Tracer(initial=1.0, form=form), dye])
    rate, terms = stepper.rate(q, 50.0), stepper.terms(q, 50.0)
    assert list(terms) == [*NAMES, "tracer_diffusion", "tracer_decay", "tracer_source"]
    np.testing.assert_allclose(sum(terms.values()), rate, atol=1e-14 * abs(rate).max())
    stepper.dt = 0.01
    step = (stepper.advance(q, 50.0, 0.01) - q) / 0.01
    assert mismatch(step[[0, 1, 2, 4]], rate[[0, 1, 2, 4]]) < 1e-4
    for term in terms.values():  # A uniform tracer stays uniform under each term by itself.
        np.testing.assert_allclose(term[3], term[0] * (form == "conserved"), atol=1e-15)
        assert not term[:, ~stepper.model.basin.water(stepper.grid)].any()


def test_each_term_is_its_formula():
    k, gravity, f = 2 * np.pi, 3.0, 0.7
    model = tank(
        periodic="xy",
        gravity=gravity,
        coriolis=gc.BetaPlane(f),
        wind=gc.FunctionWind(lambda x, y, t: (0.2 * t, -0.1), over="local-depth"),
        viscosity=0.01,
        biharmonic_viscosity=1e-5,
        drag=gc.Drag(0.3, 0.5),
        tendency=lambda flow: (flow.v, 2.0),
    )
    stepper = gc.Stepper(model, gc.LowDissipation(), dx=1 / 200, dy=1 / 4)
    x, _ = stepper.grid.centres()
    h, u, v = 1 + 0.1 * np.sin(k * x), 0.2 + 0 * x, 0.3 * np.cos(k * x)
    h_x, v_x, drag = 0.1 * k * np.cos(k * x), -0.3 * k * np.sin(k * x), 0.3 + np.hypot(u, v) / 2 / h
    terms = stepper.terms(np.array([h, h * u, h * v]), 2.0)
    exact = {
        "transport": (-u * h_x, -u * u * h_x, -u * (h * v_x + v * h_x)),
        "pressure": (0, -gravity * h * h_x, 0),
        "coriolis": (0, f * h * v, -f * h * u),
        "wind": (0, 0.4, -0.1),
        "viscosity": (0, 0, -h * v * (0.01 * k**2 + 1e-5 * k**4)),
        "drag": (0, -drag * h * u, -drag * h * v),
        "tendency": (0, h * v, 2 * h),
        "damping": (0, 0, 0),
    }
    assert list(terms) == list(exact) == NAMES
    for name, components in exact.items():
        expected = np.array([component + 0 * x for component in components])
        np.testing.assert_allclose(terms[name], expected, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("mask", [None, island()], ids=["open", "coasts"])
def test_the_energy_budget_is_that_of_the_terms(mask):
    physics = {"biharmonic_viscosity": 1e12, "drag": gc.Drag(1e-7, 1e-3), "tendency": closure}
    model = masked(gyre(wind=gc.FunctionWind(gusts), **physics), mask)
    claw = stored("out", model, gc.LowDissipation())
    q, last = claw.solution.q.transpose(0, 2, 1), gc.open_series("out").isel(time=-1)
    terms = gc.Stepper(model, gc.LowDissipation(), dx=DX).terms(q, claw.tfinal)
    watts = {name: 1000 * DX**2 * (q[1:] / q[0] * term[1:]).sum() for name, term in terms.items()}
    logged = [last.wind_work, -last.viscous_loss, -last.drag_loss, last.tendency_work]
    np.testing.assert_allclose(logged, [watts[name] for name in NAMES[3:7]], rtol=1e-11)


def test_an_ensemble_has_a_rate_for_each_member():
    stepper = gc.Stepper(gyre(), gc.LowDissipation(), dx=DX)
    members = np.array([noisy_state((16, 8), seed) for seed in range(3)])
    kept = members.copy()
    assert np.array_equal(stepper.rate(members, 0)[2], stepper.rate(members[2], 0))
    assert stepper.terms(members, 0)["wind"].shape == members.shape
    assert np.array_equal(members, kept)


def test_what_has_no_rate_is_refused():
    state = noisy_state((16, 8))
    for scheme in set(ALL_SCHEMES) - {gc.LowDissipation()}:
        with pytest.raises(gc.InputError, match=f"{scheme.name} has no rate.*LowDissipation"):
            gc.Stepper(gyre(), scheme, dx=DX).rate(state, 0)
    stepper = gc.Stepper(replace(gyre(), wind=None), gc.LowDissipation(), dx=DX)
    for bad, t, message in [(state[:, 1:], 0, "shape"), (-state, 0, "positive"), (state, "", "t")]:
        with pytest.raises(gc.InputError, match=message):
            stepper.terms(bad, t)
    state[0, 8, 4] = 1e6
    with pytest.raises(gc.FlowError, match="too abruptly"):
        stepper.rate(state, 0)
