"""The short steps that the surface wave takes within a stage of `low-dissipation`.

This is the split-explicit method of Wicker and Skamarock (2002). A stage first takes its whole
length at once, with the rate of the latest state. What the surface's waves would have done
meanwhile is then added. For the departures (η, U, V) of the depth's sums from that latest state,

    ∂η/∂t = S - ∇·U + damping,    ∂U/∂t = S - g H ∇η - f k × U,

where S is the sum of the rates. If the rate is zero, so is every departure, and a steady state
stays steady. The stencils are the rate's own, or what they left of it would still be stiff.

The steps are those of leapfrog, with η at the half steps. They advance the departures' integrals
over time, because the layers need just those.
Layers that outcrop cannot be summed, and take the faces of `surface_banks.py` instead.
"""

from typing import Any, NamedTuple

from riemann_ext.low_froude import PARTS, Line, face_value
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    load,
    load_along,
    spread,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined

from .stencils import OPEN, CoastWeights, open_line, pattern_at, weight, weighted

# The pressure is taken this share of a short step ahead. That damps the waves a little, which
# keeps them from resonating with the long step.
OFF_CENTRING = 0.15
# The rate's damping is stiff only in the shortest waves, whose `half_jump` is so many differences.
JUMP_IN_DIFFERENCES = 16.0
# The groups of weights for each axis. OUTFLOW and SLOPE give a cell's change from its neighbours,
# and CARRIED and RISE are for the face after it.
SINGLES, OUTFLOW, SLOPE, CARRIED, RISE = range(5)
# These are kept only if a slanted coast slips. The last begins with the face's two `detours`.
OUTFLOW_ACROSS, SLOPE_ACROSS, CARRIED_ACROSS, DETOURS, SURFACE_GROUPS = range(5, 10)
# The SINGLES: whether the cell's two faces are open, and between them its own four weights.
_OPEN_BEFORE, _OPEN_AFTER = 0, 5


class SurfaceWave(NamedTuple):
    gravity: Real
    depth: Real  # Of all the layers at rest, with no bottom.
    damping_speed: Real


class Surface(NamedTuple):
    """The integrals so far, and the short step."""

    moved: Fields  # Of U and of V.
    lifted: Fields  # Of η, taken ahead by the off-centring.
    gates: Fields  # Of a layer that outcrops.
    weights: CoastWeights
    wave: SurfaceWave
    dx: float
    dy: float
    dt: float


class Water(NamedTuple):
    """The water that is pushed, in some cells."""

    depth: Real
    f: Real
    moved: tuple[Real, Real]  # The integrals of U and V.


class Slopes(NamedTuple):
    """How the surface along an axis pushes along it, and across it, and how it bends."""

    along: Real
    across: Real
    curvature: Real


class _Around(NamedTuple):
    """A cell, and the three on each side of it."""

    centre: Real
    others: Line


@inlined
def _around(planes: Fields, k: int, axis: int, j: Index, i: Index) -> _Around:
    line = open_line(planes, k, axis, j, i, 0)
    others = Line(*line[:3], line.right2, line.right3, load_along(planes, k, axis, j, i, 3))
    return _Around(line.right1, others)


@inlined
def _change(a: _Around) -> Real:
    """Of `face_value`, across the cell."""
    q = a.others
    return (q.right3 - q.left3) - 9.0 * (q.right2 - q.left2) + 45.0 * (q.right1 - q.left1)


@inlined
def _weighted_around(s: Surface, pattern: Any, group: int, a: _Around) -> Real:
    own = weight(s.weights, pattern, group if group <= SLOPE else group - 2) * a.centre
    return own + weighted(s.weights, pattern, group, a.others)


@inlined
def _outflow(s: Surface, axis: int, j: Index, i: Index) -> Real:
    pattern, along = pattern_at(s.weights, axis, j, i), _around(s.moved, axis, axis, j, i)
    if pattern == OPEN:
        return _change(along)
    outflow = _weighted_around(s, pattern, OUTFLOW, along)
    if s.weights.slips:
        across = _around(s.moved, 1 - axis, axis, j, i)
        outflow = outflow + _weighted_around(s, pattern, OUTFLOW_ACROSS, across)
    return outflow


@inlined
def _slopes(s: Surface, axis: int, j: Index, i: Index) -> Slopes:
    pattern, lifted = pattern_at(s.weights, axis, j, i), _around(s.lifted, 0, axis, j, i)
    across, behind = spread(0.0), lifted.centre - lifted.others.left1
    ahead = lifted.others.right1 - lifted.centre
    if pattern == OPEN:
        return Slopes(_change(lifted), across, ahead - behind)
    if s.weights.slips:
        across = _weighted_around(s, pattern, SLOPE_ACROSS, lifted)
    ahead, behind = (
        ahead * weight(s.weights, pattern, _OPEN_AFTER),
        behind * weight(s.weights, pattern, _OPEN_BEFORE),
    )
    return Slopes(_weighted_around(s, pattern, SLOPE, lifted), across, ahead - behind)


