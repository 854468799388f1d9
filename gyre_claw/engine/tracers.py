"""The tracers' phases: transport along each axis in turn, then decay and sources."""

from riemann_ext.operators import Real, X, Y, load, spread
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import of_layer, store
from riemann_ext.transport import Transport, edge_velocities, transport

from ..equations.strata import planes_per_layer, stratum_at
from ..equations.tracers import TracerSettings, after_sources, concentration_of, settings_at
from ..equations.walls import H
from .layout import NEXT_TRACER_PLANES, STATE_PLANES, TRACER_PLANES, Arrays, Constants, Job
from .programs import Kind


@inlined
def _carrier(t: Transport, j: int, i: int) -> Real:
    """What a state multiplies a concentration by."""
    return spread(1.0) if t.colour else load(t.flow, H, j, i)


@inlined
def _concentrations(a: Arrays, t: Transport, m: int, own: TracerSettings, j: int) -> None:
    for i in range(0, t.flow.shape[2], WIDTH):
        amount, h = load(a.amounts, m, j, i), _carrier(t, j, i)
        c = concentration_of(amount, h, t.thin, own, a.tracer_fields, j, i)
        store(a.planes[TRACER_PLANES], m, j, i, c)


@inlined
def _amounts(a: Arrays, t: Transport, m: int, own: TracerSettings, j: int) -> None:
    """End the tracer's step, and write it as a state holds it."""
    for i in range(0, t.flow.shape[2], WIDTH):
        c = after_sources(t, m, load(t.after, m, j, i), own, a.tracer_fields, j, i)
        store(a.amounts, m, j, i, c * _carrier(t, j, i))


@inlined
def _transport(a: Arrays, c: Constants, job: Job, k: int, first: bool) -> Transport:
    """In layer k. Over a bottom, only the state holds the whole thickness."""
    before, after = a.planes[TRACER_PLANES], a.planes[NEXT_TRACER_PLANES]
    if not first:
        before, after = after, before
    flow = of_layer(job.source, planes_per_layer(c.form), k)
    if job.kind == Kind.CONCENTRATIONS or (c.form.bottom and not c.colour):
        flow = of_layer(a.planes[STATE_PLANES], 3, k)
    arrays = before, after, flow, of_layer(a.mass_flux, 3, k), a.land.planes
    uneven, thin = c.form.bottom or c.form.outcrops, stratum_at(a.strata, k).thin
    return Transport(*arrays, c.masked, c.colour, job.dt, c.dx, c.dy, c.thickens, uneven, thin)


@part
def tracer_phase(a: Arrays, c: Constants, job: Job) -> bool:
    kind = job.kind
    first = kind in (Kind.FIRST_X, Kind.FIRST_Y)
    axis = X if kind in (Kind.FIRST_X, Kind.SECOND_X) else Y
    if kind == Kind.EDGE_VELOCITIES:
        for k in range(c.layers):
            edge_velocities(_transport(a, c, job, k, first), job.first, job.end)
        return True
    for m in range(c.tracers):
        own = settings_at(a.tracer_settings, m)
        t = _transport(a, c, job, own.layer, first)
        if kind != Kind.CONCENTRATIONS:
            transport(t, job.scratch, m, axis, first, own.diffusivity, job.first, job.end)
        for j in range(job.first, job.first if first else job.end):
            if kind != Kind.CONCENTRATIONS:
                _amounts(a, t, m, own, j)
            # Always from the amounts, so that a restart from a state gives the same bits.
            _concentrations(a, t, m, own, j)
    return True
