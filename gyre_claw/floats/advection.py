"""Fourth-order Runge-Kutta steps of floats, in compiled code, in the units of `velocity`."""

import math
from typing import Any

import numpy as np

from riemann_ext.jit import inlined, kernel

from ..physics.grid import Array
from .velocity import Coasts, cell_at, index, velocity

_USUAL_MOVE = 0.7
_LONGEST_MOVE = 0.99  # Under one cell, so that no float can jump over land.
_SHORTEST_STEP = 2.0**-12
_CLEARANCE = 1e-9  # From a coast, so that rounding to metres cannot put a float ashore.

_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # Reach and weight.
# Floats take each stage in batches, so that the CPU overlaps their long chains of arithmetic.
_BATCH = 128
_STEP = np.dtype(
    [("number", np.int64)]
    + [(name, float) for name in ("x", "y", "t", "length", "u", "v", "mean_u", "mean_v", "fastest")]
)


@inlined
def _wrapped(x: float, cells: int) -> float:
    if x < 0:
        x += cells
    return x - cells if x >= cells else x


@inlined
def _moved(coasts: Coasts, x: float, y: float, east: float, north: float) -> Any:
    """A move east and then north, less any part that would end on land."""
    if not (abs(east) <= _LONGEST_MOVE) & (abs(north) <= _LONGEST_MOVE):
        return x, y
    if not coasts.is_near[index(cell_at(coasts, x, y))]:
        return x + east, y + north
    if coasts.water[cell_at(coasts, x + east + math.copysign(_CLEARANCE, east), y)]:
        x = _wrapped(x + east, coasts.nx)
    if coasts.water[cell_at(coasts, x, y + north + math.copysign(_CLEARANCE, north))]:
        y = _wrapped(y + north, coasts.ny)
    return x, y


@inlined
def _take_stage(steps: Any, stage: Any, faces: Array, coasts: Coasts, seconds: float) -> None:
    reach, weight = stage
    for step in steps:
        x, y, ahead = step.x, step.y, reach * step.length
        if reach:
            x, y = _moved(coasts, x, y, ahead * step.u, ahead * step.v)
        u, v = velocity(faces, coasts, x, y, step.t + ahead)
        step.u, step.v = u, v = u * seconds, v * seconds
        step.mean_u += weight * u
        step.mean_v += weight * v
        step.fastest = max(step.fastest, abs(u), abs(v))


@inlined
def _begin(step: Any, number: int, x: float, y: float, t: float, length: float) -> None:
    step.number, step.x, step.y, step.t, step.length = number, x, y, t, length
    step.u = step.v = step.mean_u = step.mean_v = step.fastest = 0.0


@inlined
def _end_steps(steps: Any, coasts: Coasts, positions: Array) -> int:
    """Accept each step, or shorten it. Gather the floats with further to go, and count them."""
    unfinished = 0
    for step in steps:
        x, y, t, length = step.x, step.y, step.t, step.length
        if length * step.fastest > _LONGEST_MOVE and length > _SHORTEST_STEP:
            length = max(length / np.ceil(length * step.fastest / _USUAL_MOVE), _SHORTEST_STEP)
        else:
            x, y = _moved(coasts, x, y, length * step.mean_u, length * step.mean_v)
            positions[0, step.number], positions[1, step.number] = x, y
            t += length
        if t < 1 - 1e-12:
            _begin(steps[unfinished], step.number, x, y, t, min(length, 1 - t))
            unfinished += 1
    return unfinished


@kernel
def _advect(positions: Array, faces: Array, coasts: Coasts, seconds: float, steps: Any) -> None:
    for first in range(0, positions.shape[1], len(steps)):
        count = min(len(steps), positions.shape[1] - first)
        for n in range(first, first + count):
            _begin(steps[n - first], n, positions[0, n], positions[1, n], 0.0, 1.0)
        while count:
            for stage in _STAGES:
                _take_stage(steps[:count], stage, faces, coasts, seconds)
            count = _end_steps(steps[:count], coasts, positions)


def advect(positions: Array, faces: Array, coasts: Coasts, seconds: float) -> None:
    """Move each float from one sample to the next, in as many steps as its own speed needs."""
    _advect(positions, faces, coasts, seconds, np.empty(_BATCH, _STEP))
