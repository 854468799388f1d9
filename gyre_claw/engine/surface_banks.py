"""The same loops as in `surface.py`, for layers that outcrop and so keep their own flows.

Each layer's depth, and its departures at the start of the stage, replace its old h, u and v.
"""

from functools import cache
from typing import NamedTuple

from riemann_ext.low_froude import Form
from riemann_ext.operators import Real, X, Y, anywhere, larger, load, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, one_west
from riemann_ext.simd.planes import Planes, fetch, of_layer, stash, store, tile_width

from ..equations import surface, surface_banks
from ..equations.stencils import LAND, pattern_at
from ..equations.strata import (
    LOST_ROTATION,
    LayerPlanes,
    planes_per_layer,
    start_plane,
    store_flow,
    stratum_at,
)
from ..equations.surface import Surface
from ..equations.surface_banks import (
    USUAL,
    Rise,
    gate_at,
    slopes_between,
    within_means,
)
from ..equations.walls import SOUTH, WATER, WEST, U, V
from . import layout as L
from .flows import conserved_at, layer_planes, store_conserved
from .layout import Arrays, Constants, Job
from .programs import Kind
from .sources import Part
from .surface import (
    START,
    Sides,
    drift,
    finish_step,
    neighbours,
    store_integrals,
    store_lift,
    store_push,
)

_GAIN = START + 1  # In `Arrays.surface`: what the rate alone adds to η.


class _Flux(NamedTuple):
    carried: Real


class _Face(NamedTuple):
    """A `Rise`, and the volume that has passed."""

    along: Real
    across: Real
    difference: Real
    volume: Real


_FACE_ROWS = len(_Face._fields)  # Of scratch.


@inlined
def _surface(a: Arrays, c: Constants, k: int, dt: float) -> Surface:
    wave = surface_banks.wave_of(c.surface_wave, stratum_at(a.strata, k))
    moved, lifted = of_layer(a.planes[L.MOVED_PLANES], 2, k), a.planes[L.LIFTED_PLANES]
    return Surface(
        moved,
        lifted,
        of_layer(a.planes[L.GATE_PLANES], 2, k),
        a.surface_weights,
        wave,
        c.dx,
        c.dy,
        dt,
    )


@part
def gates(a: Arrays, c: Constants, job: Job) -> bool:
    """At a wall these include the first face, which is otherwise another patch's last."""
    nx, is_first = job.source.shape[2], job.first == 0 and a.sides[SOUTH] == L.WALL
    for k in range(c.layers):
        own, found = layer_planes(a, c, job.source, c.form, k, False), of_layer(job.target, 2, k)
        for j in range(job.first, job.end):
            for i in range(-WIDTH * (a.sides[WEST] == L.WALL), nx, WIDTH):
                is_face = first_lanes(nx - i) & ~first_lanes(-1 - i)
                store(found, X, j, i, select(is_face, gate_at(own, X, j, i), -USUAL))
        for j in range(job.first - is_first, job.end):
            for i in range(0, nx, WIDTH):
                store(found, Y, j, i, select(first_lanes(nx - i), gate_at(own, Y, j, i), -USUAL))
    return True


@inlined
def _depth(own: LayerPlanes, j: int, i: int) -> Real:
    """Of the water that the short steps push."""
    h, is_cell = load(own.flow, start_plane(own.form), j, i), first_lanes(own.flow.shape[2] - i)
    return select(is_cell & (h > own.layer.dry) & (load(own.water, WATER, j, i) > 0.5), h, 0.0)


@part
def depart_by_layer(a: Arrays, c: Constants, job: Job) -> bool:
    for j in range(job.first, job.end):
        for i in range(0, job.source.shape[2], WIDTH):
            start = gain = spread(0.0)
            for k in range(c.layers):
                own = layer_planes(a, c, job.source, c.form, k, False)
                (departure, more), h = drift(a, own, k, j, i), _depth(own, j, i)
                start, gain = start + departure.h, gain + more.h
                hu, hv = select(h > 0.0, departure.hu, 0.0), select(h > 0.0, departure.hv, 0.0)
                store_conserved(own.flow, Conserved(h, hu, hv), j, i)
                integrals = surface.first_integrals(Conserved(start, hu, hv), job.dt)
                store_integrals(a, of_layer(job.target, 2, k), integrals, j, i)
            store(a.surface, START, j, i, start)
            store(a.surface, _GAIN, j, i, gain)
    return True


@inlined
def _all_carried(a: Arrays, c: Constants, axis: int, j: int, i: int) -> Real:
    total = spread(0.0)
    for k in range(0 if pattern_at(a.surface_weights, axis, j, i) == LAND else c.layers):
        total += surface_banks.carried(_surface(a, c, k, 0.0), axis, j, i)
    return total


@part
def lifts_by_layer(a: Arrays, c: Constants, job: Job) -> bool:
    s, nx = _surface(a, c, 0, job.dt), job.source.shape[2]
    for start in range(0, nx, tile_width(nx)):
        columns = range(0, min(tile_width(nx), nx - start), WIDTH)
        for j in range(job.first - 1, job.end):
            for n in columns:
                stash(job.scratch, j & 1, n, (_all_carried(a, c, Y, j, start + n),))
            if j < job.first:
                continue
            east = _all_carried(a, c, X, j, start - WIDTH)
            for n in columns:
                i, previous, east = start + n, east, _all_carried(a, c, X, j, start + n)
                south, north = (
                    fetch(job.scratch, ~j & 1, n, _Flux),
                    fetch(job.scratch, j & 1, n, _Flux),
                )
                drifted = load(a.surface, START, j, i) + job.progress * load(a.surface, _GAIN, j, i)
                store_lift(
                    a, s, drifted, (east - one_west(previous, east), north[0] - south[0]), j, i
                )
    return True


