"""Problem A by MPDATA: half the pressure force, transport, and the other half."""

from typing import NamedTuple

from riemann_ext.jit import inlined, kernel, routine
from riemann_ext.lanes import WIDTH, Real
from riemann_ext.memory import Planes, load, peek, store

from .transport import DIVERGENCE, donor_pass

_H, _U, _V = range(3)


class Work(NamedTuple):
    """The arrays and constants of a step."""

    courant: Planes  # Three planes, which a step overwrites.
    fluxes: Planes  # Three planes of one row.
    gravity: float
    dx: float
    dy: float
    periodic_x: bool
    periodic_y: bool


@routine
def _fill_ghosts(w: Work, planes: Planes) -> None:
    """One layer. The last two planes are a vector, whose normal part a wall reflects."""
    count, ny, nx = planes.shape
    west, east = (nx - 1, 0) if w.periodic_x else (0, nx - 1)
    south, north = (ny - 1, 0) if w.periodic_y else (0, ny - 1)
    for k in range(count):
        sign = -1.0 if k == count - 2 and not w.periodic_x else 1.0
        for j in range(ny):
            store(planes, k, j, -1, sign * peek(planes, k, j, west))
            store(planes, k, j, nx, sign * peek(planes, k, j, east))
        sign = -1.0 if k == count - 1 and not w.periodic_y else 1.0
        for i in range(-1, nx + 1, WIDTH):
            store(planes, k, -1, i, sign * load(planes, k, south, i))
            store(planes, k, ny, i, sign * load(planes, k, north, i))


@inlined
def _differences(planes: Planes, k: int, j: int, i: int) -> tuple[Real, Real]:
    """Centred, per cell, along x and along y."""
    eastward = load(planes, k, j, i + 1) - load(planes, k, j, i - 1)
    northward = load(planes, k, j + 1, i) - load(planes, k, j - 1, i)
    return 0.5 * eastward, 0.5 * northward


@routine
def _push(w: Work, state: Planes, flow: Planes, dt: float) -> None:
    """Add the pressure force to the state's momentum, and put the resulting (h, u, v) in `flow`."""
    _, ny, nx = state.shape
    rate_x, rate_y = w.gravity * dt / w.dx, w.gravity * dt / w.dy
    for j in range(ny):
        for i in range(0, nx, WIDTH):
            h, (rise_x, rise_y) = load(state, _H, j, i), _differences(state, _H, j, i)
            hu = load(state, _U, j, i) - rate_x * h * rise_x
            hv = load(state, _V, j, i) - rate_y * h * rise_y
            inverse = 1.0 / h
            store(state, _U, j, i, hu)
            store(state, _V, j, i, hv)
            store(flow, _H, j, i, h)
            store(flow, _U, j, i, hu * inverse)
            store(flow, _V, j, i, hv * inverse)


@routine
def _predict_courant(w: Work, flow: Planes, dt: float) -> None:
    """The velocity at mid-step, by an Euler step of its own advection.

    The usual extrapolation from the step before would make a restart need two states.
    """
    _, ny, nx = flow.shape
    rate_x, rate_y = dt / w.dx, dt / w.dy
    for j in range(ny):
        for i in range(0, nx, WIDTH):
            u, v = rate_x * load(flow, _U, j, i), rate_y * load(flow, _V, j, i)
            u_x, u_y = _differences(flow, _U, j, i)
            v_x, v_y = _differences(flow, _V, j, i)
            store(w.courant, _U, j, i, u - 0.5 * rate_x * (u * u_x + v * u_y))
            store(w.courant, _V, j, i, v - 0.5 * rate_y * (u * v_x + v * v_y))


@routine
def _find_divergence(courant: Planes) -> None:
    """The very one that the first pass applies: a narrower stencil lets gravity waves grow."""
    _, ny, nx = courant.shape
    for j in range(ny):
        for i in range(0, nx, WIDTH):
            u_x, v_y = _differences(courant, _U, j, i)[0], _differences(courant, _V, j, i)[1]
            store(courant, DIVERGENCE, j, i, u_x + v_y)


@kernel
def advance(w: Work, state: Planes, flow: Planes, dt: float) -> None:
    """Advance `state`, which is (h, hu, hv), in place, and give its (h, u, v) in `flow` too."""
    _fill_ghosts(w, state)
    _push(w, state, flow, 0.5 * dt)
    _fill_ghosts(w, state)
    _fill_ghosts(w, flow)
    _predict_courant(w, flow, dt)
    _fill_ghosts(w, w.courant)
    _find_divergence(w.courant)
    _fill_ghosts(w, w.courant)
    diffused = flow  # Reusing these planes keeps a large grid in cache.
    donor_pass(state, w.courant, False, w.fluxes, diffused)
    _fill_ghosts(w, diffused)
    donor_pass(diffused, w.courant, True, w.fluxes, state)
    _fill_ghosts(w, state)
    _push(w, state, flow, 0.5 * dt)
