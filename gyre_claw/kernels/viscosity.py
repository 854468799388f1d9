"""Harmonic and biharmonic viscosity, on one component of the velocity."""

from riemann_ext.jit import inlined
from riemann_ext.lanes import Real, select, spread
from riemann_ext.memory import Planes, load

from .layout import EAST, FLOW, NORTH, SOUTH, WEST, Arrays, Constants


@inlined
def _five_point(
    c: Constants, centre: Real, west: Real, east: Real, south: Real, north: Real
) -> Real:
    twice = centre + centre
    return (west + east - twice) * (1.0 / c.dx**2) + (south + north - twice) * (1.0 / c.dy**2)


@inlined
def _or_ghost(a: Arrays, k: int, side: int, centre: Real, beside: Real, j: int, i: int) -> Real:
    """The value beside a cell, or, if that is land, the ghost value that a wall would give."""
    reflection = a.ghost_weights[FLOW, side, k, 0, 0]
    return select(load(a.water, 0, j, i) > 0.5, beside, reflection * centre)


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
    west, east = load(flow, k, j, i - 1), load(flow, k, j, i + 1)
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
def viscous_acceleration(a: Arrays, c: Constants, flow: Planes, k: int, j: int, i: int) -> Real:
    laplacian = spread(0.0)
    if c.masked:
        laplacian = _laplacian_with_coasts(a, c, flow, k, j, i)
    else:
        laplacian = _five_point(c, *_cross(flow, k, j, i))
    if c.biharmonic_viscosity == 0.0:
        return c.viscosity * laplacian
    return c.viscosity * laplacian - c.biharmonic_viscosity * _bilaplacian(a, c, flow, k, j, i)
