"""The flux at a face near which a layer is thin, in place of that in `low_froude.py`.

It has the same low damping, but its edge values are limited and of second order. Water crosses a
face only if it stands above the floor beyond (hydrostatic reconstruction), and the four faces of a
cell together never take more than it held at the start of the step.

Over a bottom, the pressure is the transpose of the mass flux, so that their work cancels. With A
for the mean of a face's two cells, φ for how open the face is, and S for the sharpening in
`tapers.py`,

    the mass flux is φ S A(hu),    and the force is -h Aᵀ S (φ δM) / dx.

With no bottom, a lake at rest has no thin faces. Both then come from the edge values, which place a
front more accurately.
"""

from typing import NamedTuple

from .limiters import half_slope
from .low_froude import FLUX_UNITS, GRAVITY_WAVE_DAMPING, PARTS, Face, Form, Line, Stratum
from .operators import Real, Truth, anywhere, larger, magnitude, select, smaller, spread, sqrt
from .roe import Conserved
from .simd.jit import inlined
from .tapers import Taper, across, between, roughness, sharpened, taper_of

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
    departure: Line  # From the thickness at rest.
    level: Line
    normal: Line
    tangential: Line
    start: Line  # h at the start of the step.
    water: Line


@inlined
def _to_spare(least: Real, most: Real, thin: Real) -> Real:
    return least - larger(most * (1.0 / STEEPEST), thin)


@inlined
def is_thick(left: Real, right: Real, thin: Real) -> Truth:
    """Whether the face between cells of these thicknesses is wide open."""
    return _to_spare(smaller(left, right), larger(left, right), thin) >= 0.0


@inlined
def thickness_to_spare(start: Line, layer: Stratum, form: Form) -> Real:
    """Negative at a face that needs the thin flux."""
    inner, outer = smaller(start.left1, start.right1), smaller(start.left2, start.right2)
    least = smaller(inner, outer)
    most = larger(larger(start.left1, start.right1), larger(start.left2, start.right2))
    if form.bottom or form.layers:  # A dry bank's level must stay out of the wide stencil.
        least = smaller(least, smaller(start.left3, start.right3))
    if form.bottom:
        most = larger(most, larger(start.left3, start.right3))
    return _to_spare(least, most, layer.thin)


@inlined
def _edges(q: Line, links: tuple[Real, Real, Real]) -> tuple[Real, Real]:
    """The values on the face's two sides. A slope is level unless both of its links are 1."""
    behind, ahead = links[0] * (q.left1 - q.left2), links[2] * (q.right2 - q.right1)
    change = links[1] * (q.right1 - q.left1)
    return q.left1 + half_slope(change, behind), q.right1 - half_slope(change, ahead)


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


class _Passage(NamedTuple):
    mass: Real
    push: Real  # The flux of normal momentum that damps it.
    # Over a bottom, the level's rise, as far as it pushes the face's two cells. Or else the level.
    pressure: Real


@inlined
def _over_a_bank(at: Lines, layer: Stratum, form: Form, damped: bool) -> _Passage:
    """Through a face that is thin itself, where S is 1."""
    start, water, u_left, u_right = at.start, at.water, at.normal.left1, at.normal.right1
    opening = water.left1 * water.right1
    links = water.left2, opening, water.right2
    is_wet = start.left1 > layer.dry, start.right1 > layer.dry
    # A wall's ghost cells may hold a negative h.
    h_left = select(is_wet[0], larger(at.h.left1, 0.0), 0.0)
    h_right = select(is_wet[1], larger(at.h.right1, 0.0), 0.0)
    (left, right), (low, high) = _edges(at.h, links), _edges(at.level, links)
    left = select(is_wet[0], larger(left, 0.0), 0.0)
    right = select(is_wet[1], larger(right, 0.0), 0.0)
    if not form.bottom:
        h_left, h_right = left, right

    # How deep the water is that can pass each way. Over the mean depth, that is φ.
    step, rise = layer.steepness * (high - low), at.level.right1 - at.level.left1
    if form.bottom:  # The edges may cross, but water runs only down the level.
        step = select(step * rise > 0.0, step, 0.0)
    rightward = larger(smaller(right - step, left), 0.0)
    leftward = larger(smaller(left + step, right), 0.0)
    carried, total = h_left * u_left + h_right * u_right, h_left + h_right
    inverse = opening / (total + _TINY)
    mass = inverse * carried * select(carried > 0.0, rightward, leftward)
    # The level falls by no more than the water on top of a bank is deep.
    fall = smaller(larger(step, -left), right)
    if form.bottom:
        # The way down is never the narrower, so a flow up a bank can only lose energy by this.
        pushing = 2.0 * inverse * rise * select(rise < 0.0, rightward, leftward)
    else:
        lower = select(opening > 0.5, smaller(low, high), select(water.left1 > 0.5, low, high))
        pushing = lower + (0.5 / layer.steepness) * opening * abs(fall)
    if not damped:
        return _Passage(mass, spread(0.0), pushing)

    slow = opening * (0.5 * GRAVITY_WAVE_DAMPING * sqrt(0.5 * layer.internal_gravity)) * sqrt(total)
    push = slow * smaller(left, right) * (u_left - u_right)
    return _Passage(mass - slow * fall * (1.0 / layer.steepness), push, pushing)


