"""A model on one patch of a grid, put in the form that the kernels take."""

from typing import NamedTuple

import numpy as np

from riemann_ext.memory import GHOSTS, Planes, new_planes, with_ghosts

from ..kernels import layout as L
from ..physics.basin import Basin
from ..physics.grid import Array, Grid
from ..physics.model import Model
from ..physics.winds import ZonalWind
from .walls import hyperbolic_rule, viscous_rule


class Method(NamedTuple):
    """What a scheme asks of the kernels."""

    courant_limit: float
    moves_tracers: bool = False
    limiter: int = 0
    walls: str = "conservative"
    high_order: bool = False


def _has_stress_field(model: Model) -> bool:
    return model.wind is not None and not isinstance(model.wind, ZonalWind)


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
        masked=model.basin.mask is not None,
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

    def planes(count: int, fill: float = 0.0) -> Planes:
        return new_planes(count, len(y), len(x), fill) if count else new_planes(1, 2, 2)

    # Ones keep the unused lanes beyond each row away from slow or invalid arithmetic.
    sets = (planes(3, 1.0), planes(3, 1.0), planes(3, 1.0), planes(c.tracers), planes(c.tracers))
    zonal = model.wind.profile(grid)[window[0]] if isinstance(model.wind, ZonalWind) else 0 * y
    periodic = [model.basin.periodic_x] * 2 + [model.basin.periodic_y] * 2
    flow_rule = viscous_rule(model.basin, grid)
    flow_layers = 2 if c.biharmonic_viscosity else 1
    state_rule = hyperbolic_rule(method.walls)
    arrays = L.Arrays(
        planes=sets,
        amounts=planes(c.tracers),
        mass_flux=planes(2 if c.tracers else 0),
        water=planes(1 if c.masked or c.biharmonic_viscosity else 0),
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
        ghost_weights=np.array([state_rule, flow_rule, flow_rule, state_rule, state_rule]),
    )
    if c.masked or c.biharmonic_viscosity:
        with_ghosts(arrays.water)[0] = _padded_water(model.basin, grid, window)
    for m, tracer in enumerate(model.tracers[: c.tracers]):
        if tracer.source is not None:
            source = grid.sample(f"the source of {tracer.name}", tracer.source)
            arrays.tracer_sources[m] = (source * model.basin.water(grid))[window]
    return arrays


def _padded_water(basin: Basin, grid: Grid, window: tuple[slice, slice]) -> Array:
    """The mask with ghost layers: land beyond a wall, and the far side beyond a periodic edge."""
    water = basin.water(grid)
    for axis, periodic in enumerate((basin.periodic_y, basin.periodic_x)):
        widths = [(GHOSTS, GHOSTS) if n == axis else (0, 0) for n in range(2)]
        water = np.pad(water, widths, "wrap") if periodic else np.pad(water, widths)
    rows, columns = (slice(part.start, part.stop + 2 * GHOSTS) for part in window)
    return water[rows, columns].astype(float)
