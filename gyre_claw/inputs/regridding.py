"""Where a file's points lie in the basin, and how their values are put on a grid's cells."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from ..grid import DEGREE, Array, Corner, Grid, middle_latitude
from ..units import KM, LENGTH, format_degrees, format_length
from .variables import BACKWARDS, FileVariable, Indices, Values

_SLIVER = 1e-9  # A smaller share of a cell is round-off.
_VALUES_AT_ONCE = 4_000_000


class Placed(NamedTuple):
    """A file's points along x or y, from west to east or from south to north."""

    order: Indices  # In the file.
    points: Array  # From the basin's corner, in its own coordinates.
    edges: Array  # Of the cells about them.
    note: str = ""  # Any assumption that was made.
    corner: float | None = None  # Its coordinate, if the points are degrees on a sphere.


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
        placed = _in_order(points, sign * degree, coordinate)
        return _on_sphere(placed, way, corner) if corner.radius else placed
    if corner and corner.radius:
        if may_stretch and not coordinate.units and _is_numbering(values):
            return _stretched(values, extent)
        raise coordinate.error("must be in degrees for a SphericalBasin, and say so in its `units`")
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


def _on_sphere(placed: Placed, way: str, corner: Corner) -> Placed:
    """Longitudes that go round the world are repeated on both sides, so a band has no seam."""
    (order, points, edges, *_), usual = placed, np.ptp(placed.edges) / len(placed.points)
    if way == "x" and np.ptp(edges) > 360 - usual / 2:
        is_new = np.diff(points, append=points[0] + 360) > 1e-2 * usual  # Some files overlap.
        order, points = np.tile(order[is_new], 3), (points[is_new] + [[-360], [0], [360]]).ravel()
        edges = _edges_between(points)
    return Placed(order, points, edges, corner=corner["xy".index(way)])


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
    """Offsets, and that of a degree. A plane is the equirectangular map, true at mid-basin."""
    scale = 1.0 if corner.radius else DEGREE
    if way == "y":
        return (degrees - corner.latitude) * scale, scale
    scale *= 1.0 if corner.radius else math.cos(math.radians(middle_latitude(corner, size["y"])))
    middle = corner.longitude + size["x"] / 2 / scale
    return (_unwrapped(degrees, middle) - corner.longitude) * scale, scale


