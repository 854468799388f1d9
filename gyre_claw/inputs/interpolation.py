"""Linear interpolation from a file's points to the centres of a grid's cells."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Grid
from .axes import Axis, Placed, place, require_cover
from .variables import FileVariable


class Interpolant(NamedTuple):
    """Linear interpolation along one axis, from just those of the file's points that it needs."""

    indices: NDArray[np.intp]  # In the file.
    points: Array
    before: NDArray[np.intp]  # For each cell, which of those points lies before it.
    after: NDArray[np.intp]
    weights: Array  # Of the point after.

    def apply(self, values: Array, clipped: bool) -> Array:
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


class Interpolation:
    """From the points of one variable to the cells of a grid."""

    def __init__(
        self, variable: FileVariable, axes: dict[str, Axis], grid: Grid, may_stretch: bool
    ) -> None:
        self._grid, self._variable = grid, variable
        interpolants, self.notes = [], []
        for way, centres in (("y", grid.y), ("x", grid.x)):
            placed = place(variable, axes.get(way), way, grid.size, grid.corner, may_stretch)
            require_cover(variable, placed, way, centres)
            interpolants.append(interpolant(placed, centres))
            self.notes += [placed.note] if placed.note else []
        self._rows, self._columns = interpolants
        self.indices = {"y": self._rows.indices, "x": self._columns.indices}
        self._in_water = grid.is_open_water(self._columns.points, self._rows.points)

    def _apply(self, values: Array, clipped: bool = False) -> Array:
        return self._columns.apply(self._rows.apply(values, clipped), clipped)

    def __call__(self, values: NDArray[Any], when: str = "") -> Array:
        """The cells' values, from those at `indices`. Beside a coast, land's gaps are left out."""
        values = np.asarray(values, float)
        result, gaps = self._apply(values), np.isnan(values)
        if not gaps.any():
            return result
        known = self._apply(1.0 * ~gaps, clipped=True)
        spoilt = (self._apply(1.0 * (gaps & self._in_water), clipped=True) > 1e-9) | (known < 1e-9)
        refuse_gaps(self._variable, self._grid, spoilt, when)
        nearby = self._apply(np.nan_to_num(values), clipped=True) / np.maximum(known, 1e-9)
        return np.where(np.isnan(result), nearby, result)


def refuse_gaps(
    variable: FileVariable, grid: Grid, spoilt: NDArray[np.bool_], when: str = ""
) -> None:
    """Only on land may a cell be `spoilt` by a gap."""
    if (spoilt := spoilt & grid.water).any():
        raise variable.error(
            f"has a gap (a missing value) in the water{when}, near {grid.place_of(spoilt)}. "
            "Fill it, or give a mask in which that is land"
        )
