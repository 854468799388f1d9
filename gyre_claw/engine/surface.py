"""The loops of the surface's short steps, whose formulas are in `equations/surface.py`.

A stage has left a provisional state in NEXT_FLOW_PLANES. Until the new flow is written, the short
steps borrow the old one's first planes, for a `Drift`'s gain and for the depth at rest.
"""

from functools import cache
from typing import NamedTuple

from riemann_ext.low_froude import Form
from riemann_ext.operators import Real, X, Y, anywhere, larger, load, load_along, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, one_west
from riemann_ext.simd.planes import Planes, of_layer, store
from riemann_ext.thin import limit_thin_flow

from ..equations import surface
from ..equations.stencils import LAND, pattern_at
from ..equations.strata import planes_per_layer, rest_at, start_plane, store_flow
from ..equations.surface import Drift, Surface
from ..equations.walls import H, U, V
from . import layout as L
from .flows import conserved_at, layer_planes, store_conserved
from .layout import Arrays, Constants, Job
from .programs import Kind
from .sources import Part

_INTEGRAL = 3  # Of η, in `Arrays.surface`.
_DEPTH = 3  # In the borrowed planes. A flow over a bottom always has that many.


class _Sides(NamedTuple):
    west: Real
    east: Real
    south: Real
    north: Real


@inlined
def _surface(a: Arrays, c: Constants, dt: float) -> Surface:
    moved, lifted = a.planes[L.MOVED_PLANES], a.planes[L.LIFTED_PLANES]
    return Surface(moved, lifted, a.surface_weights, c.surface_wave, c.dx, c.dy, dt)


@inlined
def _depth(c: Constants, borrowed: Planes, j: int, i: int) -> Real:
    return load(borrowed, _DEPTH, j, i) if c.form.bottom else spread(c.surface_wave.depth)


@inlined
def _plus_difference(total: Conserved, q: Conserved, other: Conserved) -> Conserved:
    return Conserved(
        total.h + (q.h - other.h), total.hu + (q.hu - other.hu), total.hv + (q.hv - other.hv)
    )


@inlined
def _store_integrals(a: Arrays, integrals: Conserved, j: int, i: int) -> None:
    store(a.surface, _INTEGRAL, j, i, integrals.h)
    store(a.planes[L.MOVED_PLANES], X, j, i, integrals.hu)
    store(a.planes[L.MOVED_PLANES], Y, j, i, integrals.hv)


@part
def depart(a: Arrays, c: Constants, job: Job) -> bool:
    """Sum the layers' drift, and begin the integrals."""
    nx, each, zero = job.source.shape[2], planes_per_layer(c.form), spread(0.0)
    nothing = Conserved(zero, zero, zero)
    for j in range(job.first, job.end):
        for i in range(0, nx, WIDTH):
            start, gain, depth = nothing, nothing, zero
            for k in range(c.layers):
                own = layer_planes(a, c, job.source, c.form, k, False)
                rest = rest_at(own.rest, c.form, j, i)
                h, depth = load(own.flow, H, j, i) + rest, depth + rest
                latest = Conserved(h, h * load(own.flow, U, j, i), h * load(own.flow, V, j, i))
                old = conserved_at(of_layer(a.planes[L.STATE_PLANES], 3, k), j, i)
                provisional = conserved_at(of_layer(a.planes[L.NEXT_FLOW_PLANES], each, k), j, i)
                start = _plus_difference(start, old, latest)
                gain = _plus_difference(gain, provisional, old)
            # No ghost cell is filled beyond a wall, and a NaN there would outlive a weight of zero.
            is_cell = first_lanes(nx - i)
            start, gain = select(is_cell, start, nothing), select(is_cell, gain, nothing)
            store_conserved(a.surface, start, j, i)
            store_conserved(job.source, gain, j, i)
            if c.form.bottom:
                store(job.source, _DEPTH, j, i, select(is_cell, larger(depth, 0.0), 0.0))
            _store_integrals(a, surface.first_integrals(start, job.dt), j, i)
    return True


@part
def lifts(a: Arrays, c: Constants, job: Job) -> bool:
    s = _surface(a, c, job.dt)
    for j in range(job.first, job.end):
        for i in range(0, job.source.shape[2], WIDTH):
            if pattern_at(s.weights, X, j, i) != LAND:
                drifted = load(a.surface, H, j, i) + job.progress * load(job.source, H, j, i)
                integral, ahead = surface.lift(s, load(a.surface, _INTEGRAL, j, i), drifted, j, i)
                store(a.surface, _INTEGRAL, j, i, integral)
                store(s.lifted, 0, j, i, ahead)
    return True


@part
def pushes(a: Arrays, c: Constants, job: Job) -> bool:
    s, share = _surface(a, c, job.dt), job.progress
    for j in range(job.first, job.end):
        f = a.rows[L.CORIOLIS, j]
        for i in range(0, job.source.shape[2], WIDTH):
            if pattern_at(s.weights, X, j, i) != LAND:
                drift = Drift(conserved_at(a.surface, j, i), conserved_at(job.source, j, i))
                waves = surface.by_waves(s, drift, share, _depth(c, job.source, j, i), f, j, i)
                integral = load(a.surface, _INTEGRAL, j, i)
                _store_integrals(a, surface.push(s, integral, drift, share, waves, j, i), j, i)
    return True


@inlined
def _passed(s: Surface, axis: int, j: int, i: int) -> Real:
    is_land = pattern_at(s.weights, axis, j, i) == LAND
    return spread(0.0) if is_land else surface.passed_volume(s, axis, j, i)


