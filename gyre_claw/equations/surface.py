"""The short steps that the surface wave takes within a stage of `low-dissipation`.

This is the split-explicit method of Wicker and Skamarock (2002). A stage first takes its whole
length at once, with the rate of the latest state. What the surface's waves would have done
meanwhile is then added. For the departures (η, U, V) of the depth's sums from that latest state,

    ∂η/∂t = S - ∇·U + damping,    ∂U/∂t = S - g H ∇η - f k × U,

where S is the sum of the rates. If the rate is zero, so is every departure, and a steady state
stays steady. The stencils are the rate's own, or what they left of it would still be stiff.

The steps advance the integrals of the departures over time, because the layers need just those.
"""

from typing import Any, NamedTuple

from riemann_ext.low_froude import PARTS, Line, face_value, half_jump
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    larger,
    load,
    load_along,
    select,
    smaller,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined

from .stencils import OPEN, CoastWeights, open_line, pattern_at, weight, weighted

# The pressure is taken this share of a short step ahead. That damps the waves a little, which
# keeps them from resonating with the long step.
OFF_CENTRING = 0.2
# The groups of weights for each axis. The first holds the cell's own weight in each of the five
# that give a cell's change from its neighbours. CARRIED and JUMP are for the face after the cell.
# Those that take or push the flow across the axis are kept only if a slanted coast slips.
CENTRES, OUTFLOW, SLOPE, SMOOTHING, CARRIED, JUMP = range(6)
OUTFLOW_ACROSS, SLOPE_ACROSS, CARRIED_ACROSS, SURFACE_GROUPS = range(6, 10)
_MOST_SHARED = 0.2  # Of the water that a cell has to spare, through each of its faces.
_TINY = 1e-30


class SurfaceWave(NamedTuple):
    gravity: Real
    depth: Real  # Of all the layers at rest, with no bottom.
    damping_speed: Real


class Surface(NamedTuple):
    """The integrals so far, and the short step."""

    moved: Fields  # Of U and of V.
    lifted: Fields  # Of η, taken ahead by the off-centring.
    weights: CoastWeights
    wave: SurfaceWave
    dx: float
    dy: float
    dt: float


class Drift(NamedTuple):
    """The departures at the start of the stage, and what the rate alone adds by its end."""

    start: Conserved
    gain: Conserved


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
def _smoothing(a: _Around) -> Real:
    """The change of `half_jump` across the cell."""
    q = a.others
    outer = (q.right3 + q.left3) - 6.0 * (q.right2 + q.left2)
    return outer + 15.0 * (q.right1 + q.left1) - 20.0 * a.centre


@inlined
def centre_slot(group: int) -> int:
    return group if group <= SMOOTHING else group - 2


@inlined
def _weighted_around(s: Surface, pattern: Any, group: int, a: _Around) -> Real:
    own = weight(s.weights, pattern, centre_slot(group)) * a.centre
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
def _slopes(s: Surface, axis: int, j: Index, i: Index) -> tuple[Real, Real, Real]:
    """How the surface along an axis pushes along it, pushes across it, and is smoothed."""
    pattern, lifted = pattern_at(s.weights, axis, j, i), _around(s.lifted, 0, axis, j, i)
    across = 0.0 * lifted.centre
    if pattern == OPEN:
        return _change(lifted), across, _smoothing(lifted)
    if s.weights.slips:
        across = _weighted_around(s, pattern, SLOPE_ACROSS, lifted)
    along = _weighted_around(s, pattern, SLOPE, lifted)
    return along, across, _weighted_around(s, pattern, SMOOTHING, lifted)


@inlined
def first_integrals(start: Conserved, dt: float) -> Conserved:
    """The integrals with which a stage's first `lift` begins."""
    return Conserved(-OFF_CENTRING * dt * start.h, dt * start.hu, dt * start.hv)


@inlined
def lift(s: Surface, integral: Real, drifted: Real, j: Index, i: Index) -> tuple[Real, Real]:
    """The forward half of a short step: η's new integral, and the same taken ahead."""
    rise = s.dt * drifted - (s.dt / (PARTS * s.dx)) * _outflow(s, X, j, i)
    rise = rise - (s.dt / (PARTS * s.dy)) * _outflow(s, Y, j, i)
    integral = integral + rise
    return integral, integral + OFF_CENTRING * rise


