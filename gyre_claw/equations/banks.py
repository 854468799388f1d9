"""Where the floor rises through the layers of a lake at rest, worked out once for a run."""

import os
from typing import Any

import numpy as np

from riemann_ext.simd.planes import GHOSTS
from riemann_ext.thin import STEEPEST

from ..grid import Array, Grid
from ..model.basin import Basin
from ..model.layers import Stratification
from .walls import all_of, beyond_the_edges


def bank_levels(layers: Stratification, level_depths: Array) -> Array:
    """What the floor adds to each layer's pressure, by lifting the interfaces above that layer."""
    lifts = np.maximum(-np.cumsum(level_depths[::-1], axis=0)[::-1], 0.0)
    gravities = np.diff(layers.coupling.diagonal(), prepend=layers.coupling[0, 0])
    return np.cumsum(gravities[:, None, None] * lifts, axis=0)


def shore_faces(basin: Basin, grid: Grid, rest: Array, thin: Array) -> Any:
    """[layer, axis, y, x] with ghost cells: the east and north faces that see a wall as a bank."""
    mode, margin = os.environ.get("MODE", "global"), 12
    water = beyond_the_edges(basin, basin.water(grid), margin)
    found = np.zeros((len(rest), 2, *water.shape), bool)
    has = np.zeros(found.shape, bool)
    for k, h in enumerate(rest):
        h = beyond_the_edges(basin, h, margin)
        for n, axis in enumerate((1, 0)):
            other = np.roll(h, -1, axis)
            bad = np.minimum(h, other) < np.maximum(np.maximum(h, other) / STEEPEST, thin[k])
            has[k, n] = bad & water & np.roll(water, -1, axis)
            found[k, n] = ~all_of(water, range(-2, 4), axis)
            if mode == "local":
                found[k, n] &= ~all_of(~has[k, n], range(-6, 7), axis)
    if mode == "none" or not has.any():
        found[:] = False
    if mode == "layer":
        found &= has.any(axis=(1, 2, 3))[:, None, None, None]
    inner = slice(margin - GHOSTS, GHOSTS - margin)
    return found[..., inner, inner]
