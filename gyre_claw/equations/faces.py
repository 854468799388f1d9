"""Terms that are given on faces: a stress, or a flux of thickness. We take the divergence.

So such a term keeps momentum and volume whatever its formula is. It sees a coast just as it sees a
wall, and does so in the same way under every scheme. Where a layer is thin, it sees no slopes.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    Truth,
    X,
    Y,
    anywhere,
    larger,
    load,
    select,
    smaller,
    spread,
)
from riemann_ext.simd.jit import inlined
from riemann_ext.thin import is_thick

from ..model.terms import LIKENESSES
from .cells import Cells, thickness_at
from .friction import LEAST_THICKNESS
from .strata import LEVEL_WEIGHTS, level_plane, planes_per_layer, start_plane, stratum_at
from .walls import NEAR_LAND, WATER, H, U, V

_VORTICITY = LIKENESSES.index("vorticity")  # The others are numbered as H, U and V are.


class Sloped(NamedTuple):
    """A field's value, and its slopes along x and y."""

    value: Real
    x: Real
    y: Real


class LocalFlow(NamedTuple):
    """The flow at a face, with its slopes. Those of h are of its departure from rest.

    `above` and `below` are the slopes of the layer's two interfaces. They are zero for the surface,
    for the floor, and where a layer on either side is thin.
    """

    h: Real  # The harmonic mean of the face's two cells, so that it vanishes with either.
    u: Real
    v: Real
    h_x: Real
    h_y: Real
    u_x: Real
    u_y: Real
    v_x: Real
    v_y: Real
    above_x: Real
    above_y: Real
    below_x: Real
    below_y: Real
    f: Real
    dx: float
    dy: float
    prepared: tuple[Sloped, Sloped, Sloped]  # What the term's `prepare` has found in the cells.


class CellFlow(NamedTuple):
    """The flow at a cell's centre, with its slopes and curvatures."""

    h: Real
    u: Real
    v: Real
    u_x: Real
    u_y: Real
    v_x: Real
    v_y: Real
    u_xx: Real
    u_yy: Real
    v_xx: Real
    v_yy: Real
    f: Real
    dx: float
    dy: float


class Stress(NamedTuple):
    """The symmetric tensor T, whose acceleration is ∇·(hT) / h.

    Args:
        xx: The eastward pull across a line of constant x, over the density, in m²/s².
        xy: The northward pull across that line, in m²/s².
        yy: The northward pull across a line of constant y, in m²/s².
    """

    xx: Real
    xy: Real
    yy: Real


class _Field(NamedTuple):
    planes: Fields
    k: int
    like: int
    walled: bool  # Whether there may be land nearby.


@inlined
def _is_water(at: Cells, j: Index, i: Index) -> Truth:
    return load(at.around.land.planes, WATER, j, i) > 0.5


@inlined
def _is_near_land(at: Cells) -> bool:
    return anywhere(load(at.around.land.planes, NEAR_LAND, at.j, at.i) > 0.5)


@inlined
def _start(at: Cells, layer: int, j: Index, i: Index) -> Real:
    form = at.column.form
    return load(at.column.flows, layer * planes_per_layer(form) + start_plane(form), j, i)


