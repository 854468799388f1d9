"""An experiment, which is all that decides a run's results, and the state that it starts from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require_count, require_instance, require_positive
from .floats import Floats
from .grid import Array, Field, Grid, as_floats
from .gridded.fields import as_field
from .physics import Model
from .schemes import Classic, Scheme


@dataclass(frozen=True)
class InitialState:
    """Depth and velocity, each a number, a (y, x) array, a function of (x, y) or a NetCDF file.

    By default the layer is level and at rest.
    """

    h: Field | None = None
    u: Field = 0.0
    v: Field = 0.0

    def __post_init__(self) -> None:
        for name in "huv":
            object.__setattr__(self, name, as_field(getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A run from t = 0 to `until`, in metres and seconds. Threads and folders are no part of it.

    There is a frame `every` year by default, and one at the end. The time series has a sample
    every `series_every`. Without `dt`, a safe step that divides these times is chosen. The run
    begins at rest, from `initial`, or from a frame of the run in the folder `start_from`, which
    is its last frame unless `start_frame` gives another.
    """

    model: Model
    scheme: Scheme = Classic()
    dx: float
    dy: float | None = None
    dt: float | None = None
    until: float
    every: float | None = None
    series_every: float | None = None
    initial: InitialState | Array | None = None
    start_from: str | Path | None = None
    start_frame: int | None = None
    floats: Floats | None = None

    def __post_init__(self) -> None:
        require_instance("model", self.model, Model)
        require_instance("scheme", self.scheme, Scheme)
        require_positive("until", self.until)
        for name in ("dt", "every", "series_every"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        if self.start_frame is not None:
            require_count("start_frame", self.start_frame, least=0)
        if self.floats is not None:
            require_instance("floats", self.floats, Floats)

    @property
    def grid(self) -> Grid:
        return self.model.basin.grid(self.dx, self.dy)

    def starting_at(self, state: Array) -> "Experiment":
        """The same experiment, with this state in place of whatever it was to begin from."""
        return replace(self, initial=state, start_from=None, start_frame=None)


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
