"""Which of a variable's dimensions are x, y and time, and where its points lie in the basin."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grid import DEGREE, Array, Corner, middle_latitude
from ..units import KM, LENGTH, format_length
from .variables import FileVariable

# For files with no CF attributes: the usual names of coordinates, and then of dimensions.
_NAMES = {
    "t": r"t|.*time|days?|hours?|months?|seconds?|dayofyear",
    "x": r"x[ct]?|(nav_|geo|[tu]_?)?lon(g|gitude)?(_\w+)?|easting",
    "y": r"y[ct]?|(nav_|geo|[tu]_?)?lat(itude)?(_\w+)?|northing",
}
_DIMENSIONS = {
    "t": r"n?t|.*time.*|day.?|dayofyear|hour.?|month.?|second.?",
    "x": r"x.*|n?[xi]|n?lon.*|east.*|projection_x.*",
    "y": r"y(?!ear).*|n?[yj]|n?lat.*|north.*|eta.*|projection_y.*",
}
# Degrees west or south. In "degrees" itself, the s is a plural.
_BACKWARDS = r"(?i:deg\w*?[ _]?(w|west|south|[ _]s))|deg[a-z]*S"
_CF_AXES = {"T": "t", "X": "x", "longitude": "x", "Y": "y", "latitude": "y"}


class Axis(NamedTuple):
    dimension: str
    size: int
    coordinates: list[FileVariable]  # All that could give its positions, the likeliest first.


class Placed(NamedTuple):
    """A file's points along x or y, from west to east or from south to north."""

    order: NDArray[np.intp]  # Their indices in the file.
    points: Array  # In metres from the basin's corner.
    edges: Array  # Of the cells about them.
    note: str = ""  # Any assumption that was made.


def _cf_axis(variable: FileVariable) -> str | None:
    from cf_xarray.criteria import coordinate_criteria

    if " since " in variable.units.lower():
        return "t"
    if re.fullmatch(_BACKWARDS, variable.units):
        return "x" if "w" in variable.units.lower() else "y"
    for key, axis in _CF_AXES.items():
        for attribute, values in coordinate_criteria[key].items():
            if variable.says(attribute) in [value.lower() for value in values]:
                return axis
    return None


def _named_axis(name: str, patterns: dict[str, str]) -> str | None:
    return next((axis for axis, p in patterns.items() if re.fullmatch(p, name.lower())), None)


def _axis_of(coordinate: FileVariable) -> str | None:
    is_own = coordinate.stored.dims == (coordinate.name,)
    return _cf_axis(coordinate) or _named_axis(coordinate.name, _DIMENSIONS if is_own else _NAMES)


def is_coordinate(variable: FileVariable) -> bool:
    axis = _axis_of(variable)
    is_field = axis == "t" and variable.stored.ndim > 1  # Such as a temperature named t.
    return variable.name in variable.dataset.dims or (axis is not None and not is_field)


def find_axes(variable: FileVariable) -> dict[str, Axis]:
    """Its axes by the names t, y and x. A dimension of one point is left out."""
    sizes = {str(name): size for name, size in variable.stored.sizes.items() if size != 1}
    others = (
        FileVariable(variable.what, variable.dataset, str(n)) for n in variable.dataset.variables
    )
    along = {c: {*c.stored.dims} - {d for d, n in c.stored.sizes.items() if n == 1} for c in others}
    listed = str(variable.attrs.get("coordinates", "")).split()
    found = [
        c for c, dims in along.items() if dims and dims <= {*sizes} and c.name != variable.name
    ]
    found.sort(key=lambda c: (c.name not in sizes, c.name not in listed, len(along[c])))
    found = [c for c in found if c.name in sizes or is_coordinate(c)]
    axes = {}
    for name, size in sizes.items():
        clues = (_axis_of(c) for c in found if along[c] == {name})
        axis = next(filter(None, clues), None) or _named_axis(name, _DIMENSIONS)
        own = [c for c in found if name in along[c] and (c.name == name or _axis_of(c) == axis)]
        axes[axis or "?"] = Axis(name, size, own)
    if "?" in axes or len(axes) < len(sizes) or 0 in sizes.values():
        raise variable.error(
            f"has the dimensions {dict(variable.stored.sizes)}, whose axes cannot be told. Name "
            "them x, y and time, or give each an `axis` attribute, and keep one point of any other"
        )
    return axes


def positions(axis: Axis, coordinate: FileVariable) -> Array | None:
    """A coordinate's values along an axis, or None if they also vary across it."""
    values = coordinate.read().astype(float)
    values = np.moveaxis(values, coordinate.stored.dims.index(axis.dimension), 0)
    values = values.reshape(axis.size, -1)
    if not np.isfinite(values).all():
        raise coordinate.error("is a coordinate, but has gaps")
    line: Array = values[:, 0]
    if np.ptp(values, axis=1).max() > 1e-3 * np.ptp(line) / axis.size:
        return None
    if len(np.unique(line)) < len(line):
        raise coordinate.error("is a coordinate, but repeats a value")
    return line


def _is_geographic(coordinate: FileVariable) -> bool:
    if coordinate.units:
        return coordinate.units.lower().startswith("deg")
    is_named = coordinate.is_called(r"(nav_|geo|[tu]_?)?(lon|lat).*")
    return is_named and not (abs(coordinate.read()) > 720).any()


