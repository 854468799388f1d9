"""A model on one patch of a grid, put in the form that the kernels take."""

from typing import NamedTuple

import numpy as np

from riemann_ext.memory import GHOSTS, Planes, new_planes, with_ghosts

from ..kernels import layout as L
from ..physics.grid import Grid
from ..physics.model import Model
from ..physics.winds import ZonalWind
from .coasts import NARROWEST, coast_planes
from .walls import cubic_rule, hyperbolic_rule, viscous_rule


class Method(NamedTuple):
    """What a scheme asks of the kernels."""

    courant_limit: float
    moves_tracers: bool = False
    limiter: int = 0
    walls: str = "conservative"
    high_order: bool = False


def _has_stress_field(model: Model) -> bool:
    return model.wind is not None and not isinstance(model.wind, ZonalWind)


def _needs_coasts(model: Model, grid: Grid, method: Method) -> bool:
    """The low-dissipation scheme's ghost cells serve only wide, no-slip basins."""
    special = any(model.basin.slip.lengths()) or min(grid.shape) < NARROWEST
    return model.basin.mask is not None or (method.high_order and special)


def new_constants(model: Model, grid: Grid, method: Method) -> L.Constants:
    # Plain floats throughout: an int or a NumPy scalar would compile the kernels anew.
    return L.Constants(
        gravity=float(model.layer.reduced_gravity),
        dx=float(grid.dx),
        dy=float(grid.dy),
        depth=float(model.layer.depth),
        density=float(model.layer.density),
        viscosity=float(model.viscosity),
        biharmonic_viscosity=float(model.biharmonic_viscosity),
        linear_drag=float(model.drag.linear),
        quadratic_drag=float(model.drag.quadratic),
        courant_limit=float(method.courant_limit),
        limiter=method.limiter,
        tracers=len(model.tracers) if method.moves_tracers else 0,
        masked=_needs_coasts(model, grid, method),
        colour=model.colour,
        high_order=method.high_order,
        wind_over_local_depth=model.wind is not None and model.wind.over == "local-depth",
        has_stress=_has_stress_field(model),
        has_extra=model.tendency is not None,
        has_tracer_sources=any(tracer.source is not None for tracer in model.tracers),
    )


def new_arrays(model: Model, grid: Grid, window: tuple[slice, slice], method: Method) -> L.Arrays:
    c = new_constants(model, grid, method)
    y, x = grid.y[window[0]], grid.x[window[1]]

    def planes(count: int) -> Planes:
        return new_planes(count, len(y), len(x)) if count else new_planes(1, 2, 2)

    # Ones keep the unused lanes beyond each row away from slow or invalid arithmetic.
    state, flow, next_flow = (new_planes(3, len(y), len(x), 1.0, stagger) for stagger in range(3))
    sets = (state, flow, next_flow, planes(c.tracers), planes(c.tracers))
    zonal = model.wind.profile(grid)[window[0]] if isinstance(model.wind, ZonalWind) else 0 * y
    periodic = [model.basin.periodic_x] * 2 + [model.basin.periodic_y] * 2
    flow_rule = mirrors = viscous_rule(model.basin, grid)
    flow_layers = 2 if c.biharmonic_viscosity else 1
    if method.high_order:
        flow_rule, flow_layers = cubic_rule(model.basin, grid), GHOSTS
    has_coasts = c.masked or c.biharmonic_viscosity > 0
    coasts = coast_planes(model, grid, window, c.high_order and c.masked) if has_coasts else ()
    state_rule = hyperbolic_rule(method.walls)
    arrays = L.Arrays(
        planes=sets,
        amounts=planes(c.tracers),
        mass_flux=planes(2 if c.tracers else 0),
        water=planes(len(coasts)),
        stress=planes(2 * c.has_stress),
        extra=planes(2 * c.has_extra),
        tracer_sources=planes(c.tracers * c.has_tracer_sources),
        tracer_rates=np.array([(t.diffusivity, t.decay) for t in model.tracers], float).reshape(
            -1, 2
        ),
        coriolis=np.array(model.coriolis.at(y), float),
        wind_profile=np.array(zonal, float),
        sides=np.where(periodic, L.PERIODIC, L.WALL),
        ghost_layers=np.array([2, flow_layers, flow_layers, 2, 2]),
        ghost_weights=np.array([state_rule, flow_rule, flow_rule, state_rule, state_rule, mirrors]),
    )
    if has_coasts:
        with_ghosts(arrays.water)[...] = coasts
    for m, tracer in enumerate(model.tracers[: c.tracers]):
        if tracer.source is not None:
            source = grid.sample(f"the source of {tracer.name}", tracer.source)
            arrays.tracer_sources[m] = (source * model.basin.water(grid))[window]
    return arrays


def row_bytes(arrays: L.Arrays) -> int:
    """The memory that a step touches for each row of the patch."""
    shape = arrays.planes[L.STATE].shape[1:]
    optional = (arrays.mass_flux, arrays.water, arrays.stress, arrays.extra, arrays.tracer_sources)
    every = (*arrays.planes, arrays.amounts, *optional)
    return sum(len(planes) * planes.strides[1] for planes in every if planes.shape[1:] == shape)
