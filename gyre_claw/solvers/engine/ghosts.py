"""Filling ghost cells: by weights at a wall, and by copying across a periodic edge."""

from riemann_ext.operators import Real, load, select
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import GHOSTS, Planes, peek, store

from ..walls import EAST, NORTH, SOUTH, WEST
from .layout import PERIODIC, TRACER, WALL, Arrays


@inlined
def _weight(a: Arrays, which: int, side: int, k: int, ghost: int, cell: int) -> float:
    weight: float = a.ghost_weights[which, side, 0 if which >= TRACER else k, ghost, cell]
    return weight


@inlined
def _weight_by_lane(a: Arrays, which: int, side: int, k: int, cell: int) -> Real:
    """A cell's weight in each lane of the vector beyond the west or east wall."""
    first, second = _weight(a, which, side, k, 0, cell), _weight(a, which, side, k, 1, cell)
    third = _weight(a, which, side, k, 2, cell)
    if side == WEST:
        return select(first_lanes(WIDTH - 2), third, select(first_lanes(WIDTH - 1), second, first))
    return select(first_lanes(1), first, select(first_lanes(2), second, third))


@inlined
def _fill_columns(a: Arrays, which: int, k: int, side: int, first_row: int, end_row: int) -> None:
    planes = a.planes[which]
    nx = planes.shape[2]
    edge, inward, beyond = (0, 1, -WIDTH) if side == WEST else (nx - 1, -1, nx)
    if a.sides[side] == PERIODIC:
        for j in range(first_row, end_row):
            store(planes, k, j, beyond, load(planes, k, j, beyond + inward * nx))
    elif a.sides[side] == WALL:
        w0, w1 = _weight_by_lane(a, which, side, k, 0), _weight_by_lane(a, which, side, k, 1)
        w2 = _weight_by_lane(a, which, side, k, 2)
        for j in range(first_row, end_row):
            near, middle = peek(planes, k, j, edge), peek(planes, k, j, edge + inward)
            far = peek(planes, k, j, edge + 2 * inward)
            store(planes, k, j, beyond, w0 * near + w1 * middle + w2 * far)


@inlined
def _copy_row(planes: Planes, k: int, source: int, target: int) -> None:
    for i in range(-WIDTH, planes.shape[2] + GHOSTS, WIDTH):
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
            w0, w1 = _weight(a, which, side, k, ghost, 0), _weight(a, which, side, k, ghost, 1)
            w2 = _weight(a, which, side, k, ghost, 2)
            for i in range(-WIDTH, nx + GHOSTS, WIDTH):
                near, middle = load(planes, k, edge, i), load(planes, k, edge + inward, i)
                far = load(planes, k, edge + 2 * inward, i)
                store(planes, k, edge - inward * (ghost + 1), i, w0 * near + w1 * middle + w2 * far)


@routine
def fill_ghosts(a: Arrays, which: int, first_row: int, end_row: int) -> None:
    """Fill every ghost cell that these rows complete, so that threads never share one."""
    count, ny, _ = a.planes[which].shape
    for k in range(count):
        _fill_columns(a, which, k, WEST, first_row, end_row)
        _fill_columns(a, which, k, EAST, first_row, end_row)
        if first_row < GHOSTS <= end_row:
            _fill_rows(a, which, k, SOUTH)
        if end_row == ny:
            _fill_rows(a, which, k, NORTH)
