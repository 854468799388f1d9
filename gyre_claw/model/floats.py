"""Which floats a run carries, and where they start."""

from collections.abc import Sequence
from dataclasses import KW_ONLY

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid, as_floats
from ..units import format_length
from .physics import Model
from .readable import counted, declared, from_zero, positive, settings

_MOST = 2**31 - 1  # floats.nc numbers them in 32 bits.


def _coordinates(name: str, values: object) -> Array:
    try:
        array = np.array(as_floats(values), order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in metres") from None
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"{name} must be one or more finite numbers")
    array.flags.writeable = False
    return array


@settings("the floats'")
class Floats:
    """Floats that drift with the flow. Give either a `count`, or both `x` and `y`.

    Args:
        count: How many to scatter over the water at random.
        seed: The seed that decides where those start.
        x: Each float's distance from the western edge at the start, in m.
        y: Each float's distance from the southern edge at the start, in m.
        every: The time between stored positions, in s. The time step must divide it. By default
            they are stored about once a day, and at each frame.
        layer: The layer that carries them, counted from 0 at the top.
    """

    count: int | None = counted(None, noun="the number of floats")
    seed: int = from_zero(0)
    x: NDArray | Sequence[float] | None = declared(_coordinates, None)
    y: NDArray | Sequence[float] | None = declared(_coordinates, None)
    every: float | None = positive(None, unit="s", noun="the time between float positions")
    _: KW_ONLY
    layer: int = from_zero(0)

    def __post_init__(self) -> None:
        given = (self.count is not None, self.x is not None, self.y is not None)
        if given == (True, False, False):
            if self.count and self.count > _MOST:
                raise InputError(f"the number of floats is limited to {_MOST:,}")
            return
        if given != (False, True, True):
            raise InputError("floats need either a count, or both x and y")
        if self.seed:
            raise InputError("floats at given positions take no seed")
        x, y = np.asarray(self.x), np.asarray(self.y)
        if x.shape != y.shape:
            raise InputError(f"the floats' x has shape {x.shape}, but their y has {y.shape}")
        object.__setattr__(self, "x", x.ravel())
        object.__setattr__(self, "y", y.ravel())

    def positions(self, model: Model, grid: Grid) -> Array:
        """Where the floats start, as (x or y, float). All are in water."""
        water = model.basin.water(grid)
        if self.count is not None:
            cells = np.flatnonzero(water & (model.rest_depths(grid)[self.layer] > 0))
            if not len(cells):
                raise InputError(f"the bottom leaves no room for floats in layer {self.layer}")
            random = np.random.default_rng(self.seed)
            j, i = np.divmod(random.choice(cells, self.count), grid.nx)
            across, along = random.random((2, self.count))
            return np.array([(i + across) * grid.dx, (j + along) * grid.dy])
        x, y = positions = np.array([self.x, self.y])
        outside = (x < 0) | (x > model.basin.width) | (y < 0) | (y > model.basin.length)
        _refuse(outside, positions, "outside the basin")
        i = np.minimum(x / grid.dx, grid.nx - 1).astype(int)
        j = np.minimum(y / grid.dy, grid.ny - 1).astype(int)
        _refuse(~water[j, i], positions, "on land")
        return positions


def _refuse(misplaced: NDArray[np.bool_], positions: Array, where: str) -> None:
    if misplaced.any():
        first = int(np.argmax(misplaced))
        x, y = map(format_length, positions[:, first])
        others = f", as do {misplaced.sum() - 1} more" if misplaced.sum() > 1 else ""
        raise InputError(f"float {first} starts {where}, at x = {x}, y = {y}{others}")
