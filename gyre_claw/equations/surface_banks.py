"""The faces of the surface's short steps, for layers that outcrop.

At a bank or a front, the surface drives one layer past another, and that motion is as fast as its
own waves. So each layer keeps its own flow, and its faces are as open as `thin.py` finds them at
the start of the step.
"""

from typing import Any, NamedTuple

from riemann_ext.low_froude import PARTS, Line, Stratum, face_rise
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    Truth,
    anywhere,
    larger,
    load,
    select,
    smaller,
    spread,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined
from riemann_ext.tapers import Taper, across, between, sharpened, taper_of
from riemann_ext.thin import limit_thin_flow, openness

from . import surface
from .fluxes import lines_about, thin_margin
from .stencils import OPEN, open_line, pattern_at, weight, weighted
from .strata import LayerPlanes, start_plane
from .surface import DETOURS, RISE, Slopes, Surface, SurfaceWave

# A face's *gate* is positive if the face is thick. Its size is USUAL if the face takes the usual
# flux, and otherwise 1 more than its share of the plain mean.
USUAL = 0.5
_MOST_SHARED = 0.2  # Of the water that a cell has to spare, through each of its faces.


class Rise(NamedTuple):
    """What η's integral does at a face: it pushes along the axis and across it, and is damped."""

    along: Real
    across: Real
    difference: Real


@inlined
def gate_at(own: LayerPlanes, axis: int, j: Index, i: Index) -> Real:
    """Of the cell's east or north face."""
    start = open_line(own.flow, start_plane(own.form), axis, j, i, 1)
    at, is_thin = lines_about(own, start, axis, j, i), thin_margin(own, start, axis, j, i) < 0.0
    usual = select(at.water.left1 * at.water.right1 > 0.5, USUAL, -USUAL)
    if not anywhere(is_thin):
        return usual
    is_open, share = openness(at, own.layer, own.form)
    size = 1.0 + select(share > 0.0, share, 0.0)
    return select(is_thin, select(is_open, size, -size) if own.form.bottom else -size, usual)


@inlined
def _taper(gates: Fields, axis: int, j: Index, i: Index) -> Taper:
    g = open_line(gates, axis, axis, j, i, 1)
    return taper_of(g[0] > 0.0, g[1] > 0.0, g[2] > 0.0, g[3] > 0.0, g[4] > 0.0)


@inlined
def _detours(s: Surface, is_thick: Truth, axis: int, j: Index, i: Index) -> tuple[Real, Real]:
    pattern = pattern_at(s.weights, axis, j, i)
    along, aside = (
        weight(s.weights, pattern, 6 * DETOURS),
        weight(s.weights, pattern, 6 * DETOURS + 1),
    )
    return select(is_thick, along, 0.0), select(is_thick, aside, 0.0)


@inlined
def carried(s: Surface, axis: int, j: Index, i: Index) -> Real:
    """As `surface.carried`, for one layer."""
    gate, usual = load(s.gates, axis, j, i), spread(0.0)
    is_thin = abs(gate) > USUAL
    if anywhere(~is_thin):
        usual = surface.carried(s, axis, j, i)
        if not anywhere(is_thin):
            return usual
    means = between(open_line(s.moved, axis, axis, j, i, 1))
    found = (abs(gate) - 1.0) * means[2]
    if anywhere(gate > USUAL):
        found = found + select(gate > 0.0, sharpened(means, _taper(s.gates, axis, j, i)), 0.0)
        if s.weights.slips:
            along, aside = _detours(s, gate > 0.0, axis, j, i)
            other = between(open_line(s.moved, 1 - axis, axis, j, i, 1))[2]
            found = found + (along * means[2] + aside * other)
    return select(is_thin, PARTS * found, usual)


@inlined
def _usual_rise(s: Surface, lifted: Line, axis: int, j: Index, i: Index) -> Real:
    pattern = pattern_at(s.weights, axis, j, i)
    return face_rise(lifted) if pattern == OPEN else weighted(s.weights, pattern, RISE, lifted)


@inlined
def rise_at(s: Surface, axis: int, j: Index, i: Index) -> Rise:
    """Where the face is thin, the push is the transpose of what is `carried`."""
    gate, lifted = load(s.gates, axis, j, i), open_line(s.lifted, 0, axis, j, i, 1)
    is_thin, steps = abs(gate) > USUAL, across(lifted)
    along = aside = spread(0.0)
    if anywhere(~is_thin):
        along = _usual_rise(s, lifted, axis, j, i)
    plain = larger(abs(gate) - 1.0, 0.0) * steps[2]
    if anywhere(is_thin):
        push = plain
        if anywhere(gate > USUAL):
            push = push + select(gate > 0.0, sharpened(steps, _taper(s.gates, axis, j, i)), 0.0)
        along = select(is_thin, PARTS * push, along)
    if s.weights.slips:
        detours = _detours(s, gate > 0.0, axis, j, i)
        along, aside = along + PARTS * detours[0] * steps[2], PARTS * detours[1] * steps[2]
    return Rise(along, aside, select(gate > 0.0, steps[2], plain))


@inlined
def slopes_between(low: Rise, high: Rise) -> Slopes:
    return Slopes(
        0.5 * (low.along + high.along),
        0.5 * (low.across + high.across),
        high.difference - low.difference,
    )


@inlined
def wave_of(wave: SurfaceWave, layer: Stratum) -> SurfaceWave:
    """A layer takes its share of the damping."""
    return SurfaceWave(wave.gravity, wave.depth, wave.damping_speed * layer.depth / wave.depth)


@inlined
def left_to_spare(start: Real, fluxes: Any, gain: Real, dt_dx: float, dt_dy: float) -> Real:
    """Of the water that a cell began the step with, after its fluxes from west to north."""
    west, east, south, north = fluxes
    along_x, along_y = (
        larger(east, 0.0) - smaller(west, 0.0),
        larger(north, 0.0) - smaller(south, 0.0),
    )
    return start + smaller(gain, 0.0) - (dt_dx * along_x + dt_dy * along_y)


@inlined
def limited(
    q: Conserved,
    provisional: Conserved,
    start: Real,
    layer: Stratum,
    steps: tuple[float, float],
    last: bool,
) -> Conserved:
    """A layer's state after its share of the short steps, with its thin flow limited again."""
    inverse = 1.0 / larger(provisional.h, 1e-3 * layer.dry)
    return limit_thin_flow(
        q, start, (inverse * provisional.hu, inverse * provisional.hv), layer, steps, last
    )


@inlined
def within_means(volume: Real, spare_left: Real, spare_right: Real, spacing: float) -> Real:
    """As much of a layer's volume as the cell that it leaves can pay for."""
    spare = larger(select(volume > 0.0, spare_left, spare_right), 0.0)
    most = (_MOST_SHARED * spacing) * spare
    return larger(smaller(volume, most), -most)
