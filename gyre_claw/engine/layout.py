"""A model on one patch of the grid, as the arrays and constants that the kernels take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.limiters import LIMITERS
from riemann_ext.low_froude import Form
from riemann_ext.simd.planes import GHOSTS, Planes, Scratch, new_planes, with_ghosts

from ..equations import sources, strata, terms, walls
from ..equations.cells import TENDENCY_PLANES, Switches
from ..equations.coasts import coasts_for_kernels, has_coasts, no_coasts, weights_for_kernels
from ..equations.splitting import surface_wave
from ..equations.stencils import CoastWeights
from ..equations.surface import SurfaceWave
from ..equations.surface_banks import USUAL
from ..equations.surface_weights import SurfaceWeigher
from ..equations.tracers import tracer_tables
from ..equations.walls import Land
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.relaxation import RELAXATION_PLANES
from ..model.schemes import Scheme
from ..model.winds import ZonalWind

# The sets of planes that a phase can read or write. The state's hold (h, hu, hv) for each layer,
# the flow's hold what `strata.py` describes, and the tracers' hold concentrations.
STATE_PLANES, FLOW_PLANES, NEXT_FLOW_PLANES, TRACER_PLANES, NEXT_TRACER_PLANES = range(5)
# For the short steps: the two of a `Surface`, and the gates of layers that outcrop.
MOVED_PLANES, LIFTED_PLANES, GATE_PLANES = range(5, 8)
PREPARED_PLANES, NEXT_PREPARED_PLANES = range(8, 10)  # The fields that closures prepare.
NOTHING = -1

# What lies beyond a side. Python fills the ghost cells of a GIVEN side between phases.
WALL, PERIODIC, GIVEN = range(3)

CORIOLIS, ZONAL_STRESS = range(2)  # The two lines of `Arrays.rows`.


class Arrays(NamedTuple):
    """One patch of the grid. An array that the model does not need is a small dummy."""

    planes: tuple[Planes, ...]
    amounts: Planes  # The tracers as a state holds them.
    mass_flux: Planes  # Three planes for each layer, as `Transport` takes them.
    rest: Planes  # Those of `strata.rest_planes`.
    land: Land
    coasts: CoastWeights
    surface: Planes  # For the short steps: the planes that `surface.py` names.
    surface_weights: CoastWeights
    thickness_flux: Planes  # Two for each layer, as `LayerPlanes` takes them.
    by_stresses: Planes  # Each layer's du/dt and dv/dt, by the stresses of its closures.
    stress: Planes  # These four are the planes of `Externals`.
    tendency: Planes
    fields: Planes
    relaxation: Planes
    unpaid: Planes  # For each layer, the depth that sinks have asked for in vain.
    tracer_fields: Planes  # These two are the `tracer_tables`.
    tracer_settings: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    strata: NDArray[np.float64]  # A `strata_table`.
    rows: NDArray[np.float64]
    tilts: Planes  # [side, 0, cell along it]
    sides: NDArray[np.int64]  # [side]
    ghost_layers: NDArray[np.int64]  # [set]
    ghost_weights: NDArray[np.float64]  # [set, side, plane of a layer, ghost, interior cell]


class Constants(NamedTuple):
    """Plain floats throughout: an int or a NumPy scalar would compile the kernels anew."""

    dx: float
    dy: float
    density: float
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
    thickens: bool  # Whether a term adds water.
    is_split: bool
    surface_wave: SurfaceWave


class Job(NamedTuple):
    """One phase on a band of rows."""

    kind: int
    source: Planes
    target: Planes
    scratch: Scratch
    dt: float
    wind: float  # The amplitude of a zonal wind, or how far another is between its records.
    progress: float  # As in a Phase.
    terms: int  # The bits of the source terms that apply.
    first: int
    end: int
    # Whether the target's u and v hold the acceleration by terms that are not plain.
    has_extras: bool


def new_constants(model: Model, grid: Grid, scheme: Scheme) -> Constants:
    traits, used = scheme.traits, [each.term for each in sources.in_use(model)]
    return Constants(
        dx=float(grid.dx),
        dy=float(grid.dy),
        density=float(model.layer.density),
        switches=sources.switches_of(model)._replace(
            stress_records=model.wind is not None and model.wind.records(grid) is not None
        ),
        form=strata.form_of(model, traits.cubic_ghosts),
        layers=model.layer.count,
        courant_limit=traits.limits.courant,
        diagonal=traits.limits.diagonal,
        limiter=LIMITERS[getattr(scheme, "limiter", "mc")],
        tracers=len(model.tracers) if traits.runs_in_engine else 0,
        masked=model.basin.mask is not None,
        colour=model.colour,
        fourth_order=traits.cubic_ghosts,
        has_tilts=traits.cubic_ghosts and any(model.basin.slip.lengths()),
        # Whether a user's tendency does is known only once it has been called.
        thickens=any(term.thickening for term in used if term is not terms.UsersTendency),
        is_split=traits.is_split,
        surface_wave=SurfaceWave(*map(float, surface_wave(model.layer))),
    )


def needs_coasts(model: Model, grid: Grid, scheme: Scheme) -> bool:
    return scheme.traits.cubic_ghosts and has_coasts(model, grid)


def _surface_weights(model: Model, grid: Grid, window: Window) -> CoastWeights:
    weigher = SurfaceWeigher(model, grid)
    return weights_for_kernels(weigher, window, weigher.is_unusual)


def new_arrays(model: Model, grid: Grid, window: Window, scheme: Scheme) -> Arrays:
    c, y, x = new_constants(model, grid, scheme), grid.y[window[0]], grid.x[window[1]]
    on, each = c.switches, strata.planes_per_layer(c.form)
    coastal = needs_coasts(model, grid, scheme)
    rows, columns = (slice(part.start, part.stop + 2 * GHOSTS) for part in window)

    def planes(count: int, fill: float = 0.0, stagger: int = 0) -> Planes:
        return new_planes(count, len(y), len(x), fill, stagger) if count else new_planes(1, 2, 2)

    def holding(values: Array | None) -> Planes:
        """Planes with this patch of the whole grid's values, ghost cells included."""
        result = planes(0 if values is None else len(values))
        with_ghosts(result)[...] = 0.0 if values is None else values[:, rows, columns]
        return result

    land, rest = Land(None, walls.mirror_factors(model.basin, grid)), None
    if coastal or c.masked or c.form.outcrops or sources.reads_the_land(model):
        land = walls.land_of(model, grid, grid.whole)
    if c.form.bottom:
        rest = strata.rest_planes(model, grid, model.level_depths(grid))
    zonal = model.wind.profile(grid)[window[0]] if isinstance(model.wind, ZonalWind) else 0 * y
    flow_rule, flow_depth = walls.viscous_rule(model.basin, grid), sources.ghost_depth(model)
    if scheme.traits.cubic_ghosts:
        flow_rule, flow_depth = strata.ghost_rule(model, grid), GHOSTS
    state_rule = walls.state_rule(model, grid, scheme)[:, np.arange(each) % 3]
    tracer_rule = walls.scalar_rule(each)
    tracer_settings, tracer_fields = tracer_tables(model, grid)
    prepared = c.layers * sources.prepared_count(model)
    by_layer = c.layers * (c.is_split and c.form.outcrops)
    surface_weights = _surface_weights(model, grid, window) if c.is_split else no_coasts()
    arrays = Arrays(
        # Ones keep the unused lanes beyond each row away from slow or invalid arithmetic.
        planes=(
            planes(3 * c.layers, 1.0),
            planes(each * c.layers, 1.0, stagger=1),
            planes(each * c.layers, 1.0, stagger=2),
            planes(c.tracers),
            planes(c.tracers),
            planes(2 * (by_layer or c.is_split)),
            planes(int(c.is_split), stagger=2),
            planes(2 * by_layer, -USUAL),
            planes(prepared),
            planes(prepared * any(each.smoothing for each in sources.in_use(model)), stagger=1),
        ),
        amounts=planes(c.tracers),
        mass_flux=planes(3 * c.layers if c.tracers else 0),
        rest=holding(rest),
        land=land._replace(planes=holding(land.planes)),
        coasts=coasts_for_kernels(model, grid, window) if coastal else no_coasts(),
        surface=planes(3 if by_layer else 4 * c.is_split, stagger=1),
        surface_weights=surface_weights,
        thickness_flux=planes(2 * c.layers * any(t.thickness_flux for t in model.closures)),
        by_stresses=planes(2 * c.layers * any(each.stress for each in model.closures)),
        stress=planes(2 * on.stress_field + 2 * on.stress_records),
        tendency=planes(TENDENCY_PLANES * c.layers * (model.tendency is not None)),
        fields=holding(sources.field_planes(model, grid)),
        relaxation=planes(RELAXATION_PLANES * c.layers * (model.relaxation is not None)),
        unpaid=planes(c.layers * sources.may_run_dry(model)),
        tracer_fields=planes(len(tracer_fields)),
        tracer_settings=tracer_settings,
        coefficients=np.array(sources.coefficient_values(model)),
        strata=strata.strata_table(model.layer, c.is_split),
        rows=np.array([model.coriolis.at(y), zonal], float),
        tilts=new_planes(4, 2, max(len(y), len(x))),
        sides=np.where(walls.periodic_sides(model.basin), PERIODIC, WALL),
        ghost_layers=np.array([2, flow_depth, flow_depth, 2, 2, *[GHOSTS] * 3, 1, 1]),
        ghost_weights=np.array([state_rule, flow_rule, flow_rule, tracer_rule, tracer_rule]).copy(
            "C"
        ),
    )
    for side, tilt in enumerate(walls.wall_tilts(model, grid)):
        own = tilt[(rows, columns)[side // 2]]
        with_ghosts(arrays.tilts)[side, GHOSTS, : len(own)] = own
    if model.relaxation is not None:
        arrays.relaxation[...] = np.concatenate(model.relaxation_planes(grid))[:, *window]
    for k, values in enumerate(tracer_fields):
        arrays.tracer_fields[k] = values[window]
    return arrays


def row_bytes(a: Arrays) -> int:
    """The memory that a step touches for each row of the patch."""
    shape = a.planes[STATE_PLANES].shape[1:]
    optional = (a.amounts, a.mass_flux, a.rest, a.land.planes, a.tracer_fields, a.thickness_flux)
    every = (
        *a.planes,
        *optional,
        a.stress,
        a.tendency,
        a.fields,
        a.relaxation,
        a.unpaid,
        a.surface,
        a.by_stresses,
    )
    return sum(len(planes) * planes.strides[1] for planes in every if planes.shape[1:] == shape)
