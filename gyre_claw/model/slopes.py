"""The slopes of a field at the cell centres, from its values in the water alone."""

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Grid
from .physics import Model

Mask = NDArray[np.bool_]


def gradient(
    field: Array, model: Model, grid: Grid, wet: Mask | bool = True
) -> tuple[Array, Array]:
    """The slopes along x and y, to second order, from only the water cells that are `wet`."""
    basin, water = model.basin, model.basin.water(grid) & wet
    along_x = _derivative(field.T, water.T, grid.dx, basin.periodic_x).T
    return along_x, _derivative(field, water, grid.dy, basin.periodic_y)


def extended(field: Array, model: Model, grid: Grid, wet: Mask) -> Array:
    """A field in the water that is `wet`, its mean in the cells beside that, and zero elsewhere."""
    basin, known = model.basin, model.basin.water(grid) & wet

    def around(values: Array) -> Array:
        rows, columns = _shifted(values, basin.periodic_y), _shifted(values.T, basin.periodic_x)
        return rows[-1] + rows[1] + (columns[-1] + columns[1]).T

    return np.where(
        known, field, around(known * field) / np.maximum(around(known.astype(float)), 1)
    )


def _shifted(array: NDArray, periodic: bool) -> dict[int, NDArray]:
    """Moved by up to two cells along the first axis. It is zero beyond a wall."""
    padded = np.pad(array, ((2, 2), (0, 0)), "wrap" if periodic else "constant")
    return {k: padded[2 + k : 2 + k + len(array)] for k in range(-2, 3)}


def _derivative(values: Array, water: Mask, spacing: float, periodic: bool) -> Array:
    """Along the first axis: centred in open water, and one-sided beside a wall or a coast."""
    f, wet = _shifted(values, periodic), _shifted(water, periodic)
    stencils = (
        (~wet[0], 0.0),
        (wet[-1] & wet[1], 0.5 * (f[1] - f[-1])),
        (wet[1] & wet[2], 2 * f[1] - 1.5 * f[0] - 0.5 * f[2]),
        (wet[-1] & wet[-2], 1.5 * f[0] - 2 * f[-1] + 0.5 * f[-2]),
        (wet[1], f[1] - f[0]),
        (wet[-1], f[0] - f[-1]),
    )
    slopes: Array = np.select(*zip(*stencils, strict=True))
    return slopes / spacing