@inlined
def _or_image(
    at: Cells, field: _Field, side: int, value: Real, own: Real, j: Index, i: Index
) -> Real:
    """The value at (j, i), as a cell with `own` sees it on that side."""
    if at.column.form.outcrops:
        value = select(_start(at, at.column.layer, j, i) > at.column.stratum.thin, value, own)
    if not field.walled:
        return value
    mirror = at.around.land.mirror
    factor = -mirror[side, V - side // 2] if field.like == _VORTICITY else mirror[side, field.like]
    return select(_is_water(at, j, i), value, factor * own)


@inlined
def _line(at: Cells, field: _Field, axis: int, j: Index, i: Index) -> tuple[Real, Real, Real]:
    """A cell, between its two neighbours along an axis."""
    own, dj, di = load(field.planes, field.k, j, i), axis, 1 - axis
    low, high = (
        load(field.planes, field.k, j - dj, i - di),
        load(field.planes, field.k, j + dj, i + di),
    )
    low = _or_image(at, field, 2 * axis, low, own, j - dj, i - di)
    return low, own, _or_image(at, field, 2 * axis + 1, high, own, j + dj, i + di)


@inlined
def _at_face(at: Cells, field: _Field, axis: int) -> Sloped:
    """Land holds the mirror image of the cell across the face, and of its slope."""
    j, i, side = at.j + axis, at.i + 1 - axis, 2 * axis
    low, high = _line(at, field, 1 - axis, at.j, at.i), _line(at, field, 1 - axis, j, i)
    changes = low[2] - low[0], high[2] - high[0]
    left = _or_image(at, field, side, low[1], high[1], at.j, at.i)
    right = _or_image(at, field, side + 1, high[1], low[1], j, i)
    along = _or_image(at, field, side, changes[0], changes[1], at.j, at.i)
    along = along + _or_image(at, field, side + 1, changes[1], changes[0], j, i)
    value, across, dx, dy = 0.5 * (left + right), right - left, at.around.dx, at.around.dy
    if axis == X:
        return Sloped(value, across * (1.0 / dx), along * (0.25 / dy))
    return Sloped(value, along * (0.25 / dx), across * (1.0 / dy))


@inlined
def _is_open(at: Cells, layer: int, axis: int) -> Truth:
    left, right = _start(at, layer, at.j, at.i), _start(at, layer, at.j + axis, at.i + 1 - axis)
    return is_thick(left, right, stratum_at(at.column.strata, layer).thin)


@inlined
def _pressure(at: Cells, layer: int, axis: int, walled: bool) -> tuple[Real, Real, Real]:
    """The slopes of a layer's Montgomery potential, and its change as the layer thickens."""
    form, strata = at.column.form, at.column.strata
    level = _Field(at.column.flows, layer * planes_per_layer(form) + level_plane(form), H, walled)
    (_, x, y), gravity = _at_face(at, level, axis), stratum_at(strata, layer).gravity
    return gravity * x, gravity * y, gravity * strata[layer, LEVEL_WEIGHTS + layer]


@inlined
def _interface(at: Cells, upper: int, axis: int, walled: bool) -> tuple[Real, Real]:
    """The slopes of the one under a layer. Across it, the pressure gains g′ times its height."""
    deepest, none = at.column.deepest, spread(0.0)
    if upper < 0 or (upper == deepest and at.on.has_floor):
        return none, none
    over, lower = _pressure(at, upper, axis, walled), min(upper + 1, deepest)
    under = _pressure(at, lower, axis, walled) if upper < deepest else (none, none, 0.0)
    inverse = 1.0 / abs(under[2] - over[2])
    x, y = inverse * (under[0] - over[0]), inverse * (under[1] - over[1])
    if not at.column.form.outcrops:
        return x, y
    is_open = _is_open(at, upper, axis) & _is_open(at, lower, axis)
    return select(is_open, x, 0.0), select(is_open, y, 0.0)


@inlined
def _face_thickness(at: Cells, axis: int, walled: bool) -> Real:
    j, i = at.j + axis, at.i + 1 - axis
    left, right = at.h, thickness_at(at.around, at.column, j, i)
    if walled:
        left, right = (
            select(_is_water(at, at.j, at.i), left, right),
            select(_is_water(at, j, i), right, left),
        )
    h = 2.0 * left * right / larger(left + right, LEAST_THICKNESS)
    if not at.column.form.outcrops:
        return h
    # It fades out before the layer is thin, since a thin layer's flow may be wild.
    fullness = smaller(left, right) * (1.0 / at.column.stratum.thin)
    return select(fullness > 1.0, h * smaller(fullness - 1.0, 1.0), 0.0)


@inlined
def _prepared(at: Cells, first: int, likes: Any, n: int, axis: int, walled: bool) -> Sloped:
    if likes[n] < 0:
        return Sloped(spread(0.0), spread(0.0), spread(0.0))
    return _at_face(at, _Field(at.external.prepared, first + n, likes[n], walled), axis)


@inlined
def _local_flow(at: Cells, first: int, likes: Any, axis: int, walled: bool) -> LocalFlow:
    """At each cell's east or north face. The term's prepared fields begin at the `first` plane."""
    flow, layer = at.around.flow, at.column.layer
    h = _at_face(at, _Field(flow, H, H, walled), axis)
    u, v = (
        _at_face(at, _Field(flow, U, U, walled), axis),
        _at_face(at, _Field(flow, V, V, walled), axis),
    )
    above, below = _interface(at, layer - 1, axis, walled), _interface(at, layer, axis, walled)
    prepared = (
        _prepared(at, first, likes, 0, axis, walled),
        _prepared(at, first, likes, 1, axis, walled),
        _prepared(at, first, likes, 2, axis, walled),
    )
    slopes = h.x, h.y, u.x, u.y, v.x, v.y, above[X], above[Y], below[X], below[Y]
    place = at.external.f, at.around.dx, at.around.dy, prepared
    return LocalFlow(*((_face_thickness(at, axis, walled), u.value, v.value) + slopes + place))


@inlined
def _cell_flow(at: Cells, walled: bool) -> CellFlow:
    east, north = _Field(at.around.flow, U, U, walled), _Field(at.around.flow, V, V, walled)
    u_x, u_xx = _derivatives(_line(at, east, X, at.j, at.i), at.around.dx)
    u_y, u_yy = _derivatives(_line(at, east, Y, at.j, at.i), at.around.dy)
    v_x, v_xx = _derivatives(_line(at, north, X, at.j, at.i), at.around.dx)
    v_y, v_yy = _derivatives(_line(at, north, Y, at.j, at.i), at.around.dy)
    f, dx, dy = at.external.f, at.around.dx, at.around.dy
    return CellFlow(at.h, at.u, at.v, u_x, u_y, v_x, v_y, u_xx, u_yy, v_xx, v_yy, f, dx, dy)


@inlined
def _derivatives(line: tuple[Real, Real, Real], spacing: float) -> tuple[Real, Real]:
    low, own, high = line
    return (high - low) * (0.5 / spacing), (high + low - 2.0 * own) * (1.0 / spacing**2)


@inlined
def _smoothed_row(at: Cells, field: _Field, j: Index) -> Real:
    west, own, east = _line(at, field, X, j, at.i)
    return west + east + 2.0 * own


@inlined
def _smoothed(at: Cells, field: _Field) -> Real:
    own = _smoothed_row(at, field, at.j)
    south = _or_image(at, field, 2 * Y, _smoothed_row(at, field, at.j - 1), own, at.j - 1, at.i)
    north = _or_image(at, field, 2 * Y + 1, _smoothed_row(at, field, at.j + 1), own, at.j + 1, at.i)
    return (south + north + 2.0 * own) * (1 / 16)


@inlined
def smoothed(at: Cells, planes: Fields, k: int) -> Real:
    """With weights of 1, 2 and 1 along each axis. Nothing is lost to the land."""
    if _is_near_land(at):
        return _smoothed(at, _Field(planes, k, H, True))
    return _smoothed(at, _Field(planes, k, H, False))


@cache
def in_cells(prepare: Callable[[CellFlow, Any], Any]) -> Callable[..., Any]:
    def prepared(at: Cells, c: Any) -> Any:
        if _is_near_land(at):
            return prepare(_cell_flow(at, True), c)
        return prepare(_cell_flow(at, False), c)

    return inlined(prepared)


@cache
def pull_through(
    stress: Callable[[LocalFlow, Any], Stress], axis: int, first: int, likes: Any
) -> Callable[..., Any]:
    @inlined
    def pull(at: Cells, c: Any, walled: bool) -> tuple[Real, Real]:
        flow = _local_flow(at, first, likes, axis, walled)
        xx, xy, yy = stress(flow, c)
        return (flow.h * xx, flow.h * xy) if axis == X else (flow.h * xy, flow.h * yy)

    def through_face(at: Cells, c: Any) -> tuple[Real, Real]:
        """The force through each cell's east or north face, over its length and the density."""
        return pull(at, c, True) if _is_near_land(at) else pull(at, c, False)

    return inlined(through_face)


@inlined
def acceleration_between(
    at: Cells, west: Any, east: Any, south: Any, north: Any
) -> tuple[Real, Real]:
    """From the pulls through a cell's faces."""
    by_dx, by_dy = 1.0 / at.around.dx, 1.0 / at.around.dy
    inverse = 1.0 / larger(at.h, at.column.stratum.thin + LEAST_THICKNESS)
    du = (east[X] - west[X]) * by_dx + (north[X] - south[X]) * by_dy
    return inverse * du, inverse * ((east[Y] - west[Y]) * by_dx + (north[Y] - south[Y]) * by_dy)


@cache
def flux_through(
    flux: Callable[[LocalFlow, Any], Any], axis: int, first: int, likes: Any
) -> Callable[..., Real]:
    @inlined
    def passing(at: Cells, c: Any, walled: bool) -> Real:
        eastward, northward = flux(_local_flow(at, first, likes, axis, walled), c)
        found = spread(eastward) if axis == X else spread(northward)
        if at.column.form.outcrops:
            found = select(_is_open(at, at.column.layer, axis), found, 0.0)
        if not walled:
            return found
        return select(
            _is_water(at, at.j, at.i) & _is_water(at, at.j + axis, at.i + 1 - axis), found, 0.0
        )

    def through_face(at: Cells, c: Any) -> Real:
        """What crosses each cell's east or north face. None crosses a coast, or a thin face."""
        return passing(at, c, True) if _is_near_land(at) else passing(at, c, False)

    return inlined(through_face)
