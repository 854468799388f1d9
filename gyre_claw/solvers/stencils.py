"""The flux of `low-dissipation` through a face, and the lines of cells from which it comes.

Beyond a coast a field follows the cubic that fits three cell means and the wall's condition. In a
channel too narrow for that, it is mirrored. Where `coasts` is None, the ghost cells are trusted
instead, and the code for coasts is not compiled.
"""

from riemann_ext.low_froude import Line, centred_flux, low_froude_flux
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    Truth,
    X,
    Y,
    anywhere,
    load,
    load_along,
    select,
    spread,
)
from riemann_ext.roe import Conserved, turned
from riemann_ext.simd.jit import inlined

from .walls import NEAR_LAND, TILT, WATER, WIDE, Coasts, H, U, V


@inlined
def face_flux(
    flow: Fields,
    coasts: Coasts | None,
    gravity: float,
    damped: bool,
    axis: int,
    j: Index,
    i: Index,
    opening: Real,
) -> Conserved:
    """The flux through the east or north face of cell (j, i). `opening` is 0 at a wall, else 1."""
    if coasts is not None and is_near_land(coasts, j + axis, i + 1 - axis):
        water = coasts.planes
        opening = load(water, WATER, j, i) * load(water, WATER, j + axis, i + 1 - axis)
        flux = _flux(flow, coasts, gravity, damped, axis, j, i, opening)
        return Conserved(select(opening > 0.5, flux.h, 0.0), flux.hu, flux.hv)
    return _flux(flow, None, gravity, damped, axis, j, i, opening)


@inlined
def _flux(
    flow: Fields,
    coasts: Coasts | None,
    gravity: float,
    damped: bool,
    axis: int,
    j: Index,
    i: Index,
    opening: Real,
) -> Conserved:
    depth = cell_line(flow, coasts, H, axis, j, i, 1)
    normal = cell_line(flow, coasts, U + axis, axis, j, i, 1)
    tangential = cell_line(flow, coasts, V - axis, axis, j, i, 1)
    if damped:
        left = _difference_across(flow, coasts, U + axis, axis, j, i)
        right = _difference_across(flow, coasts, U + axis, axis, j + axis, i + 1 - axis)
        flux = low_froude_flux(gravity, depth, normal, tangential, left + right, opening)
    else:
        flux = centred_flux(gravity, depth, normal, tangential)
    return flux if axis == X else turned(flux)


@inlined
def open_line(planes: Fields, k: int, axis: int, j: Index, i: Index, ahead: int) -> Line:
    """The six cells along `axis` about the west or south face of the cell `ahead` of (j, i)."""
    return Line(
        load_along(planes, k, axis, j, i, ahead - 3),
        load_along(planes, k, axis, j, i, ahead - 2),
        load_along(planes, k, axis, j, i, ahead - 1),
        load_along(planes, k, axis, j, i, ahead),
        load_along(planes, k, axis, j, i, ahead + 1),
        load_along(planes, k, axis, j, i, ahead + 2),
    )


@inlined
def is_near_land(coasts: Coasts, j: Index, i: Index) -> bool:
    return bool(anywhere(load(coasts.planes, NEAR_LAND, j, i) > 0.5))


@inlined
def _reversed(a: Line) -> Line:
    return Line(a.right3, a.right2, a.right1, a.left1, a.left2, a.left3)


@inlined
def _first_ghost(coasts: Coasts, side: int, k: int, near: Real, middle: Real, far: Real) -> Real:
    weights = coasts.cubic[side, k]
    return weights[0] * near + weights[1] * middle + weights[2] * far


@inlined
def _next_on_cubic(first: Real, second: Real, third: Real, fourth: Real) -> Real:
    return 4.0 * (first + third) - 6.0 * second - fourth


@inlined
def _wall_value(near: Real, middle: Real, far: Real) -> Real:
    """At the wall, the value of the cubic that has these means and no slope there."""
    return (85.0 * near - 23.0 * middle + 4.0 * far) * (1.0 / 66.0)


