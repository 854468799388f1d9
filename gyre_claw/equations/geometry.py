"""The lengths and areas of the cells. An operator asks here for those of its own row.

A plane is a sphere whose rows are all alike. The terms that only a sphere has are compiled out.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.low_froude import Line
from riemann_ext.operators import Index, Real, X, table_row
from riemann_ext.simd.jit import compiled_as, inlined
from riemann_ext.simd.planes import GHOSTS

from ..grid import Grid


class Row(NamedTuple):
    """What the cells of one row have in common. Lengths are in metres."""

    dx: Real
    dy: Real
    south_dx: Real  # The length of their southern faces, and of their northern ones.
    north_dx: Real
    per_dx: Real
    curvature: Real  # As the grid gives it. An eastward flow u turns as if f were larger by it × u.
    f: Real
    north_f: Real
    zonal_stress: Real  # Of a zonal wind, at an amplitude of 1.


def rows_of(grid: Grid, coriolis: Callable[[Any], Any], zonal_stress: Real = 0.0) -> Row:
    """Each is a number, or else a column with a value for each row and ghost row."""
    rows = np.arange(-GHOSTS, grid.ny + GHOSTS)[:, None]
    dx, y = grid.widths(GHOSTS), grid.origin[1] + (rows + 0.5) * grid.y_step
    curvature, stress = (
        np.pad(np.ravel(a), GHOSTS, mode)[:, None] if np.ndim(a) else a  # type: ignore[call-overload]
        for a, mode in ((grid.curvature, "edge"), (zonal_stress, "constant"))
    )
    lengths = dx, grid.dy, grid.width_at(rows), grid.width_at(rows + 1), 1 / dx
    return Row(*lengths, curvature, coriolis(y), coriolis(y + grid.y_step / 2), stress)


@compiled_as(inlined(lambda rows, j: table_row(rows, j + GHOSTS, Row)))
def row_at(rows: Any, j: Index) -> Row:
    """From `rows_of`, which the kernels hold as a table."""
    return Row(*(a[j.start + GHOSTS : j.stop + GHOSTS] if np.ndim(a) else a for a in rows))


@inlined
def per_width(rows: Any, j: Index) -> Real:
    """Friction compares velocities times this, which is the same for all in a solid rotation."""
    return row_at(rows, j).per_dx


@inlined
def angular(rows: Any, q: Line, j: Index) -> Line:
    """The same for a line of velocities about the northern face of row j."""
    return Line(
        q[0] * per_width(rows, j - 2),
        q[1] * per_width(rows, j - 1),
        q[2] * per_width(rows, j),
        q[3] * per_width(rows, j + 1),
        q[4] * per_width(rows, j + 2),
        q[5] * per_width(rows, j + 3),
    )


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
