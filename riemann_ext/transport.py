"""Tracer transport by given mass fluxes, one direction at a time.

Each pass is wave propagation with the MC limiter, and moves the layer's thickness along with the
tracer (Easter 1993). So totals are kept, a uniform tracer stays uniform, and no new extreme
appears. With edge velocities for mass fluxes, and unit thickness, it solves the colour equation.
"""

from typing import NamedTuple

from .limiters import monotonised_central
from .operators import Fields, Index, Real, X, larger, load, select, smaller, spread
from .simd.jit import inlined

ADDED_WATER = 2  # The plane of `mass_flux` that follows those of the two axes.


class Transport(NamedTuple):
    """What one pass reads."""

    before: Fields  # Concentrations, with two ghost layers filled.
    flow: Fields  # Its first plane is h at the end of the step, with one ghost layer filled.
    mass_flux: Fields  # Along each axis, and then what sources add to h in a second.
    water: Fields
    masked: bool
    colour: bool
    dt: float
    dx: float
    dy: float
    south: float  # The lengths of a cell's southern and northern faces, over dx.
    north: float
    has_sources: bool  # Of thickness.
    uneven: bool  # Whether h may change severalfold from one cell to the next.
    thin: float  # A tracer is upwinded, and does not diffuse, where h is under this.


@inlined
def tracer_flux(t: Transport, axis: int, j: Index, i: Index, diffusivity: float) -> Real:
    """The flux of the tracer through the west or south face of cell (j, i)."""
    dj, di = axis, 1 - axis
    spacing = t.dx if axis == X else t.dy
    far_left, left = load(t.before, 0, j - 2 * dj, i - 2 * di), load(t.before, 0, j - dj, i - di)
    right, far_right = load(t.before, 0, j, i), load(t.before, 0, j + dj, i + di)
    behind, across, ahead = left - far_left, right - left, far_right - right
    if t.masked:
        behind = behind * load(t.water, 0, j - 2 * dj, i - 2 * di)
        across = across * (load(t.water, 0, j - dj, i - di) * load(t.water, 0, j, i))
        ahead = ahead * load(t.water, 0, j + dj, i + di)
    mass = load(t.mass_flux, axis, j, i)
    rightward = mass > 0.0
    h = spread(1.0)
    if not t.colour:
        low, high = load(t.flow, 0, j - dj, i - di), load(t.flow, 0, j, i)
        h = 0.5 * (low + high)
        if t.uneven:
            least = smaller(low, high)
            h, across = larger(smaller(h, 1.5 * least), t.thin), select(least > t.thin, across, 0.0)
    slope = monotonised_central(across, select(rightward, behind, ahead))
    correction = abs(mass) * (0.5 - (0.5 * t.dt / spacing) * abs(mass) / h) * slope
    diffusion = (diffusivity / spacing) * h * across
    return mass * select(rightward, left, right) + (correction - diffusion)


@inlined
def edge_velocity(t: Transport, axis: int, j: Index, i: Index) -> Real:
    """The mean of the velocities beside the same face. The colour equation's tracers move at it."""
    dj, di = axis, 1 - axis
    mean = 0.5 * (load(t.flow, 1 + axis, j - dj, i - di) + load(t.flow, 1 + axis, j, i))
    return mean * (load(t.water, 0, j - dj, i - di) * load(t.water, 0, j, i)) if t.masked else mean


@inlined
def net_outflow(t: Transport, axis: int, low: Real, high: Real) -> Real:
    """From the fluxes through a metre of a cell's two faces."""
    return high - low if axis == X else t.north * high - t.south * low


@inlined
def _water_lost(t: Transport, axis: int, j: Index, i: Index) -> Real:
    low, high = load(t.mass_flux, axis, j, i), load(t.mass_flux, axis, j + axis, i + 1 - axis)
    return net_outflow(t, axis, low, high)


@inlined
def _thickness(t: Transport, axis: int, first: bool, j: Index, i: Index) -> Real:
    """The thickness after this pass: the other direction's convergence may be still to come."""
    if t.colour:
        return spread(1.0)
    h, other = load(t.flow, 0, j, i), 1 - axis
    if t.has_sources:
        h = h - t.dt * load(t.mass_flux, ADDED_WATER, j, i)
    if first:
        h = h + t.dt / (t.dx if other == X else t.dy) * _water_lost(t, other, j, i)
    return above_nothing(h, t.thin)


@inlined
def above_nothing(h: Real, thin: float) -> Real:
    """A thickness by which to divide. It differs from h by less than a full layer's round-off."""
    return larger(h, 1e-15 * thin)


@inlined
def moved(t: Transport, axis: int, first: bool, j: Index, i: Index, loss: Real) -> Real:
    """The concentration after this pass, given the `net_outflow` of its fluxes."""
    outflow, c = _water_lost(t, axis, j, i), load(t.before, 0, j, i)
    rate = t.dt / (t.dx if axis == X else t.dy) / _thickness(t, axis, first, j, i)
    return c - rate * (loss - c * outflow)
