"""The rules of `equations/walls.py` on vectors, and the copies across a periodic edge."""

from typing import Any

from riemann_ext.operators import Real, load, select
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import GHOSTS, Planes, peek, store

from ..equations.walls import SOUTH, TILT_RULE, WEST, H, U, V
from .patch import NO_RULE, PERIODIC, SETS, WALL, Edges

_LAST_FLOW = SETS.index("next_flow")
Weights = tuple[Real, Real, Real]  # Of the three cells nearest to a wall.


@inlined
def _weight_by_lane(rule: Any, side: int, cell: int) -> Real:
    first, second, third = rule[0, cell], rule[1, cell], rule[2, cell]
    if side == WEST:
        return select(first_lanes(WIDTH - 2), third, select(first_lanes(WIDTH - 1), second, first))
    return select(first_lanes(1), first, select(first_lanes(2), second, third))


@inlined
def _weights_by_lane(rule: Any, side: int) -> Weights:
    """For the vector beyond the west or east wall, each of whose lanes is another ghost."""
    near, middle = _weight_by_lane(rule, side, 0), _weight_by_lane(rule, side, 1)
    return near, middle, _weight_by_lane(rule, side, 2)


@inlined
def _from_columns(planes: Planes, k: int, side: int, w: Weights, j: int) -> Real:
    edge, inward = (0, 1) if side == WEST else (planes.shape[2] - 1, -1)
    near, middle = peek(planes, k, j, edge), peek(planes, k, j, edge + inward)
    return w[0] * near + w[1] * middle + w[2] * peek(planes, k, j, edge + 2 * inward)


@inlined
def _from_rows(planes: Planes, k: int, side: int, w: Weights, i: int) -> Real:
    edge, inward = (0, 1) if side == SOUTH else (planes.shape[1] - 1, -1)
    near, middle = load(planes, k, edge, i), load(planes, k, edge + inward, i)
    return w[0] * near + w[1] * middle + w[2] * load(planes, k, edge + 2 * inward, i)


@inlined
def _fill_columns(planes: Planes, k: int, side: int, kind: int, rule: Any, rows: range) -> None:
    nx = planes.shape[2]
    beyond, far_side = (-WIDTH, nx - WIDTH) if side == WEST else (nx, 0)
    if kind == PERIODIC:
        for j in rows:
            store(planes, k, j, beyond, load(planes, k, j, far_side))
    elif kind == WALL:
        weights = _weights_by_lane(rule, side)
        for j in rows:
            store(planes, k, j, beyond, _from_columns(planes, k, side, weights, j))


@inlined
def _fill_rows(planes: Planes, k: int, side: int, kind: int, rule: Any, ghosts: int) -> None:
    """Fill the ghost rows that derive from the rows at this side."""
    _, ny, nx = planes.shape
    edge, inward = (0, 1) if side == SOUTH else (ny - 1, -1)
    for ghost in range(ghosts):
        if kind == PERIODIC:
            for i in range(-WIDTH, nx + GHOSTS, WIDTH):
                row = load(planes, k, edge + inward * ghost, i)
                store(planes, k, edge + inward * (ghost + ny), i, row)
        elif kind == WALL:
            j = edge - inward * (ghost + 1)
            weights = (rule[ghost, 0], rule[ghost, 1], rule[ghost, 2])
            for i in range(-WIDTH, nx + GHOSTS, WIDTH):
                store(planes, k, j, i, _from_rows(planes, k, side, weights, i))


@inlined
def _tilt(planes: Planes, first: int, side: int, tilts: Planes, rows: range) -> None:
    """Give the thickness of a flow its geostrophic slope at a wall that slips."""
    (_, ny, nx), h = planes.shape, first + H
    if side < SOUTH:
        i, by_lane = -WIDTH if side == WEST else nx, _weights_by_lane(TILT_RULE, side)
        for j in rows:
            rise = peek(tilts, side, 0, j) * _from_columns(planes, first + V, side, by_lane, j)
            store(planes, h, j, i, load(planes, h, j, i) + rise)
        return
    for ghost in range(GHOSTS):
        j = -1 - ghost if side == SOUTH else ny + ghost
        weights = TILT_RULE[ghost, 0], TILT_RULE[ghost, 1], TILT_RULE[ghost, 2]
        for i in range(-WIDTH, nx + GHOSTS, WIDTH):
            along = load(planes, first + U, 0 if side == SOUTH else ny - 1, i)
            slope = load(tilts, side, 0, i) + load(tilts, side, 1, i) * along
            rise = slope * _from_rows(planes, first + U, side, weights, i)
            store(planes, h, j, i, load(planes, h, j, i) + rise)


@inlined
def fill_ghosts(planes: Planes, edges: Edges, which: int, first_row: int, end_row: int) -> None:
    """Fill every ghost cell of a set that these rows complete, so that threads never share one."""
    own, rows = edges.sets[which], range(first_row, end_row)
    first, end, ghosts, number = own[0], own[1], own[2], own[3]
    completes = (True, True, first_row < GHOSTS <= end_row, end_row == planes.shape[1])
    for side in range(4):
        kind = edges.sides[side]
        if not completes[side] or (kind == WALL and number == NO_RULE):
            continue
        for k in range(first, end):
            rule = edges.rules[number, side, (k - first) % 3]
            if side < SOUTH:
                _fill_columns(planes, k, side, kind, rule, rows)
            else:
                _fill_rows(planes, k, side, kind, rule, ghosts)
        if edges.has_tilts and which <= _LAST_FLOW and kind == WALL:
            _tilt(planes, first, side, edges.tilts, rows)
