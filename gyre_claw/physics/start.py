"""Initial states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .grid import Array, Field, Grid, as_floats
from .model import Model


@dataclass(frozen=True)
class InitialState:
    """Depth and velocity, each a number, a (y, x) array or a function of (x, y).

    By default the layer is level and at rest.
    """

    h: Field | None = None
    u: Field = 0.0
    v: Field = 0.0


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
        state[k] = grid.sample(f"the initial {tracer.name}", tracer.initial)
        if not model.colour:
            state[k] *= state[0]
    if model.basin.mask is not None:
        state[0, ~water] = model.layer.depth
        state[1:, ~water] = 0.0
    if not np.isfinite(state).all():
        raise InputError("the initial state has NaN or infinite values")
    if state[0].min() <= 0:
        raise InputError(f"the initial depth must be positive, but falls to {state[0].min():g} m")
    return state


def _fill_from_fields(state: Array, model: Model, grid: Grid, initial: InitialState) -> int:
    state[0] = grid.sample("the initial h", model.layer.depth if initial.h is None else initial.h)
    np.multiply(state[0], grid.sample("the initial u", initial.u), out=state[1])
    np.multiply(state[0], grid.sample("the initial v", initial.v), out=state[2])
    return 3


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
