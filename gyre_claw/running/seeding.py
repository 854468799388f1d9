"""The state at t = 0, which may come from a frame of another run, on another grid."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config.writing import describe
from ..diagnostics.derived import dry_depth, film_depth, per_depth
from ..errors import InputError, folder_path
from ..grid import Array, Grid
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..model.physics import Model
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
    model, grid, old = experiment.model, experiment.grid, source.model
    _check_basin(source.grid, grid)
    _check_layers(old, model)
    state, water, flows = source.read(frame), model.basin.water(grid), []
    tracers: dict[str, Array] = {}
    move, index = _Move(source, experiment), source.record.components.index
    for k, flow in enumerate(old.by_layer(state)):
        names = [t.name for t in old.tracers if t.layer == k and t.name in _places(model)]
        fields = np.concatenate([flow, state[list(map(index, names))]])
        if not (move.is_needless(k) and old.colour == model.colour):
            fields[3:] *= fields[0] if old.colour else 1.0
            fields[1:3] *= fields[0] > dry_depth(old, k)
            fields = move.layer(k, fields)
            if model.colour:
                fields[3:] = _ratios(fields, water, film_depth(model, k))
        flows.append(fields[:3])
        tracers |= dict(zip(names, fields[3:], strict=True))
    del state
    result = initial_state(model, grid, np.concatenate(flows))
    for name, field in tracers.items():
        result[_places(model)[name]] = np.where(water, field, 0.0)
    return result


def _places(model: Model) -> dict[str, int]:
    """Where a state holds each tracer."""
    return {tracer.name: n for n, tracer in enumerate(model.tracers, model.first_tracer)}


class _Move:
    """Takes a layer's h, and its fields times h, from a stored run's basin to an experiment's."""

    def __init__(self, source: StoredRun, experiment: Experiment) -> None:
        old, new, grid = source.model, experiment.model, experiment.grid
        self._waters = source.water, new.basin.water(grid)
        self._rests = old.rest_depths(source.grid), new.rest_depths(grid)
        self._outcrops = old.layer.outcrops, new.layer.outcrops
        self._films = [film_depth(old, k) for k in source.layers]
        self._regrids = not np.array_equal(*self._waters)
        # Over a bottom, each grid has its own volume at rest.
        self._keeps_volume = self._regrids and old.basin.bottom is new.basin.bottom is None
        if self._keeps_volume:
            descriptions = source.description, describe(experiment)
            theirs, ours = (each["model"]["basin"].get("mask") for each in descriptions)
            self._keeps_volume = theirs == ours

    def is_needless(self, k: int) -> bool:
        return not self._regrids and np.array_equal(self._rests[0][k], self._rests[1][k])

    def layer(self, k: int, fields: Array) -> Array:
        (water, new_water), rest, film = self._waters, self._rests[0][k], self._films[k]
        if self._regrids:  # On a flat floor, h is as smooth as its departure from rest.
            deepest = rest.max()
            fields, rest = _with_depth(fields, fields[0] + (deepest - rest), water, film), deepest
            fields = _regrid(fields, water, new_water, self._keeps_volume, self._outcrops[0])
        h = fields[0] + (self._rests[1][k] - rest)
        least = h.min(where=new_water, initial=np.inf)
        if least <= 0 and not self._outcrops[1]:
            raise InputError(
                f"cannot start from that run: with its height anomaly, this layer's depth would "
                f"fall to {least:.4g} m. Use a deeper layer, or outcrops=True"
            )
        if least < 0:  # The water that fills the holes comes from the rest of the layer.
            volume, h = h.sum(where=new_water), np.maximum(h, 0.0)
            h *= volume / h.sum(where=new_water) if volume > 0 else 0.0
        return _with_depth(fields, h, new_water, film)


def _with_depth(fields: Array, h: Array, water: Water, film: float) -> Array:
    """The same velocities and concentrations, in a layer of another thickness."""
    if np.array_equal(h, fields[0]):
        return fields
    velocities = per_depth(fields[1:3], fields[0], film)
    return np.concatenate([h[None], h * velocities, h * _ratios(fields, water, film)])


def _ratios(fields: Array, water: Water, film: float) -> Array:
    """The concentrations. Those of an empty cell are the nearest water's."""
    return _flooded(per_depth(fields[3:], fields[0], film), water & (fields[0] > film))


def _check_layers(old: Model, new: Model) -> None:
    if old.layer.count != new.layer.count:
        raise InputError(
            f"cannot start from a run with another number of layers: it has {old.layer.count}, "
            f"and this model has {new.layer.count}"
        )
    layers = {tracer.name: tracer.layer for tracer in old.tracers}
    for tracer in new.tracers:
        if layers.get(tracer.name, tracer.layer) != tracer.layer:
            raise InputError(
                f"cannot start from that run: its tracer {tracer.name!r} is in layer "
                f"{layers[tracer.name]}, not {tracer.layer}. A new tracer needs a new name"
            )


def _check_basin(old: Grid, new: Grid) -> None:
    sizes = [(grid.nx * grid.dx, grid.ny * grid.dy) for grid in (old, new)]
    if not all(map(math.isclose, *sizes)):
        theirs, ours = (" x ".join(map(format_length, size)) for size in sizes)
        raise InputError(f"cannot start from a run in a basin of {theirs}: this one is {ours}")


def _regrid(
    state: Array, water: Water, new_water: Water, same_coast: bool, outcrops: bool
) -> Array:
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
    mean_depth = result[0].mean(where=new_water)
    # A layer that outcrops is raised in proportion, so that dry cells stay dry.
    result *= 1 + (means[0] - mean_depth) / ((mean_depth or 1.0) if outcrops else result[0])
    for field, mean in zip(result[3:], means[3:], strict=True):
        # In proportion to the field, so that clean water stays clean.
        size = np.abs(field)
        if size.any(where=new_water):
            field += (mean - field.mean(where=new_water)) / size.mean(where=new_water) * size
    return result


def _flooded(state: Array, water: Water) -> Array:
    """The state with land given the values of the nearest water, so that coasts leave no mark."""
    if water.all() or not (water.any() and state.size):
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
    tilt = per_depth(_slopes(h), h)
    # The depth is steepest at a wall, so there it keeps its one-sided slope.
    tilt[:, [0, -1]] = np.clip(per_depth(h[:, [1, -1]] - h[:, [0, -2]], h[:, [0, -1]]), -1, 1)
    # Each piece's ends, as shares of its old cell's volume. Other fields are linear in these, so
    # a uniform concentration stays uniform, and any other stays within its bounds.
    start, end = (s + tilt[:, cell] * s * (s - 1) / 2 for s in (lower, upper))
    volume, middle = h[:, cell] * (end - start) * (count / old), (start + end - 1) / 2
    del start, end

    result = np.empty((*state.shape[:-1], count))
    result[0] = np.add.reduceat(volume, firsts, axis=-1)
    for k in range(1, len(state)):
        ratio = per_depth(state[k], h)
        pieces = volume * (ratio[:, cell] + _slopes(ratio)[:, cell] * middle)
        result[k] = np.add.reduceat(pieces, firsts, axis=-1)
    return result


def _slopes(values: Array) -> Array:
    """The change across each cell: centred, but limited so that it makes no new extreme."""
    jumps = np.diff(values, prepend=values[:, :1], append=values[:, -1:])
    left, right = jumps[:, :-1], jumps[:, 1:]
    most = np.where(left * right > 0, 2 * np.minimum(np.abs(left), np.abs(right)), 0.0)
    return np.clip((left + right) / 2, -most, most)
