"""Storing a run: opening its folder, new or resumed, and all that the root process writes there."""

import io
import re
import shlex
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import __version__
from ..config.reading import SOLVER_NOTE
from ..config.writing import describe, experiment_files
from ..equations.time_step import whole_steps
from ..errors import GyreClawError, InputError
from ..grid import Array
from ..model.experiment import Experiment
from ..output.durable import Content, publish
from ..output.folder import Claim, check_vacant, clear, drop_frames
from ..output.frames import (
    CHECKPOINT_NAME,
    Restart,
    latest_restart,
    read_frame,
    write_frame,
    write_restart,
)
from ..output.logs import LogWriter
from ..output.record import (
    EXPERIMENT_NAME,
    RECORD_NAME,
    TRAJECTORIES_NAME,
    WATER_NAME,
    Record,
    Table,
    gauge_file_names,
    in_layer,
    read_record,
)
from ..output.stored import MemoryRun, StoredRun
from ..solvers.base import Solver
from ..solvers.ranks import Ranks
from ..units import format_time
from .console import Console
from .observers import Drift, Observer, Sample, Series
from .planning import Schedule
from .sameness import check_same_run
from .watchers import Gauges, window_logs


class Recorder:
    """Writes a run's frames, restart points and logs."""

    def __init__(self, claim: Claim, record: Record, observers: list[Observer]) -> None:
        self._claim, self._folder, self._record = claim, claim.folder, record
        self._observers = observers
        self._logs: dict[str, LogWriter] = {}

    def way_on(self, folder: Path) -> str:
        """How to go on after a stop. `folder` is as the user named it."""
        # Angle brackets mark a function that cannot be found by its name.
        if self._record.solver_changes or "<" in self._record.parameters:
            return "Go on with the same script and resume=True."
        return f"Go on with: gyre-claw run --resume --outdir {shlex.quote(str(folder))}"

    def publish(self, files: Mapping[str, Content]) -> None:
        try:
            publish(self._folder, files, self._claim.check)
        except OSError:
            self._claim.check()  # A folder that has gone is the likelier cause.
            raise

    def rewind(self, restart: Restart, keep_checkpoint: bool) -> list[str]:
        """Drop whatever was written after a restart point. Return the logs that fall short."""
        self._claim.check()
        if not keep_checkpoint:
            self.drop_checkpoint()
        drop_frames(self._folder, restart.next_frame)
        for observer in self._observers:
            name, rows = observer.name, restart.rows.get(observer.name, 0)
            self._logs[name] = LogWriter(self._folder, self._record, name, rows)
            if name in restart.observer_states:
                observer.restore(restart.observer_states[name])
        return [name for name, rows in restart.rows.items() if self._logs[name].rows < rows]

    def observe(self, observers: list[Observer], sample: Sample) -> None:
        for observer in observers:
            if (row := observer.observe(sample)) is not None:
                self.append(observer.name, [row])

    def append(self, log: str, rows: list[Array]) -> None:
        self._claim.check()
        self._logs[log].append(rows)

    def save_restart(self, frame: int | None, restart: Restart) -> None:
        for log in self._logs.values():
            log.sync()
        rows = {name: log.rows for name, log in self._logs.items()}
        states = {observer.name: observer.saved() for observer in self._observers}
        write_restart(self.publish, frame, replace(restart, rows=rows, observer_states=states))

    def save_frame(self, number: int, t: float, step: int, state: Array) -> None:
        for log in self._logs.values():
            log.sync()
        write_frame(self.publish, self._record, number, t, step, state)
        self.drop_checkpoint()

    def drop_checkpoint(self) -> None:
        self._claim.check()
        (self._folder / CHECKPOINT_NAME).unlink(missing_ok=True)

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        for log in self._logs.values():
            log.close()
        # On a full disk this fails too, and would hide the first message.
        with suppress(GyreClawError) if failure else nullcontext():
            self._claim.check()
            for observer in self._observers:
                observer.finish(self._folder)


def new_observers(
    experiment: Experiment, schedule: Schedule, solver: Solver, stored: StoredRun | None
) -> list[Observer]:
    """The time series, and then any others."""
    model, grid, dt = experiment.model, experiment.grid, schedule.dt
    series = Series(experiment, schedule, stored.record.columns if stored else None)
    logs = stored.record.logs if stored else None
    return [
        series,
        *([Drift(experiment.floats, model, grid, dt, schedule.first)] if experiment.floats else []),
        *([Gauges(experiment, schedule)] if experiment.gauges else []),
        *(window_logs(experiment, solver, logs) if experiment.average_every else []),
    ]


class Provenance(NamedTuple):
    """What a record holds beside the experiment. `Record` explains each."""

    origin: Table | None
    solver_changes: dict[str, str]
    functions: Table