def place(
    variable: FileVariable,
    axis: Axis | None,
    way: str,
    size: dict[str, float],
    corner: Corner | None,
    may_stretch: bool,
) -> Placed:
    """Place an axis along `way`, "x" or "y", in a basin of this `size`.

    With `may_stretch`, points that have no place in metres are spread over the whole basin.
    """
    extent = size[way]
    if axis is None or not axis.coordinates:
        return _stretched(np.arange(axis.size if axis else 1.0), extent)
    # Degrees are preferred in a basin that has a place on Earth, and metres in any other.
    coordinate = min(axis.coordinates, key=lambda c: _unsuitability(c, axis, corner is not None))
    values, geographic = positions(axis, coordinate), _is_geographic(coordinate)
    sign = -1 if geographic and re.fullmatch(_BACKWARDS, coordinate.units) else 1
    values = None if values is None else sign * values
    stretch_note = f"{coordinate.name} is spread over the basin"
    if geographic and corner is None:
        if not may_stretch:
            raise coordinate.error(
                "is in degrees. Give the basin's south-west corner with Basin(longitude=, "
                "latitude=), or give x and y in m or km"
            )
        if values is None:
            return _stretched(np.arange(axis.size), extent, stretch_note)
        return _stretched(_unwrapped(values) if way == "x" else values, extent, stretch_note)
    if values is None or (corner and coordinate.is_called("grid_l.*|rlon|rlat")):
        raise variable.error(
            f"lies on a curved or rotated grid, by {coordinate.name}: interpolate it to even "
            "longitudes and latitudes first"
        )
    if geographic and corner is not None:
        points, degree = _projected(values, way, size, corner)
        return _in_order(points, sign * degree, axis, coordinate)
    unit, note = coordinate.size_in(LENGTH, "in m or km from the corner, or in degrees"), ""
    if may_stretch and not coordinate.units and not _reaches_both_walls(values, extent):
        if _is_numbering(values):
            return _stretched(values, extent)
        for size_of_unit, name in ((KM, "km"), (extent, "shares of the basin")):
            if _reaches_both_walls(values * size_of_unit, extent):
                unit, note = size_of_unit, f"{coordinate.name} is taken to be in {name}"
    points = values * unit
    if (
        may_stretch
        and abs(points.min() + points.max()) < 1e-6 * extent
        and _reaches_both_walls(points + extent / 2, extent)
    ):
        points, note = points + extent / 2, f"{coordinate.name} is taken to be from mid-basin"
    return _in_order(points, unit, axis, coordinate)._replace(note=note)


def _unsuitability(coordinate: FileVariable, axis: Axis, wants_degrees: bool) -> tuple[bool, bool]:
    is_numbering = coordinate.stored.ndim == 1 and _is_numbering(coordinate.read())
    geographic = _is_geographic(coordinate)
    return is_numbering and not (geographic or coordinate.units), geographic != wants_degrees


def _is_numbering(values: NDArray[Any]) -> bool:
    ordered = np.sort(values)
    return ordered[0] in (0, 0.5, 1) and bool((np.diff(ordered) == 1).all())


def _reaches_both_walls(points: Array, extent: float) -> bool:
    spacing = 1.001 * np.ptp(points) / (len(points) - 1)
    return bool(abs(points.min()) <= spacing and abs(points.max() - extent) <= spacing)


def _edges_between(points: Array) -> Array:
    middles = (points[1:] + points[:-1]) / 2
    return np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]


def _stretched(values: NDArray[Any], extent: float, note: str = "") -> Placed:
    points, order = np.unique(values.astype(float), return_index=True)
    edges = _edges_between(points) if len(points) > 1 else points + [-1, 1]
    scale = extent / np.ptp(edges)
    return Placed(order, (points - edges[0]) * scale, (edges - edges[0]) * scale, note)


def _in_order(points: Array, scale: float, axis: Axis, coordinate: FileVariable) -> Placed:
    """`scale` is the metres in one of the coordinate's units."""
    points, order = np.unique(points, return_index=True)  # 0° and 360° are one point.
    edges, name = _edges_between(points), str(coordinate.attrs.get("bounds"))
    if name in coordinate.dataset.variables and coordinate.stored.ndim == 1:
        bounds = FileVariable(coordinate.what, coordinate.dataset, name).read()
        if bounds.shape == (axis.size, 2):
            reach = np.sort(scale * (bounds - coordinate.read()[:, None]))[order]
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
) -> tuple[NDArray[np.intp], Array]:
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


def read_points(
    variable: FileVariable, axes: dict[str, Axis], **chosen: NDArray[np.intp]
) -> NDArray[Any]:
    """The values at the chosen indices along t, y and x, as a (t, y, x) array."""
    for way, indices in chosen.items():
        # The library reads scattered indices one by one, so read ranges: two, if they wrap.
        if (
            way == "x"
            and len(breaks := np.flatnonzero(abs(np.diff(indices)) > 1 + np.ptp(indices) // 2)) == 1
        ):
            halves = np.split(indices, breaks + 1)
            return np.concatenate(
                [read_points(variable, axes, **chosen | {"x": h}) for h in halves], 2
            )
    ranges = {name: slice(0, 1) for name in variable.stored.dims}
    ranges |= {
        axes[w].dimension: slice(i.min(), i.max() + 1) for w, i in chosen.items() if w in axes
    }
    wanted = [variable.stored.dims.index(axes[way].dimension) for way in "tyx" if way in axes]
    values = np.moveaxis(variable.read(**ranges), wanted, range(len(wanted)))
    values = values.reshape([np.ptp(chosen[way]) + 1 if way in axes else 1 for way in "tyx"])
    return values[np.ix_(*(chosen[way] - chosen[way].min() for way in "tyx"))]
