"""What a coast does beyond shutting its faces, worked out once for a run.

It *holds* the flow beside it, as its slip condition says. And a staircase that slips stands for a
smooth, slanted coast, whose steps friction must not see. The faces near it then make a *detour*:
they pass what the smooth coast would, so that a uniform flow along it has no divergence in any
cell.

The arrays here are (y, x) and wrap round, so they have a margin that is not used.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import X, Y
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.basin import Sea
from .stencils import sharpened
from .walls import EAST, NORTH, SOUTH, WEST, all_of, beyond_the_edges, slip_in_cells, slip_mirror

# The planes of the `coast`. Each axis has a pair of each, for the flow through a face and along it.
HOLD, DETOUR = 0, 4
_SMOOTHING = 5  # The kernel's width along the coast, in sides of cells.
REACH = 4 * _SMOOTHING
_MARGIN = REACH + 3 * GHOSTS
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


def has_slipping_staircase(basin: Sea, grid: Grid) -> bool:
    if basin.mask is None or not any(basin.slip.lengths()):
        return False
    water = beyond_the_edges(basin, basin.water(grid), _MARGIN)
    return bool(is_staircase(water)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN].any())


def coast_planes(basin: Sea, grid: Grid) -> list[Array]:
    """With ghost cells. There are detours only if some staircase slips."""
    water, dx = beyond_the_edges(basin, basin.water(grid), _MARGIN), grid.widths(_MARGIN)
    slips = slip_in_cells(basin, grid, dx)
    is_slanted = has_slipping_staircase(basin, grid)
    smooth = smooth_coast(water, np.array(basin.slip.lengths()) > 0) if is_slanted else None
    holds, detours = list[Array](), list[Array]()
    north_dx = grid.width_at(np.arange(-_MARGIN, grid.ny + _MARGIN) + 1)
    for axis, cell in ((X, (dx, grid.dy)), (Y, (grid.dy, north_dx))):
        turned: Any = np.transpose if axis == Y else np.asarray
        own = smooth and SmoothCoast(*(a.swapaxes(1, 2) if axis == Y else a[::-1] for a in smooth))
        planes = _along_rows(turned(water), slips[2 * axis : 2 * axis + 2], own, cell)
        holds, detours = holds + [*map(turned, planes[:2])], detours + [*map(turned, planes[2:])]
    inner = slice(_MARGIN - GHOSTS, GHOSTS - _MARGIN)
    return [plane[inner, inner] for plane in holds + detours]


def _along_rows(water: Any, slips: Any, smooth: SmoothCoast | None, cell: Any) -> list[Array]:
    """For the face after each cell. The smooth coast's vectors are (along a row, across it)."""
    after = np.roll(water, -1, 1)
    is_coast, is_open, slip = water != after, water & after, np.where(water, slips[1], slips[0])
    if smooth is None:
        return [2.0 * is_coast, is_coast * (1 - slip_mirror(slip))]
    is_near_step = is_staircase(water)
    is_slanted = is_coast & (slip > 0) & np.where(water, is_near_step, np.roll(is_near_step, -1, 1))
    # The steps are longer than the coast that they trace, so each must hold the flow less.
    along, across = map(np.multiply, smooth.headings + np.roll(smooth.headings, 1, 1), cell)
    squareness = (across + 1e-9) / (np.hypot(along, across) + 1e-9)
    hold = is_coast * (1 - slip_mirror(slip / np.where(is_slanted, squareness, 1.0)))
    # The mirror images make the faces near a step pass more than the flow.
    opens = [np.roll(1.0 * is_open, n, 1) for n in range(2, -3, -1)]
    passed = sharpened((1.0,) * 5, opens, opens)
    ripple = (1 - passed) * ~all_of(~is_slanted, range(-2, 3))
    along, across = np.roll(smooth.offsets, 1, 1) - smooth.offsets
    normal = np.where(is_slanted, hold, 2.0 * is_coast)
    return [normal, hold, is_open * (across + ripple), is_open * -along]
