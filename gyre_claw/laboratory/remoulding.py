"""Carrying a flow over to a model that has another depth or other coasts."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from ..diagnostics.derived import per_depth
from ..errors import InputError
from ..grid import Array, Grid
from ..model.initial import initial_state
from ..model.physics import Model

# The flow is calmed over about this many cells around a new coast. A current that met it at full
# speed would throw up a bore.
_CALMED_CELLS = 6.0


def remoulded(state: Array, old: Model, new: Model, grid: Grid) -> Array:
    """A new state with the same velocities, concentrations and departures of h from rest."""
    was_water, water = old.basin.water(grid), new.basin.water(grid)
    h = old.by_layer(state)[:, 0]
    departures, flow_kept = h - old.rest_depths(grid), np.ones(grid.shape)
    if (changed := water != was_water).any():
        flow_kept = -np.expm1(-((distance_transform_edt(~changed) / _CALMED_CELLS) ** 2))
        departures = np.array([_eased(each, was_water, flow_kept) for each in departures])
        if not new.layer.outcrops:  # Otherwise each stroke would change the mean depth.
            before = (h - old.rest_depths(grid))[:, was_water].mean(axis=1)
            departures += (before - departures[:, water].mean(axis=1))[:, None, None]
    new_h = np.maximum(new.rest_depths(grid) + departures, 0.0)
    if not new.layer.outcrops and (gone := (new_h == 0).any(axis=0) & water).any():
        raise InputError(
            f"the flow would leave the layer with no thickness at {grid.place_of(gone)}. "
            "Pause and reset first"
        )
    result, growth = state.copy(), per_depth(new_h, h)
    layers = new.by_layer(result)
    layers[:, 0] = new_h
    layers[:, 1:] *= (flow_kept * growth)[:, None]
    for k, tracer in enumerate(() if new.colour else new.tracers, start=new.first_tracer):
        result[k] *= growth[tracer.layer]
    return initial_state(new, new.basin.own(grid), result)


def continued(values: Array, known: NDArray[np.bool_]) -> Array:
    """Each cell takes the value of the nearest one that is known."""
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def _eased(values: Array, known: NDArray[np.bool_], kept: Array) -> Array:
    """Continued over the land, and smoothed wherever less than all is `kept`."""
    filled = continued(values, known)
    return kept * filled + (1 - kept) * gaussian_filter(filled, _CALMED_CELLS, mode="nearest")