@inlined
def _neighbours(planes: Planes, k: int, j: int, i: int) -> _Sides:
    west, east = load_along(planes, k, X, j, i, -1), load_along(planes, k, X, j, i, 1)
    return _Sides(west, east, load(planes, k, j - 1, i), load(planes, k, j + 1, i))


@inlined
def _passages(provisional: Planes, j: int, i: int) -> _Sides:
    h, (west, east, south, north) = load(provisional, H, j, i), _neighbours(provisional, H, j, i)
    passage = surface.passage
    return _Sides(passage(west, h), passage(h, east), passage(south, h), passage(h, north))


@inlined
def _per_passage(
    volumes: _Sides, provisional: Planes, each: int, j: int, i: int
) -> tuple[_Sides, Real]:
    """The faces' volumes over the sums of the layers' passages, and the sum of the thicknesses."""
    west = east = south = north = total = spread(0.0)
    for k in range(len(provisional) // each):
        own = of_layer(provisional, each, k)
        more, total = _passages(own, j, i), total + load(own, H, j, i)
        west, east, south, north = west + more[0], east + more[1], south + more[2], north + more[3]
    return _Sides(
        volumes[0] / west, volumes[1] / east, volumes[2] / south, volumes[3] / north
    ), total


@inlined
def _layer_volumes(s: Surface, shares: _Sides, own: Planes, form: Form, j: int, i: int) -> _Sides:
    p = _passages(own, j, i)
    v = _Sides(shares[0] * p[0], shares[1] * p[1], shares[2] * p[2], shares[3] * p[3])
    if not form.outcrops:
        return v
    spare, beside = load(own, start_plane(form), j, i), _neighbours(own, start_plane(form), j, i)
    return _Sides(
        surface.within_means(v.west, beside.west, spare, s.dx),
        surface.within_means(v.east, spare, beside.east, s.dx),
        surface.within_means(v.south, beside.south, spare, s.dy),
        surface.within_means(v.north, spare, beside.north, s.dy),
    )


@inlined
def _add(planes: Planes, k: int, j: int, i: int, amount: Real) -> None:
    store(planes, k, j, i, load(planes, k, j, i) + amount)


@inlined
def _add_to_fluxes(mass_flux: Planes, volumes: _Sides, dt: float, j: int, i: int) -> None:
    """Each face once: a cell's west and south ones, and the last of a row or of a column."""
    _, ny, nx = mass_flux.shape
    _add(mass_flux, X, j, i, volumes.west / dt)
    _add(mass_flux, Y, j, i, volumes.south / dt)
    if i + WIDTH == nx:
        _add(mass_flux, X, j, i + 1, select(first_lanes(WIDTH - 1), 0.0, volumes.east / dt))
    if j == ny - 1:
        _add(mass_flux, Y, ny, i, volumes.north / dt)


@cache
def share_part(variant: Form) -> Part:
    """It gives each layer its part of what the short steps have done, and writes the new flow."""
    bottom, layers, outcrops, viscous_faces = variant

    def share(a: Arrays, c: Constants, job: Job) -> bool:
        align_stack()
        form, s = (
            Form(bottom, layers, outcrops, viscous_faces),
            _surface(a, c, job.dt * job.progress),
        )
        each, last = planes_per_layer(form), job.kind == Kind.LAST_SHARE
        steps = job.dt / c.dx, job.dt / c.dy
        for j in range(job.first, job.end):
            east, f = _passed(s, X, j, -WIDTH), a.rows[L.CORIOLIS, j]
            for i in range(0, job.source.shape[2], WIDTH):
                previous, east = east, _passed(s, X, j, i)
                south, north = _passed(s, Y, j - 1, i), _passed(s, Y, j, i)
                passed = _Sides(one_west(previous, east), east, south, north)
                shares, total = _per_passage(passed, job.source, each, j, i)
                du = dv = spread(0.0)
                if pattern_at(s.weights, X, j, i) != LAND:
                    drift = Drift(conserved_at(a.surface, j, i), conserved_at(job.target, j, i))
                    depth = _depth(c, job.target, j, i)
                    waves = surface.by_waves(s, drift, 1.0, depth, f, j, i)
                    du, dv = surface.push_per_metre(waves, total, depth)
                for k in range(c.layers if layers else 1):
                    provisional = of_layer(job.source, each, k)
                    state = of_layer(a.planes[L.STATE_PLANES], 3, k)
                    own, p = (
                        layer_planes(a, c, job.target, form, k, False),
                        conserved_at(provisional, j, i),
                    )
                    volumes = (
                        _layer_volumes(s, shares, provisional, form, j, i)
                        if layers or outcrops
                        else passed
                    )
                    q, start = surface.with_share(s, p, volumes, du, dv), load(state, H, j, i)
                    if outcrops and anywhere(q.h < larger(0.5 * start, own.layer.thin)):
                        inverse = 1.0 / larger(p.h, 1e-3 * own.layer.dry)
                        q = limit_thin_flow(
                            q, start, (inverse * p.hu, inverse * p.hv), own.layer, steps, last
                        )
                    store_flow(own.flow, q, q.h if last else start, own, j, i)
                    if last:
                        store_conserved(state, q, j, i)
                    if last and c.tracers:
                        _add_to_fluxes(of_layer(a.mass_flux, 3, k), volumes, job.dt, j, i)
        return True

    return part(share, "share_" + "".join(str(int(flag)) for flag in variant))
