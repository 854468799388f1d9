"""The means of a file's values over the cells of a coarser grid."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..grid import Array, Grid
from .axes import Axis, Placed, cells_within, place, require_cover
from .interpolation import interpolant, refuse_gaps
from .variables import FileVariable

_SLIVER = 1e-9  # A smaller share of a cell is round-off.
_VALUES_AT_ONCE = 4_000_000


class CellWeights(NamedTuple):
    """Sparse (cell, point) matrices. The weights of each cell add up to 1."""

    rows: Any
    columns: Any

    @classmethod
    def by_area(cls, edges: tuple[Array, Array], grid: Grid) -> "CellWeights":
        """For pixels with these edges, which run from wall to wall."""
        return cls(_overlaps(edges[0], grid.ny), _overlaps(edges[1], grid.nx))

    def mean(self, values: NDArray[Any]) -> Array:
        # In strips, so that a large file is never held whole in double precision.
        strips = np.array_split(values, 1 + values.size // _VALUES_AT_ONCE)
        return self.rows @ np.concatenate([strip @ self.columns.T for strip in strips])

    def mean_where(self, values: NDArray[Any], counted: NDArray[np.bool_]) -> Array:
        """Over just the points that are `counted`. It is NaN in a cell that has none."""
        share = self.mean(counted)
        return self.mean(np.where(counted, values, 0)) / np.where(share > 0, share, np.nan)


def _overlaps(edges: Array, count: int) -> Any:
    """The share of each of `count` equal cells that each pixel covers."""
    edges = edges * (count / edges[-1])  # In cells.
    cuts = np.union1d(edges, np.arange(count + 1))
    is_real = np.diff(cuts) > _SLIVER
    shares, middles = np.diff(cuts)[is_real], ((cuts[1:] + cuts[:-1]) / 2)[is_real]
    places = middles.astype(int), np.searchsorted(edges, middles) - 1
    return sparse.csr_array((shares, places), shape=(count, len(edges) - 1))


def _is_finer_along(placed: Placed, centres: Array) -> bool:
    """Whether some of the file's points in the basin are closer together than the cells."""
    is_inside = (placed.points[1:] > 0) & (placed.points[:-1] < centres[0] + centres[-1])
    return bool((np.diff(placed.points)[is_inside] < 0.999 * (centres[1] - centres[0])).any())


def is_finer(variable: FileVariable, axes: dict[str, Axis], grid: Grid, may_stretch: bool) -> bool:
    return any(
        _is_finer_along(
            place(variable, axes.get(way), way, grid.size, grid.corner, may_stretch), at
        )
        for way, at in (("y", grid.y), ("x", grid.x))
    )


class Averaging:
    """From the points of one variable to their means over the water in each cell.

    Along an axis on which the file is no finer than the grid, it is interpolated.
    """

    def __init__(
        self, variable: FileVariable, axes: dict[str, Axis], grid: Grid, may_stretch: bool
    ) -> None:
        self._variable, self._grid = variable, grid
        self.indices: dict[str, NDArray[np.intp]] = {}
        self.notes, self._points, weights = ["averaged over each cell"], {}, []
        for way, centres in (("y", grid.y), ("x", grid.x)):
            placed = place(variable, axes.get(way), way, grid.size, grid.corner, may_stretch)
            self.notes += [placed.note] if placed.note else []
            if _is_finer_along(placed, centres):
                self.indices[way], edges = cells_within(variable, placed, way, grid.size[way])
                self._points[way] = (edges[1:] + edges[:-1]) / 2
                weights.append(_overlaps(edges, len(centres)))
            else:
                require_cover(variable, placed, way, centres)
                line = interpolant(placed, centres)
                self.indices[way], self._points[way] = line.indices, line.points
                weights.append(sparse.csr_array(line.apply(np.eye(len(line.points)), True).T))
        self._weights = CellWeights(*weights)

    def __call__(self, values: NDArray[Any]) -> Array:
        """The cells' values, from those at `indices`."""
        grid, weights, known = self._grid, self._weights, ~np.isnan(values)
        means = weights.mean_where(values, known)
        if not known.all():
            in_water = weights.mean(~known & grid.is_open_water(**self._points)) > 0
            refuse_gaps(self._variable, grid, in_water | np.isnan(means))
        if grid.mask is None:
            return means
        wet = weights.mean_where(values, known & grid.mask_at(**self._points))
        return np.where(np.isnan(wet), means, wet)  # A finer mask has water between the points.
