"""Terms that are given on faces: a stress, or a flux of thickness. We take the divergence.

So such a term keeps momentum and volume whatever its formula is. It sees a coast just as it sees a
wall, and does so in the same way under every scheme. Where a layer is thin, it sees no slopes.

On a sphere, a velocity's slopes allow for the turning of east and north. So the usual sums of them
are still the strain and the vorticity, and a term needs no word about the sphere.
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

from ..model.terms import LIKENESSES
from .cells import Cells, Traction, cells_with
from .flows import POTENTIAL
from .friction import LEAST_THICKNESS
from .geometry import per_width, row_at
from .stencils import Three
from .strata import REST, stratum_at
from .walls import NEAR_LAND, WATER, H, U, V
from .work import Sides, Work

# The other likenesses are numbered as H, U and V are.
_VORTICITY, _ODD = LIKENESSES.index("vorticity"), LIKENESSES.index("odd")
_STEEPEST = 3.0  # A layer is also thin beside a cell that is more than this many times as thick.
_AS_IT_IS = 1.0, 1.0, 1.0


class Sloped(NamedTuple):
    """A field's value, and its slopes along x and y."""

    value: Real
    x: Real
    y: Real


class LocalFlow(NamedTuple):
    """The flow at a face, with its slopes. Those of h are of its departure from rest.

    `above` and `below` are the slopes of the layer's two interfaces. They are zero for the surface
    and for the floor. Where the next layer is thin, the interface is that to the one beyond it.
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
def at_faces(w: Work, axis: int, j: Index, i: Index) -> Cells:
    """The cells, with the f and the dx of their east or north faces."""
    f, dx = (w.row.f, w.row.dx) if axis == X else (w.row.north_f, w.row.north_dx)
    return cells_with(w, f, dx, w.job.terms, j, i)


@inlined
def _spins(at: Cells) -> Three:
    """The factors that bring velocities here from three rows, with their spin about the poles."""
    # Found once: a branch for each value that is read takes LLVM many minutes to remove.
    if not at.around.is_curved:
        return _AS_IT_IS
    rows, dx, j = at.around.rows, at.around.dx, at.j
    return dx * per_width(rows, j - 1), dx * per_width(rows, j), dx * per_width(rows, j + 1)


@inlined
def _on_sphere(at: Cells, u: Sloped, v: Sloped, ahead: int) -> tuple[Sloped, Sloped]:
    """The true slopes of the velocity so seen, in a cell or on the face that is a row `ahead`."""
    if not at.around.is_curved:
        return u, v
    rows = at.around.rows
    bend = 0.5 * (row_at(rows, at.j).curvature + row_at(rows, at.j + ahead).curvature)
    east, north = bend * u.value, bend * v.value
    return Sloped(u.value, u.x - north, u.y - east), Sloped(v.value, v.x + east, v.y - north)


@inlined
def _thickness(at: Cells, layer: int, j: Index, i: Index) -> Real:
    return load(at.column.flows[layer], H, j, i)


@inlined
def _mirror(at: Cells, like: int, side: int) -> Real:
    """The factor of a field's image in a wall on that side."""
    mirror = at.around.land.mirror
    if like == _VORTICITY:
        return -mirror[side, V - side // 2]
    return -1.0 if like == _ODD else mirror[side, like]


@inlined
def _or_image(
    at: Cells, field: _Field, side: int, value: Real, own: Real, j: Index, i: Index
) -> Real:
    """The value at (j, i), as a cell with `own` sees it on that side."""
    if at.column.form.outcrops:
        value = select(_thickness(at, at.column.layer, j, i) > at.column.stratum.thin, value, own)
    if not field.walled:
        return value
    return select(_is_water(at, j, i), value, _mirror(at, field.like, side) * own)


@inlined
def _line(at: Cells, field: _Field, axis: int, j: Index, i: Index, factors: Three) -> Three:
    """A cell, between its two neighbours along an axis."""
    own, dj, di = factors[1] * load(field.planes, field.k, j, i), axis, 1 - axis
    low = factors[0] * load(field.planes, field.k, j - dj, i - di)
    high = factors[2] * load(field.planes, field.k, j + dj, i + di)
    low = _or_image(at, field, 2 * axis, low, own, j - dj, i - di)
    return low, own, _or_image(at, field, 2 * axis + 1, high, own, j + dj, i + di)


@inlined
def _onward(at: Cells, field: _Field, side: int, j: Index, i: Index, axis: int, way: int) -> Real:
    """What the vorticity adds to its image at (j, i). It keeps its slope up to a no-slip wall."""
    dj, di = way * axis, way * (1 - axis)
    near = load(field.planes, field.k, j + dj, i + di)
    far = load(field.planes, field.k, j + 2 * dj, i + 2 * di)
    far = _or_image(at, field, side ^ 1, far, near, j + 2 * dj, i + 2 * di)
    holding = 0.5 * (1.0 + _mirror(at, _VORTICITY, side))
    return select(_is_water(at, j, i), 0.0, holding * (near - far))


@inlined
def _at_face(at: Cells, field: _Field, axis: int, by_row: Three) -> Sloped:
    """Land holds the mirror image of the cell across the face, and of its slope."""
    j, i, side = at.j + axis, at.i + 1 - axis, 2 * axis
    _, here, north = by_row
    near, far = (by_row, by_row) if axis == X else ((here, here, here), (north, north, north))
    low, high = _line(at, field, 1 - axis, at.j, at.i, near), _line(at, field, 1 - axis, j, i, far)
    changes = low[2] - low[0], high[2] - high[0]
    left = _or_image(at, field, side, low[1], high[1], at.j, at.i)
    right = _or_image(at, field, side + 1, high[1], low[1], j, i)
    along = _or_image(at, field, side, changes[0], changes[1], at.j, at.i)
    along = along + _or_image(at, field, side + 1, changes[1], changes[0], j, i)
    if field.walled and field.like == _VORTICITY:
        left = left + _onward(at, field, side, at.j, at.i, axis, 1)
        right = right + _onward(at, field, side + 1, j, i, axis, -1)
    value, across, dx, dy = 0.5 * (left + right), right - left, at.around.dx, at.around.dy
    if axis == X:
        return Sloped(value, across * (1.0 / dx), along * (0.25 / dy))
    return Sloped(value, along * (0.25 / dx), across * (1.0 / dy))


@inlined
def _is_open(at: Cells, layer: int, axis: int) -> Truth:
    left = _thickness(at, layer, at.j, at.i)
    right = _thickness(at, layer, at.j + axis, at.i + 1 - axis)
    least = larger(
        larger(left, right) * (1.0 / _STEEPEST), stratum_at(at.column.strata, layer).thin
    )
    return smaller(left, right) >= least


@inlined
def _pressure(at: Cells, layer: int, axis: int, walled: bool) -> tuple[Real, Real, Real]:
    """The slopes of a layer's Montgomery potential, and its change as the layer thickens."""
    if layer > at.column.deepest:  # The abyss is at rest.
        return spread(0.0), spread(0.0), 0.0
    stiffness = stratum_at(at.column.strata, layer).stiffness
    plane, scale = (POTENTIAL, 1.0) if at.column.form.through_faces else (H, stiffness)
    _, x, y = _at_face(at, _Field(at.column.flows[layer], plane, H, walled), axis, _AS_IT_IS)
    return scale * x, scale * y, stiffness


@inlined
def _interface(at: Cells, way: int, axis: int, walled: bool) -> tuple[Real, Real]:
    """The slopes of the one above or below. Across it, the pressure gains g′ times its height."""
    column, x, y = at.column, spread(0.0), spread(0.0)
    own = _pressure(at, column.layer, axis, walled)
    beyond = column.deepest - column.layer + int(not at.on.has_floor) if way > 0 else column.layer
    for distance in range(beyond if column.form.outcrops else min(beyond, 1), 0, -1):
        other = column.layer + way * distance
        theirs = _pressure(at, other, axis, walled)
        scale = way / abs(theirs[2] - own[2])
        slopes = scale * (theirs[0] - own[0]), scale * (theirs[1] - own[1])
        if column.form.outcrops and other <= column.deepest:
            slopes = select(_is_open(at, other, axis), slopes, (x, y))
        x, y = slopes
    return x, y


@inlined
def _face_thickness(at: Cells, axis: int, walled: bool) -> Real:
    j, i = at.j + axis, at.i + 1 - axis
    left, right = at.h, load(at.around.flow, H, j, i)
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
    return _at_face(at, _Field(at.external.prepared, first + n, likes[n], walled), axis, _AS_IT_IS)


@inlined
def _local_flow(at: Cells, first: int, likes: Any, axis: int, walled: bool) -> LocalFlow:
    """At each cell's east or north face. The term's prepared fields begin at the `first` plane."""
    flow = at.around.flow
    h = _at_face(at, _Field(flow, H, H, walled), axis, _AS_IT_IS)
    if at.column.form.bottom:
        rest = _at_face(at, _Field(at.column.rest, REST, H, walled), axis, _AS_IT_IS)
        h = Sloped(h.value, h.x - rest.x, h.y - rest.y)
    east, north, spins = _Field(flow, U, U, walled), _Field(flow, V, V, walled), _spins(at)
    u, v = _on_sphere(at, _at_face(at, east, axis, spins), _at_face(at, north, axis, spins), axis)
    above, below = _interface(at, -1, axis, walled), _interface(at, 1, axis, walled)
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
    (u_x, u_xx), (u_y, u_yy) = _derivatives(at, east, X), _derivatives(at, east, Y)
    (v_x, v_xx), (v_y, v_yy) = _derivatives(at, north, X), _derivatives(at, north, Y)
    f, dx, dy = at.external.f, at.around.dx, at.around.dy
    u, v = _on_sphere(at, Sloped(at.u, u_x, u_y), Sloped(at.v, v_x, v_y), 0)
    return CellFlow(at.h, at.u, at.v, u.x, u.y, v.x, v.y, u_xx, u_yy, v_xx, v_yy, f, dx, dy)


@inlined
def _derivatives(at: Cells, field: _Field, axis: int) -> tuple[Real, Real]:
    """Beside a wall, the slope is that of the parabola which meets the wall's condition."""
    factors = _spins(at) if axis == Y else _AS_IT_IS
    (low, own, high), dj, di = _line(at, field, axis, at.j, at.i, factors), axis, 1 - axis
    rise, bend, spacing = high - low, high + low - 2.0 * own, at.around.dy if axis else at.around.dx
    if field.walled:
        for way in (-1, 1):
            mirror = _mirror(at, field.like, 2 * axis + (way > 0))
            more = (way * (1.0 - mirror) / (7.0 + mirror)) * bend
            rise = rise + select(_is_water(at, at.j + way * dj, at.i + way * di), 0.0, more)
    return rise * (0.5 / spacing), bend * (1.0 / spacing**2)


@inlined
def _smoothed_row(at: Cells, field: _Field, j: Index) -> Real:
    west, own, east = _line(at, field, X, j, at.i, _AS_IT_IS)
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
    def pull(at: Cells, c: Any, walled: bool) -> Traction:
        flow = _local_flow(at, first, likes, axis, walled)
        xx, xy, yy = stress(flow, c)
        east, north = (flow.h * xx, flow.h * xy) if axis == X else (flow.h * xy, flow.h * yy)
        return Traction(east, north, flow.h * (xx + yy) if at.around.is_curved else spread(0.0))

    def through_face(at: Cells, c: Any) -> Traction:
        return pull(at, c, True) if _is_near_land(at) else pull(at, c, False)

    return inlined(through_face)


@inlined
def acceleration_between(at: Cells, pulls: Sides) -> tuple[Real, Real]:
    """From the pulls through a cell's faces."""
    west, east, south, north = pulls
    by_dx, by_dy = 1.0 / at.around.dx, 1.0 / at.around.dy
    inverse = 1.0 / larger(at.h, at.column.stratum.thin + LEAST_THICKNESS)
    low, high, dv = 1.0, 1.0, spread(0.0)
    if at.around.is_curved:  # A face counts by its length, and again by its lever about the poles.
        row = row_at(at.around.rows, at.j)
        low, high = (row.south_dx * by_dx) ** 2, (row.north_dx * by_dx) ** 2
        dv = 0.5 * row.curvature * (south.trace + north.trace)
    du = (east[X] - west[X]) * by_dx + (high * north[X] - low * south[X]) * by_dy
    dv = dv + ((east[Y] - west[Y]) * by_dx + (high * north[Y] - low * south[Y]) * by_dy)
    return inverse * du, inverse * dv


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
