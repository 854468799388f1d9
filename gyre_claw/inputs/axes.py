"""Where a variable's points lie in the basin."""

import math
import re
from typing import NamedTuple

import numpy as np

from ..grid import DEGREE, Array, Corner, middle_latitude
from ..units import KM, LENGTH, format_length
from .variables import BACKWARDS, FileVariable, Indices


class Placed(NamedTuple):
    """A file's points along x or y, from west to east or from south to north."""

    order: Indices  # In the file.
    points: Array  # In metres from the basin's corner.
    edges: Array  # Of the cells about them.
    note: str = ""  # Any assumption that was made.


def place(
    variable: FileVariable,
    way: str,
    size: dict[str, float],
    corner: Corner | None,
    may_stretch: bool,
) -> Placed:
    """Place a variable along `way`, "x" or "y", in a basin of this `size`.

    With `may_stretch`, points that have no place in metres are spread over the whole basin.
    """
    extent, name = size[way], variable.dimensions.get(way, "")
    numbers = np.arange(variable.count(way), dtype=float)
    own = [c for c in variable.coordinates if name in c.sizes and (c.name == name or c.axis == way)]
    if not own:
        return _stretched(numbers, extent)
    # Degrees are preferred in a basin that has a place on Earth, and metres in any other.
    coordinate = min(own, key=lambda c: _unsuitability(c, corner is not None))
    geographic = _is_geographic(coordinate)
    sign = -1 if re.fullmatch(BACKWARDS, coordinate.units) else 1
    values = _line(coordinate, name, sign)
    if geographic and corner is None:
        if not may_stretch:
            raise coordinate.error(
                "is in degrees. Give the basin's south-west corner with Basin(longitude=, "
                "latitude=), or give x and y in m or km"
            )
        values = numbers if values is None else _unwrapped(values) if way == "x" else values
        return _stretched(values, extent, f"{coordinate.name} is spread over the basin")
    if values is None or (corner and coordinate.is_called("grid_l.*|rlon|rlat")):
        raise variable.error(
            f"lies on a curved or rotated grid, by {coordinate.name}: interpolate it to even "
            "longitudes and latitudes first"
        )
    if geographic and corner is not None:
        points, degree = _projected(values, way, size, corner)
        return _in_order(points, sign * degree, coordinate)
    unit, note = coordinate.size_in(LENGTH, "in m or km from the corner, or in degrees"), ""
    if may_stretch and not coordinate.units and not _reaches_both_walls(values, extent):
        if _is_numbering(values):
            return _stretched(values, extent)
        for size_of_unit, noun in ((KM, "km"), (extent, "shares of the basin")):
            if _reaches_both_walls(values * size_of_unit, extent):
                unit, note = size_of_unit, f"{coordinate.name} is taken to be in {noun}"
    points = values * unit
    is_centred = abs(points.min() + points.max()) < 1e-6 * extent
    if may_stretch and is_centred and _reaches_both_walls(points + extent / 2, extent):
        points, note = points + extent / 2, f"{coordinate.name} is taken to be from mid-basin"
    return _in_order(points, unit, coordinate)._replace(note=note)


def _line(coordinate: FileVariable, dimension: str, sign: int) -> Array | None:
    """A coordinate's values along a dimension, or None if they also vary across it."""
    values = np.moveaxis(sign * coordinate.positions, coordinate.stored.dims.index(dimension), 0)
    values = values.reshape(len(values), -1)
    if not np.isfinite(values).all():
        raise coordinate.error("is a coordinate, but has gaps")
    line: Array = values[:, 0]
    if np.ptp(values, axis=1).max() > 1e-3 * np.ptp(line) / len(line):
        return None
    if len(np.unique(line)) < len(line):
        raise coordinate.error("is a coordinate, but repeats a value")
    return line


def _is_geographic(coordinate: FileVariable) -> bool:
    if coordinate.units:
        return coordinate.units.lower().startswith("deg")
    is_named = coordinate.is_called(r"(nav_|geo|[tu]_?)?(lon|lat).*")
    return is_named and not (abs(coordinate.positions) > 720).any()


def _unsuitability(coordinate: FileVariable, wants_degrees: bool) -> tuple[bool, bool]:
    is_numbering = coordinate.stored.ndim == 1 and _is_numbering(coordinate.positions)
    geographic = _is_geographic(coordinate)
    return is_numbering and not (geographic or coordinate.units), geographic != wants_degrees


def _is_numbering(values: Array) -> bool:
    ordered = np.sort(values)
    return ordered[0] in (0, 0.5, 1) and bool((np.diff(ordered) == 1).all())


