"""Fourth-order Runge-Kutta steps of a vector of floats, in the units of `velocity`."""

import numpy as np
from numpy.typing import NDArray

from riemann_ext.jit import array_kernel, inlined
from riemann_ext.lanes import WIDTH, Real, anywhere, floor, larger, select, smaller, spread
from riemann_ext.memory import gather, load, store

from ..physics.grid import Array
from .velocity import Coasts, Point, cell_at, velocity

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
def _moved(coasts: Coasts, near: bool, start: Point, east: Real, north: Real) -> Point:
    """A move east and then north, less any part that would end on land."""
    short = (abs(east) <= _LONGEST_MOVE) & (abs(north) <= _LONGEST_MOVE)
    x, y = start
    east, north = select(short, east, 0.0), select(short, north, 0.0)
    if not near:
        return x + east, y + north
    wet = gather(coasts.water, cell_at(coasts, _just_past(x, east), y), 0)
    x = select(wet, _wrapped(x + east, coasts.nx), x)
    wet = gather(coasts.water, cell_at(coasts, x, _just_past(y, north)), 0)
    return x, select(wet, _wrapped(y + north, coasts.ny), y)


@inlined
def _mean_velocity(
    faces: Array, coasts: Coasts, near: bool, seconds: float, start: Point, t: Real, length: Real
) -> tuple[Real, Real, Real]:
    """The step's weighted u and v, and the fastest component at any stage."""
    u = v = mean_u = mean_v = fastest = spread(0.0)
    for reach, weight in _STAGES:
        ahead = reach * length
        there = _moved(coasts, near, start, ahead * u, ahead * v) if reach else start
        u, v = velocity(faces, coasts, near, there, t + ahead)
        u, v = u * seconds, v * seconds
        mean_u, mean_v = mean_u + weight * u, mean_v + weight * v
        fastest = larger(larger(abs(u), abs(v)), fastest)
    return mean_u, mean_v, fastest


@inlined
def _carried(faces: Array, coasts: Coasts, seconds: float, point: Point) -> Point:
    """Each float chooses its own steps. One that has arrived waits with steps of no length."""
    t, length = spread(0.0), spread(1.0)
    while anywhere(length > 0.0):
        near = anywhere(gather(coasts.is_near, cell_at(coasts, *point), 0))
        u, v, fastest = _mean_velocity(faces, coasts, near, seconds, point, t, length)
        too_long = (length * fastest > _LONGEST_MOVE) & (length > _SHORTEST_STEP)
        taken = select(too_long, 0.0, length)
        point = _moved(coasts, near, point, taken * u, taken * v)
        t += taken
        if anywhere(too_long):
            parts = -floor(-length * fastest / _USUAL_MOVE)
            length = select(too_long, larger(length / parts, _SHORTEST_STEP), length)
        length = select(t < 1 - 1e-12, smaller(length, 1.0 - t), 0.0)
    return point


@array_kernel
def _places_in_queue(positions: Array, coasts: Coasts) -> NDArray[np.int64]:
    """A counting sort by row, with floats near a coast last.

    The velocities then stay in cache, and few vectors take the coasts' slow branch.
    """
    places, starts = np.empty(positions.shape[1], np.int64), np.zeros(coasts.ny + 2, np.int64)
    for n in range(len(places)):
        x, y = positions[0, n], positions[1, n]
        places[n] = coasts.ny if coasts.is_near[int(cell_at(coasts, x, y))] else int(y)
        starts[places[n] + 1] += 1
    starts = np.cumsum(starts)
    for n, group in enumerate(places):
        places[n] = starts[group]
        starts[group] += 1
    return places


@array_kernel
def advect(positions: Array, faces: Array, coasts: Coasts, seconds: float) -> None:
    """Move each float from one sample to the next, in as many steps as its own speed needs."""
    places = _places_in_queue(positions, coasts)
    queue = np.empty((2, 1, len(places) + WIDTH))
    for axis in range(2):
        queue[axis, 0, len(places) :] = positions[axis, 0]  # To fill the last vector.
        for n, place in enumerate(places):
            queue[axis, 0, place] = positions[axis, n]
    for k in range(0, len(places), WIDTH):
        x, y = _carried(faces, coasts, seconds, (load(queue, 0, 0, k), load(queue, 1, 0, k)))
        store(queue, 0, 0, k, x)
        store(queue, 1, 0, k, y)
    for axis in range(2):
        for n, place in enumerate(places):
            positions[axis, n] = queue[axis, 0, place]
