"""The flux at a face beside which a layer is thin, in place of that in `low_froude.py`.

It has the same low damping, but its edge values are limited and of second order. Water crosses a
face only if it stands above the floor beyond (hydrostatic reconstruction), and the four faces of a
cell together never take more than it held at the start of the step.
"""

from typing import NamedTuple

from .limiters import half_slope
from .low_froude import FLUX_UNITS, GRAVITY_WAVE_DAMPING, PARTS, Face, Form, Line, Stratum
from .operators import Real, Truth, anywhere, larger, magnitude, select, smaller, spread, sqrt
from .roe import Conserved
from .simd.jit import inlined

# A layer is also thin beside neighbours that are more than this many times as thick.
STEEPEST = 3.0
# The most of its water that a cell may lose in a step. The rest is a margin for round-off.
MOST_DRAINED = 0.99
# The Courant number to which a thin layer's flow is held. It leaves room for the layer's waves.
FASTEST = 0.85
# As a face's `depth`, it makes the pressure act on the cell's own thickness.
_NO_DEPTH = -1e30
_TINY = 1e-30


class Lines(NamedTuple):
    """The cells about a face, in its frame."""

    h: Line
    level: Line
    normal: Line
    tangential: Line
    start: Line  # h at the start of the step.
    water: Line


@inlined
def thickness_to_spare(start: Line, layer: Stratum, form: Form) -> Real:
    """Negative at a face that needs the thin flux."""
    inner, outer = smaller(start.left1, start.right1), smaller(start.left2, start.right2)
    least = smaller(inner, outer)
    if form.bottom or form.layers:  # A dry bank's level must stay out of the wide stencil.
        least = smaller(least, smaller(start.left3, start.right3))
    most = larger(larger(start.left1, start.right1), larger(start.left2, start.right2))
    return least - larger(most * (1.0 / STEEPEST), layer.thin)


@inlined
def _edges(q: Line, links: tuple[Real, Real, Real]) -> tuple[Real, Real]:
    """The values on the face's two sides. A slope is level unless both of its links are 1."""
    behind, ahead = links[0] * (q.left1 - q.left2), links[2] * (q.right2 - q.right1)
    across = links[1] * (q.right1 - q.left1)
    return q.left1 + half_slope(across, behind), q.right1 - half_slope(across, ahead)


@inlined
def _upwind(q: Line, rightward: Truth, smooth: Truth) -> Real:
    if not anywhere(smooth):
        return select(rightward, q.left1, q.right1)
    behind = select(rightward, q.left1 - q.left2, q.right2 - q.right1)
    change = select(smooth, half_slope(q.right1 - q.left1, behind), 0.0)
    return select(rightward, q.left1 + change, q.right1 - change)


@inlined
def payable_share(mass: Real, at: Lines, layer: Stratum, dt_dn: float, dt_dm: float) -> Real:
    """The share of a mass flux that its cell can pay for, which may be over 1.

    A cell's faces share its water in proportion to its flow towards each, plus a little.
    """
    rightward = mass > 0.0
    held = select(rightward, at.start.left1, at.start.right1)
    towards = dt_dn * select(rightward, at.normal.left1, -at.normal.right1)
    aside = dt_dm * select(rightward, at.tangential.left1, at.tangential.right1)
    allowed = select(held > layer.dry, MOST_DRAINED * held, 0.0) * (larger(towards, 0.0) + 1 / 16)
    return allowed / (dt_dn * abs(mass) * (abs(towards) + abs(aside) + 4 / 16) + _TINY)


@inlined
def may_overdraw(mass: Real, start: Line, dt_dn: float) -> Truth:
    """A quick test. Within the Courant limit, a face's share is never as small as this."""
    return abs(mass) * (32 * dt_dn) > smaller(start.left1, start.right1)


@inlined
def thin_flux(
    at: Lines, layer: Stratum, form: Form, dt_dn: float, dt_dm: float, damped: bool
) -> Face:
    """`dt_dn` is the step over the spacing across the face, and `dt_dm` over that along it."""
    start, water, u_left, u_right = at.start, at.water, at.normal.left1, at.normal.right1
    opening = water.left1 * water.right1
    links = water.left2, opening, water.right2
    (left, right), (low, high) = _edges(at.h, links), _edges(at.level, links)
    left = select(start.left1 > layer.dry, larger(left, 0.0), 0.0)
    right = select(start.right1 > layer.dry, larger(right, 0.0), 0.0)

    # At a bank, the level falls by no more than the water on top of the bank is deep.
    step = layer.steepness * (high - low)
    rise = opening * smaller(larger(step, -left), right) * (1.0 / layer.steepness)
    level = select(opening > 0.5, smaller(low, high), select(water.left1 > 0.5, low, high))

    carried, total = left * u_left + right * u_right, left + right
    over = select(carried > 0.0, smaller(right - step, left), smaller(left + step, right))
    mass, push = opening / (total + _TINY) * (carried * larger(over, 0.0)), spread(0.0)
    if damped:
        slow = 0.5 * GRAVITY_WAVE_DAMPING * sqrt(0.5 * layer.internal_gravity) * sqrt(total)
        mass, push = mass - slow * rise, opening * smaller(left, right) * (u_left - u_right) * slow
    if anywhere(may_overdraw(mass, start, dt_dn)):
        mass = mass * smaller(payable_share(mass, at, layer, dt_dn, dt_dm), 1.0)

    rightward = mass > 0.0
    behind = select(rightward, start.left2 * water.left2, start.right2 * water.right2)
    smooth = smaller(behind, smaller(start.left1, start.right1)) > layer.thin
    level = PARTS * (level + 0.5 * abs(rise))
    return Face(
        mass * (1.0 / FLUX_UNITS.h),
        (mass * _upwind(at.normal, rightward, smooth) + push) * (1.0 / FLUX_UNITS.hu),
        mass * _upwind(at.tangential, rightward, smooth) * (1.0 / FLUX_UNITS.hv),
        spread(_NO_DEPTH) if form.layers else level,
        level,
    )


@inlined
def limit_thin_flow(
    q: Conserved,
    start: Real,
    flow: tuple[Real, Real],
    layer: Stratum,
    steps: tuple[float, float],
    last: bool,
) -> Conserved:
    """A dry cell lies still, and a thin one flows no faster than the step can follow.

    One that has lost half its water since the `start` of the step keeps its `flow`, since what is
    left of its momentum is mostly error. A cell dries only at the `last` stage of a step.
    """
    q = select(q.h < 0.5 * start, Conserved(q.h, q.h * flow[0], q.h * flow[1]), q)
    is_wet = (q.h if last else larger(q.h, start)) > layer.dry
    allowed = select(is_wet, FASTEST * q.h, 0.0)
    east, north = steps[0] * q.hu, steps[1] * q.hv
    is_fast = (q.h < layer.thin) & (east * east + north * north > allowed * allowed)
    if not anywhere(is_fast):
        return q
    share = select(is_fast, allowed / magnitude(east, north), 1.0)
    return Conserved(q.h, share * q.hu, share * q.hv)
