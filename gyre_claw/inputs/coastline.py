"""Which cells a mask's pixels make water, and which of those cells share a face."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..grid import Array, Grid
from ..units import KM
from .averaging import CellWeights

Water = NDArray[np.bool_]


def coast_on(grid: Grid, average: bool, remove_lakes: bool) -> tuple[Water, list[str]]:
    """The water that a grid's mask gives, and what was done to it, in words."""
    water, changes = grid.mask_at(grid.x, grid.y), []
    if average:
        shares = CellWeights.by_area(grid.mask.edges, grid).mean(np.asarray(grid.mask))
        water = shares > 0.5 - 1e-9
        changes.append("a cell is water if half of it is")
    if remove_lakes and water.any():
        water, change = _without_lakes(water, grid)
        changes.append(change)
    return water, changes


def _without_lakes(water: Water, grid: Grid) -> tuple[Water, str]:
    differences, _ = differences_across_faces(water, grid)
    count, bodies = connected_components(differences.T @ differences, directed=False)
    sea = water.copy()
    sea[water] = bodies == np.bincount(bodies).argmax()
    if count == 1:
        return sea, "no lakes to fill"
    cells = int((water & ~sea).sum())
    area = cells * grid.dx * grid.dy / KM**2
    return sea, f"{counted(cells, 'cell')} filled in {counted(count - 1, 'lake')}, {area:.6g} km2"


def differences_across_faces(water: Water, grid: Grid) -> tuple[sparse.csr_array, Array]:
    """The (face, cell) matrix of differences between cells of water, and each face's spacing."""
    numbers = np.where(water, np.cumsum(water).reshape(water.shape) - 1, -1)
    pairs, spacings = [], []
    for lines, spacing, is_periodic in zip(
        (numbers.T, numbers), (grid.dx, grid.dy), grid.periodic, strict=True
    ):
        lines = np.vstack([lines, lines[:1]]) if is_periodic else lines
        both = np.stack([lines[:-1].ravel(), lines[1:].ravel()])
        pairs.append(both[:, both.min(axis=0) >= 0])
        spacings.append(np.full(pairs[-1].shape[1], spacing))
    (behind, ahead), cells = np.hstack(pairs), sparse.eye_array(int(water.sum()), format="csr")
    return cells[ahead] - cells[behind], np.concatenate(spacings)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