@inlined
def _near_a_bank(at: Lines, taper: Taper, layer: Stratum, form: Form, damped: bool) -> _Passage:
    """Through a face that is wide open, by as much of the usual stencil as stays off the bank."""
    h, u = at.h, at.normal
    hu = Line(h[0] * u[0], h[1] * u[1], h[2] * u[2], h[3] * u[3], h[4] * u[4], h[5] * u[5])
    mass, rises = sharpened(between(hu), taper), across(at.level)
    if not damped:
        return _Passage(mass, spread(0.0), sharpened(rises, taper))
    depth, speed = 0.5 * (h.left1 + h.right1), 0.5 * abs(u.left1 + u.right1)
    slow = GRAVITY_WAVE_DAMPING * sqrt(layer.internal_gravity) * sqrt(larger(depth, 0.0))
    ripple = roughness(rises, taper)
    upwinding = speed * (roughness(across(at.departure), taper) if form.layers else ripple)
    push = depth * (slow + speed) * roughness(across(u), taper)
    mass = mass - (slow * ripple + upwinding) * (1.0 / PARTS)
    return _Passage(mass, push * (-1.0 / PARTS), sharpened(rises, taper))


@inlined
def _stranded(bank: Real, own: Real, offshore: Real, fall: Real) -> Real:
    """From three thicknesses up a beach, and how far the middle one's water could fall onto it.

    Each face pushes half of a cell's water. This is the part whose face towards the bank is shut.
    """
    return larger(smaller(own - STEEPEST * (bank + larger(fall, 0.0)), offshore - own), 0.0)


@inlined
def _off_a_beach(found: _Passage, at: Lines, layer: Stratum) -> _Passage:
    """The face offshore opens wider, and pushes that part. Otherwise a shoreline would lag."""
    h, level, water, steepness = at.h, at.level, at.water, layer.steepness
    left = _stranded(h.left2, h.left1, h.right1, steepness * (level.left1 - level.left2))
    right = _stranded(h.right2, h.right1, h.left1, steepness * (level.right1 - level.right2))
    stranded = (water.left1 * water.right1) * (water.left2 * left + water.right2 * right)
    is_wet = smaller(at.start.left1, at.start.right1) > layer.dry
    wider = select(is_wet, stranded, 0.0) / (h.left1 + h.right1 + _TINY)
    mass = found.mass + 0.5 * wider * (h.left1 * at.normal.left1 + h.right1 * at.normal.right1)
    return _Passage(mass, found.push, found.pressure + wider * (level.right1 - level.left1))


@inlined
def _passage(at: Lines, added: Real, layer: Stratum, form: Form, damped: bool) -> _Passage:
    s, w = at.start, at.water
    h = Line(s[0] * w[0], s[1] * w[1], s[2] * w[2], s[3] * w[3], s[4] * w[4], s[5] * w[5])
    is_open, found = (
        is_thick(h.left1, h.right1, layer.thin),
        _Passage(spread(0.0), spread(0.0), spread(0.0)),
    )
    if not form.bottom or anywhere(~is_open):
        found = _over_a_bank(at, layer, form, damped)
    if form.bottom and anywhere(is_open):
        behind = is_thick(h.left3, h.left2, layer.thin), is_thick(h.left2, h.left1, layer.thin)
        ahead = is_thick(h.right1, h.right2, layer.thin), is_thick(h.right2, h.right3, layer.thin)
        taper = taper_of(behind[0], behind[1], is_open, ahead[0], ahead[1])
        found = select(is_open, _near_a_bank(at, taper, layer, form, damped), found)
    if form.bottom:
        found = _off_a_beach(found, at, layer)
    return _Passage(found.mass + select(is_open, added, 0.0), found.push, found.pressure)


@inlined
def _passing(at: Lines, u: Real, is_open: Truth, layer: Stratum, form: Form) -> Real:
    """What a uniform flow carries through a face, other than by S."""
    moving, none = (
        Lines(
            at.h, at.departure, at.level, Line(u, u, u, u, u, u), at.tangential, at.start, at.water
        ),
        spread(0.0),
    )
    found = _over_a_bank(moving, layer, form, False)
    if form.bottom:
        found = _off_a_beach(select(is_open, _Passage(none, none, none), found), moving, layer)
    return found.mass


@inlined
def openness(at: Lines, layer: Stratum, form: Form) -> tuple[Truth, Real]:
    """Whether the thin flux takes S A(hu) at a face, and how much of A(hu) it takes besides."""
    s, w = at.start, at.water
    is_open = is_thick(s.left1 * w.left1, s.right1 * w.right1, layer.thin)
    rightward = _passing(at, spread(1.0), is_open, layer, form)
    both_ways = rightward - _passing(at, spread(-1.0), is_open, layer, form)
    return is_open, both_ways / larger(at.h.left1 + at.h.right1, layer.dry)


@inlined
def thin_flux(
    at: Lines, added: Real, layer: Stratum, form: Form, dt_dn: float, dt_dm: float, damped: bool
) -> Face:
    """`dt_dn` is the step over the spacing across the face, and `dt_dm` over that along it.

    `added` is a further mass flux, such as a closure's, which passes if the face itself is thick.
    """
    (mass, push, pressure), start, water = (
        _passage(at, added, layer, form, damped),
        at.start,
        at.water,
    )
    if anywhere(may_overdraw(mass, start, dt_dn)):
        mass = mass * smaller(payable_share(mass, at, layer, dt_dn, dt_dm), 1.0)
    rightward = mass > 0.0
    behind = select(rightward, start.left2 * water.left2, start.right2 * water.right2)
    smooth = smaller(behind, smaller(start.left1, start.right1)) > layer.thin
    return Face(
        mass * (1.0 / FLUX_UNITS.h),
        (mass * _upwind(at.normal, rightward, smooth) + push) * (1.0 / FLUX_UNITS.hu),
        mass * _upwind(at.tangential, rightward, smooth) * (1.0 / FLUX_UNITS.hv),
        spread(_NO_DEPTH) if form.bottom or form.layers else PARTS * pressure,
        PARTS * pressure,
        PARTS * pressure,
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