def require_cover(
    variable: FileVariable, placed: Placed, way: str, wanted: Array, reach: float = 0
) -> None:
    """Refuse a file whose cells do not hold the wanted points, nor come within `reach` of them."""
    points, edges = placed.points, placed.edges
    if len(points) == 1:
        return
    slack = 1e-3 * np.diff(points)[[0, -1]]
    low = min(edges[0] - slack[0], points[0] - reach)
    high = max(edges[-1] + slack[1], points[-1] + reach)
    if wanted[0] < low or wanted[-1] > high:
        ends = np.array([points[0], points[-1], 0, wanted[0] + wanted[-1]])
        first, last, start, end = (
            map(format_length, ends)
            if placed.corner is None
            else map(format_degrees, ends + placed.corner)
        )
        raise variable.error(
            f"does not cover the basin: its {way} runs from {first} to {last}, but the basin's "
            f"from {start} to {end}. Check its coordinates and their `units`"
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


class Interpolant(NamedTuple):
    """Linear interpolation along one axis, from just those of the file's points that it needs."""

    indices: Indices  # In the file.
    points: Array
    before: Indices  # For each cell, which of those points lies before it.
    after: Indices
    weights: Array  # Of the point after.

    def apply(self, values: Array, clipped: bool = True) -> Array:
        """Interpolate along the first axis, and return the transpose."""
        low, high = values[self.before], values[self.after]
        weights = np.clip(self.weights, 0, 1) if clipped else self.weights
        return (low + weights[:, None] * (high - low)).T


def interpolant(placed: Placed, centres: Array) -> Interpolant:
    points, last = placed.points, len(placed.points) - 1
    before = np.clip(np.searchsorted(points, centres, "right") - 1, 0, max(last - 1, 0))
    after = np.minimum(before + 1, last)
    weights = (centres - points[before]) / (points[after] - points[before] if last else np.inf)
    nearest = np.where(weights > 0.5, after, before)
    # A cell that lies on a point takes its value alone, even if coordinates are rounded to float32.
    offsets = abs(centres - points[nearest]) / (centres[1] - centres[0])
    on_point = offsets <= (1e-3 if offsets.max() <= 1e-3 else 1e-9)
    before, after = np.where(on_point, nearest, [before, after])
    used, (before, after) = np.unique([before, after], return_inverse=True)
    return Interpolant(placed.order[used], points[used], before, after, weights)


class CellWeights(NamedTuple):
    """Sparse (cell, point) matrices. The weights of each cell add up to 1."""

    rows: sparse.csr_array
    columns: sparse.csr_array

    @classmethod
    def by_area(cls, edges: tuple[Array, Array], grid: Grid) -> "CellWeights":
        """For pixels with these edges, which run from wall to wall."""
        return cls(_overlaps(edges[0], grid.ny, grid), _overlaps(edges[1], grid.nx))

    def mean(self, values: Values | NDArray[np.bool_]) -> Array:
        # In strips, so that a large file is never held whole in double precision.
        strips = np.array_split(values, 1 + values.size // _VALUES_AT_ONCE)
        return self.rows @ np.concatenate([strip @ self.columns.T for strip in strips])

    def mean_where(self, values: Values, counted: NDArray[np.bool_]) -> Array:
        """Over just the points that are `counted`. It is NaN in a cell that has none."""
        share = self.mean(counted)
        return self.mean(np.where(counted, values, 0)) / np.where(share > 0, share, np.nan)


def _overlaps(edges: Array, count: int, rows_of: Grid | None = None) -> sparse.csr_array:
    """The share of each of `count` equal cells that each pixel covers, by area if they are rows."""
    edges = edges * (count / edges[-1])  # In cells.
    cuts = np.union1d(edges, np.arange(count + 1))
    is_real = np.diff(cuts) > _SLIVER
    shares, middles = np.diff(cuts)[is_real], ((cuts[1:] + cuts[:-1]) / 2)[is_real]
    places = middles.astype(int), np.searchsorted(edges, middles) - 1
    if rows_of and rows_of.radius:
        shares = np.diff(rows_of.area_south_of(cuts / count))[is_real]
        shares /= np.bincount(places[0], shares)[places[0]]
    return sparse.csr_array((shares, places), shape=(count, len(edges) - 1))


def _is_finer(placed: Placed, centres: Array) -> bool:
    """Whether some of the file's points in the basin are closer together than the cells."""
    is_inside = (placed.points[1:] > 0) & (placed.points[:-1] < centres[0] + centres[-1])
    return bool((np.diff(placed.points)[is_inside] < 0.999 * (centres[1] - centres[0])).any())


class Regridding:
    """It interpolates. With `average`, it takes means along any axis on which the file is finer."""

    def __init__(
        self, variable: FileVariable, grid: Grid, average: bool = False, may_stretch: bool = False
    ) -> None:
        self._grid, self._what = grid, f"{variable.what}: {variable.name}"
        self.indices: dict[str, Indices] = {}  # Of the points that are needed.
        self.points: dict[str, Array] = {}
        self.notes, self._lines, self._shares = [], {}, {}
        for way, centres in zip("yx", grid.offsets[::-1], strict=True):
            placed = place(variable, way, grid.size, grid.corner, may_stretch)
            self.notes.append(placed.note)
            if average and _is_finer(placed, centres):
                self.indices[way], edges = cells_within(variable, placed, way, grid.size[way])
                self.points[way] = (edges[1:] + edges[:-1]) / 2
                self._shares[way] = _overlaps(edges, len(centres), grid if way == "y" else None)
            else:
                require_cover(variable, placed, way, centres)
                self._lines[way] = line = interpolant(placed, centres)
                self.indices[way], self.points[way] = line.indices, line.points
        if average:
            unchanged = "not averaged, since it is no finer than the grid"
            self.notes.append("averaged over each cell" if self._shares else unchanged)

    def __call__(self, values: Values, when: str = "") -> Array:
        """The cells' values, from those at `indices`. Beside a coast, land's gaps are left out."""
        return self._averaged(values) if self._shares else self._interpolated(values, when)

    def _interpolated(self, values: Values, when: str) -> Array:
        def spread(points: Values | NDArray[np.bool_], clipped: bool = True) -> Array:
            rows = self._lines["y"].apply(np.asarray(points, float), clipped)
            return self._lines["x"].apply(rows, clipped)

        result, gaps = spread(values, clipped=False), np.isnan(values)
        if not gaps.any():
            return result
        known, in_water = spread(~gaps), spread(gaps & self._grid.is_open_water(**self.points))
        self._refuse_gaps((in_water > _SLIVER) | (known < _SLIVER), when)
        nearby = spread(np.nan_to_num(values)) / np.maximum(known, _SLIVER)
        return np.where(np.isnan(result), nearby, result)

    def _averaged(self, values: Values) -> Array:
        shares = self._shares | {
            way: sparse.csr_array(line.apply(np.eye(len(line.points))).T)
            for way, line in self._lines.items()
        }
        grid, weights, known = self._grid, CellWeights(shares["y"], shares["x"]), ~np.isnan(values)
        means = weights.mean_where(values, known)
        if not known.all():
            in_water = weights.mean(~known & grid.is_open_water(**self.points)) > 0
            self._refuse_gaps(in_water | np.isnan(means))
        if grid.mask is None:
            return means
        wet = weights.mean_where(values, known & grid.mask_at(**self.points))
        return np.where(np.isnan(wet), means, wet)  # A finer mask has water between the points.

    def _refuse_gaps(self, spoilt: NDArray[np.bool_], when: str = "") -> None:
        """Only on land may a cell be `spoilt` by a gap."""
        if (spoilt := spoilt & self._grid.water).any():
            raise InputError(
                f"{self._what} has a gap (a missing value) in the water{when}, near "
                f"{self._grid.place_of(spoilt)}. Fill it, or give a mask in which that is land"
            )
