"""The loops of the surface's short steps, whose formulas are in `equations/surface.py`.

A stage has left a provisional state in NEXT_FLOW_PLANES. Until the new flow is written, the short
steps borrow the old one's first planes, for what the rate alone adds and for the depth at rest.
"""

from functools import cache
from typing import NamedTuple

from riemann_ext.low_froude import Form
from riemann_ext.operators import Real, X, Y, load, load_along, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, one_west
from riemann_ext.simd.planes import Planes, of_layer, store

from ..equations import surface
from ..equations.stencils import LAND, pattern_at
from ..equations.strata import LayerPlanes, planes_per_layer, rest_at, store_flow
from ..equations.surface import Surface, Water
from ..equations.walls import H, U, V
from . import layout as L
from .flows import conserved_at, layer_planes, store_conserved
from .layout import Arrays, Constants, Job
from .programs import Kind
from .sources import Part

# The planes of `Arrays.surface`: η's integral, and then the departures at the start of the stage.
INTEGRAL, START = 0, 1
_DEPTH = 3  # In the borrowed planes. A flow over a bottom always has that many.


class Sides(NamedTuple):
    west: Real
    east: Real
    south: Real
    north: Real


@inlined
def _surface(a: Arrays, c: Constants, dt: float) -> Surface:
    moved, lifted = a.planes[L.MOVED_PLANES], a.planes[L.LIFTED_PLANES]
    return Surface(
        moved, lifted, a.planes[L.GATE_PLANES], a.surface_weights, c.surface_wave, c.dx, c.dy, dt
    )


@inlined
def _water(a: Arrays, c: Constants, s: Surface, j: int, i: int) -> Water:
    borrowed = a.planes[L.FLOW_PLANES]
    depth = load(borrowed, _DEPTH, j, i) if c.form.bottom else spread(c.surface_wave.depth)
    return surface.water_at(s, depth, a.rows[L.CORIOLIS, j], j, i)


@inlined
def _drifted(a: Arrays, job: Job, k: int, j: int, i: int) -> Real:
    return load(a.surface, START + k, j, i) + job.progress * load(job.source, k, j, i)


@inlined
def store_push(
    a: Arrays,
    s: Surface,
    job: Job,
    drifted: tuple[Real, Real],
    water: Water,
    waves: Conserved,
    j: int,
    i: int,
) -> None:
    integral, length = load(a.surface, INTEGRAL, j, i), 0.5 if job.progress == 1.0 else 1.0
    store_integrals(a, s.moved, surface.push(s, integral, drifted, water, waves, length), j, i)


@inlined
def _plus(a: Conserved, b: Conserved) -> Conserved:
    return Conserved(a.h + b.h, a.hu + b.hu, a.hv + b.hv)


@inlined
def _less(a: Conserved, b: Conserved, is_cell: Real) -> Conserved:
    """No ghost cell is filled beyond a wall, and a NaN there would outlive a weight of zero."""
    zero = spread(0.0)
    return select(
        is_cell, Conserved(a.h - b.h, a.hu - b.hu, a.hv - b.hv), Conserved(zero, zero, zero)
    )


@inlined
def drift(a: Arrays, own: LayerPlanes, k: int, j: int, i: int) -> tuple[Conserved, Conserved]:
    """Layer k's departure at the start of the stage, and what the rate alone adds to it."""
    h = load(own.flow, H, j, i) + rest_at(own.rest, own.form, j, i)
    latest = Conserved(h, h * load(own.flow, U, j, i), h * load(own.flow, V, j, i))
    old = conserved_at(of_layer(a.planes[L.STATE_PLANES], 3, k), j, i)
    provisional = of_layer(a.planes[L.NEXT_FLOW_PLANES], planes_per_layer(own.form), k)
    is_cell = first_lanes(provisional.shape[2] - i)
    return _less(old, latest, is_cell), _less(conserved_at(provisional, j, i), old, is_cell)


@inlined
def store_integrals(a: Arrays, moved: Planes, integrals: Conserved, j: int, i: int) -> None:
    store(a.surface, INTEGRAL, j, i, integrals.h)
    store(moved, X, j, i, integrals.hu)
    store(moved, Y, j, i, integrals.hv)


@inlined
def store_lift(
    a: Arrays, s: Surface, drifted: Real, outflow: tuple[Real, Real], j: int, i: int
) -> None:
    integral, ahead = surface.lift(s, load(a.surface, INTEGRAL, j, i), drifted, outflow)
    store(a.surface, INTEGRAL, j, i, integral)
    store(s.lifted, 0, j, i, ahead)


@part
def depart(a: Arrays, c: Constants, job: Job) -> bool:
    """Sum the layers' drift, and begin the integrals."""
    nx, zero = job.source.shape[2], spread(0.0)
    for j in range(job.first, job.end):
        for i in range(0, nx, WIDTH):
            start, gain, depth = Conserved(zero, zero, zero), Conserved(zero, zero, zero), zero
            for k in range(c.layers):
                own = layer_planes(a, c, job.source, c.form, k, False)
                more = drift(a, own, k, j, i)
                start, gain = _plus(start, more[0]), _plus(gain, more[1])
                depth += rest_at(own.rest, c.form, j, i)
            for n in range(3):
                store(a.surface, START + n, j, i, start[n])
            store_conserved(job.source, gain, j, i)
            if c.form.bottom:
                store(job.source, _DEPTH, j, i, select(first_lanes(nx - i), depth, 0.0))
            store_integrals(a, job.target, surface.first_integrals(start, job.dt), j, i)
    return True


