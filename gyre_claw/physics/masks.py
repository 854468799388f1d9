"""Land masks: true is water, and row 0 is the southernmost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .grid import Grid


def as_mask(source: Any) -> NDArray[np.bool_]:
    """A read-only boolean (y, x) array."""
    mask = np.array(source, dtype=bool)
    if mask.ndim != 2 or not mask.any():
        raise InputError("a mask must be a two-dimensional array with some water in it")
    mask.flags.writeable = False
    return mask


def resample_mask(mask: NDArray[np.bool_], grid: Grid) -> NDArray[np.bool_]:
    """The mask on the cells of a grid."""
    rows = ((np.arange(grid.ny) + 0.5) * mask.shape[0] / grid.ny).astype(int)
    columns = ((np.arange(grid.nx) + 0.5) * mask.shape[1] / grid.nx).astype(int)
    return mask[np.ix_(rows, columns)]
