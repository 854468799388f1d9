"""Lines of cells for the low-dissipation scheme, continued across any coast as across a wall.

Beyond a coast a field follows the cubic that fits three cell means and the wall's condition. In a
channel too narrow for that, it is mirrored. `coastal` is True or None: see `phases`.
"""

from riemann_ext.jit import inlined
from riemann_ext.lanes import Real, Truth, anywhere, select, spread
from riemann_ext.low_froude import Line
from riemann_ext.memory import Planes, load, load_above, load_beside
from riemann_ext.sweep import X, Y

from .layout import FLOW, MIRROR, NEAR_LAND, TILT, WATER, WIDE, Arrays, H, V


@inlined
def _along(planes: Planes, k: int, axis: int, j: int, i: int, cells: int) -> Real:
    if axis == X:
        return load_beside(planes, k, j, i, cells)
    return load_above(planes, k, j, i, cells)


@inlined
def open_line(planes: Planes, k: int, axis: int, j: int, i: int, ahead: int) -> Line:
    """The six cells along `axis` about the west or south face of the cell `ahead` of (j, i)."""
    return Line(
        _along(planes, k, axis, j, i, ahead - 3),
        _along(planes, k, axis, j, i, ahead - 2),
        _along(planes, k, axis, j, i, ahead - 1),
        _along(planes, k, axis, j, i, ahead),
        _along(planes, k, axis, j, i, ahead + 1),
        _along(planes, k, axis, j, i, ahead + 2),
    )


@inlined
def is_near_land(a: Arrays, j: int, i: int) -> bool:
    return bool(anywhere(load(a.water, NEAR_LAND, j, i) > 0.5))


@inlined
def _reversed(a: Line) -> Line:
    return Line(a.right3, a.right2, a.right1, a.left1, a.left2, a.left3)


@inlined
def _first_ghost(a: Arrays, side: int, k: int, near: Real, middle: Real, far: Real) -> Real:
    weights = a.ghost_weights[FLOW, side, k, 0]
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
    a: Arrays, side: int, k: int, q: Line, water: Line, steps: tuple[Real, Real, Real]
) -> Line:
    one = water.left1 > 0.5
    two = one & (water.left2 > 0.5)
    three = two & (water.left3 > 0.5)
    left1 = _first_ghost(a, side, k, q.right1, q.right2, q.right3) + steps[0]
    left1 = select(one, q.left1, left1)
    left2 = _first_ghost(a, side, k, q.left1, q.right1, q.right2) + steps[1]
    left2 = select(one, left2, _next_on_cubic(left1, q.right1, q.right2, q.right3))
    left2 = select(two, q.left2, left2)
    left3 = _first_ghost(a, side, k, q.left2, q.left1, q.right1) + steps[2]
    left3 = select(two, left3, _next_on_cubic(left2, left1, q.right1, q.right2))
    return Line(select(three, q.left3, left3), left2, left1, q.right1, q.right2, q.right3)


@inlined
def _mirrored(a: Arrays, axis: int, k: int, q: Line, water: Line) -> Line:
    low, high = a.ghost_weights[MIRROR, 2 * axis, k, 0], a.ghost_weights[MIRROR, 2 * axis + 1, k, 0]
    left = select(water.left1 > 0.5, q.left1, low[0] * q.right1)
    right = select(water.right1 > 0.5, q.right1, high[0] * q.left1)
    return Line(left, left, left, right, right, right)


@inlined
def is_wide(a: Arrays, axis: int, j: int, i: int) -> Truth:
    return load(a.water, WIDE + axis, j, i) > 0.5


@inlined
def coastal_line(a: Arrays, flow: Planes, k: int, axis: int, j: int, i: int) -> Line:
    """`open_line` of component k, with ghost values in place of everything beyond a coast."""
    q, water = open_line(flow, k, axis, j, i, 0), open_line(a.water, WATER, axis, j, i, 0)
    low = high = (spread(0.0), spread(0.0), spread(0.0))
    if k == H:
        tilt, along = (
            open_line(a.water, TILT + axis, axis, j, i, 0),
            open_line(flow, V - axis, axis, j, i, 0),
        )
        low = _geostrophic_steps(tilt, along)
        high = _geostrophic_steps(_reversed(tilt), _reversed(along))
    cubic = _reversed(_continued_left(a, 2 * axis, k, q, water, low))
    cubic = _reversed(_continued_left(a, 2 * axis + 1, k, cubic, _reversed(water), high))
    wide = is_wide(a, axis, j, i) | is_wide(a, axis, j - axis, i + axis - 1)
    return select(wide, cubic, _mirrored(a, axis, k, q, water))


@inlined
def cell_line(
    a: Arrays, flow: Planes, k: int, axis: int, j: int, i: int, ahead: int, coastal: bool | None
) -> Line:
    """The line whose `right1` is the cell `ahead` of (j, i), good for two cells either way."""
    if coastal is None:
        return open_line(flow, k, axis, j, i, ahead)
    return coastal_line(a, flow, k, axis, j + ahead * axis, i + ahead * (1 - axis))


@inlined
def difference_across(
    a: Arrays, flow: Planes, k: int, axis: int, j: int, i: int, coastal: bool | None
) -> Real:
    """The change in component k over two cells at right angles to `axis`."""
    other = Y if axis == X else X
    q = open_line(flow, k, other, j, i, 0)
    if coastal is None:
        return q.right2 - q.left1
    water = open_line(a.water, WATER, other, j, i, 0)
    low = _first_ghost(a, 2 * other, k, q.right1, q.right2, q.right3)
    high = _first_ghost(a, 2 * other + 1, k, q.right1, q.left1, q.left2)
    change = select(water.right2 > 0.5, q.right2, high) - select(water.left1 > 0.5, q.left1, low)
    return select(is_wide(a, other, j, i), change, 0.0)
