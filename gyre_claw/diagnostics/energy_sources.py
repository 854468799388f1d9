"""Where energy that no term supplies is most likely made. Each result is a (layer, y, x) array."""

import numpy as np

from ..grid import Array, Grid
from ..model.physics import Model
from ..model.slopes import gradient
from .derived import layer_flows


def viscous_gain(state: Array, model: Model, grid: Grid) -> Array:
    """The work of h ν∇²u less that of ∇·(hν∇u), which only removes energy: -ν ∇h·∇(|u|²/2)."""
    viscosity = model.coefficient_on(grid, "viscosity")
    gains = []
    for k, (h, u, v) in enumerate(model.by_layer(layer_flows(state, model, grid))):
        wet = h > model.layer.dry_depths[k]
        slopes = (np.array(gradient(each, model, grid, wet)) for each in (h, (u**2 + v**2) / 2))
        gains.append(-viscosity * np.einsum("cji,cji->ji", *slopes))
    return np.array(gains)


def roughness(state: Array, model: Model, grid: Grid) -> Array:
    """The energy of the flow's changes from cell to cell. A scheme errs where they are large.

    Walls and coasts are left out, since a boundary current is rough there with good reason.
    """
    flows = model.by_layer(layer_flows(state, model, grid))
    water, found = model.basin.water(grid), np.zeros_like(flows[:, 0])
    for axis, periodic in ((-1, model.basin.periodic_x), (-2, model.basin.periodic_y)):
        inside = water & np.roll(water, 1, axis) & np.roll(water, -1, axis)
        if not periodic:
            np.moveaxis(inside, axis, 0)[[0, -1]] = False
        bends = np.roll(flows, 1, axis) - 2 * flows + np.roll(flows, -1, axis)
        found += inside * flows[:, 0] * (bends[:, 1:] ** 2).sum(axis=1)
    return found
