"""From a cell's four faces to its rate of change, under `low-dissipation`.

    ∂h/∂t    = -∇·(h u)                 + w
    ∂(hu)/∂t = -∇·(h u u) - h ∇M + h a + w u

M is the Montgomery potential, a is the terms' acceleration, and w is the water that they add. The
kernels, `Stepper.rate` and JAX all call `plus_tendency`. Each operator adds dt times its part to q,
which saves the kernels an addition. So a q of zero and a dt of 1 give the rate itself.
"""

import math
from typing import NamedTuple

from riemann_ext.low_froude import (
    Face,
    Line,
    is_simple,
    less_outflow,
    may_have_banks,
    pressure_push,
)
from riemann_ext.operators import Index, Real, X, Y, larger, load, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined
from riemann_ext.thin import MOST_DRAINED, is_thick

from .cells import Cells
from .stencils import PUSH, CoastWeights, is_near_coast, open_line, pattern_at, weighted
from .strata import LOST_ROTATION, LayerPlanes, level_plane, rest_at, start_plane
from .walls import WATER


class CellFaces(NamedTuple):
    west: Face
    east: Face
    south: Face
    north: Face


class Sources(NamedTuple):
    """What the terms do to a cell: du/dt, dv/dt and, if any of them `thickens`, dh/dt."""

    du: Real
    dv: Real
    dh: Real
    thickens: bool


@inlined
def plus_tendency(
    q: Conserved,
    dt: float,
    at: Cells,
    faces: CellFaces,
    sources: Sources,
    own: LayerPlanes,
    coasts: CoastWeights | None,
    is_step: bool,
) -> tuple[Conserved, Real]:
    """q + dt * ∂q/∂t, and the depth of the water that the terms have added to it."""
    land, gain = Conserved(q.h, spread(0.0), spread(0.0)), spread(0.0)
    q = plus_acceleration(q, dt, at, sources)
    q = plus_convergence(q, dt, at, faces)
    if not is_simple(own.form):  # One flat layer has its pressure in the flux.
        q = plus_pressure(q, dt, at, faces, own)
    if sources.thickens:
        q, gain = plus_water(q, dt, at, sources, is_step)
    if coasts is not None and is_near_coast(coasts, at.j, at.i):
        q = plus_slanted_pressure(q, dt, at, own, coasts)
        q = select(load(own.water, WATER, at.j, at.i) > 0.5, q, land)
    return q, gain


@inlined
def plus_acceleration(q: Conserved, dt: float, at: Cells, sources: Sources) -> Conserved:
    return Conserved(q.h, q.hu + (dt * at.h) * sources.du, q.hv + (dt * at.h) * sources.dv)


@inlined
def plus_convergence(q: Conserved, dt: float, at: Cells, faces: CellFaces) -> Conserved:
    q = less_outflow(q, faces.south, faces.north, dt / at.around.dy)
    return less_outflow(q, faces.west, faces.east, dt / at.around.dx)


@inlined
def plus_pressure(
    q: Conserved, dt: float, at: Cells, faces: CellFaces, own: LayerPlanes
) -> Conserved:
    form, layer, h, rest = own.form, own.layer, at.h, rest_at(own.rest, own.form, at.j, at.i)
    if form.outcrops:  # The level between dry cells is not found.
        h = select(load(own.flow, start_plane(form), at.j, at.i) > layer.dry, h, 0.0)
    eastward = pressure_push(faces.west, faces.east, h, rest, layer, form, dt / at.around.dx)
    northward = pressure_push(faces.south, faces.north, h, rest, layer, form, dt / at.around.dy)
    if may_have_banks(form):
        turn = (dt * h) * load(own.rest, LOST_ROTATION, at.j, at.i)
        eastward, northward = eastward - turn * at.v, northward + turn * at.u
    return Conserved(q.h, q.hu + eastward, q.hv + northward)


@inlined
def plus_slanted_pressure(
    q: Conserved, dt: float, at: Cells, own: LayerPlanes, coasts: CoastWeights
) -> Conserved:
    """The push that goes with the detours of the mass flux along a slanted coast that slips."""
    if not coasts.slips:
        return q
    dt_dx, dt_dy = dt / at.around.dx, dt / at.around.dy
    x, y = _slanted_push(own, coasts, X, at.j, at.i), _slanted_push(own, coasts, Y, at.j, at.i)
    hu = q.hu + at.h * (dt_dx * x[0] + dt_dy * y[0])
    return Conserved(q.h, hu, q.hv + at.h * (dt_dx * x[1] + dt_dy * y[1]))


@inlined
def _slanted_push(
    own: LayerPlanes, coasts: CoastWeights, axis: int, j: Index, i: Index
) -> tuple[Real, Real]:
    """What the slope along an axis adds to du/dt and dv/dt, times dx or dy."""
    pattern, layer = pattern_at(coasts, axis, j, i), own.layer
    level = open_line(own.flow, level_plane(own.form), axis, j, i, 1)
    if own.form.outcrops:  # A thin face has no detour. The cell itself is `left1`.
        h, centre = open_line(own.flow, start_plane(own.form), axis, j, i, 1), level.left1
        before = select(is_thick(h.left2, h.left1, layer.thin), level.left2, centre)
        after = select(is_thick(h.left1, h.right1, layer.thin), level.right1, centre)
        level = Line(centre, before, centre, after, centre, centre)
    du = layer.gravity * weighted(coasts, pattern, PUSH + axis, level)
    return du, layer.gravity * weighted(coasts, pattern, PUSH + 1 - axis, level)


@inlined
def plus_water(
    q: Conserved, dt: float, at: Cells, sources: Sources, is_step: bool
) -> tuple[Conserved, Real]:
    """Added water moves with the rest. A layer that outcrops loses no more than it has."""
    gain = dt * sources.dh
    if at.column.form.outcrops:
        # In a step, q is what the cell has left. At an instant, only a dry cell has none to give.
        spare = MOST_DRAINED * q.h if is_step else select(at.h > 0.0, math.inf, 0.0)
        gain = larger(gain, -spare)
    return Conserved(q.h + gain, q.hu + gain * at.u, q.hv + gain * at.v), gain
