"""The Laplacian of one component of the velocity, in open water and beside coasts."""

from typing import Any, NamedTuple

from riemann_ext.low_froude import Line
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    anywhere,
    larger,
    load,
    load_along,
    select,
    smaller,
)
from riemann_ext.simd.jit import inlined

from .geometry import angular, per_width, row_at
from .stencils import line_about
from .walls import EAST, NEAR_LAND, NORTH, SOUTH, WATER, WEST, H, Land

LEAST_THICKNESS = 1e-30  # In metres. It keeps 0 / 0 out of a dry cell.

Cross = tuple[Real, Real, Real, Real, Real]  # A cell, then west, east, south and north of it.


class Surroundings(NamedTuple):
    """The flow and the coasts that a stencil reads, and which stencil it is."""

    flow: Fields
    dx: float
    dy: float
    land: Land
    masked: bool
    fourth_order: bool
    rows: Any  # For `row_at`.
    is_curved: bool


@inlined
def own_weight(around: Surroundings, factor: Real) -> Real:
    """`factor` times the Laplacian is `neighbours`, less this weight times the cell itself."""
    return (2.5 if around.fourth_order else 2.0) * (factor / around.dx**2 + factor / around.dy**2)


@inlined
def neighbours(around: Surroundings, factor: Real, k: int, j: Index, i: Index) -> Real:
    """What the cells about (j, i) add to `factor` times the Laplacian of component k."""
    if around.fourth_order:
        total = _plus_neighbours(0.0, factor / around.dx**2, line_about(around.flow, k, X, j, i, 0))
        column = line_about(around.flow, k, Y, j, i, 0)
        if not around.is_curved:
            return _plus_neighbours(total, factor / around.dy**2, column)
        # Along a meridian it is dx (ω″ - 3 × curvature × ω′), where ω = u / dx.
        column, rate = angular(around.rows, column, j - 1), factor * around.dx / around.dy**2
        slant = 1.5 * rate * around.dy * row_at(around.rows, j).curvature
        return _plus_neighbours(total + slant * (column.left1 - column.right2), rate, column)
    q = cross_at(around.flow, k, j, i)
    is_near = around.masked and anywhere(load(around.land.planes, NEAR_LAND, j, i) > 0.5)
    q = _walled(around.land, k, j, i, q) if is_near else q
    return _second_order(factor / around.dx**2, factor / around.dy**2, q)


@inlined
def bilaplacian(around: Surroundings, k: int, j: Index, i: Index) -> Real:
    """The Laplacian twice over, with the same wall rule both times, so that it only dissipates."""
    flow = around.flow
    if not (around.is_curved or anywhere(load(around.land.planes, NEAR_LAND, j, i) > 0.5)):
        return _open_bilaplacian(around, k, j, i)
    once = (
        _five_point(around, k, j, i, cross_at(flow, k, j, i)),
        _five_point(around, k, j, i - 1, cross_at(flow, k, j, i - 1)),
        _five_point(around, k, j, i + 1, cross_at(flow, k, j, i + 1)),
        _five_point(around, k, j - 1, i, cross_at(flow, k, j - 1, i)),
        _five_point(around, k, j + 1, i, cross_at(flow, k, j + 1, i)),
    )
    return _five_point(around, k, j, i, once)


@inlined
def _open_bilaplacian(around: Surroundings, k: int, j: Index, i: Index) -> Real:
    """The same thirteen cells, with their weights multiplied out."""
    flow, x, y = around.flow, 1.0 / around.dx**2, 1.0 / around.dy**2
    row, column = line_about(flow, k, X, j, i, 0), line_about(flow, k, Y, j, i, 0)
    south, north = line_about(flow, k, X, j - 1, i, 0), line_about(flow, k, X, j + 1, i, 0)
    near = x * (row.left1 + row.right2) + y * (column.left1 + column.right2)
    far = x * x * (row.left2 + row.right3) + y * y * (column.left2 + column.right3)
    corners = (south.left1 + south.right2) + (north.left1 + north.right2)
    own = 6.0 * (x * x + y * y) + 8.0 * x * y
    return far - 4.0 * (x + y) * near + 2.0 * x * y * corners + own * row.right1


@inlined
def shared_thickness(left: Real, right: Real) -> Real:
    """The mean, but little more than the thinner cell has. So a thin cell needs no shorter step."""
    return smaller(0.5 * (left + right), 1.25 * smaller(left, right))


@inlined
def weighted_laplacian(around: Surroundings, k: int, j: Index, i: Index) -> Real:
    """∇·(h∇u) / h, to second order."""
    return _weighted(around, k, j, i, cross_at(around.flow, k, j, i))


