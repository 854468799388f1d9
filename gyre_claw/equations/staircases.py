"""The smooth coast for which a staircase of cells stands.

The arrays here are (y, x) and wrap round, so they need a margin of REACH cells that is not used.
"""

from typing import Any, NamedTuple

import numpy as np

from ..grid import Array
from .walls import EAST, NORTH, SOUTH, WEST, all_of

_SMOOTHING = 5  # The kernel's width along the coast, in sides of cells.
REACH = 4 * _SMOOTHING
STEP_REACH = 5  # A coast within this many cells of a step is part of its staircase.
# A corner that is further than this many cells from the smooth coast is a true corner.
_FURTHEST = 0.8
# Going round the water anticlockwise: where the land lies, and the heading there as (row, column).
_SIDES = (SOUTH, EAST, NORTH, WEST)
_HEADINGS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
_LAST_CORNERS = np.array([(-1, 0), (0, 0), (0, -1), (-1, -1)])


def _single_steps(water: Any) -> Any:
    """The cells whose coast to the west or east is just one cell long."""
    west, east = (water & ~np.roll(water, way, 1) for way in (1, -1))
    return np.logical_or(*(c & ~np.roll(c, 1, 0) & ~np.roll(c, -1, 0) for c in (west, east)))


def is_staircase(water: Any) -> Any:
    """The cells near a step of one cell. Any other corner is taken to be meant."""
    reach = range(-STEP_REACH, STEP_REACH + 1)
    steps = _single_steps(water) | _single_steps(water.T).T
    return ~all_of(all_of(~steps, reach), reach, axis=0)


class SmoothCoast(NamedTuple):
    """Both are [(along y, along x), y, x] in cells, at each cell's north-east corner."""

    offsets: Array  # From the smooth coast to the corner. Zero unless it is a step that slips.
    headings: Array  # Of the smooth coast, without their signs, at any corner of the land.


def smooth_coast(water: Any, slips: Any) -> SmoothCoast:
    """Average the coast's corners along the coast. `slips` says which sides do."""
    is_coast = np.array([water & ~np.roll(water, -_HEADINGS[k - 1], (0, 1)) for k in range(4)])
    numbers, (kind, *place) = np.flatnonzero(is_coast), np.nonzero(is_coast)
    cell = np.transpose(place)

    def find(kinds: Any, cells: Any) -> Any:
        return np.ravel_multi_index((kinds, *cells.T), is_coast.shape, mode="wrap")

    ahead = cell + _HEADINGS[kind]
    turns = find(kind + 1, cell), find(kind, ahead), find(kind - 1, ahead + _HEADINGS[kind - 1])
    after = np.searchsorted(numbers, np.select([is_coast.flat[turn] for turn in turns], turns))
    before = np.argsort(after)

    # A Gaussian would also shrink a curved coast. This kernel does not, to second order.
    squares = (np.arange(1, REACH + 1) / _SMOOTHING) ** 2
    weights = (3 - squares) * np.exp(-squares / 2)
    weights /= 3 + 2 * weights.sum()
    offset, heading, forward, back = np.zeros((4, len(kind), 2))
    later, earlier = after, np.arange(len(kind))
    for weight, square in zip(weights, squares, strict=True):
        forward, back = forward + _HEADINGS[kind[later]], back - _HEADINGS[kind[earlier]]
        offset -= weight * (forward + back)
        heading += np.exp(-square / 2) * (_HEADINGS[kind[later]] + _HEADINGS[kind[earlier]])
        later, earlier = after[later], before[earlier]

    is_slipping = np.asarray(slips)[list(_SIDES)][kind]
    # A corner lies between two sides, and both must count, or a mirror image would differ.
    is_slanted = is_slipping & is_staircase(water)[*place]
    is_step = is_slanted & is_slanted[after]
    is_step &= np.hypot(*offset.T) < _FURTHEST
    coast = SmoothCoast(*np.zeros((2, 2, *water.shape)))
    j, i = ((cell + _LAST_CORNERS[kind]) % water.shape).T
    corners: Any = slice(None), j, i
    # Where two pieces of land touch at a corner, both coasts count.
    np.add.at(coast.offsets, corners, offset.T * is_step)
    np.add.at(coast.headings, corners, abs(heading.T))
    return coast
