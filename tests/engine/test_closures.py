"""Closures that are held over steps or take a whole ensemble, and calls of a few steps."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    DX,
    FAST_SCHEMES,
    advance,
    gyre,
    island,
    masked,
    mismatch,
    noisy_state,
    scheme_id,
)

import gyre_claw as gc

DT = 900.0
MEMBERS = np.array([noisy_state((16, 8), seed) for seed in range(5)])
both_schemes = pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)


def friction(flow):
    return -1e-5 * flow.u, -1e-5 * flow.v


@pytest.mark.parametrize("scheme", [*FAST_SCHEMES, gc.Classic(splitting="godunov")], ids=scheme_id)
def test_a_held_closure_acts_with_the_value_of_its_last_call(scheme):
    times = []

    def slowing(flow):
        times.append(flow.t / DT)
        return friction(flow)

    model = gc.Model(
        gc.Basin(8 * DX, 4 * DX, True, True),
        gc.Layer(500, 0.03),
        tendency=gc.Closure(slowing, every=4),
    )
    last = advance(model, scheme, 80 * DT, gc.InitialState(u=1.0), dx=DX, dt=DT)[1]
    assert times == list(range(0, 80, 4))
    np.testing.assert_allclose(last[1] / 500, (1 - 4e-5 * DT) ** 20, rtol=1e-13)


@pytest.mark.parametrize("every", [None, 2])
@pytest.mark.parametrize("nx", [3, 8, 13])
def test_a_result_is_read_and_checked_alike_in_any_layout(nx, every):
    push = np.random.default_rng(0).integers(-9, 9, (2, 16, nx)) * 2.0**-24
    water = np.ones((16, nx), bool)
    water[0, 0] = False

    def end(result):
        model = masked(gyre(tendency=gc.Closure(lambda flow: result, every=every)), water)
        return advance(model, "low-dissipation", 4 * DT, dx=8 * DX / nx, dy=DX, dt=DT)[1]

    def with_gap(place, value):
        parts = push.copy()
        parts[place] = value
        return tuple(parts)

    expected = end(push.tolist())
    assert not np.array_equal(expected, end((0.0, 0.0)))
    for result in (tuple(push), [*map(np.asfortranarray, push)], tuple(push.astype("f4"))):
        assert np.array_equal(end(result), expected)
    assert np.array_equal(end(with_gap((0, 0, 0), np.nan)), expected)
    for place, value in ((0, -1, -1), np.nan), ((1, 5, 0), -np.inf), ((1, 0, -1), 1e37):
        with pytest.raises(gc.InputError, match="infinite or a fill value in the water"):
            end(with_gap(place, value))


def test_a_closure_starts_afresh_in_each_call():
    stepper = gc.Stepper(
        gyre(tendency=gc.Closure(friction, every=8)), "low-dissipation", dx=DX, dt=DT
    )
    first = stepper.advance(MEMBERS[0], 0, 3 * DT)
    stepper.advance(MEMBERS[1], 0, 3 * DT)
    assert np.array_equal(stepper.advance(MEMBERS[0], 0, 3 * DT), first)


@both_schemes
@pytest.mark.parametrize("every", [None, 3])
def test_a_batched_closure_takes_all_members_in_one_call(scheme, every):
    shapes = []

    def network(flow):
        shapes.append(flow.u.shape)
        return friction(flow)

    singly, batched = (
        gc.Stepper(gyre(tendency=closure), scheme, dx=DX, dt=DT)
        for closure in (
            gc.Closure(friction, every=every),
            gc.Closure(network, every=every, batched=True),
        )
    )
    result = batched.advance(MEMBERS, 0, 6 * DT)
    assert np.array_equal(result, singly.advance(MEMBERS, 0, 6 * DT))
    assert shapes == [(5, 16, 8)] * (2 if every else 12 if scheme.name == "classic" else 18)
    assert np.array_equal(batched.advance(MEMBERS[2], 0, 6 * DT), result[2]) and shapes[-1][0] == 1


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda flow: (flow.u[0], 0), gc.InputError, r"\(5, 16, 8\), with the members first"),
        (lambda flow: 1 / 0, ZeroDivisionError, "by zero"),
        (lambda flow: (flow.h * (np.arange(5) == 3)[:, None, None], 0), gc.FlowError, "Member 3"),
    ],
)
def test_a_failure_in_a_batch_stops_every_member(function, error, message):
    stepper = gc.Stepper(gyre(tendency=gc.Closure(function, batched=True)), dx=DX, dt=DT)
    with pytest.raises(error, match=message):
        stepper.advance(MEMBERS, 0, 100 * DT)


def test_a_scheme_that_cannot_hold_a_closure_refuses_it():
    with pytest.raises(gc.InputError, match="sharpclaw does not support a closure that is held"):
        gc.Stepper(gyre(tendency=gc.Closure(friction, every=2)), gc.SharpClaw(), dx=DX)


@both_schemes
@pytest.mark.parametrize("steps", [1, 2, 21])
def test_a_few_steps_in_one_call_are_the_usual_march(scheme, steps, monkeypatch):
    dye = gc.Tracer(initial=lambda x, y: np.sin(x / 2e5 + y / 3e5), diffusivity=100)
    model = masked(
        gyre(wind=gc.DoubleGyreWind(seasonal=0.5, period=gc.DAY), tracers=[dye]), island()
    )
    stepper = gc.Stepper(model, scheme, dx=DX, dt=DT)
    brief = stepper.advance(MEMBERS[0], 29 * DT, steps * DT)
    monkeypatch.setattr("gyre_claw.engine.integrators._BRIEF_STEPS", 0)
    assert np.array_equal(stepper.advance(MEMBERS[0], 29 * DT, steps * DT), brief)


@both_schemes
@pytest.mark.parametrize("steps", [1, 100])
def test_a_step_that_has_passed_is_still_refused_for_a_faster_state(scheme, steps):
    stepper = gc.Stepper(gyre(), scheme, dx=DX, dt=DT)
    stepper.advance(MEMBERS[0], 0, steps * DT)
    with pytest.raises(gc.InputError, match="is unstable"):
        stepper.advance(stepper.initial_state(gc.InitialState(h=1e6)), 0, steps * DT)


@both_schemes
def test_records_in_the_kernel_are_the_sampled_wind(scheme):
    import xarray

    stress = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 5, 16, 8))
    axes = {
        "time": 1000.0 * np.array([0, 1, 3, 4, 9]),
        "y": DX * (0.5 + np.arange(16)),
        "x": DX * (0.5 + np.arange(8)),
    }
    xarray.Dataset(
        {"taux": (list(axes), stress[0]), "tauy": (list(axes), stress[1])}, axes
    ).to_netcdf("wind.nc")
    model = gyre(wind=gc.NetCDFWind("wind.nc", period=1e4))
    sampler = model.wind.sampler(model.basin.grid(DX))
    sampled = replace(model, wind=gc.FunctionWind(lambda x, y, t: sampler(t)))
    assert (
        mismatch(*(advance(m, scheme, 70 * DT, dx=DX, dt=DT)[1] for m in (model, sampled))) < 1e-11
    )


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiling")
def test_a_tendency_sees_the_mask_the_bottom_and_f_on_every_path():
    import jax
    from layered import hump, over

    from gyre_claw import autodiff

    def by_flow(flow):
        return 1e-9 * flow.bottom * flow.mask, 1e-3 * flow.f

    stepper = gc.Stepper(over(300, tendency=by_flow), "low-dissipation", dx=DX, dt=600)
    (x, y), rest, water = stepper.grid.centres(), stepper.initial_state(), stepper.grid.water
    du, dv = 3e-7 * hump(x, y), 1e-3 * (5e-5 + 1.875e-11 * y)
    term = stepper.terms(rest, 0)["tendency"]
    np.testing.assert_allclose(term[1:3], 300 * np.array([du, dv]) * water)
    fixed = replace(stepper.model, tendency=lambda flow: (du, dv))
    expected = gc.Stepper(fixed, "low-dissipation", dx=DX, dt=600).advance(rest, 0, 600)
    np.testing.assert_allclose(stepper.advance(rest, 0, 600), expected, atol=1e-12)
    with jax.enable_x64(True):
        traced = autodiff.Stepper(over(0), dx=DX, dt=600).advance(
            rest, 0, 600, tendency=by_flow, bottom=300 * hump(x, y)
        )
    np.testing.assert_allclose(traced, expected, atol=1e-10)
