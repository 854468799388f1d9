"""A model on one patch of the grid, as the arrays and constants that the kernels take."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.limiters import MC
from riemann_ext.low_froude import Form, Stratum
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.planes import GHOSTS, Planes, Scratch, new_planes, with_ghosts

from ..equations import sources, strata, walls
from ..equations.coasts import coasts_for_kernels, has_coasts, no_coasts
from ..equations.sources import Coefficients, Switches
from ..equations.stencils import CoastWeights
from ..equations.walls import H, Land
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.schemes import Traits
from ..model.winds import ZonalWind

# The sets of planes that a phase can read or write. STATE_PLANES holds (h, hu, hv) for each layer, the
# FLOW_PLANES sets hold the planes that `strata.py` describes, and the TRACER_PLANES sets hold concentrations.
STATE_PLANES, FLOW_PLANES, NEXT_FLOW_PLANES, TRACER_PLANES, NEXT_TRACER_PLANES = range(5)
NOTHING = -1

# What lies beyond a side. Python fills the ghost cells of a GIVEN side between phases.
WALL, PERIODIC, GIVEN = range(3)


class Arrays(NamedTuple):
    """One patch of the grid. An array that the model does not need is a small dummy."""

    planes: tuple[Planes, Planes, Planes, Planes, Planes]
    amounts: Planes  # The tracers as a state holds them.
    mass_flux: Planes  # Three planes for each layer, as `Transport` takes them.
    rest: Planes  # Three for each layer too.
    land: Land
    coasts: CoastWeights
    stress: Planes  # These four are the fields of `Forcing`.
    tendency: Planes
    frictions: Planes
    relaxation: Planes
    tracer_sources: Planes
    tracer_rates: NDArray[np.float64]  # [tracer, (diffusivity, decay, layer)]
    strata: NDArray[np.float64]  # [layer, (a Stratum, its wave weight, its level's weights)]
    rows: NDArray[np.float64]  # [(f, the zonal wind's profile), row]
    tilts: Planes  # [side, 0, cell along it]
    sides: NDArray[np.int64]  # [side]
    ghost_layers: NDArray[np.int64]  # [set]
    ghost_weights: NDArray[np.float64]  # [set, side, plane of a layer, ghost, interior cell]


WAVE_WEIGHT = len(Stratum._fields)
LEVEL_WEIGHTS = WAVE_WEIGHT + 1


class Constants(NamedTuple):
    """Plain floats throughout: an int or a NumPy scalar would compile the kernels anew."""

    dx: float
    dy: float
    coefficients: Coefficients
    switches: Switches
    form: Form
    layers: int
    courant_limit: float
    diagonal: bool  # Whether that limit is over both axes together.
    limiter: int
    tracers: int
    masked: bool
    colour: bool
    fourth_order: bool
    has_tilts: bool
    has_tracer_sources: bool
    thickens: bool  # Whether a source adds water.


class Job(NamedTuple):
    """One phase on a band of rows."""

    kind: int
    source: Planes
    target: Planes
    scratch: Scratch
    dt: float
    wind: float  # The amplitude of a zonal wind, or how far another is between its records.
    terms: int  # The bits of the source terms that apply.
    first: int
    end: int
    # Whether the target's u and v hold the acceleration by terms that are not plain.
    has_extras: bool


def new_constants(model: Model, grid: Grid, traits: Traits) -> Constants:
    return Constants(
        dx=float(grid.dx),
        dy=float(grid.dy),
        coefficients=sources.coefficients_of(model, grid),
        switches=sources.switches_of(model)._replace(
            stress_records=model.wind is not None and model.wind.records(grid) is not None
        ),
        form=strata.form_of(model),
        layers=model.layer.count,
        courant_limit=traits.limits.courant,
        diagonal=traits.limits.diagonal,
        limiter=MC,
        tracers=len(model.tracers) if traits.runs_in_engine else 0,
        masked=model.basin.mask is not None,
        colour=model.colour,
        fourth_order=traits.cubic_ghosts,
        has_tilts=traits.cubic_ghosts and any(model.basin.slip.lengths()),
        has_tracer_sources=any(tracer.source is not None for tracer in model.tracers),
        thickens=model.relaxation is not None,
    )


def needs_coasts(model: Model, grid: Grid, traits: Traits) -> bool:
    return traits.cubic_ghosts and has_coasts(model, grid)


def new_arrays(model: Model, grid: Grid, window: Window, traits: Traits, rule: Array) -> Arrays:
    """`rule` fills the ghost cells of the state."""
    c, y, x = new_constants(model, grid, traits), grid.y[window[0]], grid.x[window[1]]
    on = c.switches
    each = strata.planes_per_layer(c.form)
    coastal = needs_coasts(model, grid, traits)
    padded: Any = (..., *(slice(part.start, part.stop + 2 * GHOSTS) for part in window))

    def planes(count: int, fill: float = 0.0, stagger: int = 0) -> Planes:
        return new_planes(count, len(y), len(x), fill, stagger) if count else new_planes(1, 2, 2)

    def holding(values: Array | None, fill: float = 0.0) -> Planes:
        """Planes with these values, ghost cells included."""
        result = planes(0 if values is None else len(values), fill)
        with_ghosts(result)[...] = 0.0 if values is None else values
        return result

    land, rest = Land(None, walls.mirror_factors(model.basin, grid)), None
    has_five_point_terms = on.terms & sources.BITS["viscosity"] & ~sources.PLAIN.terms
    if coastal or c.masked or c.form.outcrops or has_five_point_terms:
        land = walls.land_of(model, grid, window)
    if c.form.bottom:
        rest = strata.rest_planes(model, grid, model.level_depths(grid))[padded]
    zonal = model.wind.profile(grid)[window[0]] if isinstance(model.wind, ZonalWind) else 0 * y
    periodic = [model.basin.periodic_x] * 2 + [model.basin.periodic_y] * 2
    flow_rule = walls.viscous_rule(model.basin, grid)
    flow_layers = 1 + bool(model.biharmonic_viscosity)
    if traits.cubic_ghosts:
        flow_rule, flow_layers = strata.ghost_rule(model, grid), GHOSTS
    mirrors = walls.hyperbolic_rule()[:, [H] * each]
    tracer_rates = [(tracer.diffusivity, tracer.decay, tracer.layer) for tracer in model.tracers]
    layer = model.layer
    arrays = Arrays(
        # Ones keep the unused lanes beyond each row away from slow or invalid arithmetic.
        planes=(
            planes(3 * c.layers, 1.0),
            planes(each * c.layers, 1.0, stagger=1),
            planes(each * c.layers, 1.0, stagger=2),
            planes(c.tracers),
            planes(c.tracers),
        ),
        amounts=planes(c.tracers),
        mass_flux=planes(3 * c.layers if c.tracers else 0),
        rest=holding(rest),
        land=land._replace(planes=holding(land.planes)),
        coasts=coasts_for_kernels(model, grid, window) if coastal else no_coasts(),
        stress=planes(2 * on.stress_field + 2 * on.stress_records),
        tendency=planes(3 * c.layers * (model.tendency is not None)),
        frictions=holding(
            sources.friction_planes(model, grid)[padded] if on.friction_fields else None
        ),
        relaxation=planes(6 * c.layers * (model.relaxation is not None)),
        tracer_sources=planes(c.tracers * c.has_tracer_sources),
        tracer_rates=np.array(tracer_rates, float).reshape(-1, 3),
        strata=np.column_stack(
            [strata.strata_of(layer), layer.wave_weights, strata.level_weights(layer)]
        ),
        rows=np.array([model.coriolis.at(y), zonal], float),
        tilts=new_planes(4, 2, max(len(y), len(x))),
        sides=np.where(periodic, PERIODIC, WALL),
        ghost_layers=np.array([2, flow_layers, flow_layers, 2, 2]),
        ghost_weights=np.array(
            [rule[:, np.arange(each) % 3], flow_rule, flow_rule, mirrors, mirrors]
        ).copy("C"),
    )
    for side, tilt in enumerate(walls.wall_tilts(model, grid)):
        arrays.tilts[side, 0, : len((y, x)[side // 2])] = tilt[window[side // 2]]
    if model.relaxation is not None:
        arrays.relaxation[...] = np.concatenate(model.relaxation_planes(grid))[:, *window]
    if c.has_tracer_sources:
        arrays.tracer_sources[...] = [source[window] for source in model.tracer_sources(grid)]
    return arrays


def row_bytes(a: Arrays) -> int:
    """The memory that a step touches for each row of the patch."""
    shape = a.planes[STATE_PLANES].shape[1:]
    optional = (a.amounts, a.mass_flux, a.rest, a.land.planes, a.tracer_sources)
    every = (*a.planes, *optional, a.stress, a.tendency, a.frictions, a.relaxation)
    return sum(len(planes) * planes.strides[1] for planes in every if planes.shape[1:] == shape)


@inlined
def stratum_at(strata: NDArray[np.float64], k: int) -> Stratum:
    row = strata[k]
    return Stratum(row[0], row[1], row[2], row[3], row[4], row[5])
