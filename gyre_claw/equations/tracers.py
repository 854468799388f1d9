"""The tracers' passes: transport along each axis in turn, and then what happens within a cell.

    ∂(hC)/∂t = ... + w C' + h (S - λ C)

S is its source and λ its rate of decay. w is the water that the terms add, and C' is that water's
concentration: the tracer's `inflow` if it has one, and otherwise that of the water around. Water
from another layer has the concentration that the same substance has there.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    larger,
    load,
    select,
    smaller,
    spread,
    store,
)
from riemann_ext.simd.jit import inlined
from riemann_ext.transport import (
    ADDED_WATER,
    Transport,
    above_nothing,
    edge_velocity,
    moved,
    net_outflow,
    tracer_flux,
)

from ..grid import Array, Grid
from ..model.physics import Model
from ..model.terms import is_field
from . import sources
from .cells import arrivals
from .flows import keep_fluxes
from .walls import WATER, H
from .work import Each, Pass, Sides, TracerSettings, Work

_NO_PLANE = -1
_MOST_DECAY = 40.0  # In e-foldings. What a step would keep beyond this is round-off.
_DOUBLINGS = 8


def tracer_tables(model: Model, grid: Grid) -> tuple[Array, list[Array]]:
    """A row for each tracer, for `settings_at`, and the (y, x) fields that the rows name."""
    rows, planes = [], list[Array]()
    for tracer in model.tracers:
        wanted = {
            "decay": is_field(tracer.decay),
            "source": tracer.source is not None,
            "inflow": tracer.inflow is not None,
            "initial": sources.may_run_dry(model) and not model.colour,
        }
        decay = 0.0 if wanted["decay"] else tracer.decay
        row = [tracer.layer, tracer.diffusivity, decay, model.layer.dry_depths[tracer.layer]]
        for setting, is_wanted in wanted.items():
            row.append(len(planes) if is_wanted else _NO_PLANE)
            planes += [tracer.on(model.basin.own(grid), setting)] if is_wanted else []
        kin = {t.layer: m for m, t in enumerate(model.tracers) if t.substance == tracer.substance}
        rows.append(row + [kin.get(tracer.layer + way, _NO_PLANE) for way in (-1, 1)])
    return np.array(rows, float), planes


@inlined
def field_or(otherwise: Real, planes: Fields, which: int, j: Index, i: Index) -> Real:
    return spread(otherwise) if which == _NO_PLANE else load(planes, which, j, i)


@inlined
def concentration_of(
    amount: Real, h: Real, thin: float, own: TracerSettings, planes: Fields, j: Index, i: Index
) -> Real:
    """A cell with no water at all has the tracer's initial concentration."""
    divisor = above_nothing(h, thin)
    if own.initial_plane == _NO_PLANE:
        return amount / divisor
    return select(h < divisor, load(planes, own.initial_plane, j, i), amount / divisor)


@inlined
def added_concentration(
    t: Transport, c: Real, h: Real, own: TracerSettings, planes: Fields, j: Index, i: Index
) -> Real:
    """That of water which is added to a cell that has the concentration c and the thickness h."""
    if own.inflow_plane != _NO_PLANE:
        return load(planes, own.inflow_plane, j, i)
    if own.initial_plane == _NO_PLANE:
        return c
    water, excess = above_nothing(h, t.thin), spread(0.0)
    for dj, di in ((0, -1), (0, 1), (-1, 0), (1, 0)):
        beside = load(t.flow, H, j + dj, i + di) * load(t.water, WATER, j + dj, i + di)
        water, excess = water + beside, excess + beside * (load(t.before, 0, j + dj, i + di) - c)
    return select(h > own.dry, c, c + excess / water)


@inlined
def transferred(w: Work, j: Index, i: Index) -> Real:
    """The part of the added water that comes from other layers, in m/s."""
    if not w.job.terms & sources.ENTRAINING:
        return spread(0.0)
    above, below = arrivals(w.planes.transfer, w.k, j, i)
    return above + below


@inlined
def brought_in(w: Work, j: Index, i: Index) -> Real:
    """How fast that water adds more to hC than it would at the cell's own concentration."""
    total, tracers = spread(0.0), w.planes.tracers
    for side, other in enumerate((w.tracer.above, w.tracer.below)):
        if other != _NO_PLANE and w.job.terms & sources.ENTRAINING:
            excess = load(tracers[other], 0, j, i) - load(tracers[w.m], 0, j, i)
            total = total + larger(arrivals(w.planes.transfer, w.k, j, i)[side], 0.0) * excess
    return total


@inlined
def after_sources(w: Work, t: Transport, c: Real, j: Index, i: Index) -> Real:
    """The concentration at the end of a step, from that which its transport has left."""
    own, planes = w.tracer, w.planes.tracer_fields
    if t.has_sources and not t.colour:
        moved_in = t.dt * transferred(w, j, i)
        h = load(t.flow, H, j, i) - moved_in
        gain = t.dt * load(t.mass_flux, ADDED_WATER, j, i) - moved_in
        share = smaller(larger(gain, 0.0) / above_nothing(h, t.thin), 1.0)
        c = c + share * (added_concentration(t, c, h - gain, own, planes, j, i) - c)
    kept, exposure = spread(1.0), spread(t.dt)
    if own.decay > 0.0 or own.decay_plane != _NO_PLANE:
        kept, exposure = decay_factors(field_or(own.decay, planes, own.decay_plane, j, i), t.dt)
    return kept * c + exposure * field_or(0.0, planes, own.source_plane, j, i)


