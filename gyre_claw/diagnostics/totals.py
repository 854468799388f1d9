"""Numbers for the whole basin. Land rests at each layer's depth, so it adds to none of them."""

import math

import numpy as np

from ..grid import Array, Grid
from ..model.physics import Model
from . import derived


def volumes(state: Array, model: Model, grid: Grid) -> list[float]:
    """Each layer's, in m³."""
    cells, area = np.count_nonzero(model.basin.water(grid)), grid.dx * grid.dy
    layers = zip(model.by_layer(state)[:, 0], model.layer.depths, strict=True)
    return [(cells * depth + (h - depth).sum()) * area for h, depth in layers]


def kinetic_energies(state: Array, model: Model, grid: Grid) -> list[float]:
    """Each layer's, in J."""
    energies, weight = [], 0.5 * model.layer.density * (grid.dx * grid.dy)
    for k, (_, hu, hv) in enumerate(model.by_layer(state)):
        parts = (derived.u, hu), (derived.v, hv)
        energies.append(
            weight * sum(_sum_of_products(f(state, model, grid, k), m) for f, m in parts)
        )
    return energies


def potential_energy(state: Array, model: Model, grid: Grid) -> float:
    """Above that at rest, in J. It is the sum of d·G·d, for h less the depths between levels."""
    rest = model.rest_depths(grid)
    less = more = model.by_layer(state)[:, 0] - rest
    if model.basin.bottom is not None:  # Where the floor cuts an interface, d is not zero at rest.
        more = less + 2 * (rest - model.level_depths(grid))
    total = sum(
        g * _sum_of_products(less[k], more[m]) for (k, m), g in np.ndenumerate(model.layer.coupling)
    )
    return float(0.5 * model.layer.density * (grid.dx * grid.dy) * total)


def tracer_totals(state: Array, model: Model, grid: Grid) -> list[float]:
    """The integral of h times each concentration."""
    pairs = zip(model.tracers, state[model.first_tracer :], strict=True)
    sums = (_sum_of_products(state[3 * t.layer], c) if model.colour else c.sum() for t, c in pairs)
    return [each * grid.dx * grid.dy for each in sums]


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
        return 0.5 * grid.ny * grid.dy
    shift = 0.0
    if 0 < j < grid.ny - 1:  # The top of the parabola through three rows.
        south, north = profile[j] - profile[j - 1], profile[j] - profile[j + 1]
        shift = 0.5 * (south - north) / (south + north)
    return (j + 0.5 + shift) * grid.dy


def _sum_of_products(first: Array, second: Array) -> float:
    # Not np.vdot: BLAS would start threads, and its rounding would depend on their number.
    return float(np.einsum("ji,ji->", first, second))
