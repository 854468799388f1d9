"""The slopes of a field at the cell centres, from its values in the water alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Grid
from .physics import Model


def gradient(field: Array, model: Model, grid: Grid, wet: Any = True) -> tuple[Array, Array]:
    """The slopes along x and y, to second order, from only the water cells that are `wet`."""
    basin, water = model.basin, model.basin.water(grid) & wet
    along_x = _derivative(field.T, water.T, grid.dx, basin.periodic_x).T
    return along_x, _derivative(field, water, grid.dy, basin.periodic_y)


def _derivative(values: Array, water: NDArray[np.bool_], spacing: float, periodic: bool) -> Array:
    """Along the first axis: centred in open water, and one-sided beside a wall or a coast."""
    count, widths = len(values), ((2, 2), (0, 0))

    def shifted(array: Any) -> dict[int, Any]:
        padded = np.pad(array, widths, "wrap") if periodic else np.pad(array, widths)
        return {k: padded[2 + k : 2 + k + count] for k in range(-2, 3)}

    f, wet = shifted(values), shifted(water)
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
