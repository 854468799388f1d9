"""The dimensions, coordinates and attributes that all our Datasets share."""

import math
from collections.abc import Container, Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..grid import DEGREE, EARTH_RADIUS, Array, Corner, Grid, middle_latitude
from .derived import free_name

MODEL_TIME = {"units": "s", "long_name": "model time"}
_LAYER = {
    "standard_name": "model_level_number",
    "long_name": "layer, counted from 0 at the top",
    "units": "1",
    "axis": "Z",
    "positive": "down",
}
_WAYS = {"x": "east", "y": "north"}
GEOGRAPHIC = {
    way: {"standard_name": name, "long_name": name, "units": f"degrees_{_WAYS[way]}"}
    for way, name in (("x", "longitude"), ("y", "latitude"))
}


def place_attributes(grid: Grid) -> dict[str, dict[str, str]]:
    """Those of its x and its y."""
    units, noun = ("degrees", "angle") if grid.radius else ("m", "distance")
    return {way: {"units": units, "long_name": f"{noun} {word}"} for way, word in _WAYS.items()}


def in_degrees(grid: Grid, way: str, along: Array) -> Array:
    """The longitudes of some x, or the latitudes of some y. The basin must have a place."""
    assert grid.corner is not None
    if grid.radius:
        return along
    # As files are placed: on the map that is true at mid-basin.
    if way == "y":
        return grid.corner.latitude + along / DEGREE
    middle = math.radians(middle_latitude(grid.corner, grid.size["y"]))
    return grid.corner.longitude + along / (DEGREE * math.cos(middle))


def geographic(grid: Grid, places: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """CF's longitude and latitude for this x and y, if the basin has a place."""
    return {
        cf["long_name"]: xr.Variable(places[way].dims, in_degrees(grid, way, places[way].data), cf)
        for way, cf in GEOGRAPHIC.items()
        if grid.corner
    }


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


def grid_coordinates(grid: Grid, layers: int = 1, taken: Container[str] = ()) -> dict[str, object]:
    """A basin that has a place on Earth gets some more, whose names give way to those `taken`."""
    own = {
        way: xr.Variable(way, getattr(grid, way), attributes | {"axis": way.upper()})
        for way, attributes in reversed(place_attributes(grid).items())
    }
    if more := geographic(grid, own):
        area = {"standard_name": "cell_area", "long_name": "area of the cell", "units": "m2"}
        more["cell_area"] = xr.Variable(("y", "x"), grid.areas * np.ones(grid.shape), area)
    return (
        layer_coordinates(layers) | own | {free_name(n, taken, "grid"): v for n, v in more.items()}
    )


def on_grid(data: xr.Dataset, grid: Grid, layers: int = 1) -> xr.Dataset:
    """With its coordinates, and with each map pointing to any areas as CF asks."""
    data = data.assign_coords(grid_coordinates(grid, layers, set(map(str, data))))
    for area in data.coords.values():
        if area.attrs.get("standard_name") == "cell_area":
            for each in (each for each in data.values() if {"y", "x"} <= set(each.dims)):
                each.attrs["cell_measures"] = f"area: {area.name}"
    return data


def grid_in(data: xr.Dataset) -> Grid:
    """The cells of a whole Dataset of ours. A sphere is taken to be the Earth."""
    x, y = data.x.values, data.y.values
    if data.x.attrs.get("units") not in ("m", "degrees") or min(x.size, y.size) < 2:
        raise InputError("this needs the whole basin, with x and y in metres or in degrees")
    steps = float(np.ptp(x) / (x.size - 1)), float(np.ptp(y) / (y.size - 1))
    corner = Corner(float(x[0] - steps[0] / 2), float(y[0] - steps[1] / 2), EARTH_RADIUS)
    return Grid(x.size, y.size, *steps, corner if data.x.units == "degrees" else None)


def face_coordinates(grid: Grid) -> dict[str, object]:
    """With the attributes by which xgcm finds how they lie among the cells."""
    found: dict[str, object] = {}
    lines = zip(grid.origin, (grid.x_step, grid.y_step), (grid.nx, grid.ny), strict=True)
    for (way, own), (start, step, cells) in zip(place_attributes(grid).items(), lines, strict=True):
        words = {"long_name": f"{own['long_name']} of each face", "axis": way.upper()}
        attributes = own | words | {"c_grid_axis_shift": -0.5}
        found[f"{way}_face"] = f"{way}_face", start + step * np.arange(cells + 1), attributes
    return found


def water_variable(water: ArrayLike) -> xr.Variable:
    return labelled(("y", "x"), np.array(water), "", "cell holds water")
