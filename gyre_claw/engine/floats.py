"""Fourth-order Runge-Kutta steps of floats, through the flow between two of its samples.

Lengths are in cells, and the samples are at t = 0 and t = 1. Velocities are held on the western
and southern faces of cells, so that none crosses a coast. The grid gains a rim one cell wide, and
its cells are numbered row by row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.operators import Real, anywhere, larger, load, select, smaller, spread
from riemann_ext.simd.jit import array_kernel, inlined, kernel
from riemann_ext.simd.lanes import WIDTH, floor
from riemann_ext.simd.planes import gather, store

from ..grid import Array

index: Any = np.uint64  # Unsigned, so that Numba does not test for a negative index.
# A cell's four values are u before and after, then v before and after.
_U, _V, PER_CELL = 0, 2, 4

Position = tuple[Real, Real]


class FloatBasin(NamedTuple):
    nx: int
    ny: int
    water: NDArray[np.bool_]  # The rim is land beyond a wall, and the far side of a periodic edge.
    is_near: NDArray[np.bool_]  # Whether land or rim is within two cells, where a step may feel it.
    # For each side: the flow at such a coast, divided by the flow half a cell from it.
    slip: tuple[float, float, float, float]


@inlined
def _cell_at(basin: FloatBasin, x: Real, y: Real) -> Real:
    return floor(y) * (basin.nx + 2) + (floor(x) + (basin.nx + 3))


@inlined
def _push(faces: Array, first: int, value: float) -> None:
    faces[index(first)], faces[index(first + 1)] = faces[index(first + 1)], value


@kernel
def add_sample(faces: Array, state: Array, basin: FloatBasin, widths: Array, dy: float) -> None:
    """Make the later sample the earlier, and follow it with this one, in cells a second."""
    h, hu, hv = state[0], state[1], state[2]
    nx, ny, water, _, _ = basin
    for row in range(ny + 2):
        j, south = index((row - 1) % ny), index((row - 2) % ny)
        west, i, dx = index(nx - 2), index(nx - 1), widths[j]
        for column in range(nx + 2):
            cell = row * (nx + 2) + column
            u = (hu[j, west] + hu[j, i]) / ((h[j, west] + h[j, i]) * dx)
            v = (hv[south, i] + hv[j, i]) / ((h[south, i] + h[j, i]) * dy)
            wet, first = water[index(cell)], PER_CELL * cell
            _push(faces, first + _U, u if wet & water[cell - 1] else 0.0)
            _push(faces, first + _V, v if wet & water[cell - nx - 2] else 0.0)
            west, i = i, index(column if column < nx else 0)


def add_to_sample(faces: Array, basin: FloatBasin, u: Array, v: Array) -> None:
    """Add to the later sample these flows through west and south faces, in cells a second."""
    water = basin.water.reshape(basin.ny + 2, basin.nx + 2)
    later = faces.reshape(*water.shape, PER_CELL)[..., 1:]
    later[..., _U] += water * np.pad(u, 1, "wrap")
    later[..., _V] += water * np.pad(v, 1, "wrap")


@inlined
def _between(low: Real, high: Real, weight: Real) -> Real:
    return low + weight * (high - low)


@inlined
def _on_face(faces: Array, cell: Real, cells_on: int, component: int, t: Real) -> Real:
    first, offset = PER_CELL * cell, PER_CELL * cells_on + component
    return _between(gather(faces, first, offset), gather(faces, first, offset + 1), t)


@inlined
def _component(
    faces: Array, basin: FloatBasin, near: bool, cell: Real, which: int, place: Position, t: Real
) -> Real:
    """Bilinear between a cell's two faces and those of the nearer cell beside it.

    `place` runs from 0 to 1 over the cell, first with the component and then at right angles.
    """
    along, aside = place
    ahead, sideways = (1, basin.nx + 2) if which == _U else (basin.nx + 2, 1)
    other = cell + select(aside > 0.5, sideways, -sideways)
    low, high = _on_face(faces, cell, 0, which, t), _on_face(faces, cell, ahead, which, t)
    other_low = _on_face(faces, other, 0, which, t)
    other_high = _on_face(faces, other, ahead, which, t)
    if near:
        water, (west, east, south, north) = basin.water, basin.slip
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
def _velocity(
    faces: Array, basin: FloatBasin, near: bool, point: Position, t: Real
) -> tuple[Real, Real]:
    """(u, v) at a vector of points in water. Unless they are `near` one, coasts are ignored."""
    x, y = point
    cell, east, north = _cell_at(basin, x, y), x - floor(x), y - floor(y)
    return (
        _component(faces, basin, near, cell, _U, (east, north), t),
        _component(faces, basin, near, cell, _V, (north, east), t),
    )


_USUAL_MOVE = 0.7
_LONGEST_MOVE = 0.99  # Under one cell, so that no float can jump over land.
_SHORTEST_STEP = 2.0**-12
_CLEARANCE = 1e-9  # From a coast, so that rounding to metres cannot put a float ashore.

_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # Reach and weight.


@inlined
def _wrapped(x: Real, cells: int) -> Real:
    x = select(x < 0.0, x + cells, x)
    return select(x >= cells, x - cells, x)


@inlined
def _just_past(x: Real, move: Real) -> Real:
    return x + move + select(move < 0.0, -_CLEARANCE, _CLEARANCE)


@inlined
def _moved(basin: FloatBasin, near: bool, start: Position, east: Real, north: Real) -> Position:
    """A move east and then north, less any part that would end on land."""
    short = (abs(east) <= _LONGEST_MOVE) & (abs(north) <= _LONGEST_MOVE)
    x, y = start
    east, north = select(short, east, 0.0), select(short, north, 0.0)
    if not near:
        return x + east, y + north
    wet = gather(basin.water, _cell_at(basin, _just_past(x, east), y), 0)
    x = select(wet, _wrapped(x + east, basin.nx), x)
    wet = gather(basin.water, _cell_at(basin, x, _just_past(y, north)), 0)
    return x, select(wet, _wrapped(y + north, basin.ny), y)


@inlined
def _mean_velocity(
    faces: Array,
    basin: FloatBasin,
    near: bool,
    seconds: float,
    start: Position,
    t: Real,
    length: Real,
) -> tuple[Real, Real, Real]:
    """The step's weighted u and v, and the fastest component at any stage."""
    u = v = mean_u = mean_v = fastest = spread(0.0)
    for reach, weight in _STAGES:
        ahead = reach * length
        there = _moved(basin, near, start, ahead * u, ahead * v) if reach else start
        u, v = _velocity(faces, basin, near, there, t + ahead)
        u, v = u * seconds, v * seconds
        mean_u, mean_v = mean_u + weight * u, mean_v + weight * v
        fastest = larger(larger(abs(u), abs(v)), fastest)
    return mean_u, mean_v, fastest


