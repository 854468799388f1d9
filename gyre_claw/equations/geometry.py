"""The lengths and areas of the cells. An operator asks here for those of its own row."""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import Index, Real, X
from riemann_ext.simd.jit import compiled_as, inlined
from riemann_ext.simd.planes import GHOSTS

from ..grid import Grid


class Row(NamedTuple):
    """What the cells of one row have in common. Lengths are in metres."""

    dx: Real
    dy: Real
    north_dx: Real  # The length of their northern faces.
    f: Real
    north_f: Real
    zonal_stress: Real  # Of a zonal wind, at an amplitude of 1.


def rows_of(grid: Grid, f0: Real, beta: Real, zonal_stress: Real = 0.0) -> Row:
    """Each is a number, or else a column with a value for each row and ghost row."""
    y = (np.arange(-GHOSTS, grid.ny + GHOSTS)[:, None] + 0.5) * grid.dy
    stress = np.pad(zonal_stress, GHOSTS)[:, None] if np.ndim(zonal_stress) else zonal_stress
    return Row(grid.dx, grid.dy, grid.dx, f0 + beta * y, f0 + beta * (y + grid.dy / 2), stress)


def _from_table(rows: Any, j: int) -> Row:
    own = rows[j + GHOSTS]
    return Row(own[0], own[1], own[2], own[3], own[4], own[5])


@compiled_as(inlined(_from_table))
def row_at(rows: Any, j: Index) -> Row:
    """From `rows_of`, which the kernels hold as a table."""
    return Row(*(a[j.start + GHOSTS : j.stop + GHOSTS] if np.ndim(a) else a for a in rows))


@inlined
def spacing(row: Row, axis: int) -> Real:
    """From one cell's centre to the next."""
    return row.dx if axis == X else row.dy


@inlined
def breadth(row: Row, axis: int) -> Real:
    """Of a cell, at right angles to an axis."""
    return row.dy if axis == X else row.dx


@inlined
def face_length(row: Row, axis: int) -> Real:
    """Of the face that follows a cell along an axis."""
    return row.dy if axis == X else row.north_dx


@inlined
def area(row: Row) -> Real:
    return row.dx * row.dy