@inlined
def weighted_bilaplacian(around: Surroundings, k: int, j: Index, i: Index) -> Real:
    """The same twice over. It keeps momentum, and only dissipates."""
    once = (
        weighted_laplacian(around, k, j, i),
        weighted_laplacian(around, k, j, i - 1),
        weighted_laplacian(around, k, j, i + 1),
        weighted_laplacian(around, k, j - 1, i),
        weighted_laplacian(around, k, j + 1, i),
    )
    return _weighted(around, k, j, i, once)


@inlined
def _weighted(around: Surroundings, k: int, j: Index, i: Index, q: Cross) -> Real:
    land, h = around.land, cross_at(around.flow, H, j, i)
    own, (centre, west, east, south, north) = h[0], _walled(land, k, j, i, _seen(around, j, q))
    across, southern, northern = _weights(around, j)
    fluxes = (
        own,
        shared_thickness(own, _or_own(land, own, h[1], j, i - 1)) * (west - centre),
        shared_thickness(own, _or_own(land, own, h[2], j, i + 1)) * (east - centre),
        shared_thickness(own, _or_own(land, own, h[3], j - 1, i)) * (southern * (south - centre)),
        shared_thickness(own, _or_own(land, own, h[4], j + 1, i)) * (northern * (north - centre)),
    )
    return _second_order(across, 1.0 / around.dy**2, fluxes) / larger(own, LEAST_THICKNESS)


@inlined
def _five_point(around: Surroundings, k: int, j: Index, i: Index, q: Cross) -> Real:
    centre, west, east, south, north = _walled(around.land, k, j, i, _seen(around, j, q))
    (across, southern, northern), along = _weights(around, j), 1.0 / around.dy**2
    weighted = centre, west, east, southern * south, northern * north
    weight = 2.0 * across + (southern + northern) * along
    return _second_order(across, along, weighted) - weight * centre


@inlined
def _seen(around: Surroundings, j: Index, q: Cross) -> Cross:
    """With the velocities that the rows beside row j would have there, if they kept their spin."""
    if not around.is_curved:
        return q
    rows, dx = around.rows, row_at(around.rows, j).dx
    return q[0], q[1], q[2], dx * per_width(rows, j - 1) * q[3], dx * per_width(rows, j + 1) * q[4]


@inlined
def _weights(around: Surroundings, j: Index) -> tuple[Real, Real, Real]:
    """1 / dx² in row j, and how much its southern and northern faces count."""
    if not around.is_curved:
        return 1.0 / around.dx**2, 1.0, 1.0
    row = row_at(around.rows, j)
    return row.per_dx**2, (row.south_dx * row.per_dx) ** 3, (row.north_dx * row.per_dx) ** 3


@inlined
def _second_order(across: Real, along: Real, q: Cross) -> Real:
    _, west, east, south, north = q
    return across * (west + east) + along * (south + north)


@inlined
def cross_at(flow: Fields, k: int, j: Index, i: Index) -> Cross:
    west, east = load_along(flow, k, X, j, i, -1), load_along(flow, k, X, j, i, 1)
    return load(flow, k, j, i), west, east, load(flow, k, j - 1, i), load(flow, k, j + 1, i)


@inlined
def _walled(land: Land, k: int, j: Index, i: Index, q: Cross) -> Cross:
    centre, west, east, south, north = q
    return (
        centre,
        _or_ghost(land, k, WEST, centre, west, j, i - 1),
        _or_ghost(land, k, EAST, centre, east, j, i + 1),
        _or_ghost(land, k, SOUTH, centre, south, j - 1, i),
        _or_ghost(land, k, NORTH, centre, north, j + 1, i),
    )


@inlined
def _or_own(land: Land, own: Real, beside: Real, j: Index, i: Index) -> Real:
    return select(load(land.planes, WATER, j, i) > 0.5, beside, own)


@inlined
def _or_ghost(
    land: Land, k: int, side: int, centre: Real, beside: Real, j: Index, i: Index
) -> Real:
    """The value beside a cell, or, if that is land, the ghost value that a wall would give."""
    return _or_own(land, land.mirror[side, k] * centre, beside, j, i)


@inlined
def _plus_neighbours(total: Real, rate: Real, q: Line) -> Real:
    """Add the neighbours' part of the second difference at `right1`, whose own weight is -2.5."""
    return total + 4 / 3 * rate * (q.left1 + q.right2) - rate / 12 * (q.left2 + q.right3)
