"""Where the floor rises through the layers of a lake at rest, worked out once for a run."""

from typing import Any

import numpy as np

from riemann_ext.simd.planes import GHOSTS
from riemann_ext.thin import is_thick

from ..grid import Array, Grid
from ..model.basin import Basin
from ..model.layers import Stratification
from ..model.physics import Model
from .staircases import STEP_REACH, is_staircase
from .walls import all_of, beyond_the_edges, slip_in_cells, slip_share


def bank_levels(layers: Stratification, level_depths: Array) -> Array:
    """What the floor adds to each layer's pressure, by lifting the interfaces above that layer."""
    lifts = np.maximum(-np.cumsum(level_depths[::-1], axis=0)[::-1], 0.0)
    gravities = np.diff(layers.coupling.diagonal(), prepend=layers.coupling[0, 0])
    return np.cumsum(gravities[:, None, None] * lifts, axis=0)


def has_banks(basin: Basin, grid: Grid, rest: Array, thin: Array) -> bool:
    """Whether some face within the water is thin, with these (layer, y, x) thicknesses at rest."""
    water = beyond_the_edges(basin, basin.water(grid), 1)
    for depth, least in zip(rest, thin, strict=True):
        h = beyond_the_edges(basin, depth, 1)
        for axis in (0, 1):
            is_inner = water & np.roll(water, 1, axis)
            if (is_inner & ~is_thick(h, np.roll(h, 1, axis), least)).any():
                return True
    return False


def faces_near_land(basin: Basin, grid: Grid) -> Any:
    """[axis, y, x] with ghost cells: east and north faces whose stencils reach land or a wall."""
    water, inner = beyond_the_edges(basin, basin.water(grid), 2 * GHOSTS), slice(GHOSTS, -GHOSTS)
    line = range(1 - GHOSTS, GHOSTS + 1)
    return np.array([~all_of(water, line, axis)[inner, inner] for axis in (1, 0)])


def rotation_on_coasts(model: Model, grid: Grid) -> Array:
    """The part of f, in each cell, whose force a straight coast that slips takes up.

    The shut face leaves a cell half of its pressure force, so a geostrophic flow along the coast
    needs half of its Coriolis force too. Both components lose the same share, so no work is done.
    """
    basin, margin = model.basin, STEP_REACH + 2
    water = beyond_the_edges(basin, basin.water(grid), margin)
    beside = [~np.roll(water, way, axis) for axis in (1, 0) for way in (1, -1)]
    slips = map(slip_share, slip_in_cells(basin, grid))
    share = np.max([slip * is_coast for slip, is_coast in zip(slips, beside, strict=True)], axis=0)
    share *= water & ~is_staircase(water)
    return 0.5 * share[margin:-margin, margin:-margin] * model.coriolis.at(grid.y)[:, None]
