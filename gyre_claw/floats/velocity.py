"""The velocity between cell centres and between two samples of the flow, in compiled code.

Lengths are in cells, and the samples are at t = 0 and t = 1. Velocities are held on the western
and southern faces of cells, so that none crosses a coast. The grid gains a rim one cell wide, and
its cells are numbered row by row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.jit import inlined, kernel
from riemann_ext.lanes import Real, floor, select
from riemann_ext.memory import gather

from ..physics.grid import Array

index: Any = np.uint64  # Unsigned, so that Numba does not test for a negative index.
# A cell's four values are u before and after, then v before and after.
_U, _V, PER_CELL = 0, 2, 4

Point = tuple[Real, Real]


class Coasts(NamedTuple):
    nx: int
    ny: int
    water: NDArray[np.bool_]  # The rim is land beyond a wall, and the far side of a periodic edge.
    is_near: NDArray[np.bool_]  # Whether land or rim is within two cells, where a step may feel it.
    # West, east, south, north: the flow at a coast over that half a cell from it.
    slip: tuple[float, float, float, float]


@inlined
def cell_at(coasts: Coasts, x: Real, y: Real) -> Real:
    return floor(y) * (coasts.nx + 2) + (floor(x) + (coasts.nx + 3))


@inlined
def _push(faces: Array, first: int, value: float) -> None:
    faces[index(first)], faces[index(first + 1)] = faces[index(first + 1)], value


@kernel
def add_sample(faces: Array, state: Array, coasts: Coasts, dx: float, dy: float) -> None:
    """Make the later sample the earlier, and follow it with this one, in cells a second."""
    h, hu, hv = state[0], state[1], state[2]
    nx, ny, water, _, _ = coasts
    for row in range(ny + 2):
        j, south = index((row - 1) % ny), index((row - 2) % ny)
        west, i = index(nx - 2), index(nx - 1)
        for column in range(nx + 2):
            cell = row * (nx + 2) + column
            u = (hu[j, west] + hu[j, i]) / ((h[j, west] + h[j, i]) * dx)
            v = (hv[south, i] + hv[j, i]) / ((h[south, i] + h[j, i]) * dy)
            wet, first = water[index(cell)], PER_CELL * cell
            _push(faces, first + _U, u if wet & water[cell - 1] else 0.0)
            _push(faces, first + _V, v if wet & water[cell - nx - 2] else 0.0)
            west, i = i, index(column if column < nx else 0)


@inlined
def _between(low: Real, high: Real, weight: Real) -> Real:
    return low + weight * (high - low)


@inlined
def _on_face(faces: Array, cell: Real, cells_on: int, component: int, t: Real) -> Real:
    first, offset = PER_CELL * cell, PER_CELL * cells_on + component
    return _between(gather(faces, first, offset), gather(faces, first, offset + 1), t)


@inlined
def _component(
    faces: Array, coasts: Coasts, near: bool, cell: Real, which: int, place: Point, t: Real
) -> Real:
    """Bilinear between a cell's two faces and those of the nearer cell beside it.

    `place` runs from 0 to 1 over the cell, first with the component and then at right angles.
    """
    along, aside = place
    ahead, sideways = (1, coasts.nx + 2) if which == _U else (coasts.nx + 2, 1)
    other = cell + select(aside > 0.5, sideways, -sideways)
    low, high = _on_face(faces, cell, 0, which, t), _on_face(faces, cell, ahead, which, t)
    other_low = _on_face(faces, other, 0, which, t)
    other_high = _on_face(faces, other, ahead, which, t)
    if near:
        water, (west, east, south, north) = coasts.water, coasts.slip
        slip = (west, east, south, north) if which == _U else (south, north, west, east)
        mirror = 2.0 * select(aside > 0.5, slip[3], slip[2]) - 1.0
        ghost_low = select(gather(water, other, -ahead), 0.0, mirror * low)
        ghost_high = select(gather(water, other, ahead), 0.0, mirror * high)
        wet = gather(water, other, 0)
        other_low, other_high = select(wet, (other_low, other_high), (ghost_low, ghost_high))
        # By continuity, flow towards a no-slip coast falls off as the square of the distance. A
        # linear profile would press floats into the still water there, and they would never leave.
        wet = gather(water, cell, -ahead)
        other_low = select(wet, other_low, 0.0)
        along = select(wet, along, along * _between(along, 1.0, slip[0]))
        wet = gather(water, cell, ahead)
        other_high = select(wet, other_high, 0.0)
        along = select(wet, along, 1.0 - (1.0 - along) * _between(1.0 - along, 1.0, slip[1]))
    own, beside = _between(low, high, along), _between(other_low, other_high, along)
    return _between(own, beside, abs(aside - 0.5))


@inlined
def velocity(faces: Array, coasts: Coasts, near: bool, point: Point, t: Real) -> tuple[Real, Real]:
    """(u, v) at a vector of points in water. Unless they are `near` one, coasts are ignored."""
    x, y = point
    cell, east, north = cell_at(coasts, x, y), x - floor(x), y - floor(y)
    return (
        _component(faces, coasts, near, cell, _U, (east, north), t),
        _component(faces, coasts, near, cell, _V, (north, east), t),
    )