@inlined
def _geostrophic_steps(tilt: Line, along: Line) -> tuple[Real, Real, Real]:
    """What flow along a slipping wall adds to the first ghost of h, for each place of the wall."""
    return (
        tilt.right1 * _wall_value(along.right1, along.right2, along.right3),
        tilt.left1 * _wall_value(along.left1, along.right1, along.right2),
        tilt.left2 * _wall_value(along.left2, along.left1, along.right1),
    )


@inlined
def _continued_left(
    coasts: Coasts, side: int, k: int, q: Line, water: Line, steps: tuple[Real, Real, Real]
) -> Line:
    one = water.left1 > 0.5
    two = one & (water.left2 > 0.5)
    three = two & (water.left3 > 0.5)
    left1 = _first_ghost(coasts, side, k, q.right1, q.right2, q.right3) + steps[0]
    left1 = select(one, q.left1, left1)
    left2 = _first_ghost(coasts, side, k, q.left1, q.right1, q.right2) + steps[1]
    left2 = select(one, left2, _next_on_cubic(left1, q.right1, q.right2, q.right3))
    left2 = select(two, q.left2, left2)
    left3 = _first_ghost(coasts, side, k, q.left2, q.left1, q.right1) + steps[2]
    left3 = select(two, left3, _next_on_cubic(left2, left1, q.right1, q.right2))
    return Line(select(three, q.left3, left3), left2, left1, q.right1, q.right2, q.right3)


@inlined
def _mirrored(coasts: Coasts, axis: int, k: int, q: Line, water: Line) -> Line:
    low, high = coasts.mirror[2 * axis, k], coasts.mirror[2 * axis + 1, k]
    left = select(water.left1 > 0.5, q.left1, low * q.right1)
    right = select(water.right1 > 0.5, q.right1, high * q.left1)
    return Line(left, left, left, right, right, right)


@inlined
def is_wide(coasts: Coasts, axis: int, j: Index, i: Index) -> Truth:
    return load(coasts.planes, WIDE + axis, j, i) > 0.5


@inlined
def _coastal_line(flow: Fields, coasts: Coasts, k: int, axis: int, j: Index, i: Index) -> Line:
    """`open_line` of component k, with ghost values in place of everything beyond a coast."""
    q, water = open_line(flow, k, axis, j, i, 0), open_line(coasts.planes, WATER, axis, j, i, 0)
    low = high = (spread(0.0), spread(0.0), spread(0.0))
    if k == H:
        tilt, along = (
            open_line(coasts.planes, TILT + axis, axis, j, i, 0),
            open_line(flow, V - axis, axis, j, i, 0),
        )
        low = _geostrophic_steps(tilt, along)
        high = _geostrophic_steps(_reversed(tilt), _reversed(along))
    cubic = _reversed(_continued_left(coasts, 2 * axis, k, q, water, low))
    cubic = _reversed(_continued_left(coasts, 2 * axis + 1, k, cubic, _reversed(water), high))
    wide = is_wide(coasts, axis, j, i) | is_wide(coasts, axis, j - axis, i + axis - 1)
    return select(wide, cubic, _mirrored(coasts, axis, k, q, water))


@inlined
def cell_line(
    flow: Fields, coasts: Coasts | None, k: int, axis: int, j: Index, i: Index, ahead: int
) -> Line:
    """The line whose `right1` is the cell `ahead` of (j, i), with ghost values beyond any coast."""
    if coasts is None:
        return open_line(flow, k, axis, j, i, ahead)
    return _coastal_line(flow, coasts, k, axis, j + ahead * axis, i + ahead * (1 - axis))


@inlined
def _difference_across(
    flow: Fields, coasts: Coasts | None, k: int, axis: int, j: Index, i: Index
) -> Real:
    """The change in component k over two cells at right angles to `axis`."""
    other = Y if axis == X else X
    q = open_line(flow, k, other, j, i, 0)
    if coasts is None:
        return q.right2 - q.left1
    water = open_line(coasts.planes, WATER, other, j, i, 0)
    low = _first_ghost(coasts, 2 * other, k, q.right1, q.right2, q.right3)
    high = _first_ghost(coasts, 2 * other + 1, k, q.right1, q.left1, q.left2)
    change = select(water.right2 > 0.5, q.right2, high) - select(water.left1 > 0.5, q.left1, low)
    return select(is_wide(coasts, other, j, i), change, 0.0)