@inlined
def _carried(faces: Array, basin: FloatBasin, seconds: float, point: Position) -> Position:
    """Each float chooses its own steps. One that has arrived waits with steps of no length."""
    t, length = spread(0.0), spread(1.0)
    while anywhere(length > 0.0):
        near = anywhere(gather(basin.is_near, _cell_at(basin, *point), 0))
        u, v, fastest = _mean_velocity(faces, basin, near, seconds, point, t, length)
        too_long = (length * fastest > _LONGEST_MOVE) & (length > _SHORTEST_STEP)
        taken = select(too_long, 0.0, length)
        point = _moved(basin, near, point, taken * u, taken * v)
        t += taken
        if anywhere(too_long):
            parts = -floor(-length * fastest / _USUAL_MOVE)
            length = select(too_long, larger(length / parts, _SHORTEST_STEP), length)
        length = select(t < 1 - 1e-12, smaller(length, 1.0 - t), 0.0)
    return point


@array_kernel
def _places_in_queue(positions: Array, basin: FloatBasin) -> NDArray[np.int64]:
    """A counting sort by row, with floats near a coast last.

    The velocities then stay in cache, and few vectors take the coasts' slow branch.
    """
    places, starts = np.empty(positions.shape[1], np.int64), np.zeros(basin.ny + 2, np.int64)
    for n in range(len(places)):
        x, y = positions[0, n], positions[1, n]
        places[n] = basin.ny if basin.is_near[int(_cell_at(basin, x, y))] else int(y)
        starts[places[n] + 1] += 1
    starts = np.cumsum(starts)
    for n, group in enumerate(places):
        places[n] = starts[group]
        starts[group] += 1
    return places


@array_kernel
def advect(positions: Array, faces: Array, basin: FloatBasin, seconds: float) -> None:
    """Move each float from one sample to the next, in as many steps as its own speed needs."""
    places = _places_in_queue(positions, basin)
    queue = np.empty((2, 1, len(places) + WIDTH))
    for axis in range(2):
        queue[axis, 0, len(places) :] = positions[axis, 0]  # To fill the last vector.
        for n, place in enumerate(places):
            queue[axis, 0, place] = positions[axis, n]
    for k in range(0, len(places), WIDTH):
        x, y = _carried(faces, basin, seconds, (load(queue, 0, 0, k), load(queue, 1, 0, k)))
        store(queue, 0, 0, k, x)
        store(queue, 1, 0, k, y)
    for axis in range(2):
        for n, place in enumerate(places):
            positions[axis, n] = queue[axis, 0, place]
