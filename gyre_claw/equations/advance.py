"""The last pass of a stage, which takes a cell from its four faces to its new state.

    ∂h/∂t    = -∇·F                       + w
    ∂(hu)/∂t = -∇·(F u) + h Iᵀ(push) + h a + w u

F and the push come from `forces.py`. a is the other terms' acceleration, and w is the water that
they add. Momentum is in flux form, and is kept exactly unless a cell is thin or drains quickly.
"""

import math
from typing import NamedTuple

from riemann_ext.low_froude import PARTS, Line, face_value
from riemann_ext.operators import (
    Index,
    Real,
    Truth,
    X,
    Y,
    anywhere,
    larger,
    load,
    select,
    smaller,
    spread,
    store,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined
from riemann_ext.transport import ADDED_WATER

from .cells import Cells, cells_at, conserved_at, plus_extras, store_conserved, vector_at
from .checks import has_failed, nowhere
from .flows import GAIN, MOVABLE, SPARE, keep_fluxes, no_flow, per_thickness, store_flow
from .forces import CARRIED, MOST_DRAINED, outflow, volume_flux
from .geometry import area, breadth, face_length, spacing
from .openness import (
    CLEAR,
    FACES,
    MIXED,
    mark_at,
    returned,
    shore_at,
    steps_to_shore,
    taper_at,
)
from .sources import drag_acceleration
from .stencils import Five, Taper, faces_about, line_about, steps
from .viscosity import face_viscosity
from .walls import WATER, H, U, V
from .work import TRANSPORT, Pass, Sides, Work

_LEAST_INERTIA = 0.75  # As a share of what a draining cell has held.
_MOST_REYNOLDS = 12.0  # Of a cell. Beyond it, a twelfth of u δu δu outweighs ν δu² / dx.
_FILM = 0.01  # As a share of `thin`. A film of this depth is stopped while a wave crosses its cell.


class Passage(NamedTuple):
    """What passes a face, in its own frame."""

    volume: Real
    normal: Real  # The momentum that it carries.
    tangential: Real
    push: Real
    push_across: Real


@inlined
def _carried_along(volume: Real, q: Line, t: Taper) -> Real:
    """A velocity's flux. Its order falls from sixth to first, upwind, as the taper closes."""
    if t is None:
        return (volume * (1 / PARTS)) * face_value(q)
    s = steps(q)
    inner, outer = s[3] - s[1], s[4] - s[0]
    wide = (1 / PARTS) * (t[0] * t[4]) * (outer - 2.0 * inner)
    bend = (t[1] * t[2] * t[3]) * (wide - (1 / 12) * inner)
    upwinding = (0.5 * abs(volume) * (1.0 - t[2])) * s[2]
    return volume * (0.5 * (q.left1 + q.right1) + bend) - upwinding


@inlined
def _beside_coast(w: Work, v: Line, t: Five, axis: int, j: Index, i: Index) -> Real:
    """What the curve of a viscous boundary layer adds to the flux of the flow along a coast.

    It can make energy, so it counts no more of the volume than viscosity outweighs.
    """
    if not w.job.terms & TRANSPORT:
        return spread(0.0)
    shore, h = shore_at(w, axis, j, i, t), line_about(w.planes.flow[w.k], H, axis, j, i, 1)
    s = steps_to_shore(w, steps(v), shore, 1, axis, j, i)
    volume = load(w.planes.transport[w.k], CARRIED + axis, j, i)
    section = smaller(h.left1, h.right1) * face_length(w.row, axis)
    most = (_MOST_REYNOLDS / spacing(w.row, axis)) * section * face_viscosity(w, axis, j, i)
    share = t[2] * (shore.ties[0] * shore.ties[2] - t[1] * t[3])
    return larger(smaller(volume, most), -most) * (share * (1 / 12)) * (s[0] - s[2])


@inlined
def _passage(w: Work, axis: int, j: Index, i: Index, t: Taper) -> Passage:
    flow, volume = w.planes.flow[w.k], volume_flux(w, axis, j, i, 1)
    u, v = line_about(flow, U + axis, axis, j, i, 1), line_about(flow, V - axis, axis, j, i, 1)
    normal, tangential = _carried_along(volume, u, t), _carried_along(volume, v, t)
    if t is not None:
        tangential = tangential + _beside_coast(w, v, t, axis, j, i)
    push = returned(w, w.k, faces_about(w.planes.push[w.k], axis, axis, j, i, 1), axis, j, i, 1, t)
    return Passage(volume, normal, tangential, push[0], push[1])


@inlined
def _face(w: Work, axis: int, j: Index, i: Index) -> Passage:
    mark, none = mark_at(w, w.k, FACES + axis, j, i), spread(0.0)
    if mark == CLEAR:
        return _passage(w, axis, j, i, None)
    if mark == MIXED:
        return _passage(w, axis, j, i, taper_at(w, w.k, axis, j, i, 1))
    return Passage(none, none, none, none, none)


@inlined
def _rate(w: Work, at: Cells, faces: Sides) -> Conserved:
    (west, east, south, north), by_area = faces, 1.0 / area(w.row)
    du, dv = plus_extras(w, drag_acceleration(at, w.model), at.j, at.i)
    x, y = west.push + east.push, south.push + north.push
    if w.model.is_slanted:
        x = x + (south.push_across + north.push_across)
        y = y + (west.push_across + east.push_across)
    du, dv = du + (0.5 / spacing(w.row, X)) * x, dv + (0.5 / spacing(w.row, Y)) * y
    x = y = spread(0.0)
    if w.job.has_friction:
        x, y = vector_at(w.planes.friction[w.k], X, at)
    eastward = (west.normal - east.normal) + (south.tangential - north.tangential)
    northward = (west.tangential - east.tangential) + (south.normal - north.normal)
    return Conserved(
        by_area * ((west.volume - east.volume) + (south.volume - north.volume)),
        x + at.h * du + by_area * eastward,
        y + at.h * dv + by_area * northward,
    )


@inlined
def plus_water(w: Work, q: Conserved, dt: float, at: Cells) -> tuple[Conserved, Real]:
    """With the water that the terms add, and its depth. A layer loses no more than it has."""
    if w.job.is_bare or not w.model.thickens:
        return q, spread(0.0)
    asked = gain = dt * load(w.planes.extras[w.k], H, at.j, at.i)
    if w.model.form.outcrops:
        # In a step, q is what the cell has left. At an instant, only a dry cell has none to give.
        spare = select(at.h > 0.0, math.inf, 0.0) if w.job.is_rate else MOST_DRAINED * q.h
        gain = larger(gain, -spare)
        if w.job.is_last and not w.job.is_rate:
            unpaid = w.planes.unpaid[w.k]
            store(unpaid, 0, at.j, at.i, load(unpaid, 0, at.j, at.i) + (gain - asked))
    if w.job.is_last:
        store(w.planes.mass_flux[w.k], ADDED_WATER, at.j, at.i, gain * (1.0 / dt))
    return Conserved(q.h + gain, q.hu + gain * at.u, q.hv + gain * at.v), gain


@inlined
def keep_volumes(w: Work, v: Sides, j: Index, i: Index) -> None:
    x, south, north = 1.0 / w.row.dy, 1.0 / w.row.south_dx, 1.0 / w.row.north_dx
    keep_fluxes(w, Sides(x * v.west, x * v.east, south * v.south, north * v.north), j, i)


@inlined
def _film_drag(w: Work, h: Real) -> Real:
    """In 1/s. Without it, a film on a slope would outrun any step. It ends at `thin`."""
    thinness = _FILM * larger(w.layer.thin / larger(h, w.layer.dry) - 1.0, 0.0)
    return (w.model.slow_speed / smaller(w.row.dx, w.row.dy)) * (thinness * thinness)


@inlined
def _settled(w: Work, q: Conserved, old: Conserved, h: Real, gain: Real) -> tuple[Conserved, Real]:
    """The state of a cell that may be thin, and the thickness that a further push would move.

    What is left of a draining cell's momentum is mostly error. So its velocity changes as if it had
    kept most of its water.
    """
    inertia = _LEAST_INERTIA * larger(larger(old.h, h), q.h - gain)
    if not anywhere(q.h < larger(inertia, w.layer.thin)):
        return q, h
    share = select(q.h < inertia, q.h / larger(inertia, w.layer.dry), 1.0)
    kept = (1.0 - share) * q.h * per_thickness(w, old.h)
    free = select(q.h > w.layer.dry, 1.0 / (1.0 + w.job.dt * _film_drag(w, q.h)), 0.0)
    hu, hv = share * q.hu + kept * old.hu, share * q.hv + kept * old.hv
    return Conserved(q.h, free * hu, free * hv), free * share * h


@inlined
def end_stage(w: Work, q: Conserved, start: Real, j: Index, i: Index) -> Truth:
    """Write the new flow, and at the last stage the state. `start` is h with any added water."""
    store_flow(w, q, j, i)
    if not w.job.is_last:
        return nowhere()
    store_conserved(w.planes.state[w.k], q, j, i)
    return has_failed(w, q.h, start, j, i)


@inlined
def _advance(w: Work, faces: Sides, j: Index, i: Index) -> Truth:
    at, job, form, none = cells_at(w, j, i), w.job, w.model.form, spread(0.0)
    rate, volumes = _rate(w, at, faces), Sides(faces[0][0], faces[1][0], faces[2][0], faces[3][0])
    if mark_at(w, w.k, FACES + X, j, i) != CLEAR:
        rate = select(load(w.planes.land, WATER, j, i) > 0.5, rate, no_flow())
    if job.is_last and w.model.keeps_fluxes and not (form.is_split and not job.is_rate):
        keep_volumes(w, volumes, j, i)
    if job.is_rate:
        drag = at.h * _film_drag(w, at.h) if form.outcrops and job.is_damped else none
        rate = Conserved(rate.h, rate.hu - drag * at.u, rate.hv - drag * at.v)
        store_conserved(w.planes.next_flow[w.k], plus_water(w, rate, 1.0, at)[0], j, i)
        return nowhere()
    old, dt, movable = conserved_at(w.planes.state[w.k], j, i), job.dt, at.h
    q = Conserved(old.h + dt * rate.h, old.hu + dt * rate.hu, old.hv + dt * rate.hv)
    q, gain = plus_water(w, q, dt, at)
    if form.outcrops:
        q, movable = _settled(w, q, old, at.h, gain)
    if not form.is_split:
        return end_stage(w, q, old.h + gain, j, i)
    provisional = w.planes.next_flow[w.k]
    store(provisional, H, j, i, q.h)
    store(provisional, MOVABLE, j, i, movable)
    store(provisional, GAIN + X, j, i, breadth(w.row, X) * (q.hu - old.hu))
    store(provisional, GAIN + Y, j, i, breadth(w.row, Y) * (q.hv - old.hv))
    if form.outcrops:
        spare = old.h + smaller(gain, 0.0) - (dt / area(w.row)) * outflow(*volumes)
        store(provisional, SPARE, j, i, spare)
    return nowhere()


_CONSTANTS = "form.outcrops form.is_split"
ADVANCE = Pass("advance", _advance, "next_flow", _face, Passage, constants=_CONSTANTS)