@inlined
def outflows(s: Surface, j: Index, i: Index) -> tuple[Real, Real]:
    """Along x and along y. Like all that a stencil gives, they are in sixtieths."""
    return _outflow(s, X, j, i), _outflow(s, Y, j, i)


@inlined
def slopes(s: Surface, j: Index, i: Index) -> tuple[Slopes, Slopes]:
    return _slopes(s, X, j, i), _slopes(s, Y, j, i)


@inlined
def first_integrals(start: Conserved, dt: float) -> Conserved:
    """The integrals with which a stage's first `lift` begins."""
    return Conserved(-OFF_CENTRING * dt * start.h, 0.5 * dt * start.hu, 0.5 * dt * start.hv)


@inlined
def lift(
    s: Surface, integral: Real, drifted: Real, outflow: tuple[Real, Real]
) -> tuple[Real, Real]:
    """η's new integral, and the same taken ahead. The rate alone would have `drifted` it so far."""
    rise = s.dt * drifted - (s.dt / (PARTS * s.dx)) * outflow[X]
    rise = rise - (s.dt / (PARTS * s.dy)) * outflow[Y]
    integral = integral + rise
    return integral, integral + OFF_CENTRING * rise


@inlined
def by_waves(s: Surface, water: Water, slope: tuple[Slopes, Slopes]) -> Conserved:
    """What the damping has so far added to η, and the forces to U and V."""
    (x, y), f = slope, water.f
    by_dx, by_dy = 1.0 / (PARTS * s.dx), 1.0 / (PARTS * s.dy)
    eastward, northward = by_dx * x.along, by_dy * y.along
    if s.weights.slips:
        eastward, northward = eastward + by_dy * y.across, northward + by_dx * x.across
    heaviness, speed = s.wave.gravity * water.depth, JUMP_IN_DIFFERENCES * s.wave.damping_speed
    return Conserved(
        (speed * by_dx) * x.curvature + (speed * by_dy) * y.curvature,
        f * water.moved[Y] - heaviness * eastward,
        -(f * water.moved[X]) - heaviness * northward,
    )


@inlined
def push(
    s: Surface,
    integral: Real,
    drifted: tuple[Real, Real],
    water: Water,
    waves: Conserved,
    length: Real,
) -> Conserved:
    """The new integrals of all three, with η's damped. The last push has a `length` of a half."""
    hu, hv = drifted[X] + waves.hu, drifted[Y] + waves.hv
    turn = 0.5 * s.dt * water.f  # For the half step that the flow's integrals are behind.
    return Conserved(
        integral + s.dt * waves.h,
        water.moved[X] + (length * s.dt) * (hu + turn * hv),
        water.moved[Y] + (length * s.dt) * (hv - turn * hu),
    )


@inlined
def water_at(s: Surface, depth: Real, f: Real, j: Index, i: Index) -> Water:
    return Water(depth, f, (load(s.moved, X, j, i), load(s.moved, Y, j, i)))


@inlined
def carried(s: Surface, axis: int, j: Index, i: Index) -> Real:
    """The flow's integral at the cell's east or north face."""
    pattern, along = pattern_at(s.weights, axis, j, i), open_line(s.moved, axis, axis, j, i, 1)
    if pattern == OPEN:
        return face_value(along)
    found = weighted(s.weights, pattern, CARRIED, along)
    if s.weights.slips:
        across = open_line(s.moved, 1 - axis, axis, j, i, 1)
        found = found + weighted(s.weights, pattern, CARRIED_ACROSS, across)
    return found


@inlined
def difference(s: Surface, axis: int, j: Index, i: Index) -> Real:
    """Of η's integral across that face, if it is open."""
    pattern = pattern_at(s.weights, axis, j, i)
    found = load_along(s.lifted, 0, axis, j, i, 1) - load(s.lifted, 0, j, i)
    return found if pattern == OPEN else found * weight(s.weights, pattern, _OPEN_AFTER)


@inlined
def volume(s: Surface, flow: Real, step: Real) -> Real:
    """What has passed through a metre of a face, from what is `carried` and the `difference`."""
    return (1.0 / PARTS) * (flow - (JUMP_IN_DIFFERENCES * s.wave.damping_speed) * step)


@inlined
def with_share(s: Surface, q: Conserved, volumes: Any, hu: Real, hv: Real) -> Conserved:
    """A layer's provisional state, with its volumes from west to north, and its push."""
    west, east, south, north = volumes
    h = q.h - (east - west) * (1.0 / s.dx) - (north - south) * (1.0 / s.dy)
    return Conserved(h, q.hu + hu, q.hv + hv)
