"""The files that describe a run."""

import io
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..config import describe, experiment_files
from ..experiment import Experiment
from ..floats.trajectories import TRAJECTORIES
from ..observers import Observer
from ..output.series import Series
from ..storage.files import publish
from ..storage.reader import WATER_NAME
from ..storage.record import RECORD_NAME, Record

if TYPE_CHECKING:
    from .planning import Schedule

EXPERIMENT_NAME = "run.toml"


def new_observers(experiment: Experiment, schedule: "Schedule") -> list[Observer]:
    model, grid = experiment.model, experiment.grid
    observers: list[Observer] = [Series(model, grid, schedule.dt, schedule.series_every)]
    if experiment.floats is not None:
        observers.append(experiment.floats.observer(model, grid, schedule.dt))
    return observers


def new_record(
    experiment: Experiment,
    observers: list[Observer],
    origin: dict[str, Any] | None,
    solver_changes: dict[str, str],
) -> tuple[Record, dict[str, bytes]]:
    """The record of a settled experiment, and the files that go beside it."""
    model, grid = experiment.model, experiment.grid
    files = experiment_files(experiment)
    toml = files.pop(EXPERIMENT_NAME)
    if solver_changes:
        note = (
            f"# Not in this file: the script also set the solver's {', '.join(solver_changes)}.\n"
        )
        toml = note.encode() + toml
    if model.basin.mask is not None:
        water = io.BytesIO()
        np.save(water, model.basin.water(grid))
        files[WATER_NAME] = water.getvalue()
    files[EXPERIMENT_NAME] = toml  # Last, since it needs the others.
    record = Record(
        version=__version__,
        grid=grid,
        components=["h", "hu", "hv", *(tracer.name for tracer in model.tracers)],
        logs={observer.name: observer.width for observer in observers},
        files=[*files, *([TRAJECTORIES] if experiment.floats else [])],
        origin=origin,
        solver_changes=solver_changes,
        description=describe(experiment),
    )
    return record, files


def move_end(folder: Path, record: Record, until: float) -> Record:
    """Save a new `until`, and leave the rest as it was written."""
    moved = replace(record, description=record.description | {"until": until})
    files = {RECORD_NAME: moved.encode()}
    if (folder / EXPERIMENT_NAME).exists():
        lines = (folder / EXPERIMENT_NAME).read_bytes().splitlines(keepends=True)
        for number, line in enumerate(lines):
            if line.partition(b"=")[0].strip() == b"until":
                lines[number] = f"until = {until!r}\n".encode()
        files = {EXPERIMENT_NAME: b"".join(lines), **files}
    publish(folder, files)
    return moved


def needs_script(record: Record) -> bool:
    """Whether the run rests on Python code, which run.toml cannot hold."""
    # Angle brackets mark a function that cannot be found by its name.
    return bool(record.solver_changes) or "<" in record.parameters
