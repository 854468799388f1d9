"""The dimensions, coordinates and attributes that all our Datasets share."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..grid import Array, Grid

MODEL_TIME = {"units": "s", "long_name": "model time"}
_LAYER = {
    "standard_name": "model_level_number",
    "long_name": "layer, counted from 0 at the top",
    "units": "1",
    "axis": "Z",
    "positive": "down",
}
DISTANCES = {"x": "distance east", "y": "distance north"}


def labelled(
    dimensions: str | Sequence[Hashable], values: ArrayLike, units: str, long_name: str
) -> xr.Variable:
    """A variable with no `units` has mixed ones, or none."""
    return xr.Variable(
        dimensions, values, ({"units": units} if units else {}) | {"long_name": long_name}
    )


def in_layers(values: Array, *leading: str) -> tuple[tuple[str, ...], Array]:
    """The dimensions and the values of a (..., layer, y, x) array. One layer has no such axis."""
    if values.shape[-3] > 1:
        return (*leading, "layer", "y", "x"), values
    return (*leading, "y", "x"), values[..., 0, :, :]


def layer_coordinates(count: int) -> dict[str, object]:
    """A single layer has none."""
    return {"layer": ("layer", np.arange(count, dtype=np.int32), _LAYER)} if count > 1 else {}


def grid_coordinates(grid: Grid, layers: int = 1) -> dict[str, object]:
    return layer_coordinates(layers) | {
        name: (name, values, {"units": "m", "long_name": DISTANCES[name], "axis": name.upper()})
        for name, values in (("y", grid.y), ("x", grid.x))
    }


def face_coordinates(grid: Grid) -> dict[str, object]:
    """With the attributes by which xgcm finds how they lie among the cells."""
    staggered = {"units": "m", "c_grid_axis_shift": -0.5}
    return {
        f"{name}_face": (
            f"{name}_face",
            spacing * np.arange(cells + 1),
            staggered | {"long_name": f"{DISTANCES[name]} of each face", "axis": name.upper()},
        )
        for name, cells, spacing in (("y", grid.ny, grid.dy), ("x", grid.nx, grid.dx))
    }


def water_variable(water: ArrayLike) -> xr.Variable:
    return labelled(("y", "x"), np.array(water), "", "cell holds water")