@inlined
def decay_factors(decay: Real, dt: float) -> tuple[Real, Real]:
    """The share of a tracer that a step keeps, and the time for which its source counts.

    Vectors have no exponential. So g(x) = (eˣ - 1) / x comes from its series at a small share of
    x, and then from g(2x) = g(x) (1 + x g(x) / 2). That is exact to round-off.
    """
    x, g = smaller(decay * dt, _MOST_DECAY) * 0.5**_DOUBLINGS, spread(1.0)
    for n in (7.0, 6.0, 5.0, 4.0, 3.0, 2.0):
        g = 1.0 + x * g * (1.0 / n)
    for _ in range(_DOUBLINGS):
        g, x = g * (1.0 + 0.5 * x * g), 2.0 * x
    kept = 1.0 / (1.0 + x * g)
    return kept, dt * g * kept / larger(decay * (dt / _MOST_DECAY), 1.0)


class Flux(NamedTuple):
    amount: Real


@inlined
def transport_of(w: Work, before: Fields) -> Transport:
    planes, model, form = w.planes, w.model, w.model.form
    arrays = before, planes.flow[w.k], planes.mass_flux[w.k], planes.land
    row, is_uneven = w.row, form.bottom or form.outcrops
    faces = (row.south_dx * row.per_dx, row.north_dx * row.per_dx) if form.is_curved else (1.0, 1.0)
    step = (w.job.dt, row.dx, row.dy) + faces + (model.thickens, is_uneven, w.layer.thin)
    return Transport(*(arrays + (model.masked or form.through_faces, model.colour) + step))


@inlined
def _store_concentration(w: Work, amount: Real, h: Real, j: Index, i: Index) -> None:
    """Always from the amount, so that a restart from a state gives the same bits."""
    c = concentration_of(amount, h, w.layer.thin, w.tracer, w.planes.tracer_fields, j, i)
    store(w.planes.tracers[w.m], 0, j, i, c)


@inlined
def _concentrations(w: Work, j: Index, i: Index) -> None:
    h = spread(1.0) if w.model.colour else load(w.planes.state[w.k], H, j, i)
    _store_concentration(w, load(w.planes.amounts[w.m], 0, j, i), h, j, i)


@cache
def _moving_along(axis: int, is_first: bool) -> Pass:
    def planes_of(w: Work) -> Transport:
        return transport_of(w, (w.planes.tracers if is_first else w.planes.half_moved)[w.m])

    def face(w: Work, axis: int, j: Index, i: Index) -> Flux:
        return Flux(tracer_flux(planes_of(w), axis, j + axis, i + 1 - axis, w.tracer.diffusivity))

    def move(w: Work, faces: Sides, j: Index, i: Index) -> None:
        t = planes_of(w)
        loss = net_outflow(t, axis, faces[2 * axis].amount, faces[2 * axis + 1].amount)
        c = moved(t, axis, is_first, j, i, loss)
        if is_first:
            store(w.planes.half_moved[w.m], 0, j, i, c)
            return
        h = spread(1.0) if t.colour else load(t.flow, H, j, i)
        amount = after_sources(w, t, c, j, i) * h
        store(w.planes.amounts[w.m], 0, j, i, amount)
        _store_concentration(w, amount, h, j, i)

    inlined(planes_of)
    name, fills = f"move_{axis}_{is_first}", "half_moved" if is_first else "tracers"
    along = inlined(face), Flux, (axis == X, axis == Y)
    return Pass(name, inlined(move), fills, *along, Each.TRACER, "form.is_curved")


def moving(first_axis: int) -> list[Pass]:
    return [_moving_along(first_axis, True), _moving_along(1 - first_axis, False)]


@inlined
def _edge_velocity(w: Work, axis: int, j: Index, i: Index) -> Flux:
    return Flux(edge_velocity(transport_of(w, w.planes.flow[w.k]), axis, j + axis, i + 1 - axis))


@inlined
def _keep_velocities(w: Work, faces: Sides, j: Index, i: Index) -> None:
    keep_fluxes(w, Sides(faces[0].amount, faces[1].amount, faces[2].amount, faces[3].amount), j, i)


@inlined
def _exchange(w: Work, j: Index, i: Index) -> None:
    amounts = w.planes.amounts[w.m]
    store(amounts, 0, j, i, load(amounts, 0, j, i) + w.job.dt * brought_in(w, j, i))


EXCHANGE = Pass("exchange", _exchange, each=Each.TRACER)
CONCENTRATIONS = Pass("concentrations", _concentrations, "tracers", each=Each.TRACER)
# The colour equation's tracers move at these, in place of the mass fluxes.
EDGE_VELOCITIES = Pass("edge_velocities", _keep_velocities, face=_edge_velocity, kind=Flux)