@inlined
def by_waves(
    s: Surface, drift: Drift, share: float, depth: Real, f: Real, j: Index, i: Index
) -> Conserved:
    """What the damping has added to η, and the forces to U and V, after a `share` of the stage."""
    x, y = _slopes(s, X, j, i), _slopes(s, Y, j, i)
    by_dx, by_dy = 1.0 / (PARTS * s.dx), 1.0 / (PARTS * s.dy)
    eastward, northward = by_dx * x[0], by_dy * y[0]
    if s.weights.slips:
        eastward, northward = eastward + by_dy * y[1], northward + by_dx * x[1]
    weight_of_water = s.wave.gravity * depth
    hu = f * load(s.moved, Y, j, i) - weight_of_water * eastward
    hv = -(f * load(s.moved, X, j, i)) - weight_of_water * northward
    # The flow's integrals lag by half a short step, which would make inertial waves grow.
    turn = 0.5 * s.dt * f
    return Conserved(
        (s.wave.damping_speed * by_dx) * x[2] + (s.wave.damping_speed * by_dy) * y[2],
        hu + turn * (hv + share * drift.gain.hv),
        hv - turn * (hu + share * drift.gain.hu),
    )


@inlined
def push(
    s: Surface, integral: Real, drift: Drift, share: float, waves: Conserved, j: Index, i: Index
) -> Conserved:
    """The backward half of a short step: the new integrals of all three, with η's damped."""
    start, gain = drift
    return Conserved(
        integral + s.dt * waves.h,
        load(s.moved, X, j, i) + s.dt * (start.hu + share * gain.hu + waves.hu),
        load(s.moved, Y, j, i) + s.dt * (start.hv + share * gain.hv + waves.hv),
    )


@inlined
def passed_volume(s: Surface, axis: int, j: Index, i: Index) -> Real:
    """What the waves have sent through a metre of the cell's east or north face."""
    pattern = pattern_at(s.weights, axis, j, i)
    along, lifted = open_line(s.moved, axis, axis, j, i, 1), open_line(s.lifted, 0, axis, j, i, 1)
    if pattern == OPEN:
        carried, jump = face_value(along), half_jump(lifted)
    else:
        carried = weighted(s.weights, pattern, CARRIED, along)
        jump = weighted(s.weights, pattern, JUMP, lifted)
        if s.weights.slips:
            across = open_line(s.moved, 1 - axis, axis, j, i, 1)
            carried = carried + weighted(s.weights, pattern, CARRIED_ACROSS, across)
    return (1.0 / PARTS) * (carried - s.wave.damping_speed * jump)


@inlined
def passage(left: Real, right: Real) -> Real:
    """The layers share a face's volume in proportion to this. A bank passes none."""
    return larger(smaller(left + right, 4.0 * smaller(left, right)), _TINY)


@inlined
def within_means(volume: Real, spare_left: Real, spare_right: Real, spacing: float) -> Real:
    """As much of a layer's volume as the cell that it leaves can pay for."""
    spare = larger(select(volume > 0.0, spare_left, spare_right), 0.0)
    most = (_MOST_SHARED * spacing) * spare
    return larger(smaller(volume, most), -most)


@inlined
def push_per_metre(waves: Conserved, total: Real, depth: Real) -> tuple[Real, Real]:
    """The layers share the forces by thickness. Water that has drained away takes its share."""
    inverse = 1.0 / larger(total, 0.5 * depth + _TINY)
    return inverse * waves.hu, inverse * waves.hv


@inlined
def with_share(s: Surface, q: Conserved, volumes: Any, du: Real, dv: Real) -> Conserved:
    """A layer's provisional state, with its push and its volumes from west to north."""
    west, east, south, north = volumes
    h = q.h - (east - west) * (1.0 / s.dx) - (north - south) * (1.0 / s.dy)
    return Conserved(h, q.hu + q.h * du, q.hv + q.h * dv)
