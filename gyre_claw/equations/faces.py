"""Terms that are given on faces: a stress, or a flux of thickness. We take the divergence.

So such a term keeps momentum and volume whatever its formula is. It sees a coast just as it sees a
wall, and does so in the same way under every scheme.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from riemann_ext.operators import Index, Real, X, Y, larger, load, select, smaller
from riemann_ext.simd.jit import inlined
from riemann_ext.thin import is_thick

from .cells import Acceleration, Cells, thickness_at
from .friction import LEAST_THICKNESS, Surroundings
from .stencils import open_line
from .strata import CELL, start_plane
from .walls import WATER, H, U, V


class LocalFlow(NamedTuple):
    """The flow at a face, with its slopes. Those of h are of its departure from rest."""

    h: Real  # The harmonic mean of the face's two cells, so that it vanishes with either.
    u: Real
    v: Real
    h_x: Real
    h_y: Real
    u_x: Real
    u_y: Real
    v_x: Real
    v_y: Real
    dx: float
    dy: float


class Stress(NamedTuple):
    """The symmetric tensor T, in m²/s², whose acceleration is ∇·(hT) / h."""

    xx: Real
    xy: Real
    yy: Real


@inlined
def local_flow(at: Cells, axis: int, way: int) -> LocalFlow:
    """At the face that each cell has along an axis: to the east or north if `way` is 1, or -1."""
    around, j, i = at.around, at.j + axis * way, at.i + (1 - axis) * way
    beside = select(_is_water(around, j, i), thickness_at(around, at.column, j, i), at.h)
    _, h_x, h_y = _value_and_slopes(at, H, axis, way)
    u, u_x, u_y = _value_and_slopes(at, U, axis, way)
    v, v_x, v_y = _value_and_slopes(at, V, axis, way)
    h = 2.0 * at.h * beside / (at.h + beside + LEAST_THICKNESS)
    return LocalFlow(h, u, v, h_x, h_y, u_x, u_y, v_x, v_y, around.dx, around.dy)


@inlined
def _is_water(around: Surroundings, j: Index, i: Index) -> Real:
    return load(around.land.planes, WATER, j, i) > 0.5


@inlined
def _value_and_slopes(at: Cells, k: int, axis: int, way: int) -> tuple[Real, Real, Real]:
    """Of component k at a face. Land holds the mirror image of the cell, and of its slope."""
    around, j, i = at.around, at.j + axis * way, at.i + (1 - axis) * way
    own, own_change = _value_and_change(at, k, 1 - axis, at.j, at.i)
    other, other_change = _value_and_change(at, k, 1 - axis, j, i)
    is_water, mirror = _is_water(around, j, i), around.land.mirror[2 * axis + int(way > 0), k]
    other = select(is_water, other, mirror * own)
    other_change = select(is_water, other_change, mirror * own_change)
    across, along = way * (other - own), 0.25 * (own_change + other_change)
    east, north = (across, along) if axis == X else (along, across)
    return 0.5 * (own + other), east * (1.0 / around.dx), north * (1.0 / around.dy)


@inlined
def _value_and_change(at: Cells, k: int, axis: int, j: Index, i: Index) -> tuple[Real, Real]:
    """Component k, and its change over two cells along an axis."""
    value, dj, di, mirror = _read(at, k, j, i), axis, 1 - axis, at.around.land.mirror
    low, high = _read(at, k, j - dj, i - di), _read(at, k, j + dj, i + di)
    low = select(_is_water(at.around, j - dj, i - di), low, mirror[2 * axis, k] * value)
    high = select(_is_water(at.around, j + dj, i + di), high, mirror[2 * axis + 1, k] * value)
    return value, high - low


@inlined
def _read(at: Cells, k: int, j: Index, i: Index) -> Real:
    """u, v, or h less its thickness at rest, but for a constant."""
    column = at.column
    if k != H or not (column.form.bottom and column.form.outcrops):
        return load(at.around.flow, k, j, i)
    # The top layer's plane also holds the height of a bank above the surface.
    return load(at.around.flow, k, j, i) + smaller(load(column.rest, CELL, j, i), 0.0)


@cache
def acceleration_by(stress: Callable[[LocalFlow, Any], Stress]) -> Callable[..., Acceleration]:
    @inlined
    def pull(at: Cells, c: Any, axis: int, way: int) -> tuple[Real, Real]:
        """The force through one face, over its length and the density."""
        flow = local_flow(at, axis, way)
        xx, xy, yy = stress(flow, c)
        return (flow.h * xx, flow.h * xy) if axis == X else (flow.h * xy, flow.h * yy)

    def divergence(at: Cells, c: Any) -> Acceleration:
        west, east = pull(at, c, X, -1), pull(at, c, X, 1)
        south, north = pull(at, c, Y, -1), pull(at, c, Y, 1)
        h, dx, dy = larger(at.h, LEAST_THICKNESS), at.around.dx, at.around.dy
        du = (east[0] - west[0]) * (1.0 / dx) + (north[0] - south[0]) * (1.0 / dy)
        dv = (east[1] - west[1]) * (1.0 / dx) + (north[1] - south[1]) * (1.0 / dy)
        return Acceleration(du / h, dv / h, decay=0.0)

    return inlined(divergence)


@cache
def flux_through(flux: Callable[[LocalFlow, Any], Any], axis: int) -> Callable[..., Real]:
    def through_face(at: Cells, c: Any) -> Real:
        """What crosses each cell's east or north face. None crosses a coast, or a thin face."""
        around, form, j, i = at.around, at.column.form, at.j, at.i
        eastward, northward = flux(local_flow(at, axis, 1), c)
        is_open = _is_water(around, j, i) & _is_water(around, j + axis, i + 1 - axis)
        if form.outcrops:
            start = open_line(around.flow, start_plane(form), axis, j, i, 1)
            is_open = is_open & is_thick(start.left1, start.right1, at.column.stratum.thin)
        return select(is_open, eastward, 0.0) if axis == X else select(is_open, northward, 0.0)

    return inlined(through_face)
