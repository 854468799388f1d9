"""The Laplacian of one component of the velocity, in open water and beside coasts."""

from typing import NamedTuple

from riemann_ext.operators import Fields, Index, Real, X, Y, load, load_along, select
from riemann_ext.simd.jit import inlined

from .stencils import cell_line, is_near_land, is_wide, open_line
from .walls import EAST, NORTH, SOUTH, WATER, WEST, Coasts

Cross = tuple[Real, Real, Real, Real, Real]  # A cell, then west, east, south and north of it.


class Surroundings(NamedTuple):
    """The flow and the coasts that a stencil reads, and which stencil it is."""

    flow: Fields
    dx: float
    dy: float
    coasts: Coasts
    masked: bool
    fourth_order: bool
    cubic_coasts: Coasts | None  # The coasts again, if cubics continue the flow across them.


@inlined
def own_weight(around: Surroundings, factor: Real) -> Real:
    """`factor` times the Laplacian is `neighbours`, less this weight times the cell itself."""
    return (2.5 if around.fourth_order else 2.0) * (factor / around.dx**2 + factor / around.dy**2)


@inlined
def neighbours(around: Surroundings, factor: Real, k: int, j: Index, i: Index) -> Real:
    """What the cells about (j, i) add to `factor` times the Laplacian of component k."""
    if around.fourth_order:
        return _fourth_order(around, factor, k, j, i, around.cubic_coasts)
    q = _cross(around.flow, k, j, i)
    return _second_order(around, factor, _walled(around.coasts, k, j, i, q) if around.masked else q)


@inlined
def bilaplacian(around: Surroundings, k: int, j: Index, i: Index) -> Real:
    """The Laplacian twice over, with the same wall rule both times, so that it only dissipates."""
    flow = around.flow
    once = (
        _five_point(around, k, j, i, _cross(flow, k, j, i)),
        _five_point(around, k, j, i - 1, _cross(flow, k, j, i - 1)),
        _five_point(around, k, j, i + 1, _cross(flow, k, j, i + 1)),
        _five_point(around, k, j - 1, i, _cross(flow, k, j - 1, i)),
        _five_point(around, k, j + 1, i, _cross(flow, k, j + 1, i)),
    )
    return _five_point(around, k, j, i, once)


@inlined
def _five_point(around: Surroundings, k: int, j: Index, i: Index, q: Cross) -> Real:
    weight = 2.0 * (1.0 / around.dx**2 + 1.0 / around.dy**2)
    return _second_order(around, 1.0, _walled(around.coasts, k, j, i, q)) - weight * q[0]


@inlined
def _second_order(around: Surroundings, factor: Real, q: Cross) -> Real:
    _, west, east, south, north = q
    return factor / around.dx**2 * (west + east) + factor / around.dy**2 * (south + north)


@inlined
def _cross(flow: Fields, k: int, j: Index, i: Index) -> Cross:
    west, east = load_along(flow, k, X, j, i, -1), load_along(flow, k, X, j, i, 1)
    return load(flow, k, j, i), west, east, load(flow, k, j - 1, i), load(flow, k, j + 1, i)


@inlined
def _walled(coasts: Coasts, k: int, j: Index, i: Index, q: Cross) -> Cross:
    centre, west, east, south, north = q
    return (
        centre,
        _or_ghost(coasts, k, WEST, centre, west, j, i - 1),
        _or_ghost(coasts, k, EAST, centre, east, j, i + 1),
        _or_ghost(coasts, k, SOUTH, centre, south, j - 1, i),
        _or_ghost(coasts, k, NORTH, centre, north, j + 1, i),
    )


@inlined
def _or_ghost(
    coasts: Coasts, k: int, side: int, centre: Real, beside: Real, j: Index, i: Index
) -> Real:
    """The value beside a cell, or, if that is land, the ghost value that a wall would give."""
    return select(load(coasts.planes, WATER, j, i) > 0.5, beside, coasts.mirror[side, k] * centre)


@inlined
def _fourth_order(
    around: Surroundings, factor: Real, k: int, j: Index, i: Index, coasts: Coasts | None
) -> Real:
    rate_x, rate_y = factor / around.dx**2, factor / around.dy**2
    if coasts is not None and is_near_land(coasts, j, i):
        total = _plus_neighbours(0.0, rate_x, around.flow, k, X, j, i, coasts)
        return _plus_neighbours(total, rate_y, around.flow, k, Y, j, i, coasts)
    total = _plus_neighbours(0.0, rate_x, around.flow, k, X, j, i, None)
    return _plus_neighbours(total, rate_y, around.flow, k, Y, j, i, None)


@inlined
def _plus_neighbours(
    total: Real,
    rate: Real,
    flow: Fields,
    k: int,
    axis: int,
    j: Index,
    i: Index,
    coasts: Coasts | None,
) -> Real:
    """Add the neighbours' part of a second difference, in which the cell's weight is -2.5."""
    q = cell_line(flow, coasts, k, axis, j, i, 0)
    wide = total + 4 / 3 * rate * (q.left1 + q.right2) - rate / 12 * (q.left2 + q.right3)
    if coasts is None:
        return wide
    # A narrow channel takes the three-point difference, in which that weight is -2.
    raw = open_line(flow, k, axis, j, i, 0)
    low = _or_ghost(coasts, k, 2 * axis, raw.right1, raw.left1, j - axis, i + axis - 1)
    high = _or_ghost(coasts, k, 2 * axis + 1, raw.right1, raw.right2, j + axis, i + 1 - axis)
    narrow = total + rate * (low + high + (2.5 - 2.0) * raw.right1)
    return select(is_wide(coasts, axis, j, i), wide, narrow)
