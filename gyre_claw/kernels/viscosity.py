"""Harmonic and biharmonic viscosity, on one component of the velocity."""

from riemann_ext.jit import inlined
from riemann_ext.lanes import Real, select
from riemann_ext.memory import Planes, load, load_beside
from riemann_ext.sweep import X, Y

from .coasts import cell_line, is_near_land, is_wide, open_line
from .layout import EAST, MIRROR, NORTH, SOUTH, WATER, WEST, Arrays, Constants


@inlined
def _five_point(
    c: Constants, centre: Real, west: Real, east: Real, south: Real, north: Real
) -> Real:
    twice = centre + centre
    return (west + east - twice) * (1.0 / c.dx**2) + (south + north - twice) * (1.0 / c.dy**2)


@inlined
def _or_ghost(a: Arrays, k: int, side: int, centre: Real, beside: Real, j: int, i: int) -> Real:
    """The value beside a cell, or, if that is land, the ghost value that a wall would give."""
    reflection = a.ghost_weights[MIRROR, side, k, 0, 0]
    return select(load(a.water, WATER, j, i) > 0.5, beside, reflection * centre)


@inlined
def _five_point_with_coasts(
    a: Arrays, c: Constants, k: int, j: int, i: int, cross: tuple[Real, Real, Real, Real, Real]
) -> Real:
    centre, west, east, south, north = cross
    return _five_point(
        c,
        centre,
        _or_ghost(a, k, WEST, centre, west, j, i - 1),
        _or_ghost(a, k, EAST, centre, east, j, i + 1),
        _or_ghost(a, k, SOUTH, centre, south, j - 1, i),
        _or_ghost(a, k, NORTH, centre, north, j + 1, i),
    )


@inlined
def _cross(flow: Planes, k: int, j: int, i: int) -> tuple[Real, Real, Real, Real, Real]:
    west, east = load_beside(flow, k, j, i, -1), load_beside(flow, k, j, i, 1)
    return load(flow, k, j, i), west, east, load(flow, k, j - 1, i), load(flow, k, j + 1, i)


@inlined
def _laplacian_with_coasts(a: Arrays, c: Constants, flow: Planes, k: int, j: int, i: int) -> Real:
    return _five_point_with_coasts(a, c, k, j, i, _cross(flow, k, j, i))


@inlined
def _bilaplacian(a: Arrays, c: Constants, flow: Planes, k: int, j: int, i: int) -> Real:
    """The Laplacian twice over, with the same wall rule both times, so that it only dissipates."""
    cross = (
        _laplacian_with_coasts(a, c, flow, k, j, i),
        _laplacian_with_coasts(a, c, flow, k, j, i - 1),
        _laplacian_with_coasts(a, c, flow, k, j, i + 1),
        _laplacian_with_coasts(a, c, flow, k, j - 1, i),
        _laplacian_with_coasts(a, c, flow, k, j + 1, i),
    )
    return _five_point_with_coasts(a, c, k, j, i, cross)


@inlined
def _plus_fourth_order(
    a: Arrays,
    total: Real,
    rate: float,
    flow: Planes,
    k: int,
    axis: int,
    j: int,
    i: int,
    coastal: bool | None,
) -> Real:
    """`total` plus `rate` times the second difference along one axis."""
    q = cell_line(a, flow, k, axis, j, i, 0, coastal)
    near, far = q.left1 + q.right2, q.left2 + q.right3
    wide = total - 2.5 * rate * q.right1 + 4 / 3 * rate * near - rate / 12 * far
    if coastal is None:
        return wide
    raw = open_line(flow, k, axis, j, i, 0)
    low = _or_ghost(a, k, 2 * axis, raw.right1, raw.left1, j - axis, i + axis - 1)
    high = _or_ghost(a, k, 2 * axis + 1, raw.right1, raw.right2, j + axis, i + 1 - axis)
    return select(is_wide(a, axis, j, i), wide, total + rate * (low + high - 2.0 * raw.right1))


@inlined
def _plus_high_order(
    a: Arrays, c: Constants, total: Real, flow: Planes, k: int, j: int, i: int, coastal: bool | None
) -> Real:
    total = _plus_fourth_order(a, total, c.viscosity / c.dx**2, flow, k, X, j, i, coastal)
    return _plus_fourth_order(a, total, c.viscosity / c.dy**2, flow, k, Y, j, i, coastal)


@inlined
def plus_viscosity(
    a: Arrays,
    c: Constants,
    total: Real,
    flow: Planes,
    k: int,
    j: int,
    i: int,
    high_order: bool,
    plain: bool,
    coasts: bool | None,
) -> Real:
    """Add to a running `total`, so that each term of a stencil is one fused multiply-add."""
    if not plain and c.biharmonic_viscosity > 0.0:
        total -= c.biharmonic_viscosity * _bilaplacian(a, c, flow, k, j, i)
    if coasts is not None and is_near_land(a, j, i):
        return _plus_high_order(a, c, total, flow, k, j, i, True)
    if high_order:
        return _plus_high_order(a, c, total, flow, k, j, i, None)
    if not plain and c.masked:
        return total + c.viscosity * _laplacian_with_coasts(a, c, flow, k, j, i)
    return total + c.viscosity * _five_point(c, *_cross(flow, k, j, i))
