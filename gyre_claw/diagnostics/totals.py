"""Numbers for the whole basin, and (layer, y, x) maps of where a scheme may make energy.

Land rests at each layer's depth, so it adds to none of them.
"""

import math

import numpy as np

from ..grid import Array, Grid
from ..model.initial import gradient
from ..model.physics import Model
from . import derived
from .derived import layer_flows


def volumes(state: Array, model: Model, grid: Grid) -> list[float]:
    """Each layer's, in m³."""
    area = grid.integral(1.0 * model.basin.water(grid))
    layers = zip(model.by_layer(state)[:, 0], model.layer.depths, strict=True)
    return [area * depth + grid.integral(h - depth) for h, depth in layers]


def kinetic_energies(state: Array, model: Model, grid: Grid) -> list[float]:
    """Each layer's, in J."""
    energies, weight = [], 0.5 * model.layer.density
    for k, (_, hu, hv) in enumerate(model.by_layer(state)):
        parts = (derived.u, hu), (derived.v, hv)
        energies.append(weight * sum(grid.integral(f(state, model, grid, k), m) for f, m in parts))
    return energies


def potential_energy(state: Array, model: Model, grid: Grid) -> float:
    """Above that at rest, in J. It is the sum of d·G·d, for h less the depths between levels."""
    rest = model.rest_depths(grid)
    less = more = model.by_layer(state)[:, 0] - rest
    if model.basin.bottom is not None:  # Where the floor cuts an interface, d is not zero at rest.
        more = less + 2 * (rest - model.level_depths(grid))
    total = sum(
        g * grid.integral(less[k], more[m]) for (k, m), g in np.ndenumerate(model.layer.coupling)
    )
    return float(0.5 * model.layer.density * total)


def tracer_totals(state: Array, model: Model, grid: Grid) -> list[float]:
    """The integral of h times each concentration."""
    pairs = zip(model.tracers, state[model.first_tracer :], strict=True)
    return [grid.integral(c, *[state[3 * t.layer]] * model.colour) for t, c in pairs]


def gyre_transports(stream_function: Array) -> dict[str, float]:
    """Those of the strongest gyre that turns each way."""
    return {
        "clockwise_transport": max(0.0, stream_function.max()),
        "anticlockwise_transport": max(0.0, -stream_function.min()),
    }


def jet_latitude(hu: Array, grid: Grid) -> float:
    """Where the eastward transport across the western third of the basin peaks."""
    profile = hu[:, : math.ceil(grid.nx / 3)].sum(axis=1)
    j = int(profile.argmax())
    if profile[j] == profile.min():
        return grid.origin[1] + 0.5 * grid.ny * grid.y_step
    shift = 0.0
    if 0 < j < grid.ny - 1:  # The top of the parabola through three rows.
        south, north = profile[j] - profile[j - 1], profile[j] - profile[j + 1]
        shift = 0.5 * (south - north) / (south + north)
    return grid.origin[1] + (j + 0.5 + shift) * grid.y_step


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