def _reaches_both_walls(points: Array, extent: float) -> bool:
    spacing = 1.001 * np.ptp(points) / (len(points) - 1)
    return bool(abs(points.min()) <= spacing and abs(points.max() - extent) <= spacing)


def _edges_between(points: Array) -> Array:
    middles = (points[1:] + points[:-1]) / 2
    return np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]


def _stretched(values: Array, extent: float, note: str = "") -> Placed:
    points, order = np.unique(values, return_index=True)
    edges = _edges_between(points) if len(points) > 1 else points + [-1, 1]
    scale = extent / np.ptp(edges)
    return Placed(order, (points - edges[0]) * scale, (edges - edges[0]) * scale, note)


def _in_order(points: Array, scale: float, coordinate: FileVariable) -> Placed:
    """`scale` is the metres in one of the coordinate's units."""
    points, order = np.unique(points, return_index=True)  # 0° and 360° are one point.
    edges, name = _edges_between(points), str(coordinate.attrs.get("bounds"))
    if name in coordinate.dataset.variables and coordinate.stored.ndim == 1:
        bounds = FileVariable(coordinate.what, coordinate.dataset, name).positions
        if bounds.shape == (coordinate.stored.size, 2):
            reach = np.sort(scale * (bounds - coordinate.positions[:, None]))[order]
            stated = np.r_[points + reach[:, 0], points[-1] + reach[-1, 1]]
            edges = stated if (np.diff(stated) > 0).all() else edges
    return Placed(order, points, edges)


def _unwrapped(longitudes: Array, middle: float | None = None) -> Array:
    """The same longitudes with no jump between neighbours, and as near to `middle` as can be."""
    circle = np.unique(longitudes % 360)
    gaps = np.diff(circle, append=circle[0] + 360)
    if gaps.max() <= 1.01 * np.sort(gaps)[-2:][0]:  # They go round the world.
        return longitudes if middle is None else (longitudes - middle + 180) % 360 + middle - 180
    cut = circle[gaps.argmax()] + gaps.max() / 2
    joined: Array = (longitudes - cut) % 360 + cut
    centre = (joined.min() + joined.max()) / 2
    return joined if middle is None else joined + 360 * round((middle - centre) / 360)


def _projected(
    degrees: Array, way: str, size: dict[str, float], corner: Corner
) -> tuple[Array, float]:
    """Metres on the equirectangular map that is true at mid-basin, and the metres in a degree."""
    if way == "y":
        return (degrees - corner.latitude) * DEGREE, DEGREE
    scale = DEGREE * math.cos(math.radians(middle_latitude(corner, size["y"])))
    middle = corner.longitude + size["x"] / 2 / scale
    return (_unwrapped(degrees, middle) - corner.longitude) * scale, scale


def require_cover(
    variable: FileVariable, placed: Placed, way: str, wanted: Array, reach: float = 0
) -> None:
    """Refuse a file whose cells do not hold the wanted points, nor come within `reach` metres."""
    points, edges = placed.points, placed.edges
    if len(points) == 1:
        return
    slack = 1e-3 * np.diff(points)[[0, -1]]
    low, high = (
        min(edges[0] - slack[0], points[0] - reach),
        max(edges[-1] + slack[1], points[-1] + reach),
    )
    if wanted[0] < low or wanted[-1] > high:
        raise variable.error(
            f"does not cover the basin: its {way} runs from {format_length(points[0])} to "
            f"{format_length(points[-1])}, but the basin's from 0 to "
            f"{format_length(wanted[0] + wanted[-1])}. Check its coordinates and their `units`"
        )


def cells_within(
    variable: FileVariable, placed: Placed, way: str, extent: float
) -> tuple[Indices, Array]:
    """The file's cells that lie in the basin, and their edges."""
    # The outermost points may be a little way in, as a grid's centres are.
    spacing = np.ptp(placed.edges) / len(placed.points)
    require_cover(variable, placed, way, np.array([0, extent]), reach=1.05 * spacing)
    edges, slack = placed.edges, 1e-3 * np.diff(placed.edges).min()
    even = np.linspace(0, extent, len(edges))
    # Cells that tile the basin are often labelled by their lower or their upper edges.
    if any(abs(placed.points - labels).max() < slack for labels in (even[:-1], even[1:])):
        return placed.order, even
    inside = np.flatnonzero((edges[1:] > slack) & (edges[:-1] < extent - slack))
    edges = np.r_[0, edges[inside[1:]], extent]
    even = np.linspace(0, extent, len(edges))
    return placed.order[inside], even if abs(edges - even).max() < slack else edges
