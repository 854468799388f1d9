"""The velocity between cell centres and between two samples of the flow, in compiled code.

Lengths are in cells, and the samples are at t = 0 and t = 1. Velocities are held on the western
and southern faces of cells, so that none crosses a coast. The grid gains a rim one cell wide, and
its cells are numbered row by row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.jit import inlined, kernel

from ..physics.grid import Array

index: Any = np.uint64  # Unsigned, so that Numba does not test for a negative index.
# A cell's four values are u before and after, then v before and after.
_U, _V, PER_CELL = 0, 2, 4


class Coasts(NamedTuple):
    nx: int
    ny: int
    water: NDArray[np.bool_]  # The rim is land beyond a wall, and the far side of a periodic edge.
    is_near: NDArray[np.bool_]  # Whether any of a cell's eight neighbours is land or rim.
    # West, east, south, north: the flow at a coast over that half a cell from it.
    slip: tuple[float, float, float, float]


@inlined
def cell_at(coasts: Coasts, x: float, y: float) -> int:
    return (int(np.floor(y)) + 1) * (coasts.nx + 2) + int(np.floor(x)) + 1


@kernel
def fill_faces(faces: Array, state: Array, coasts: Coasts, dx: float, dy: float) -> None:
    """Set the later sample, in cells a second."""
    h, hu, hv = state[0], state[1], state[2]
    nx, ny, water, _, _ = coasts
    for row in range(ny + 2):
        j, south = index((row - 1) % ny), index((row - 2) % ny)
        west, i = index(nx - 2), index(nx - 1)
        for column in range(nx + 2):
            cell = row * (nx + 2) + column
            u = (hu[j, west] + hu[j, i]) / ((h[j, west] + h[j, i]) * dx)
            v = (hv[south, i] + hv[j, i]) / ((h[south, i] + h[j, i]) * dy)
            wet, first = water[index(cell)], PER_CELL * cell + 1
            faces[index(first + _U)] = u if wet & water[cell - 1] else 0.0
            faces[index(first + _V)] = v if wet & water[cell - nx - 2] else 0.0
            west, i = i, index(column if column < nx else 0)


@inlined
def _between(low: float, high: float, weight: float) -> float:
    return low + weight * (high - low)


@inlined
def _on_face(faces: Array, cell: int, component: int, t: float) -> float:
    first = PER_CELL * cell + component
    return _between(faces[index(first)], faces[index(first + 1)], t)


@inlined
def _component(
    faces: Array, coasts: Coasts, cell: int, which: int, along: float, aside: float, t: float
) -> float:
    """Bilinear between a cell's two faces and those of the nearer cell beside it.

    `along` and `aside` run from 0 to 1 over the cell, with the component and at right angles.
    """
    ahead, sideways = (1, coasts.nx + 2) if which == _U else (coasts.nx + 2, 1)
    other = cell + sideways * (2 * (aside > 0.5) - 1)
    low, high = _on_face(faces, cell, which, t), _on_face(faces, cell + ahead, which, t)
    other_low = _on_face(faces, other, which, t)
    other_high = _on_face(faces, other + ahead, which, t)
    if coasts.is_near[index(cell)]:
        water, (west, east, south, north) = coasts.water, coasts.slip
        slip = (west, east, south, north) if which == _U else (south, north, west, east)
        if not water[other]:
            mirror = 2 * (slip[3] if other > cell else slip[2]) - 1
            other_low = 0.0 if water[other - ahead] else mirror * low
            other_high = 0.0 if water[other + ahead] else mirror * high
        # By continuity, flow towards a no-slip coast falls off as the square of the distance. A
        # linear profile would press floats into the still water there, and they would never leave.
        if not water[cell - ahead]:
            other_low, along = 0.0, along * _between(along, 1.0, slip[0])
        if not water[cell + ahead]:
            other_high, along = 0.0, 1 - (1 - along) * _between(1 - along, 1.0, slip[1])
    own, beside = _between(low, high, along), _between(other_low, other_high, along)
    return _between(own, beside, abs(aside - 0.5))


@inlined
def velocity(faces: Array, coasts: Coasts, x: float, y: float, t: float) -> Any:
    """(u, v) at a point in water."""
    cell, east, north = cell_at(coasts, x, y), x - np.floor(x), y - np.floor(y)
    return (
        _component(faces, coasts, cell, _U, east, north, t),
        _component(faces, coasts, cell, _V, north, east, t),
    )
