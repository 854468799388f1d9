"""States from whatever holds them: a run, a Dataset, one of PyClaw's frames, or an array."""

import json
import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..diagnostics.derived import free_name, variables
from ..diagnostics.labels import MODEL_TIME
from ..errors import InputError, require_instance
from ..grid import Array, Grid
from ..model.initial import initial_state
from ..model.physics import Model
from .record import Table
from .stored import Source, StoredRun, as_run, described_model

Place = tuple[int, ...]
HoldsStates: TypeAlias = Source | xr.Dataset | ArrayLike


class States(NamedTuple):
    model: Model
    grid: Grid
    description: Table | None  # The settings of the run that they came from.
    # It has their dimensions and coordinates, and each one's time in seconds, or NaN.
    times: xr.DataArray
    read: Callable[[Place], Array]


def state_of(frame: Any, model: Model | None = None) -> Array:
    """The (component, y, x) state in a frame, as `Stepper` and `initial=` take it.

    Args:
        frame: One of a run's Dataset, such as `open_run(folder).isel(time=-1)`, or one of a
            Controller's `frames`. A folder or a Controller gives its last. A Dataset that has
            further dimensions gives a state for each place along them.
        model: The frame's model, for a Dataset that has lost its attributes.
    """
    if hasattr(frame, "q") and not isinstance(frame, xr.Dataset):
        return np.array(np.swapaxes(frame.q, 1, 2), order="C")
    states = states_in(frame, model)
    if _is_run(frame):
        return states.read((-1,))
    each = np.array(list(map(states.read, np.ndindex(states.times.shape))))
    return each.reshape(states.times.shape + each.shape[1:])


def states_in(given: Any, model: Model | None) -> States:
    if model is not None:
        require_instance("model", model, Model)
    if isinstance(given, xr.Dataset):
        return _in_dataset(given, model)
    if _is_run(given):
        return _in_run(as_run(given), model)
    if model is None or np.ndim(given) not in (3, 4) or not np.size(given):
        raise InputError(
            "give a run's folder, its Controller or its Dataset, or else one (component, y, x) "
            "state or an ensemble, and its model"
        )
    states, grid = np.asarray(given), model.basin.grid_of(np.shape(given)[-2:])
    times = xr.DataArray(np.full(states.shape[:-3], np.nan), dims=["member"][: states.ndim - 3])
    return States(model, grid, None, times, lambda n: initial_state(model, grid, states[n]))


def _is_run(given: object) -> bool:
    return isinstance(given, str | os.PathLike) or hasattr(given, "frames")


def _in_run(run: StoredRun, model: Model | None) -> States:
    run.last_frame()  # It refuses a run that has none.
    (frames, seconds), model = zip(*run.frame_times().items(), strict=True), model or run.model
    times = xr.DataArray(np.array(seconds), {"time": ("time", np.array(seconds), MODEL_TIME)})
    grid = model.basin.grid_of(run.grid.shape)
    return States(model, grid, run.description, times, lambda n: run.read(frames[n[0]]))


def _in_dataset(data: xr.Dataset, given: Model | None) -> States:
    description = json.loads(data.attrs["parameters"]) if "parameters" in data.attrs else None
    model = given or _model_of(data, description)
    names = ["h", "hu", "hv", *(tracer.name for tracer in model.tracers)]
    if missing := [name for name in (*names, "x", "y") if name not in data.variables]:
        raise InputError(f"the Dataset lacks {', '.join(missing)}, which a state needs")
    grid = model.basin.grid_of((data.y.size, data.x.size))
    is_whole = np.allclose(data.x, grid.x) and np.allclose(data.y, grid.y)
    if not is_whole or data.sizes.get("layer", 1) != model.layer.count:
        raise InputError(
            "the Dataset must hold the whole basin in its own units, and all of its layers"
        )
    others = [name for name in data.h.dims if name not in ("layer", "y", "x")]
    coordinates = {n: c.variable for n, c in data.h.coords.items() if set(c.dims) <= set(others)}
    times = xr.DataArray(np.full([data.sizes[n] for n in others], np.nan), coordinates, others)
    clock = data.variables.get("seconds", data.variables.get("time"))
    if clock is not None and clock.dtype.kind in "fi":
        times = times.copy(data=clock.set_dims(times.sizes).values)

    def read(place: Place) -> Array:
        frame = data[names].isel(dict(zip(others, place, strict=True))).transpose(..., "y", "x")
        flow = np.stack([frame[name].values for name in names[:3]], axis=-3)
        flow = flow.reshape(-1, *grid.shape)
        amounts = [
            frame[each.name].values * (1.0 if model.colour else flow[3 * each.layer])
            for each in model.tracers
        ]
        return initial_state(model, grid, np.array([*flow, *amounts]))

    return States(model, grid, description, times, read)


def _model_of(data: xr.Dataset, description: Table | None) -> Model:
    if description is None or "water" not in data.variables:
        raise InputError("the Dataset has lost its `parameters` or its `water`: give its model")
    water = data.water.transpose("y", "x").values.astype(bool)
    model = described_model(description, water, None)
    if description["model"]["basin"].get("bottom") is None:
        return model
    # It has a prefix if a tracer has taken its name.
    names = (free_name("bottom", variables(model), prefix) for prefix in ("derived", "coarse"))
    if (name := next((each for each in names if each in data.variables), None)) is None:
        raise InputError("the Dataset has lost its `bottom`: give its model")
    return described_model(description, water, data[name].transpose("y", "x").values)
