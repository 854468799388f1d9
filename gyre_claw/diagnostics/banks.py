"""Coarse cells that hold both water and a bank, or both sides of the line where a layer grounds.

Such a cell has one floor. The means of its fine layers, stacked on that, would not be level.
"""

import numpy as np

from ..grid import Array, Grid
from ..model.physics import Model
from .derived import per_depth
from .regridding import averaged, averaged_in_water


def coarse_floor(model: Model, fine: Grid, shape: tuple[int, ...]) -> Array:
    """The mean floor. In a cell with water, a bank counts only up to the surface at rest."""
    surface = sum(model.layer.depths)
    has_sea = averaged((fine.water & (fine.floor < surface)).astype(float), shape) > 0
    sunken = averaged_in_water(np.minimum(fine.floor, surface), fine.water, shape)
    return np.where(has_sea, sunken, averaged_in_water(fine.floor, fine.water, shape))


def levelled(means: Array, model: Model, mean_rest: Array, coarse_rest: Array) -> Array:
    """A state of cell means, with water passed between its layers so that rest stays at rest.

    The thicknesses at rest are `mean_rest` as means, and `coarse_rest` over the coarse floor.
    Each cell keeps its total depth, and each layer its velocity and its concentrations.
    """
    h, lack = model.by_layer(means)[:, 0], coarse_rest - mean_rest
    # A layer that has left the cell neither gains nor loses.
    gains = np.maximum(lack, 0.0) * np.clip(per_depth(h, mean_rest), 0.0, 1.0)
    losses = np.maximum(np.minimum(-lack, h), 0.0)
    passed = np.minimum(gains.sum(axis=0), losses.sum(axis=0))
    gains, losses = (each * per_depth(passed, each.sum(axis=0)) for each in (gains, losses))
    growth, result = 1 + per_depth(gains - losses, h), means.copy()
    model.by_layer(result)[:] *= growth[:, None]
    if not model.colour:
        result[model.first_tracer :] *= growth[[tracer.layer for tracer in model.tracers]]
    return result
