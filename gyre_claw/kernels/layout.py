"""What the kernels are given: arrays, constants, and the columns of a program."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.memory import Planes

# The sets of planes that a phase can read or write. STATE holds (h, hu, hv), the FLOW sets hold
# (h, u, v), and the TRACER sets hold concentrations.
STATE, FLOW, NEXT_FLOW, TRACER, NEXT_TRACER = range(5)
NOTHING = -1
H, U, V = range(3)
# One more set of ghost weights: the mirror images that meet the slip condition to second order.
MIRROR = 5

# The coast planes. WIDE and TILT have one for each axis; only low-dissipation has more than WATER.
WATER, NEAR_LAND, WIDE, TILT = 0, 1, 2, 4

WEST, EAST, SOUTH, NORTH = range(4)
# What lies beyond a side. Python fills the ghost cells of a GIVEN side between phases.
WALL, PERIODIC, GIVEN = range(3)

# A program has a row for each phase, with these columns.
KIND, SOURCE, TARGET, DT, TIME, WIND = range(6)

# The kinds of phase.
(
    FILL,
    TO_FLOW,
    TO_STATE,
    CHECK,
    SWEEP,
    PREDICT,
    CORRECT,
    ACCELERATION,
    STAGE,
    LAST_STAGE,
    CONCENTRATIONS,
    EDGE_VELOCITIES,
    FIRST_X,
    FIRST_Y,
    SECOND_X,
    SECOND_Y,
) = range(16)
PHASES_WITH_SOURCES = (PREDICT, CORRECT, ACCELERATION, STAGE, LAST_STAGE)


class Arrays(NamedTuple):
    """One patch of the grid. An array that the model does not need is a small dummy."""

    planes: tuple[Planes, Planes, Planes, Planes, Planes]
    amounts: Planes  # The tracers as a state holds them.
    mass_flux: Planes
    water: Planes  # The coast planes.
    stress: Planes  # A wind that is not zonal.
    extra: Planes  # The user's acceleration.
    tracer_sources: Planes
    tracer_rates: NDArray[np.float64]  # [tracer, (diffusivity, decay)]
    coriolis: NDArray[np.float64]  # [row]
    wind_profile: NDArray[np.float64]  # [row]
    sides: NDArray[np.int64]  # [side]
    ghost_layers: NDArray[np.int64]  # [set]
    ghost_weights: NDArray[np.float64]  # [set, side, component, ghost, interior cell]


class Constants(NamedTuple):
    gravity: float
    dx: float
    dy: float
    depth: float
    density: float
    viscosity: float
    biharmonic_viscosity: float
    linear_drag: float
    quadratic_drag: float
    courant_limit: float
    limiter: int
    tracers: int
    masked: bool
    colour: bool
    high_order: bool
    wind_over_local_depth: bool
    has_stress: bool
    has_extra: bool
    has_tracer_sources: bool
