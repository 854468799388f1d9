"""A model on one patch of the grid, as the arrays and constants that the kernels take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.limiters import MC
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.planes import GHOSTS, Planes, new_planes, with_ghosts

from ...model.grid import Array, Grid, Window
from ...model.physics import Model
from ...model.schemes import Traits
from ...model.winds import ZonalWind
from ..sources import Coefficients, Forcing, Switches, coefficients_of, is_plain, switches_of
from ..walls import (
    Coasts,
    coast_planes,
    coast_rules,
    cubic_rule,
    hyperbolic_rule,
    is_masked,
    viscous_rule,
)

# The sets of planes that a phase can read or write. STATE holds (h, hu, hv), the FLOW sets hold
# (h, u, v), and the TRACER sets hold concentrations.
STATE, FLOW, NEXT_FLOW, TRACER, NEXT_TRACER = range(5)
NOTHING = -1

# What lies beyond a side. Python fills the ghost cells of a GIVEN side between phases.
WALL, PERIODIC, GIVEN = range(3)


class Arrays(NamedTuple):
    """One patch of the grid. An array that the model does not need is a small dummy."""

    planes: tuple[Planes, Planes, Planes, Planes, Planes]
    amounts: Planes  # The tracers as a state holds them.
    mass_flux: Planes
    coasts: Coasts
    stress: Planes  # A wind that is not zonal.
    tendency: Planes  # What the user's callback returned.
    tracer_sources: Planes
    tracer_rates: NDArray[np.float64]  # [tracer, (diffusivity, decay)]
    coriolis: NDArray[np.float64]  # [row]
    wind_profile: NDArray[np.float64]  # [row]
    sides: NDArray[np.int64]  # [side]
    ghost_layers: NDArray[np.int64]  # [set]
    ghost_weights: NDArray[np.float64]  # [set, side, component, ghost, interior cell]


class Constants(NamedTuple):
    """Plain floats throughout: an int or a NumPy scalar would compile the kernels anew."""

    dx: float
    dy: float
    gravity: float
    coefficients: Coefficients
    switches: Switches
    courant_limit: float
    diagonal: bool  # Whether that limit is over both axes together.
    limiter: int
    tracers: int
    masked: bool
    plain: bool  # Whether the loops that have no options will do.
    colour: bool
    fourth_order: bool
    has_tracer_sources: bool


def new_constants(model: Model, grid: Grid, traits: Traits) -> Constants:
    switches, masked = switches_of(model), is_masked(model, grid, traits.cubic_ghosts)
    return Constants(
        dx=float(grid.dx),
        dy=float(grid.dy),
        gravity=float(model.layer.reduced_gravity),
        coefficients=coefficients_of(model),
        switches=switches,
        courant_limit=traits.limits.courant,
        diagonal=traits.limits.diagonal,
        limiter=MC,
        tracers=len(model.tracers) if traits.runs_in_engine else 0,
        masked=masked,
        plain=is_plain(switches) and not masked,
        colour=model.colour,
        fourth_order=traits.cubic_ghosts,
        has_tracer_sources=any(tracer.source is not None for tracer in model.tracers),
    )


def new_arrays(model: Model, grid: Grid, window: Window, traits: Traits, rule: Array) -> Arrays:
    """`rule` fills the ghost cells of the state."""
    c = new_constants(model, grid, traits)
    y, x = grid.y[window[0]], grid.x[window[1]]

    def planes(count: int) -> Planes:
        return new_planes(count, len(y), len(x)) if count else new_planes(1, 2, 2)

    # Ones keep the unused lanes beyond each row away from slow or invalid arithmetic.
    state, flow, next_flow = (new_planes(3, len(y), len(x), 1.0, stagger) for stagger in range(3))
    zonal = model.wind.profile(grid)[window[0]] if isinstance(model.wind, ZonalWind) else 0 * y
    periodic = [model.basin.periodic_x] * 2 + [model.basin.periodic_y] * 2
    flow_rule, flow_layers = viscous_rule(model.basin, grid), 1 + c.switches.biharmonic_viscosity
    if traits.cubic_ghosts:
        flow_rule, flow_layers = cubic_rule(model.basin, grid), GHOSTS
    has_coasts = c.masked or c.switches.biharmonic_viscosity
    land = coast_planes(model, grid, window, traits.cubic_ghosts and c.masked) if has_coasts else ()
    tracer_rates = [(tracer.diffusivity, tracer.decay) for tracer in model.tracers]
    arrays = Arrays(
        planes=(state, flow, next_flow, planes(c.tracers), planes(c.tracers)),
        amounts=planes(c.tracers),
        mass_flux=planes(2 if c.tracers else 0),
        coasts=Coasts(planes(len(land)), *coast_rules(model.basin, grid)),
        stress=planes(2 * c.switches.stress_field),
        tendency=planes(2 * (model.tendency is not None)),
        tracer_sources=planes(c.tracers * c.has_tracer_sources),
        tracer_rates=np.array(tracer_rates, float).reshape(-1, 2),
        coriolis=np.array(model.coriolis.at(y), float),
        wind_profile=np.array(zonal, float),
        sides=np.where(periodic, PERIODIC, WALL),
        ghost_layers=np.array([2, flow_layers, flow_layers, 2, 2]),
        ghost_weights=np.array([rule, flow_rule, flow_rule, hyperbolic_rule(), hyperbolic_rule()]),
    )
    if has_coasts:
        with_ghosts(arrays.coasts.planes)[...] = land
    if c.has_tracer_sources:
        arrays.tracer_sources[...] = [source[window] for source in model.tracer_sources(grid)]
    return arrays


def row_bytes(a: Arrays) -> int:
    """The memory that a step touches for each row of the patch."""
    shape = a.planes[STATE].shape[1:]
    optional = (a.amounts, a.mass_flux, a.coasts.planes, a.stress, a.tendency, a.tracer_sources)
    every = (*a.planes, *optional)
    return sum(len(planes) * planes.strides[1] for planes in every if planes.shape[1:] == shape)


@inlined
def row_forcing(a: Arrays, wind_amplitude: float, j: int) -> Forcing:
    return Forcing(a.coriolis[j], wind_amplitude * a.wind_profile[j], a.stress, a.tendency)