@part
def lifts(a: Arrays, c: Constants, job: Job) -> bool:
    s = _surface(a, c, job.dt)
    for j in range(job.first, job.end):
        for i in range(0, job.source.shape[2], WIDTH):
            if pattern_at(s.weights, X, j, i) != LAND:
                store_lift(a, s, _drifted(a, job, H, j, i), surface.outflows(s, j, i), j, i)
    return True


@part
def pushes(a: Arrays, c: Constants, job: Job) -> bool:
    s = _surface(a, c, job.dt)
    for j in range(job.first, job.end):
        for i in range(0, job.source.shape[2], WIDTH):
            if pattern_at(s.weights, X, j, i) != LAND:
                water, drifted = (
                    _water(a, c, s, j, i),
                    (_drifted(a, job, U, j, i), _drifted(a, job, V, j, i)),
                )
                store_push(
                    a,
                    s,
                    job,
                    drifted,
                    water,
                    surface.by_waves(s, water, surface.slopes(s, j, i)),
                    j,
                    i,
                )
    return True


@inlined
def _passed(s: Surface, axis: int, j: int, i: int) -> Real:
    if pattern_at(s.weights, axis, j, i) == LAND:
        return spread(0.0)
    return surface.volume(s, surface.carried(s, axis, j, i), surface.difference(s, axis, j, i))


@inlined
def neighbours(planes: Planes, k: int, j: int, i: int) -> Sides:
    west, east = load_along(planes, k, X, j, i, -1), load_along(planes, k, X, j, i, 1)
    return Sides(west, east, load(planes, k, j - 1, i), load(planes, k, j + 1, i))


@inlined
def _face_depths(provisional: Planes, j: int, i: int) -> Sides:
    """Twice the layer's mean thickness at each face, by which it shares the face's volume."""
    h, (west, east, south, north) = load(provisional, H, j, i), neighbours(provisional, H, j, i)
    return Sides(west + h, h + east, south + h, h + north)


@inlined
def _per_depth(
    volumes: Sides, provisional: Planes, each: int, j: int, i: int
) -> tuple[Sides, Real]:
    """The volumes over the sums of the `_face_depths`, and the sum of the cell's thicknesses."""
    west = east = south = north = total = spread(0.0)
    for k in range(len(provisional) // each):
        own = of_layer(provisional, each, k)
        more, total = _face_depths(own, j, i), total + load(own, H, j, i)
        west, east, south, north = west + more[0], east + more[1], south + more[2], north + more[3]
    return Sides(
        volumes[0] / west, volumes[1] / east, volumes[2] / south, volumes[3] / north
    ), total


@inlined
def _add(planes: Planes, k: int, j: int, i: int, amount: Real) -> None:
    store(planes, k, j, i, load(planes, k, j, i) + amount)


@inlined
def finish_step(
    a: Arrays, c: Constants, k: int, q: Conserved, volumes: Sides, dt: float, j: int, i: int
) -> None:
    """Write a layer's state. For the tracers, add its volumes to its fluxes, once for each face."""
    store_conserved(of_layer(a.planes[L.STATE_PLANES], 3, k), q, j, i)
    if not c.tracers:
        return
    fluxes, rate = of_layer(a.mass_flux, 3, k), 1.0 / dt
    _add(fluxes, X, j, i, rate * volumes.west)
    _add(fluxes, Y, j, i, rate * volumes.south)
    if i + WIDTH == fluxes.shape[2]:
        _add(fluxes, X, j, i + 1, select(first_lanes(WIDTH - 1), 0.0, rate * volumes.east))
    if j + 1 == fluxes.shape[1]:
        _add(fluxes, Y, j + 1, i, rate * volumes.north)


@cache
def share_part(variant: Form) -> Part:
    """It gives each layer its part of what the short steps have done, and writes the new flow."""
    bottom, layers, _, viscous_faces = variant

    def share(a: Arrays, c: Constants, job: Job) -> bool:
        align_stack()
        form, s = Form(bottom, layers, False, viscous_faces), _surface(a, c, job.dt)
        each, zero = planes_per_layer(form), spread(0.0)
        for j in range(job.first, job.end):
            east = _passed(s, X, j, -WIDTH)
            for i in range(0, job.source.shape[2], WIDTH):
                previous, east = east, _passed(s, X, j, i)
                volumes = Sides(
                    one_west(previous, east), east, _passed(s, Y, j - 1, i), _passed(s, Y, j, i)
                )
                shares, total = _per_depth(volumes, job.source, each, j, i)
                waves = Conserved(zero, zero, zero)
                if pattern_at(s.weights, X, j, i) != LAND:
                    waves = surface.by_waves(s, _water(a, c, s, j, i), surface.slopes(s, j, i))
                for k in range(c.layers if layers else 1):
                    provisional, part_of_push = of_layer(job.source, each, k), spread(1.0)
                    q = conserved_at(provisional, j, i)
                    if layers:
                        d, part_of_push = _face_depths(provisional, j, i), q.h * (1.0 / total)
                        volumes = Sides(
                            shares[0] * d[0], shares[1] * d[1], shares[2] * d[2], shares[3] * d[3]
                        )
                    q = surface.with_share(
                        s, q, volumes, part_of_push * waves.hu, part_of_push * waves.hv
                    )
                    own = layer_planes(a, c, job.target, form, k, False)
                    store_flow(own.flow, q, q.h, own, j, i)
                    if job.kind == Kind.LAST_SHARE:
                        finish_step(a, c, k, q, volumes, job.dt, j, i)
        return True

    return part(share, "share_" + "".join(str(int(flag)) for flag in variant))
