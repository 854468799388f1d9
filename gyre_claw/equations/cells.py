"""Where a term is worked out, and all that its formula can read there.

A formula serves the kernels, NumPy and JAX alike. So `Cells` may be one SIMD vector of cells, or
a whole layer, whose indices are then each a `Span`.
"""

from typing import NamedTuple

from riemann_ext.operators import Fields, Index, Real, X, Y, load, select, spread, store
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined

from ..grid import Array
from .friction import Surroundings
from .geometry import row_at
from .walls import WATER, H, Land, U, V
from .work import EVERY_TERM, Form, Stratum, Switches, Work

# A layer's planes of `Externals.tendency`.
DU_DT, DV_DT, DH_DT, TENDENCY_PLANES = range(4)


class Acceleration(NamedTuple):
    """du/dt = x - decay * u, and dv/dt = y - decay * v.

    The terms' rates of decay are added up before they multiply the velocity, which is faster.
    """

    x: Real
    y: Real
    decay: Real


class Traction(NamedTuple):
    """The force through each cell's east or north face, over its length and the density."""

    east: Real
    north: Real
    trace: Real  # Of hT, which only a sphere needs.


class Externals(NamedTuple):
    """What acts on the flow from outside. The plain terms read none of its planes."""

    f: Real
    zonal_stress: Real
    later: Real  # How far the wind has come from one of its records to the next.
    stress: Fields  # For a wind that is not zonal, and then its change up to the next record.
    tendency: Fields  # What the user's callback returned, for this layer.
    fields: Fields  # A plane for each coefficient that may be a field. It is zero for a number.
    relaxation: Fields  # This layer's planes, as `Relaxation.planes` gives them.
    prepared: Fields  # The fields that this layer's closures have prepared.
    sources: Fields  # This layer's dh/dt by the model's sources.
    transfers: Fields  # How fast water rises through the base of each layer, as `transfers[k]`.


class WaterColumn(NamedTuple):
    """The layer that a term acts on, among the others. The plain terms read none of its arrays."""

    layer: int
    deepest: int
    stratum: Stratum
    density: Real
    form: Form
    rest: Fields  # This layer's planes of its thickness at rest.
    flows: Fields  # Every layer's planes, as `flows[k]`.
    strata: Array  # Every layer's numbers, for `stratum_at`.


class Cells(NamedTuple):
    h: Real
    u: Real
    v: Real
    j: Index
    i: Index
    external: Externals
    around: Surroundings
    column: WaterColumn
    on: Switches
    terms: int  # The bits of those that apply.


@inlined
def conserved_at(planes: Fields, j: Index, i: Index) -> Conserved:
    return Conserved(load(planes, H, j, i), load(planes, U, j, i), load(planes, V, j, i))


@inlined
def store_conserved(planes: Fields, q: Conserved, j: Index, i: Index) -> None:
    store(planes, H, j, i, q.h)
    store(planes, U, j, i, q.hu)
    store(planes, V, j, i, q.hv)


@inlined
def cells_with(w: Work, f: Real, dx: Real, terms: int, j: Index, i: Index) -> Cells:
    planes, model, job, k = w.planes, w.model, w.job, w.k
    flow, zonal = planes.flow[k], job.wind * w.row.zonal_stress
    forcing = planes.wind, planes.tendency[k], planes.fields, planes.relaxation[k]
    found = planes.prepared[k], planes.sources[k], planes.transfer
    external = Externals(*((f, zonal, job.wind) + forcing + found))
    # On square cells the axes share their weights, which frees registers.
    dy, form = dx if model.is_square else w.row.dy, model.form
    land, masked = Land(planes.land, model.mirror), model.masked and not job.is_bare
    around = Surroundings(flow, dx, dy, land, masked, form.fourth_order, model.rows, form.is_curved)
    deepest = model.layers - 1 if model.form.layers else 0
    layers = planes.rest[k], planes.flow, model.strata
    column = WaterColumn(k, deepest, w.layer, model.density, model.form, *layers)
    h, u, v = load(flow, H, j, i), load(flow, U, j, i), load(flow, V, j, i)
    return Cells(h, u, v, j, i, external, around, column, model.on, terms)


@inlined
def cells_at(w: Work, j: Index, i: Index) -> Cells:
    return cells_with(w, w.row.f, w.row.dx, w.job.terms, j, i)


@inlined
def plain_cells(w: Work, j: Index, i: Index) -> Cells:
    """For the plain terms. One that a model lacks adds zero, which is faster than a branch."""
    return cells_with(w, w.row.f, w.row.dx, w.job.terms if w.job.is_rate else EVERY_TERM, j, i)


@inlined
def add_acceleration(w: Work, du: Real, dv: Real, j: Index, i: Index) -> None:
    extras = w.planes.extras[w.k]
    if w.job.has_extras:
        du, dv = du + load(extras, U, j, i), dv + load(extras, V, j, i)
    store(extras, U, j, i, du)
    store(extras, V, j, i, dv)


@inlined
def plus_extras(w: Work, own: tuple[Real, Real], j: Index, i: Index) -> tuple[Real, Real]:
    """An acceleration, with what the terms' own passes have left."""
    job, extras, stresses = w.job, w.planes.extras[w.k], w.planes.stresses[w.k]
    if job.is_bare or not (job.has_extras or job.has_stresses):
        return own
    du = dv = spread(0.0)
    if job.has_extras:
        du, dv = load(extras, U, j, i), load(extras, V, j, i)
    if job.has_stresses:
        du, dv = du + load(stresses, X, j, i), dv + load(stresses, Y, j, i)
    return own[X] + du, own[Y] + dv


@inlined
def turning_rate(at: Cells) -> Real:
    """f, and what an eastward flow adds to it by following a parallel."""
    if not at.around.is_curved:
        return spread(at.external.f)
    return at.external.f + row_at(at.around.rows, at.j).curvature * at.u


@inlined
def vector_at(fields: Fields, first: int, at: Cells) -> tuple[Real, Real]:
    """The values of two successive planes."""
    return load(fields, first, at.j, at.i), load(fields, first + 1, at.j, at.i)


@inlined
def arrivals(transfers: Fields, k: int, j: Index, i: Index) -> tuple[Real, Real]:
    """How fast water enters layer k from above and from below. It may be negative."""
    return -load(transfers[k - 1], 0, j, i) if k else spread(0.0), load(transfers[k], 0, j, i)


@inlined
def no_acceleration() -> Acceleration:
    return Acceleration(spread(0.0), spread(0.0), spread(0.0))


@inlined
def in_water(at: Cells, value: Real) -> Real:
    if not at.around.masked:
        return value
    return select(load(at.around.land.planes, WATER, at.j, at.i) > 0.5, value, 0.0)
