"""Problem A by basic MPDATA (Smolarkiewicz 1984): half the pressure, transport, the other half.

Transport is a donor-cell pass, and a second pass that undoes the diffusion of the first. Face
(j, i) of an axis lies between cell (j, i) and the cell before it on that axis. Velocities are
Courant numbers, held at the cell centres.
"""

from typing import Any, NamedTuple

from .operators import Real, X, Y, load, select
from .simd.jit import inlined, kernel, routine
from .simd.lanes import WIDTH, one_west
from .simd.planes import Planes, peek, store

# The planes of `courant`: the flow's divergence, and then its component along each axis.
DIVERGENCE, VELOCITY = 0, 1
# Keeps 0/0 away where a field vanishes, and is far below any field's size in any units.
_TINY = 1e-100
_H, _U, _V = range(3)


class _FaceFlow(NamedTuple):
    normal: Real
    transverse: Real
    divergence: Real


@inlined
def _beside(planes: Planes, k: int, axis: int, j: int, i: int) -> tuple[Real, Real]:
    """The two cells that share a face."""
    return load(planes, k, j - axis, i - (1 - axis)), load(planes, k, j, i)


@inlined
def _flanks(planes: Planes, k: int, axis: int, j: int, i: int) -> tuple[Real, Real, Real, Real]:
    """The cells beside the previous and the next face of the same grid line."""
    dj, di = 1 - axis, axis
    return _beside(planes, k, axis, j - dj, i - di) + _beside(planes, k, axis, j + dj, i + di)


@inlined
def _face_mean(courant: Planes, k: int, axis: int, j: int, i: int) -> Real:
    left, right = _beside(courant, k, axis, j, i)
    return 0.5 * (left + right)


@inlined
def _antidiffusive(fields: Planes, k: int, axis: int, j: int, i: int, flow: _FaceFlow) -> Real:
    """The second pass's velocity. Magnitudes let it serve momentum, which changes sign."""
    left, right = _beside(fields, k, axis, j, i)
    a, b, c, d = _flanks(fields, k, axis, j, i)
    left, right, before, after = abs(left), abs(right), abs(a) + abs(b), abs(c) + abs(d)
    pair, flanks = left + right + _TINY, before + after + _TINY
    across = (abs(flow.normal) - flow.normal * flow.normal) * (right - left)
    along = 0.5 * flow.normal * flow.transverse * (after - before)
    # across / pair - along / flanks, with one division.
    return (across * flanks - along * pair) / (pair * flanks) - 0.5 * flow.normal * flow.divergence


@inlined
def _flux(
    fields: Planes, k: int, axis: int, j: int, i: int, flow: _FaceFlow, corrective: bool
) -> Real:
    velocity = _antidiffusive(fields, k, axis, j, i, flow) if corrective else flow.normal
    left, right = _beside(fields, k, axis, j, i)
    return velocity * select(velocity > 0.0, left, right)


@inlined
def _fluxes(
    fields: Planes, courant: Planes, corrective: bool, axis: int, j: int, i: int
) -> tuple[Real, Real, Real]:
    flow = _FaceFlow(
        _face_mean(courant, VELOCITY + axis, axis, j, i),
        _face_mean(courant, VELOCITY + 1 - axis, axis, j, i),
        _face_mean(courant, DIVERGENCE, axis, j, i),
    )
    return (
        _flux(fields, 0, axis, j, i, flow, corrective),
        _flux(fields, 1, axis, j, i, flow, corrective),
        _flux(fields, 2, axis, j, i, flow, corrective),
    )


@inlined
def _update(
    fields: Planes, k: int, j: int, i: int, eastward: Real, north: Real, row: Planes, result: Planes
) -> None:
    northward = north - load(row, k, 0, i)
    store(row, k, 0, i, north)
    store(result, k, j, i, load(fields, k, j, i) - (eastward + northward))


@inlined
def _donor_pass(
    fields: Planes, courant: Planes, corrective: bool, row: Planes, result: Planes
) -> None:
    """Move three fields by the flow or, if `corrective`, by the antidiffusive velocity.

    `row` is working space, for the fluxes through the southern faces of one row of cells.
    """
    _, ny, nx = fields.shape
    for i in range(0, nx, WIDTH):
        for k, south in enumerate(_fluxes(fields, courant, corrective, Y, 0, i)):
            store(row, k, 0, i, south)
    for j in range(ny):
        last = _fluxes(fields, courant, corrective, X, j, 1 - WIDTH)
        for i in range(0, nx, WIDTH):
            east = _fluxes(fields, courant, corrective, X, j, i + 1)
            north = _fluxes(fields, courant, corrective, Y, j + 1, i)
            _update(fields, 0, j, i, east[0] - one_west(last[0], east[0]), north[0], row, result)
            _update(fields, 1, j, i, east[1] - one_west(last[1], east[1]), north[1], row, result)
            _update(fields, 2, j, i, east[2] - one_west(last[2], east[2]), north[2], row, result)
            last = east


class Workspace(NamedTuple):
    """The arrays and constants of a step."""

    courant: Planes  # Three planes, which a step overwrites.
    fluxes: Planes  # Three planes of one row.
    gravity: float
    dx: float
    dy: float
    periodic_x: bool
    periodic_y: bool
    mirror: Any  # [side, plane]: the factor of the mirror image at a wall.


@routine
def _fill_ghosts(w: Workspace, planes: Planes) -> None:
    """Fill one layer of three planes, the last two of which are a vector."""
    count, ny, nx = planes.shape
    for k in range(count):
        for side, (ghost, near, far) in enumerate(((-1, 0, nx - 1), (nx, nx - 1, 0))):
            factor, cell = (1.0, far) if w.periodic_x else (w.mirror[side, k], near)
            for j in range(ny):
                store(planes, k, j, ghost, factor * peek(planes, k, j, cell))
        for side, (ghost, near, far) in enumerate(((-1, 0, ny - 1), (ny, ny - 1, 0)), 2):
            factor, cell = (1.0, far) if w.periodic_y else (w.mirror[side, k], near)
            for i in range(-1, nx + 1, WIDTH):
                store(planes, k, ghost, i, factor * load(planes, k, cell, i))


@inlined
def _differences(planes: Planes, k: int, j: int, i: int) -> tuple[Real, Real]:
    """Centred, per cell, along x and along y."""
    eastward = load(planes, k, j, i + 1) - load(planes, k, j, i - 1)
    northward = load(planes, k, j + 1, i) - load(planes, k, j - 1, i)
    return 0.5 * eastward, 0.5 * northward


@routine
def _push(w: Workspace, state: Planes, flow: Planes, dt: float) -> None:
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
def _predict_courant(w: Workspace, flow: Planes, dt: float) -> None:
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
    """Use the stencil of the first pass, because a narrower one lets gravity waves grow."""
    _, ny, nx = courant.shape
    for j in range(ny):
        for i in range(0, nx, WIDTH):
            u_x, v_y = _differences(courant, _U, j, i)[0], _differences(courant, _V, j, i)[1]
            store(courant, DIVERGENCE, j, i, u_x + v_y)


@kernel
def advance(w: Workspace, state: Planes, flow: Planes, dt: float) -> None:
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
    _donor_pass(state, w.courant, False, w.fluxes, diffused)
    _fill_ghosts(w, diffused)
    _donor_pass(diffused, w.courant, True, w.fluxes, state)
    _fill_ghosts(w, state)
    _push(w, state, flow, 0.5 * dt)