@inlined
def _face(s: Surface, shares: bool, axis: int, j: int, i: int) -> _Face:
    zero = spread(0.0)
    if pattern_at(s.weights, axis, j, i) == LAND:
        return _Face(zero, zero, zero, zero)
    rise = surface_banks.rise_at(s, axis, j, i)
    volume = (
        surface.volume(s, surface_banks.carried(s, axis, j, i), rise.difference) if shares else zero
    )
    return _Face(rise.along, rise.across, rise.difference, volume)


@inlined
def _affordable(
    s: Surface, volumes: Sides, provisional: Planes, form: Form, j: int, i: int
) -> Sides:
    spare, beside = (
        load(provisional, start_plane(form), j, i),
        neighbours(provisional, start_plane(form), j, i),
    )
    return Sides(
        within_means(volumes.west, beside.west, spare, s.dx),
        within_means(volumes.east, spare, beside.east, s.dx),
        within_means(volumes.south, beside.south, spare, s.dy),
        within_means(volumes.north, spare, beside.north, s.dy),
    )


@inlined
def _share(
    a: Arrays,
    c: Constants,
    job: Job,
    own: LayerPlanes,
    k: int,
    waves: Conserved,
    volumes: Sides,
    j: int,
    i: int,
) -> None:
    s, layer, last = _surface(a, c, k, job.dt), own.layer, job.kind == Kind.LAST_SHARE
    provisional = of_layer(job.source, planes_per_layer(own.form), k)
    before, start = conserved_at(provisional, j, i), load(own.flow, start_plane(own.form), j, i)
    volumes = _affordable(s, volumes, provisional, own.form, j, i)
    q = surface.with_share(s, before, volumes, waves.hu, waves.hv)
    if anywhere(q.h < larger(0.5 * start, layer.thin)):
        q = surface_banks.limited(q, before, start, layer, (job.dt / c.dx, job.dt / c.dy), last)
    store_flow(own.flow, q, q.h if last else start, own, j, i)
    if last:
        finish_step(a, c, k, q, volumes, job.dt, j, i)


@inlined
def _push_or_share(
    a: Arrays, c: Constants, job: Job, form: Form, shares: bool, k: int, start: int
) -> None:
    """In one tile of layer k."""
    nx, own = job.source.shape[2], layer_planes(a, c, a.planes[L.FLOW_PLANES], form, k, False)
    s, state = _surface(a, c, k, job.dt), of_layer(a.planes[L.STATE_PLANES], 3, k)
    provisional = of_layer(a.planes[L.NEXT_FLOW_PLANES], planes_per_layer(form), k)
    columns, kept = range(0, min(tile_width(nx), nx - start), WIDTH), job.scratch
    for j in range(job.first - 1, job.end):
        for n in columns:
            stash(kept, _FACE_ROWS * (j & 1), n, _face(s, shares, Y, j, start + n))
        if j < job.first:
            continue
        east = _face(s, shares, X, j, start - WIDTH)
        for n in columns:
            i, previous, east = start + n, east, _face(s, shares, X, j, start + n)
            south = fetch(kept, _FACE_ROWS * (~j & 1), n, _Face)
            north = fetch(kept, _FACE_ROWS * (j & 1), n, _Face)
            west, departure = one_west(previous, east), conserved_at(own.flow, j, i)
            h, f = departure.h, spread(a.rows[L.CORIOLIS, j])
            if form.bottom:
                f -= load(own.rest, LOST_ROTATION, j, i)
            water = surface.water_at(s, h, f, j, i)
            slopes = (
                slopes_between(Rise(*west[:3]), Rise(*east[:3])),
                slopes_between(Rise(*south[:3]), Rise(*north[:3])),
            )
            waves = surface.by_waves(s, water, slopes)
            if shares:
                _share(a, c, job, own, k, waves, Sides(west[3], east[3], south[3], north[3]), j, i)
                continue
            hu = departure.hu + job.progress * (load(provisional, U, j, i) - load(state, U, j, i))
            hv = departure.hv + job.progress * (load(provisional, V, j, i) - load(state, V, j, i))
            store_push(
                a, s, job, (select(h > 0.0, hu, 0.0), select(h > 0.0, hv, 0.0)), water, waves, j, i
            )


@cache
def by_layer_part(variant: Form, shares: bool) -> Part:
    """The push of a short step or, if it `shares`, the end of the stage."""
    bottom, layers, _, viscous_faces = variant

    def by_layer(a: Arrays, c: Constants, job: Job) -> bool:
        align_stack()
        form, nx = Form(bottom, layers, True, viscous_faces), job.source.shape[2]
        for k in range(c.layers):
            for start in range(0, nx, tile_width(nx)):
                _push_or_share(a, c, job, form, shares, k, start)
        return True

    return part(by_layer, "by_layer_" + "".join(str(int(flag)) for flag in (*variant, shares)))
