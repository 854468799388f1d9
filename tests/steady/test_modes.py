"""Modes, against a dense solve, exact waves and time stepping."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DX, gyre, tank

import gyre_claw as gc
from gyre_claw.steady import spectrum

MODEL = gyre(viscosity=1000, wind=gc.DoubleGyreWind(0.2))


def eigenvalues(modes):
    return (modes.growth_rate + 2j * np.pi / modes.period).values


def dense_eigenvalues(model, state, dx, with_conjugates=False):
    """From one difference for each number of the state, the fastest-growing first."""
    stepper = gc.Stepper(model, gc.LowDissipation(), dx=dx)
    nudges = 1e-4 * np.eye(state.size).reshape(-1, *state.shape)
    change = stepper.rate(state + nudges, 0.0) - stepper.rate(state - nudges, 0.0)
    values = np.linalg.eigvals(change.reshape(state.size, -1) / 2e-4)
    values = values[abs(values) > 1e-12]  # A change of volume is no mode.
    values = values[with_conjugates | (values.imag >= 0)]
    return values[np.argsort(-values.real)]


@pytest.fixture(scope="module")
def state():
    return gc.steady_state(MODEL, dx=DX)


@pytest.fixture(scope="module")
def dense(state):
    return dense_eigenvalues(MODEL, state, DX)


@pytest.mark.parametrize(("count", "period"), [(10, None), (1, "200 d"), (25, "6 h")])
@pytest.mark.slow
def test_they_are_the_first_of_a_dense_solve(state, dense, count, period):
    modes = gc.modes(MODEL, state, dx=DX, count=count, shortest_period=period)
    expected = dense[dense.imag < 2 * np.pi / modes.shortest_period][:count]
    assert eigenvalues(modes) == pytest.approx(expected, rel=1e-5, abs=0)
    modes.to_netcdf("modes.nc")


@pytest.mark.slow
def test_those_of_layers_over_a_floor():
    model = replace(MODEL, layer=gc.Layers([500, 1500], [0.03], surface_gravity=9.81))
    model = replace(model, viscosity=1e4, drag=gc.Drag(1e-7))
    state = gc.steady_state(model, dx=2 * DX)
    modes, dense = gc.modes(model, state, dx=2 * DX), dense_eigenvalues(model, state, 2 * DX)
    expected = dense[dense.imag < 2 * np.pi / modes.shortest_period][:10]
    assert eigenvalues(modes) == pytest.approx(expected, rel=1e-3, abs=0)
    assert modes.u.dims == ("mode", "phase", "layer", "y", "x")


@pytest.mark.slow
def test_a_search_that_needs_many_shifts(state, dense, monkeypatch):
    shifts, arnoldi = [], spectrum._arnoldi
    monkeypatch.setattr(spectrum, "_MOST_STEPS", 30)
    monkeypatch.setattr(spectrum, "_arnoldi", lambda *a: shifts.append(a[2]) or arnoldi(*a))
    modes = gc.modes(MODEL, state, dx=DX, count=8, shortest_period=gc.DAY)
    expected = dense[dense.imag < 2 * np.pi / gc.DAY][:8]
    assert eigenvalues(modes) == pytest.approx(expected, rel=1e-5, abs=0)
    assert np.iscomplex(shifts).any()


@pytest.mark.slow
def test_a_fast_mode_is_not_hidden_by_slow_ones():
    """Inertial circles grow here, and a hundred decaying modes lie nearer to zero."""
    model = tank(12, 12, periodic="xy", viscosity=0.01, coriolis=gc.BetaPlane(1.0))
    model = replace(model, tendency=lambda flow: (1e-3 * flow.u, 1e-3 * flow.v))
    rest = gc.steady_state(model, dx=1.0)
    modes = gc.modes(model, rest, dx=1.0, count=1, shortest_period=5.0)
    assert eigenvalues(modes)[0] == pytest.approx(1e-3 + 1j, abs=1e-6)
    assert (modes.growth_rate[1:] < 0).all()


def test_a_seiche_has_its_exact_period_and_shape():
    model = tank(1.0, 0.1, gravity=4.0, periodic="y", viscosity=0.05, drag=gc.Drag(0.2))
    modes = gc.modes(model, gc.InitialState(), dx=1 / 30, shortest_period=0.8)
    (seiche,) = np.flatnonzero(np.isfinite(modes.period))
    decay = (0.2 + 0.05 * np.pi**2) / 2
    exact = -decay + 1j * np.sqrt(4 * np.pi**2 - decay**2)
    assert eigenvalues(modes)[seiche] == pytest.approx(exact, abs=1e-3)
    h = modes.h[seiche, 0, 0].values
    assert h / h[0] == pytest.approx(np.cos(np.pi * modes.x) / np.cos(np.pi / 60), abs=1e-3)


def test_a_run_follows_the_leading_mode(state):
    leading = gc.modes(MODEL, state, dx=DX, count=1).isel(mode=0)
    stepper = gc.Stepper(MODEL, gc.LowDissipation(), dx=DX, dt=1800)
    starts, t = np.array([state, state + 1e-3 * leading.perturbation[0]]), 200 * gc.DAY
    change = np.diff(stepper.advance(starts, 0.0, t), axis=0)[0] / 1e-3
    turn, (now, later) = 2 * np.pi * t / float(leading.period), leading.perturbation.values
    expected = np.exp(float(leading.growth_rate) * t) * (np.cos(turn) * now + np.sin(turn) * later)
    assert abs(change - expected).max() < 0.02 * abs(expected).max()


def test_a_state_of_another_model_is_noticed(state):
    with pytest.warns(UserWarning, match="not steady"):
        gc.modes(replace(MODEL, viscosity=1100), state, dx=DX, count=1)
    with pytest.raises(gc.InputError, match="has shape"):
        gc.modes(MODEL, state, dx=2 * DX)


@pytest.mark.parametrize(("cells", "count"), [(6, 10), (8, 10), (8, 3), (9, 20)])
@pytest.mark.slow
def test_every_copy_of_a_repeated_eigenvalue_is_found(cells, count):
    """A square, periodic f-plane has the same mode in each direction."""
    basin, drag = gc.Basin(cells * 1e5, cells * 1e5, True, True), gc.Drag(1e-7)
    model = gc.Model(basin, gc.Layer(500, 0.03), gc.BetaPlane(5e-5), viscosity=5e3, drag=drag)
    rest = gc.Stepper(model, "low-dissipation", dx=1e5).initial_state()
    found = gc.modes(model, rest, dx=1e5, count=count)
    dense = dense_eigenvalues(model, rest, 1e5, with_conjugates=True)
    dense = dense[abs(dense.imag) < 1e-9]  # The others are inertia-gravity waves.
    np.testing.assert_allclose(found.growth_rate, dense.real[:count], rtol=1e-4)
    shapes = found.perturbation.values.reshape(count, -1)
    assert np.linalg.matrix_rank(shapes, rtol=1e-4) == count
