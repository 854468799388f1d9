"""The report of water that a sink has asked of a layer which had none to give."""

import warnings

import numpy as np

from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..units import format_place


class UnpaidSinks:
    """It warns once some cell owes more than a dry cell holds, and again at each tenfold rise."""

    def __init__(self, model: Model, grid: Grid, window: Window, depths: Array) -> None:
        self._grid, self._window, self._depths = grid, window, depths
        self._dry, self._reported = model.layer.dry_depths[:, None, None], 0.0

    def report(self) -> None:
        depths, grid = self._depths, self._grid
        volume = float(depths.sum()) * grid.dx * grid.dy
        if volume > 10 * self._reported and (depths > self._dry).any():
            layer, j, i = np.unravel_index(depths.argmax(), depths.shape)
            place = format_place(grid.x[self._window[1]][i], grid.y[self._window[0]][j])
            self._reported = volume
            warnings.warn(
                f"a sink has so far asked for {volume:.3g} m³ of water that was not there, most of "
                f"all from layer {layer} at {place}. If another layer was given that water, it is "
                "new water. Let the sink fade as its layer thins",
                stacklevel=2,
            )
