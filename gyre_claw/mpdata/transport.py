"""Basic MPDATA (Smolarkiewicz 1984): a donor-cell pass, and a second that undoes its diffusion.

Face (j, i) of an axis lies between cell (j, i) and the cell before it on that axis. Velocities are
Courant numbers, held at the cell centres.
"""

from typing import NamedTuple

from riemann_ext.jit import inlined
from riemann_ext.lanes import WIDTH, Real, select, shift_in
from riemann_ext.memory import Planes, load, store

X, Y = 0, 1
# The planes of `courant`: the flow's divergence, and then its component along each axis.
DIVERGENCE, VELOCITY = 0, 1
# Keeps 0/0 away where a field vanishes, and is far below any field's size in any units.
_TINY = 1e-100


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
def donor_pass(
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
            _update(fields, 0, j, i, east[0] - shift_in(last[0], east[0]), north[0], row, result)
            _update(fields, 1, j, i, east[1] - shift_in(last[1], east[1]), north[1], row, result)
            _update(fields, 2, j, i, east[2] - shift_in(last[2], east[2]), north[2], row, result)
            last = east
