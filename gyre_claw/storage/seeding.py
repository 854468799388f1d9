"""Starting a new experiment from a frame of another."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.grid import Array, Grid
from ..physics.model import Model
from ..physics.start import initial_state
from ..units import format_length
from .reader import RunReader
from .regrid import regrid


def last_frame(source: RunReader) -> int:
    numbers = source.frame_numbers()
    if not numbers:
        raise InputError(f"{source.folder} has no frames to start from")
    return numbers[-1]


def seeded_state(source: RunReader, frame: int, model: Model, grid: Grid, mask: Any) -> Array:
    """A start state for `model` on `grid`. `mask` is how its description gives its land mask."""
    _check_basin(source.grid, grid)
    old_model = source.description["model"]
    forms = {tracer["name"]: tracer["form"] for tracer in old_model["tracers"]}
    carried = [tracer.name for tracer in model.tracers if tracer.name in forms]
    state = source.read(frame)[[0, 1, 2, *map(source.record.components.index, carried)]]
    colour = "colour" in forms.values()

    water = model.basin.water(grid)
    if not np.array_equal(source.water, water):
        if colour:
            state[3:] *= state[0]
        state = regrid(state, source.water, water, same_coast=mask == old_model["basin"]["mask"])
        colour = False
    if colour and not model.colour:
        state[3:] *= state[0]
    if model.colour and not colour:
        state[3:] /= state[0]

    result = initial_state(model, grid, state[:3])
    names = [tracer.name for tracer in model.tracers]
    for name, field in zip(carried, state[3:], strict=True):
        result[3 + names.index(name)] = np.where(water, field, 0.0)
    return result


def _check_basin(old: Grid, new: Grid) -> None:
    sizes = [(grid.nx * grid.dx, grid.ny * grid.dy) for grid in (old, new)]
    if not all(map(math.isclose, *sizes)):
        theirs, ours = (" x ".join(map(format_length, size)) for size in sizes)
        raise InputError(f"cannot start from a run in a basin of {theirs}: this one is {ours}")
