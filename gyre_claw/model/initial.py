"""The state that a run starts from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, require_instance
from .derived import gradient
from .grid import Array, Field, Grid, as_floats
from .gridded.fields import as_field
from .physics import Model
from .readable import readable


@readable
@dataclass(frozen=True)
class InitialState:
    """Depth and velocity, each a number, a (y, x) array, a function of (x, y) or a NetCDF file.

    By default the layer is level and at rest. With `geostrophic`, the flow that balances the slope
    of h is added to u and v.
    """

    h: Field | None = None
    u: Field = 0.0
    v: Field = 0.0
    geostrophic: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        require_instance("geostrophic", self.geostrophic, bool)
        for name in "huv":
            object.__setattr__(self, name, as_field(getattr(self, name)))


def initial_state(model: Model, grid: Grid, initial: InitialState | Array | None = None) -> Array:
    """A new, checked (component, y, x) array of h, hu, hv and the tracers.

    `initial` may be such an array already. Tracers that it lacks start from their own `initial`.
    """
    state = np.empty((model.components, *grid.shape))
    water = model.basin.water(grid)
    if initial is None or isinstance(initial, InitialState):
        given = _fill_from_fields(state, model, grid, initial or InitialState())
    else:
        given = _fill_from_array(state, initial)
    for k, tracer in enumerate(model.tracers[given - 3 :], start=given):
        state[k] = grid.sample(f"the initial {tracer.name}", tracer.initial, "initial")
        if not model.colour:
            state[k] *= state[0]
    if model.basin.mask is not None:
        state[0, ~water] = model.layer.depth
        state[1:, ~water] = 0.0
    for component in state:
        grid.sample("the initial state", component)  # It refuses a gap, and says where.
    if state[0].min() <= 0:
        raise InputError(f"the initial depth must be positive, but falls to {state[0].min():g} m")
    return state


def _fill_from_fields(state: Array, model: Model, grid: Grid, initial: InitialState) -> int:
    state[0] = grid.sample(
        "the initial h", model.layer.depth if initial.h is None else initial.h, "h"
    )
    np.multiply(state[0], grid.sample("the initial u", initial.u, "u"), out=state[1])
    np.multiply(state[0], grid.sample("the initial v", initial.v, "v"), out=state[2])
    if initial.geostrophic:
        pressure = model.layer.reduced_gravity * state[0]
        state[1:3] += state[0] * geostrophic_flow(pressure, model, grid)
    return 3


def geostrophic_flow(pressure: Array, model: Model, grid: Grid) -> Array:
    """The (u, v) whose Coriolis force balances a pressure over density, such as g h."""
    f = model.coriolis.at(grid.y)[:, None]
    if f.min() <= 0 <= f.max():
        raise InputError("geostrophic balance needs a Coriolis parameter that is nowhere zero")
    eastward, northward = gradient(pressure, model, grid)
    return np.array([-northward / f, eastward / f])


def _fill_from_array(state: Array, initial: Any) -> int:
    try:
        array = as_floats(initial)
    except (TypeError, ValueError):
        raise InputError("the initial state must be an InitialState or an array") from None
    if array.shape[1:] != state.shape[1:] or not 3 <= len(array) <= len(state):
        raise InputError(
            f"the initial state has shape {array.shape}, "
            f"but the model's (component, y, x) is {state.shape}"
        )
    state[: len(array)] = array
    return len(array)
