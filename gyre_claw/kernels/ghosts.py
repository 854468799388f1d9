"""Filling ghost cells: by weights at a wall, and by copying across a periodic edge."""

from riemann_ext.jit import inlined, routine
from riemann_ext.lanes import WIDTH
from riemann_ext.memory import GHOSTS, Planes, load, peek, store

from .layout import EAST, NORTH, PERIODIC, SOUTH, TRACER, WALL, WEST, Arrays


@inlined
def _fill_columns(a: Arrays, which: int, k: int, side: int, first_row: int, end_row: int) -> None:
    planes = a.planes[which]
    nx = planes.shape[2]
    edge, inward = (0, 1) if side == WEST else (nx - 1, -1)
    for ghost in range(a.ghost_layers[which]):
        i = edge - inward * (ghost + 1)
        if a.sides[side] == PERIODIC:
            for j in range(first_row, end_row):
                store(planes, k, j, i, peek(planes, k, j, i + inward * nx))
        elif a.sides[side] == WALL:
            w0, w1, w2 = _weights(a, which, side, k, ghost)
            for j in range(first_row, end_row):
                near, middle = peek(planes, k, j, edge), peek(planes, k, j, edge + inward)
                far = peek(planes, k, j, edge + 2 * inward)
                store(planes, k, j, i, w0 * near + w1 * middle + w2 * far)


@inlined
def _weights(a: Arrays, which: int, side: int, k: int, ghost: int) -> tuple[float, float, float]:
    weights = a.ghost_weights[which, side, 0 if which >= TRACER else k, ghost]
    return weights[0], weights[1], weights[2]


@inlined
def _copy_row(planes: Planes, k: int, source: int, target: int) -> None:
    for i in range(-GHOSTS, planes.shape[2] + GHOSTS, WIDTH):
        store(planes, k, target, i, load(planes, k, source, i))


@inlined
def _fill_rows(a: Arrays, which: int, k: int, side: int) -> None:
    """Fill the ghost rows that derive from the rows at this side."""
    planes = a.planes[which]
    _, ny, nx = planes.shape
    edge, inward = (0, 1) if side == SOUTH else (ny - 1, -1)
    for ghost in range(a.ghost_layers[which]):
        if a.sides[side] == PERIODIC:
            _copy_row(planes, k, edge + inward * ghost, edge + inward * (ghost + ny))
        elif a.sides[side] == WALL:
            w0, w1, w2 = _weights(a, which, side, k, ghost)
            for i in range(-GHOSTS, nx + GHOSTS, WIDTH):
                near, middle = load(planes, k, edge, i), load(planes, k, edge + inward, i)
                far = load(planes, k, edge + 2 * inward, i)
                store(planes, k, edge - inward * (ghost + 1), i, w0 * near + w1 * middle + w2 * far)


@routine
def fill_ghosts(a: Arrays, which: int, first_row: int, end_row: int) -> None:
    """Fill every ghost cell that derives from this band of rows, so threads never share one."""
    count, ny, _ = a.planes[which].shape
    for k in range(count):
        for side in (WEST, EAST):
            _fill_columns(a, which, k, side, first_row, end_row)
        if first_row == 0:
            _fill_rows(a, which, k, SOUTH)
        if end_row == ny:
            _fill_rows(a, which, k, NORTH)
