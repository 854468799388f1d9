"""The state at t = 0, which may come from a frame of another run, on another grid."""

import numpy as np

from ..config.writing import describe
from ..diagnostics.derived import dry_depth, film_depth, per_depth
from ..diagnostics.regridding import concentrations, mean_in_water, regridded, with_depth
from ..errors import InputError, folder_path
from ..grid import Array, Grid
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..model.physics import Model
from ..output.record import Table
from ..output.stored import StoredRun

_STRETCHINGS = 10


def start_state(experiment: Experiment) -> tuple[Array, Table | None]:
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
                fields[3:] = concentrations(fields, water, film_depth(model, k))
        flows.append(fields[:3])
        tracers |= dict(zip(names, fields[3:], strict=True))
    depth = old.by_layer(state)[:, 0].sum(axis=0)
    del state
    result = initial_state(model, grid, np.concatenate(flows))
    for name, field in tracers.items():
        result[_places(model)[name]] = np.where(water, field, 0.0)
    if model.layer.surface_gravity and old.layer.surface_gravity:
        move.restore_surface(result, model, depth)
    return result


def _places(model: Model) -> dict[str, int]:
    """Where a state holds each tracer."""
    return {tracer.name: n for n, tracer in enumerate(model.tracers, model.first_tracer)}


class _Move:
    """Takes a layer's h, and its fields times h, from a stored run's basin to an experiment's."""

    def __init__(self, source: StoredRun, experiment: Experiment) -> None:
        old, new, grid = source.model, experiment.model, experiment.grid
        self._grids, self._waters = (source.own_grid, grid), (source.water, grid.water)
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
            fields, rest = with_depth(fields, fields[0] + (deepest - rest), water, film), deepest
            fields = regridded(fields, *self._grids, self._keeps_volume, self._outcrops[0])
        h = fields[0] + (self._rests[1][k] - rest)
        least = h.min(where=new_water, initial=np.inf)
        if least <= 0 and not self._outcrops[1]:
            raise InputError(
                f"cannot start from that run: with its height anomaly, this layer's depth would "
                f"fall to {least:.4g} m. Use a deeper layer, or outcrops=True"
            )
        if least < 0:  # The water that fills the holes comes from the rest of the layer.
            mean, h = mean_in_water(h, self._grids[1]), np.maximum(h, 0.0)
            h *= mean / mean_in_water(h, self._grids[1]) if mean > 0 else 0.0
        return with_depth(fields, h, new_water, film)

    def restore_surface(self, state: Array, model: Model, old_depth: Array) -> None:
        """The layers' errors add up to metres, so each column is stretched to the old surface."""
        if not self._regrids:
            return
        grid, (old_rest, rest) = self._grids[1], (each.sum(axis=0) for each in self._rests)
        lifted = old_depth - old_rest + rest.max()
        depth = regridded(lifted[None], *self._grids, False, False)[0] - rest.max() + rest
        h = grown = model.by_layer(state)[:, 0] * grid.water
        depth = np.maximum(depth + mean_in_water(h.sum(axis=0) - depth, grid), 0.0)
        for _ in range(_STRETCHINGS):  # In turn, to that surface and to each layer's volume.
            grown = grown * per_depth(depth, grown.sum(axis=0))
            for layer, given in zip(grown, h, strict=True):
                layer *= grid.integral(given) / (grid.integral(layer) or 1.0)
        growth = np.where(grid.water, per_depth(grown, h), 1.0)
        model.by_layer(state)[:] *= growth[:, None]
        if not model.colour:
            state[model.first_tracer :] *= growth[[tracer.layer for tracer in model.tracers]]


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
    def outline(grid: Grid) -> str:
        size, corner = " x ".join(map(grid.format_span, grid.size.values())), grid.origin
        place = grid.radius and f" from {grid.format_place(*corner)}, of radius {grid.radius:.7g} m"
        return f"{size}{place or ''}"

    if not old.tiles_as(new):
        theirs, ours = outline(old), outline(new)
        raise InputError(f"cannot start from a run in a basin of {theirs}: this one is {ours}")