def memory_run(experiment: Experiment, frames: list[tuple[float, Array]]) -> MemoryRun:
    series = Series(experiment, Schedule(1.0, 1.0, 1.0, 1.0))
    record, files = _new_record(experiment, [series], Provenance(None, {}, {}))
    return MemoryRun(record, files, experiment.grid.water, frames)


def _new_record(
    experiment: Experiment, observers: list[Observer], provenance: Provenance
) -> tuple[Record, dict[str, bytes]]:
    """The record of an experiment with its times chosen, and the files that go beside it."""
    model, grid, series = experiment.model, experiment.grid, observers[0]
    assert isinstance(series, Series)
    files = experiment_files(experiment)
    toml = files.pop(EXPERIMENT_NAME)
    if solver_changes := provenance.solver_changes:
        toml = f"{SOLVER_NOTE} {', '.join(solver_changes)}.\n".encode() + toml
    if model.basin.mask is not None:
        water = io.BytesIO()
        np.save(water, model.basin.water(grid))
        files[WATER_NAME] = water.getvalue()
    files[EXPERIMENT_NAME] = toml  # Last, since it needs the others.
    derived_from_logs = [TRAJECTORIES_NAME] if experiment.floats else []
    derived_from_logs += gauge_file_names(len(experiment.gauges))
    flow = ["h", "hu", "hv"]
    if model.layer.count > 1:
        flow = [in_layer(name, k) for k in range(model.layer.count) for name in flow]
    record = Record(
        version=__version__,
        grid=grid,
        components=[*flow, *(tracer.name for tracer in model.tracers)],
        columns=series.columns,
        logs={observer.name: observer.width for observer in observers},
        files=[*files, *derived_from_logs],
        description=describe(experiment),
        **provenance._asdict(),
    )
    return record, files


def _move_end(claim: Claim, record: Record, until: float) -> Record:
    """Save a new `until`, and leave the rest as it was written."""
    folder, moved = claim.folder, replace(record, description=record.description | {"until": until})
    files = {RECORD_NAME: moved.encode()}
    if (folder / EXPERIMENT_NAME).exists():
        toml = (folder / EXPERIMENT_NAME).read_bytes()
        toml = re.sub(rb"(?m)^until *=.*", f"until = {until!r}".encode(), toml)
        files = {EXPERIMENT_NAME: toml, **files}
    publish(folder, files, claim.check)
    return moved


def begin_run(
    claim: Claim,
    folder: Path,
    experiment: Experiment,
    observers: list[Observer],
    provenance: Provenance,
    overwrite: bool,
) -> Recorder:
    record, files = _new_record(experiment, observers, provenance)
    if record.origin is not None and Path(record.origin["folder"]) == folder.resolve():
        raise InputError(f"a run cannot start from {folder} and replace it: choose another outdir")
    check_vacant(folder, record, overwrite)
    recorder = Recorder(claim, record, observers)
    try:
        claim.check()
        clear(folder, record)
        recorder.publish({RECORD_NAME: record.encode(), **files})
        recorder.rewind(Restart(), keep_checkpoint=False)
    except OSError as error:
        raise GyreClawError(f"cannot write to {folder}: {error.strerror}") from None
    return recorder


def resume_run(
    claim: Claim | None,
    folder: Path,
    experiment: Experiment,
    observers: list[Observer],
    provenance: Provenance,
    ranks: Ranks,
    console: Console,
) -> tuple[Restart, Recorder | None]:
    """Every rank reads the restart point. Then the root, with its claim, drops all after it."""
    record = read_record(folder)  # Again, now that the folder is locked.
    check_same_run(folder, record, experiment, provenance.solver_changes)
    frame, restart, faults = latest_restart(folder, record)
    dt, until = record.description["dt"], experiment.until
    steps, reached = whole_steps(until, dt, "until"), format_time(restart.step * dt)
    if restart.step > steps:
        raise InputError(
            f"the run in {folder} has reached {reached}, which is past until = {format_time(until)}"
        )
    finished = frame is not None and restart.step == steps
    if frame is not None and finished:
        state = read_frame(folder, record, frame)
        restart = replace(restart, state=state, is_open=False, observed=True)
    ranks.wait()
    if claim is None:
        return restart, None
    for name, now in provenance.functions.items():
        if record.functions.get(name, {}).get("numbers", now["numbers"]) != now["numbers"]:
            console.warn(f"a number in the {name} function has changed since the run began.")
    for fault in faults:
        console.warn(f"{fault}; going back to t = {reached}.")
    if until != record.description["until"]:
        record = _move_end(claim, record, until)
    recorder = Recorder(claim, record, observers)
    if finished:
        console.say(f"The run in {folder} is finished. A later --until would extend it.")
    else:
        console.say(f"Resuming {folder} from t = {reached}.")
        if record.version != __version__:
            console.say(f"It began under release {record.version}: CHANGELOG.md has what differs.")
        for name in recorder.rewind(restart, keep_checkpoint=frame is None):
            console.warn(f"the {name} log was cut short, and will have a gap.")
    return restart, recorder
