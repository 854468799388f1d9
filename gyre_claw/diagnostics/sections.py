"""The transport through a section, which follows the faces between two corners of the grid."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..grid import Array, Grid
from ..model.experiment import Section

if TYPE_CHECKING:  # A run starts without it.
    import xarray as xr


def on_faces(sides: Array) -> tuple[Array, Array]:
    """From a (layer, side, y, x) array, what crosses each face along x and each along y.

    The sides are east, north, west and south.
    """
    east, north, west, south = sides.swapaxes(0, 1)[:4]
    return np.dstack([west[..., :1], east]), np.hstack([south[:, :1], north])


def through(section: Section, grid: Grid, along_x: Array, along_y: Array) -> Array:
    """What crosses it from left to right, given what crosses the faces as (..., y, x) arrays."""
    corners = section.corners(grid)
    (j, i), (last_j, last_i) = sorted(corners)  # The same staircase serves both ways.
    rise, run, east = last_j - j, abs(last_i - i), np.sign(last_i - i)
    up, across = np.arange(rise), np.arange(run)
    columns = i + east * (((2 * up + 1) * run + rise) // max(2 * rise, 1))
    rows = j + ((2 * across + 1) * rise + run - 1) // max(2 * run, 1)
    total: Array = along_x[..., j + up, columns].sum(axis=-1)
    total = total - east * along_y[..., rows, i + east * across - (east < 0)].sum(axis=-1)
    return total if corners[0] <= corners[1] else -total


def transport_across(
    data: "xr.Dataset", start: Sequence[float | str], end: Sequence[float | str]
) -> "xr.DataArray":
    """The volume that crossed a section in a second, in m³/s, for each window and each layer.

    It is positive to the right of one who goes from `start` to `end`. So it is eastward through a
    section that runs north. Each end is taken to the nearest corner of a cell.

    Args:
        data: The Dataset of `open_means`, or some of its times or layers, or a mean of those.
        start: One end's (x, y), in metres or as text with a unit, such as "200 km". On a sphere it
            is a longitude and a latitude in degrees.
        end: The same for the other end.
    """
    import xarray as xr

    from .labels import grid_in

    if not isinstance(data, xr.Dataset) or not {"transport_x", "transport_y"} <= set(data):
        lacks = getattr(data, "attrs", {}).get("lacks")
        raise InputError(
            f"this run lacks {lacks}"
            if lacks
            else "transport_across takes the Dataset of open_means, from a run with average_every: "
            "only that holds the water that crossed each face"
        )
    grid, faces = grid_in(data), (data.x_face.size, data.y_face.size)
    is_whole = np.allclose(grid.origin, [data.x_face[0], data.y_face[0]])
    if not is_whole or faces != (grid.nx + 1, grid.ny + 1):
        raise InputError("transport_across needs the whole basin")
    if any(np.shape(place) != (2,) for place in (start, end)):
        raise InputError(f"start and end must each be a pair (x, y), not {start!r} and {end!r}")
    section = Section("section", *zip(start, end, strict=True))  # type: ignore[arg-type]
    found: xr.DataArray = xr.apply_ufunc(
        lambda *faces: through(section, grid, *faces),
        data.transport_x.compute(),
        data.transport_y.compute(),
        input_core_dims=[("y", "x_face"), ("y_face", "x")],
        keep_attrs=False,
    )
    return found.rename("transport").assign_attrs(units="m3 s-1", long_name="transport")
