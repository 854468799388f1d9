"""A model on a grid, as the planes and the numbers that the passes take."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.limiters import LIMITERS
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.layers import Stratification
from ..model.physics import Model
from ..model.relaxation import RELAXATION_PLANES
from ..model.schemes import Scheme, Traits
from ..model.winds import ZonalWind
from . import sources, terms, walls
from .geometry import rows_of
from .strata import rest_planes, strata_table
from .work import PRESSURE, TRANSPORT, Form, Planes, Settings, TracerSettings

_FIRST_OF_TRACERS, _FIRST_SHARED = map(Planes._fields.index, ("amounts", "land"))
SHARED = Planes._fields[_FIRST_SHARED:]


def form_of(model: Model, traits: Traits, grid: Grid) -> Form:
    """Only one flat layer in a rectangle, taken in whole steps, has ghost cells for its walls."""
    kinds = model.basin.bottom is not None, model.layer.count > 1, model.layer.outcrops
    sides = zip((grid.nx, grid.ny), (model.basin.periodic_x, model.basin.periodic_y), strict=True)
    is_narrow = any(cells < walls.NARROWEST and not is_endless for cells, is_endless in sides)
    # On a sphere, a slip length is another number of cells in each row.
    slips_by_row = model.is_spherical and set(model.basin.slip.lengths()[:2]) - {0.0, math.inf}
    has_coasts = model.basin.mask is not None or is_narrow or bool(slips_by_row)
    through_faces = traits.cubic_ghosts and (any(kinds) or has_coasts or traits.is_split)
    return Form(*kinds, traits.cubic_ghosts, through_faces, traits.is_split, model.is_spherical)


def layer_settings(layers: Stratification, is_split: bool, has_surface: bool) -> dict[str, Any]:
    """Those of the `Settings` that follow from the gravities."""
    depths = np.array(layers.depths)
    slow_speed = (layers.stepped_weights(has_surface) @ depths) ** 0.5
    return {
        "strata": strata_table(layers, is_split, slow_speed),
        "slow_speed": slow_speed,
        "surface_gravity": layers.wave_speed**2 / depths.sum(),
    }


def settings_of(model: Model, scheme: Scheme, grid: Grid) -> Settings:
    """For the whole grid. The numbers are plain floats, or the kernels would be compiled anew."""
    traits, used, wind, basin = scheme.traits, sources.in_use(model), model.wind, model.basin
    form, values = form_of(model, traits, grid), sources.coefficient_values(model)
    zonal = wind.profile(grid) if isinstance(wind, ZonalWind) else 0.0
    by_gravity = layer_settings(model.layer, traits.is_split, model.layer.has_free_surface)
    is_over_abyss = model.layer.count > 1 and not model.layer.has_free_surface
    edges = (-1.0, grid.nx - 1.0, -1.0, grid.ny - 1.0), walls.periodic_sides(basin)
    settings = Settings(
        form=form,
        on=sources.switches_of(model),
        layers=model.layer.count,
        tracers=len(model.tracers) if traits.runs_in_engine else 0,
        columns=grid.nx,
        density=float(model.layer.density),
        terms=TRANSPORT | PRESSURE | sources.bits_of(used),
        values=tuple(values[: sources.OWN_COEFFICIENTS]),
        closure_values=np.array(values[sources.OWN_COEFFICIENTS :], float),
        strata=by_gravity["strata"],
        rows=rows_of(grid, model.coriolis.at, zonal),
        tracer_table=np.zeros((1, len(TracerSettings._fields))),
        entraining=np.zeros((0, 0)),
        totals={},
        slow_speed=float(by_gravity["slow_speed"]),
        surface_gravity=float(by_gravity["surface_gravity"]),
        outer_layer=model.layer.count if is_over_abyss else -1,
        mirror=walls.mirror_factors(basin, grid),
        walls=tuple(e * math.inf if is_open else e for e, is_open in zip(*edges, strict=True)),
        marks=None,
        spans=None,
        masked=basin.mask is not None,
        is_slanted=False,
        is_square=not grid.radius and grid.dx == grid.dy,
        colour=model.colour,
        thickens=any(e.term.thickening and e.term is not terms.UsersTendency for e in used),
        keeps_fluxes=bool(model.tracers),
        per_window=0.0,
        limiter=LIMITERS[getattr(scheme, "limiter", "mc")],
        courant_limit=traits.limits.courant,
        diagonal=traits.limits.diagonal,
    )
    if not traits.runs_in_engine:  # Its terms need none of these, so they are not even loaded.
        return settings
    from . import coasts, exchanges, tracers

    return settings._replace(
        tracer_table=tracers.tracer_tables(model, grid)[0]
        if model.tracers
        else settings.tracer_table,
        entraining=exchanges.entraining_table(model),
        is_slanted=form.through_faces and coasts.has_slipping_staircase(basin, grid),
    )


def bottom_planes(model: Model, level_depths: Any, rest: Any) -> tuple[list[Any], Any]:
    """The layers' planes at rest and the floor's height, with ghost cells."""
    planes = [*rest_planes(model.layer, rest, level_depths), -level_depths.sum(axis=0)]
    *resting, floor = (walls.beyond_the_edges(model.basin, a, mode="edge") for a in planes)
    return resting, floor


def lasting_planes(model: Model, grid: Grid, form: Form) -> dict[str, list[Array]]:
    """Those that are known at the start, with ghost cells, layer after layer."""
    basin, found = model.basin, {"fields": sources.field_planes(model, grid)}
    if form.through_faces or basin.mask is not None or sources.reads_the_land(model):
        found["land"] = walls.land_planes(basin, grid)
    if form.through_faces:
        from .coasts import coast_planes

        found["coast"] = coast_planes(basin, grid)
    if form.bottom:
        found["rest"], floor = bottom_planes(
            model, model.level_depths(grid), model.rest_depths(grid)
        )
        found["land"].append(floor)
    sponge = list(np.concatenate(model.relaxation_planes(grid))) if model.relaxation else []
    inner = {"relaxation": sponge}
    if model.tracers:
        from .tracers import tracer_tables

        inner["tracer_fields"] = tracer_tables(model, grid)[1]
    inner["sources"] = list(model.source_rates(grid)) if model.sources else []
    if model.entrainment and model.entrainment.upwelling is not None:
        given = model.entrainment.upwellings(basin.own(grid), model.interfaces)
        inner["upwelling"] = given + [np.zeros(grid.shape)] * model.has_floor
    return found | {name: [np.pad(a, GHOSTS) for a in planes] for name, planes in inner.items()}


def ghost_rules(model: Model, scheme: Scheme, grid: Grid, form: Form) -> dict[str, Array]:
    """For the sets that have ghost cells at a wall. The others are zero there, or still water."""
    basin, tracers = model.basin, walls.scalar_rule(3)
    rules = {"tracers": tracers, "half_moved": tracers}
    if form.through_faces:
        return rules
    flow = walls.cubic_rule(basin, grid) if form.fourth_order else walls.viscous_rule(basin, grid)
    return rules | {"state": walls.state_rule(model, grid, scheme), "flow": flow, "next_flow": flow}


class Extent(NamedTuple):
    """How many planes a set has."""

    each: int
    copies: int  # For the layers or the tracers.


def extents(model: Model, form: Form, lasting: dict[str, int]) -> dict[str, Extent]:
    """For every set, given how many planes the `lasting_planes` have."""
    used, layers, faces = sources.in_use(model), model.layer.count, form.through_faces
    prepared, split = sources.prepared_count(model), form.is_split

    def have(formula: str) -> bool:
        return any(getattr(each.term, formula) for each in used)

    has_extras = any(e.term not in (terms.THROUGH_FACES if faces else terms.PLAIN) for e in used)
    is_zonal = model.wind is None or isinstance(model.wind, ZonalWind)
    each = dict.fromkeys(("flow", "next_flow"), 6 if faces else 3) | {
        "state": 3,
        **{name: lasting.get(name, 0) // layers for name in ("rest", "sources", "upwelling")},
        "transfer": int(model.entrainment is not None),
        "openness": 4 * faces,
        "transport": 4 * faces,
        "turning": 4 * faces + form.outcrops,
        "push": 2 * faces,
        "smoothing": 2 * split,
        "friction": 2 * faces,
        "extras": 3 * has_extras,
        "stresses": 2 * have("stress"),
        "thickness_flux": 2 * have("thickness_flux"),
        "prepared": prepared,
        "half_smoothed": prepared * any(each.smoothing for each in used),
        "tendency": 3 * (model.tendency is not None),
        "relaxation": RELAXATION_PLANES * (model.relaxation is not None),
        "unpaid": int(sources.may_run_dry(model)),
        "mass_flux": 3 * bool(model.tracers or have("thickening")),
        "wind": 0 if is_zonal else 4,
        "summed": 6 * split,
        "drift": 3 * split,
        "height": int(split),
        "lifted": 2 * split,
    }
    copies = [layers] * _FIRST_OF_TRACERS + [len(model.tracers)] * (
        _FIRST_SHARED - _FIRST_OF_TRACERS
    )
    found = {n: Extent(each.get(n, 1), c) for n, c in zip(Planes._fields, copies, strict=False)}
    found["push"] = Extent(each["push"], layers + split)
    return found | {name: Extent(each.get(name, lasting.get(name, 0)), 1) for name in SHARED}


def in_window(padded: Any, window: Sequence[slice]) -> Any:
    """One patch of a plane that has ghost cells, with its own."""
    return padded[tuple(slice(part.start, part.stop + 2 * GHOSTS) for part in window)]
