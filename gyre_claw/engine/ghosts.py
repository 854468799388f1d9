"""Filling ghost cells: by weights at a wall, and by copying across a periodic edge."""

from typing import Any

import numpy as np

from riemann_ext.operators import Real, load, select
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import GHOSTS, Planes, of_layer, peek, store

from ..equations.strata import level_plane, planes_per_layer
from ..equations.walls import SOUTH, TILTED, WALL_VALUE, WEST, U, V
from .layout import (
    FLOW_PLANES,
    NEXT_FLOW_PLANES,
    PERIODIC,
    STATE_PLANES,
    WALL,
    Arrays,
    Constants,
    stratum_at,
)

_TILTED = np.array(TILTED)[:, None].copy()  # As a rule with one interior cell.


@inlined
def _weight_by_lane(weights: Any, side: int, cell: int) -> Real:
    """A cell's weight in each lane of the vector beyond the west or east wall."""
    first, second, third = weights[0, cell], weights[1, cell], weights[2, cell]
    if side == WEST:
        return select(first_lanes(WIDTH - 2), third, select(first_lanes(WIDTH - 1), second, first))
    return select(first_lanes(1), first, select(first_lanes(2), second, third))


@inlined
def _fill_columns(planes: Planes, k: int, side: int, kind: int, weights: Any, rows: range) -> None:
    nx = planes.shape[2]
    edge, inward, beyond = (0, 1, -WIDTH) if side == WEST else (nx - 1, -1, nx)
    if kind == PERIODIC:
        for j in rows:
            store(planes, k, j, beyond, load(planes, k, j, beyond + inward * nx))
    elif kind == WALL:
        w0, w1 = _weight_by_lane(weights, side, 0), _weight_by_lane(weights, side, 1)
        w2 = _weight_by_lane(weights, side, 2)
        for j in rows:
            near, middle = peek(planes, k, j, edge), peek(planes, k, j, edge + inward)
            far = peek(planes, k, j, edge + 2 * inward)
            store(planes, k, j, beyond, w0 * near + w1 * middle + w2 * far)


@inlined
def _fill_rows(planes: Planes, k: int, side: int, kind: int, weights: Any, ghosts: int) -> None:
    """Fill the ghost rows that derive from the rows at this side."""
    _, ny, nx = planes.shape
    edge, inward = (0, 1) if side == SOUTH else (ny - 1, -1)
    for ghost in range(ghosts):
        if kind == PERIODIC:
            for i in range(-WIDTH, nx + GHOSTS, WIDTH):
                row = load(planes, k, edge + inward * ghost, i)
                store(planes, k, edge + inward * (ghost + ny), i, row)
        elif kind == WALL:
            w0, w1, w2 = weights[ghost, 0], weights[ghost, 1], weights[ghost, 2]
            for i in range(-WIDTH, nx + GHOSTS, WIDTH):
                near, middle = load(planes, k, edge, i), load(planes, k, edge + inward, i)
                far = load(planes, k, edge + 2 * inward, i)
                store(planes, k, edge - inward * (ghost + 1), i, w0 * near + w1 * middle + w2 * far)


@inlined
def _at_wall(near: Real, middle: Real, far: Real) -> Real:
    return WALL_VALUE[0] * near + WALL_VALUE[1] * middle + WALL_VALUE[2] * far


@inlined
def _tilt(flow: Planes, level: int, gravity: float, side: int, tilts: Planes, rows: range) -> None:
    """Give a layer's level its geostrophic slope at a wall that slips."""
    (_, ny, nx), inward, inverse = flow.shape, -1 if side % 2 else 1, 1.0 / gravity
    if side < SOUTH:
        i, beyond = (0, -WIDTH) if side == WEST else (nx - 1, nx)
        shape = _weight_by_lane(_TILTED, side, 0) * inverse
        for j in rows:
            near, middle = peek(flow, V, j, i), peek(flow, V, j, i + inward)
            rise = peek(tilts, side, 0, j) * _at_wall(
                near, middle, peek(flow, V, j, i + 2 * inward)
            )
            store(flow, level, j, beyond, load(flow, level, j, beyond) + rise * shape)
        return
    j = 0 if side == SOUTH else ny - 1
    for i in range(0, nx, WIDTH):
        near, middle = load(flow, U, j, i), load(flow, U, j + inward, i)
        rise = load(tilts, side, 0, i) * _at_wall(near, middle, load(flow, U, j + 2 * inward, i))
        for ghost in range(GHOSTS):
            row = j - inward * (ghost + 1)
            store(flow, level, row, i, load(flow, level, row, i) + TILTED[ghost] * inverse * rise)


@inlined
def fill_ghosts(a: Arrays, c: Constants, which: int, first_row: int, end_row: int) -> None:
    """Fill every ghost cell that these rows complete, so that threads never share one."""
    planes, rows, ghosts = a.planes[which], range(first_row, end_row), a.ghost_layers[which]
    each = 3 if which == STATE_PLANES else planes_per_layer(c.form)
    completes = (True, True, first_row < GHOSTS <= end_row, end_row == planes.shape[1])
    for k in range(len(planes)):
        for side in range(4):
            weights = a.ghost_weights[which, side, k % each]
            if side < SOUTH:
                _fill_columns(planes, k, side, a.sides[side], weights, rows)
            elif completes[side]:
                _fill_rows(planes, k, side, a.sides[side], weights, ghosts)
    for k in range(c.layers if c.has_tilts and FLOW_PLANES <= which <= NEXT_FLOW_PLANES else 0):
        flow, gravity = of_layer(planes, each, k), stratum_at(a.strata, k).gravity
        for side in range(4):
            if completes[side] and a.sides[side] == WALL:
                _tilt(flow, level_plane(c.form), gravity, side, a.tilts, rows)
