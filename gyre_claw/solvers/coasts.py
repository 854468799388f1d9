"""The planes that describe a basin's coasts to the kernels."""

from typing import Any

import numpy as np

from riemann_ext.memory import GHOSTS

from ..physics.grid import Array, Grid
from ..physics.model import Model
from .walls import slip_shares

# The fewest cells between two coasts for which cubic ghost values are stable.
NARROWEST = 4
_MARGIN = GHOSTS + NARROWEST


def coast_planes(model: Model, grid: Grid, window: tuple[slice, slice], high_order: bool) -> Array:
    """WATER, and the other coast planes of `kernels.layout` if `high_order`, with ghost layers.

    There is land beyond a wall, and the far side of the basin beyond a periodic edge.
    """
    water = model.basin.water(grid)
    coriolis = np.broadcast_to(model.coriolis.at(grid.y)[:, None], grid.shape)
    for axis, periodic in enumerate((model.basin.periodic_y, model.basin.periodic_x)):
        widths = [(_MARGIN, _MARGIN) if n == axis else (0, 0) for n in range(2)]
        water = np.pad(water, widths, "wrap") if periodic else np.pad(water, widths)
        coriolis = np.pad(coriolis, widths, "wrap")
    planes: list[Any] = [water]
    if high_order:
        shares = slip_shares(model.basin, grid)
        slope = coriolis / model.layer.reduced_gravity
        planes += [_near_land(water), _wide(water), _wide(water.T).T]
        # Geostrophy at the wall: g dh/dx = f v, and g dh/dy = -f u.
        planes += [
            grid.dx * slope * _tilt(water, shares[0], shares[1]),
            -grid.dy * slope * _tilt(water.T, shares[2], shares[3]).T,
        ]
    rows, columns = (
        slice(part.start + _MARGIN - GHOSTS, part.stop + _MARGIN + GHOSTS) for part in window
    )
    return np.array([plane[rows, columns] for plane in planes], dtype=float)


def _all_of(water: Any, offsets: range, axis: int = 1) -> Any:
    return np.logical_and.reduce([np.roll(water, -offset, axis) for offset in offsets])


def _near_land(water: Any) -> Any:
    reach = range(-GHOSTS, GHOSTS + 1)
    return ~_all_of(_all_of(water, reach), reach, axis=0)


def _wide(water: Any) -> Any:
    """The cells of stretches of water along a row that are not too narrow."""
    return ~_all_of(~_all_of(water, range(NARROWEST)), range(1 - NARROWEST, 1))


def _tilt(water: Any, low_share: float, high_share: float) -> Any:
    """In a cell beside a coast, how far the first ghost rises for a unit slope along the row.

    It is zero except on straight coasts: on a staircase it would be unstable.
    """
    low = ~np.roll(water, 1, 1) & _all_of(water, range(3))
    high = ~np.roll(water, -1, 1) & _all_of(water, range(-2, 1))
    low, high = (_all_of(coast, range(-1, 2), axis=0) for coast in (low, high))
    return 12 / 11 * (high_share * high - low_share * low)
