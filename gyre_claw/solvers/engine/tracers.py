"""The tracers' phases: transport along each axis in turn, then decay and sources."""

import math

from riemann_ext.operators import Real, X, Y, load, spread
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import Planes, Scratch, store
from riemann_ext.transport import Transport, edge_velocities, transport

from ..walls import H
from .layout import NEXT_TRACER, TRACER, Arrays, Constants
from .programs import Kind


@inlined
def _carrier(c: Constants, flow: Planes, j: int, i: int) -> Real:
    """What a state multiplies a concentration by."""
    return spread(1.0) if c.colour else load(flow, H, j, i)


@inlined
def _concentrations(a: Arrays, c: Constants, flow: Planes, m: int, j: int) -> None:
    for i in range(0, flow.shape[2], WIDTH):
        store(a.planes[TRACER], m, j, i, load(a.amounts, m, j, i) / _carrier(c, flow, j, i))


@inlined
def _amounts(a: Arrays, c: Constants, flow: Planes, m: int, dt: float, j: int) -> None:
    """Integrate decay and source exactly, and write the tracer as a state holds it."""
    decay = a.tracer_rates[m, 1]
    kept, exposure = 1.0, dt
    if decay > 0.0:
        kept, exposure = math.exp(-decay * dt), -math.expm1(-decay * dt) / decay
    for i in range(0, flow.shape[2], WIDTH):
        concentration = kept * load(a.planes[TRACER], m, j, i)
        if c.has_tracer_sources:
            concentration += exposure * load(a.tracer_sources, m, j, i)
        store(a.amounts, m, j, i, concentration * _carrier(c, flow, j, i))


@routine
def tracer_phase(
    a: Arrays,
    c: Constants,
    kind: int,
    flow: Planes,
    scratch: Scratch,
    dt: float,
    first_row: int,
    end_row: int,
) -> None:
    first = kind in (Kind.FIRST_X, Kind.FIRST_Y)
    axis = X if kind in (Kind.FIRST_X, Kind.SECOND_X) else Y
    before, after = a.planes[TRACER], a.planes[NEXT_TRACER]
    if not first:
        before, after = after, before
    t = Transport(
        before, after, flow, a.mass_flux, a.coasts.planes, c.masked, c.colour, dt, c.dx, c.dy
    )
    if kind == Kind.EDGE_VELOCITIES:
        edge_velocities(t, first_row, end_row)
        return
    for m in range(c.tracers):
        if kind != Kind.CONCENTRATIONS:
            transport(t, scratch, m, axis, first, a.tracer_rates[m, 0], first_row, end_row)
        for j in range(first_row, first_row if first else end_row):
            if kind != Kind.CONCENTRATIONS:
                _amounts(a, c, flow, m, dt, j)
            # Always from the amounts, so that a restart from a state gives the same bits.
            _concentrations(a, c, flow, m, j)
