"""The state at t = 0, which may come from a frame of another run, on another grid."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config.writing import describe
from ..errors import InputError, folder_path
from ..model.experiment import Experiment
from ..model.grid import Array, Grid
from ..model.initial import initial_state
from ..output.stored import StoredRun
from ..units import format_length

Water = NDArray[np.bool_]


def start_state(experiment: Experiment) -> tuple[Array, dict[str, Any] | None]:
    """The state at t = 0, and the frame of another run that it came from, if any."""
    if experiment.start_from is None:
        return initial_state(experiment.model, experiment.grid, experiment.initial), None
    source = StoredRun(folder_path("the run to start from", experiment.start_from))
    frame = experiment.start_frame
    frame = source.last_frame() if frame is None else int(frame)
    origin = {
        "given": str(experiment.start_from),
        "folder": str(source.folder.resolve()),
        "frame": frame,
        "time": source.time(frame),
    }
    return _seeded_state(source, frame, experiment), origin


def _seeded_state(source: StoredRun, frame: int, experiment: Experiment) -> Array:
    model, grid, components = experiment.model, experiment.grid, source.record.components
    _check_basin(source.grid, grid)
    carried = [tracer.name for tracer in model.tracers if tracer.name in components]
    state, colour = (
        source.read(frame)[[0, 1, 2, *map(components.index, carried)]],
        source.model.colour,
    )

    water = model.basin.water(grid)
    if not np.array_equal(source.water, water):
        if colour:
            state[3:] *= state[0]
        old, new = (
            d["model"]["basin"].get("mask") for d in (source.description, describe(experiment))
        )
        state = _regrid(state, source.water, water, same_coast=old == new)
        colour = False
    if colour and not model.colour:
        state[3:] *= state[0]
    if model.colour and not colour:
        state[3:] /= state[0]

    if rise := model.layer.depth - source.model.layer.depth:
        _deepen(state, rise, water, model.colour)
    result = initial_state(model, grid, state[:3])
    names = [tracer.name for tracer in model.tracers]
    for name, field in zip(carried, state[3:], strict=True):
        result[3 + names.index(name)] = np.where(water, field, 0.0)
    return result


def _deepen(state: Array, rise: float, water: Water, colour: bool) -> None:
    """Add to h, and keep its anomaly, the velocity and the concentrations."""
    if (least := state[0].min(where=water, initial=np.inf) + rise) <= 0:
        raise InputError(
            f"cannot start from that run: with its height anomaly, this layer's depth would fall "
            f"to {least:.4g} m. Use a deeper layer"
        )
    state[1 : 3 if colour else None] *= 1 + rise / state[0]
    state[0] += rise


def _check_basin(old: Grid, new: Grid) -> None:
    sizes = [(grid.nx * grid.dx, grid.ny * grid.dy) for grid in (old, new)]
    if not all(map(math.isclose, *sizes)):
        theirs, ours = (" x ".join(map(format_length, size)) for size in sizes)
        raise InputError(f"cannot start from a run in a basin of {theirs}: this one is {ours}")


def _regrid(state: Array, water: Water, new_water: Water, same_coast: bool) -> Array:
    """Move h, and fields times h, to the grid of `new_water`, keeping volume and tracer totals.

    A coast is a different staircase on each grid, so the water's area changes a little, and the
    layer is raised or lowered evenly to keep its volume. If the coast itself is another one, it
    is the mean depth that is kept. Land holds arbitrary values.
    """
    result = _remap(_flooded(state, water), new_water.shape[1])
    result = _remap(result.swapaxes(1, 2), new_water.shape[0]).swapaxes(1, 2)
    if water.all() and new_water.all():
        return result
    area_ratio = water.mean() / new_water.mean() if same_coast else 1.0
    means = state.mean(axis=(1, 2), where=water) * area_ratio
    rise = means[0] - result[0].mean(where=new_water)
    result *= 1 + rise / result[0]
    for field, mean in zip(result[3:], means[3:], strict=True):
        # In proportion to the field, so that clean water stays clean.
        size = np.abs(field)
        if size.any(where=new_water):
            field += (mean - field.mean(where=new_water)) / size.mean(where=new_water) * size
    return result


def _flooded(state: Array, water: Water) -> Array:
    """The state with land given the values of the nearest water, so that coasts leave no mark."""
    if water.all():
        return state
    state, known = state.copy(), water.copy()
    low, high, every = slice(None, -1), slice(1, None), slice(None)
    neighbours = [((low, every), (high, every)), ((every, low), (every, high))]
    while not known.all():
        for target, source in neighbours + [pair[::-1] for pair in neighbours]:
            reached = known[source] & ~known[target]
            state[:, *target][:, reached] = state[:, *source][:, reached]
            known[target] |= reached
    return state


def _remap(state: Array, count: int) -> Array:
    """Average limited linear profiles over `count` cells along the last axis."""
    old = state.shape[-1]
    if old == count:
        return state.copy()
    # Cut the axis at the edges of both grids. In these units all edges are whole numbers.
    cuts = np.union1d(np.arange(old + 1) * count, np.arange(count + 1) * old)
    cell = cuts[:-1] // count
    lower, upper = cuts[:-1] / count - cell, cuts[1:] / count - cell
    firsts = np.searchsorted(cuts, np.arange(count) * old)

    h = state[0]
    tilt = _slopes(h) / h
    # The depth is steepest at a wall, so there it keeps its one-sided slope.
    tilt[:, [0, -1]] = np.clip((h[:, [1, -1]] - h[:, [0, -2]]) / h[:, [0, -1]], -1, 1)
    # Each piece's ends, as shares of its old cell's volume. Other fields are linear in these, so
    # a uniform concentration stays uniform, and any other stays within its bounds.
    start, end = (s + tilt[:, cell] * s * (s - 1) / 2 for s in (lower, upper))
    volume, middle = h[:, cell] * (end - start) * (count / old), (start + end - 1) / 2
    del start, end

    result = np.empty((*state.shape[:-1], count))
    result[0] = np.add.reduceat(volume, firsts, axis=-1)
    for k in range(1, len(state)):
        ratio = state[k] / h
        pieces = volume * (ratio[:, cell] + _slopes(ratio)[:, cell] * middle)
        result[k] = np.add.reduceat(pieces, firsts, axis=-1)
    return result


def _slopes(values: Array) -> Array:
    """The change across each cell: centred, but limited so that it makes no new extreme."""
    jumps = np.diff(values, prepend=values[:, :1], append=values[:, -1:])
    left, right = jumps[:, :-1], jumps[:, 1:]
    most = np.where(left * right > 0, 2 * np.minimum(np.abs(left), np.abs(right)), 0.0)
    return np.clip((left + right) / 2, -most, most)
