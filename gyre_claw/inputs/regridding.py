"""From a file's points to a grid's cells, by linear interpolation or by averaging."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from ..grid import Array, Grid
from .axes import Placed, cells_within, place, require_cover
from .variables import FileVariable, Indices, Values

_SLIVER = 1e-9  # A smaller share of a cell is round-off.
_VALUES_AT_ONCE = 4_000_000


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
        return cls(_overlaps(edges[0], grid.ny), _overlaps(edges[1], grid.nx))

    def mean(self, values: Values | NDArray[np.bool_]) -> Array:
        # In strips, so that a large file is never held whole in double precision.
        strips = np.array_split(values, 1 + values.size // _VALUES_AT_ONCE)
        return self.rows @ np.concatenate([strip @ self.columns.T for strip in strips])

    def mean_where(self, values: Values, counted: NDArray[np.bool_]) -> Array:
        """Over just the points that are `counted`. It is NaN in a cell that has none."""
        share = self.mean(counted)
        return self.mean(np.where(counted, values, 0)) / np.where(share > 0, share, np.nan)


def _overlaps(edges: Array, count: int) -> sparse.csr_array:
    """The share of each of `count` equal cells that each pixel covers."""
    edges = edges * (count / edges[-1])  # In cells.
    cuts = np.union1d(edges, np.arange(count + 1))
    is_real = np.diff(cuts) > _SLIVER
    shares, middles = np.diff(cuts)[is_real], ((cuts[1:] + cuts[:-1]) / 2)[is_real]
    places = middles.astype(int), np.searchsorted(edges, middles) - 1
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
        for way, centres in (("y", grid.y), ("x", grid.x)):
            placed = place(variable, way, grid.size, grid.corner, may_stretch)
            self.notes.append(placed.note)
            if average and _is_finer(placed, centres):
                self.indices[way], edges = cells_within(variable, placed, way, grid.size[way])
                self.points[way] = (edges[1:] + edges[:-1]) / 2
                self._shares[way] = _overlaps(edges, len(centres))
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
