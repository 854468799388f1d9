"""Drag, and harmonic and biharmonic viscosity, on one component of the velocity.

Terms are added to a running `total`, so that each is one fused multiply-add.
"""

from riemann_ext.jit import inlined
from riemann_ext.lanes import Real, select
from riemann_ext.memory import Planes, load, load_beside
from riemann_ext.sweep import X, Y

from .coasts import cell_line, is_near_land, is_wide, open_line
from .layout import EAST, MIRROR, NORTH, SOUTH, WATER, WEST, Arrays, Constants

Cross = tuple[Real, Real, Real, Real, Real]  # A cell, then west, east, south and north of it.


@inlined
def _plus_five_point(c: Constants, total: Real, drag: Real, viscosity: float, q: Cross) -> Real:
    centre, west, east, south, north = q
    rate_x, rate_y = viscosity / c.dx**2, viscosity / c.dy**2
    total -= (drag + 2.0 * (rate_x + rate_y)) * centre
    return total + rate_x * (west + east) + rate_y * (south + north)


@inlined
def _or_ghost(a: Arrays, k: int, side: int, centre: Real, beside: Real, j: int, i: int) -> Real:
    """The value beside a cell, or, if that is land, the ghost value that a wall would give."""
    reflection = a.ghost_weights[MIRROR, side, k, 0, 0]
    return select(load(a.water, WATER, j, i) > 0.5, beside, reflection * centre)


@inlined
def _with_coasts(a: Arrays, k: int, j: int, i: int, q: Cross) -> Cross:
    centre, west, east, south, north = q
    return (
        centre,
        _or_ghost(a, k, WEST, centre, west, j, i - 1),
        _or_ghost(a, k, EAST, centre, east, j, i + 1),
        _or_ghost(a, k, SOUTH, centre, south, j - 1, i),
        _or_ghost(a, k, NORTH, centre, north, j + 1, i),
    )


@inlined
def _cross(flow: Planes, k: int, j: int, i: int) -> Cross:
    west, east = load_beside(flow, k, j, i, -1), load_beside(flow, k, j, i, 1)
    south, north = load(flow, k, j - 1, i), load(flow, k, j + 1, i)
    return load(flow, k, j, i), west, east, south, north


@inlined
def _laplacian(a: Arrays, c: Constants, k: int, j: int, i: int, q: Cross) -> Real:
    return _plus_five_point(c, 0.0, 0.0, 1.0, _with_coasts(a, k, j, i, q))


@inlined
def _bilaplacian(a: Arrays, c: Constants, flow: Planes, k: int, j: int, i: int) -> Real:
    """The Laplacian twice over, with the same wall rule both times, so that it only dissipates."""
    once = (
        _laplacian(a, c, k, j, i, _cross(flow, k, j, i)),
        _laplacian(a, c, k, j, i - 1, _cross(flow, k, j, i - 1)),
        _laplacian(a, c, k, j, i + 1, _cross(flow, k, j, i + 1)),
        _laplacian(a, c, k, j - 1, i, _cross(flow, k, j - 1, i)),
        _laplacian(a, c, k, j + 1, i, _cross(flow, k, j + 1, i)),
    )
    return _laplacian(a, c, k, j, i, once)


@inlined
def _plus_neighbours(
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
    """Add `rate` times the second difference along one axis, less its -2.5 times the cell."""
    q = cell_line(a, flow, k, axis, j, i, 0, coastal)
    wide = total + 4 / 3 * rate * (q.left1 + q.right2) - rate / 12 * (q.left2 + q.right3)
    if coastal is None:
        return wide
    raw = open_line(flow, k, axis, j, i, 0)
    low = _or_ghost(a, k, 2 * axis, raw.right1, raw.left1, j - axis, i + axis - 1)
    high = _or_ghost(a, k, 2 * axis + 1, raw.right1, raw.right2, j + axis, i + 1 - axis)
    narrow = total + rate * (low + high + (2.5 - 2.0) * raw.right1)
    return select(is_wide(a, axis, j, i), wide, narrow)


@inlined
def _plus_fourth_order(
    a: Arrays,
    c: Constants,
    total: Real,
    drag: Real,
    flow: Planes,
    k: int,
    j: int,
    i: int,
    coastal: bool | None,
) -> Real:
    rate_x, rate_y = c.viscosity / c.dx**2, c.viscosity / c.dy**2
    total -= (drag + 2.5 * (rate_x + rate_y)) * load(flow, k, j, i)
    total = _plus_neighbours(a, total, rate_x, flow, k, X, j, i, coastal)
    return _plus_neighbours(a, total, rate_y, flow, k, Y, j, i, coastal)


@inlined
def plus_friction(
    a: Arrays,
    c: Constants,
    total: Real,
    drag: Real,
    flow: Planes,
    k: int,
    j: int,
    i: int,
    high_order: bool,
    plain: bool,
    coasts: bool | None,
) -> Real:
    """`drag` is a rate of decay, which joins the cell's own weight in the viscous stencil."""
    if not plain and c.biharmonic_viscosity > 0.0:
        total -= c.biharmonic_viscosity * _bilaplacian(a, c, flow, k, j, i)
    if coasts is not None and is_near_land(a, j, i):
        return _plus_fourth_order(a, c, total, drag, flow, k, j, i, True)
    if high_order:
        return _plus_fourth_order(a, c, total, drag, flow, k, j, i, None)
    q = _cross(flow, k, j, i)
    if not plain and c.masked:
        q = _with_coasts(a, k, j, i, q)
    return _plus_five_point(c, total, drag, c.viscosity, q)
