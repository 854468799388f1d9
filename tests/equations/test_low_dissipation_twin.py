"""The low-dissipation scheme written out in plain NumPy, with its stencils derived afresh."""

import numpy as np
import pytest
from helpers import advance, gyre, mismatch, noisy_state

import gyre_claw as gc


def cell_means(edges, degree):
    """Row i holds the means of 1, x, x², ... over cell i."""
    powers = np.arange(1, degree + 2)
    return np.diff(np.power.outer(np.array(edges, float), powers), axis=0) / powers


def ghost_weights(zero_derivative):
    """Three ghost means from three inner ones, by the cubic that meets the wall's condition."""
    fit = np.vstack([cell_means([0, 1, 2, 3], 3), np.eye(4)[zero_derivative]])
    return (cell_means([-3, -2, -1, 0], 3) @ np.linalg.inv(fit))[:, :3]


UPWIND = np.linalg.inv(cell_means(range(-3, 3), 4))[0]


def padded(field, periodic, zero_derivative):
    for axis in (1, 0):
        a, weights = np.moveaxis(field, axis, 0), ghost_weights(zero_derivative)
        ends = (a[-3:], a[:3]) if periodic else (weights @ a[:3], (weights @ a[:-4:-1])[::-1])
        field = np.moveaxis(np.concatenate([ends[0], a, ends[1]]), 0, axis)
    return field


def x_fluxes(g, h, u, v, periodic, damped):
    def edges(a):
        lines = np.lib.stride_tricks.sliding_window_view(a[3:-3], 6, axis=1)
        left, right = lines[..., :5] @ UPWIND, lines[..., :0:-1] @ UPWIND
        return (left + right) / 2, damped * (right - left) / 2

    rise = u[4:-2] - u[2:-4]
    spread = damped * (rise[:, 2:-3] + rise[:, 3:-2]) / 4
    (h, dh), (u, du), (v, dv) = edges(h), edges(u), edges(v)
    is_open = np.ones(h.shape[1])
    is_open[[0, -1]] = periodic
    u = u * is_open
    speed = 0.1 * np.sqrt(g * h) + abs(u)
    mass = h * u - is_open * speed * dh
    normal = mass * u + g * h**2 / 2 + h * (is_open * spread**2 / 12 - speed * du)
    return np.array([mass, normal, mass * v - abs(u) * h * dv])


def tendency(model, grid, q, t, damped):
    periodic, g = model.basin.periodic_x, model.layer.reduced_gravity
    h, u, v = q[0], q[1] / q[0], q[2] / q[0]
    wide = padded(h, periodic, 1), padded(u, periodic, 0), padded(v, periodic, 0)
    east = x_fluxes(g, *wide, periodic, damped)
    north = x_fluxes(g, wide[0].T, wide[2].T, wide[1].T, periodic, damped)[[0, 2, 1]]
    rate = -np.diff(east, axis=2) / grid.dx - np.diff(north, axis=2).swapaxes(1, 2) / grid.dy

    def laplacian(a):
        stencil = zip(range(-2, 3), np.array([-1, 16, -30, 16, -1]) / 12, strict=True)
        terms = (
            w * (np.roll(a, k, 1) / grid.dx**2 + np.roll(a, k, 0) / grid.dy**2) for k, w in stencil
        )
        return sum(terms)[3:-3, 3:-3]

    f = model.coriolis.at(grid.y)[:, None]
    wind = model.wind.sampler(grid)(t)[0] / (model.layer.density * model.layer.depth)
    rate[1] += h * (f * v + wind + model.viscosity * laplacian(wide[1]))
    rate[2] += h * (-f * u + model.viscosity * laplacian(wide[2]))
    return rate


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(9, 14), (21, 8)])
def test_the_kernel_and_the_rate_are_their_twin(periodic, shape):
    basin = gc.Basin(shape[1] * 2e4, shape[0] * 3e4, periodic, periodic)
    model = gyre(basin=basin, wind=gc.DoubleGyreWind(seasonal=0.5, period=gc.DAY))
    grid, dt, q = basin.grid(2e4, 3e4), 1200.0, noisy_state(shape, speed=0.03)
    _, fast = advance(model, gc.LowDissipation(), 50 * dt, q, dx=2e4, dy=3e4, dt=dt)
    rate = gc.Stepper(model, gc.LowDissipation(), dx=2e4, dy=3e4).rate(q, 1e4)
    assert mismatch(rate, tendency(model, grid, q, 1e4, damped=True)) < 1e-10
    for t in np.arange(50) * dt:
        third = q + dt / 3 * tendency(model, grid, q, t, damped=False)
        half = q + dt / 2 * tendency(model, grid, third, t + dt / 3, damped=False)
        q = q + dt * tendency(model, grid, half, t + dt / 2, damped=True)
    assert mismatch(fast, q) < 1e-10
