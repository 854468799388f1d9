"""From an experiment as given to one with nothing left to choose."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..checks import require_count, require_instance, require_positive
from ..config import describe, differences
from ..errors import InputError
from ..experiment import Experiment
from ..floats import Floats
from ..output.series import default_series_every
from ..physics.grid import Array
from ..physics.model import Model
from ..physics.start import initial_state
from ..schemes import Scheme
from ..schemes.options import check_options
from ..schemes.time_step import choose_step, whole_steps
from ..storage.reader import RunReader, folder_path
from ..storage.record import Record
from ..storage.seeding import last_frame, seeded_state
from ..units import YEAR, format_time
from .memory import check_memory

_MOST_STEPS = 1e13


@dataclass(frozen=True)
class Schedule:
    """When a run steps, samples, writes and ends, in seconds."""

    dt: float
    until: float
    every: float
    series_every: float

    @property
    def steps(self) -> int:
        return whole_steps(self.until, self.dt, "until")

    @property
    def frame_steps(self) -> int:
        return whole_steps(self.every, self.dt, "every")

    @property
    def frames(self) -> int:
        """After frame 0."""
        return -(-self.steps // self.frame_steps)

    def time(self, step: int) -> float:
        """Round at frames, even if the step is not."""
        frames, rest = divmod(step, self.frame_steps)
        return step * self.dt if rest else frames * self.every


def check_experiment(experiment: Experiment, mpi: bool, ranks: int) -> None:
    """The refusals that need no arrays."""
    require_instance("model", experiment.model, Model)
    require_instance("scheme", experiment.scheme, Scheme)
    _check_times(experiment)
    if experiment.start_from is not None and experiment.initial is not None:
        raise InputError("give either an initial state or a run to start from, not both")
    if experiment.start_frame is not None:
        require_count("start_frame", experiment.start_frame, least=0)
        if experiment.start_from is None:
            raise InputError("start_frame needs a run to start from")
    if experiment.floats is not None:
        require_instance("floats", experiment.floats, Floats)
    check_options(experiment.model, experiment.scheme, mpi)
    check_memory(experiment, ranks)


def _check_times(experiment: Experiment) -> None:
    require_positive("until", experiment.until)
    for name in ("dt", "every", "series_every"):
        if getattr(experiment, name) is not None:
            require_positive(name, getattr(experiment, name))


def start_state(experiment: Experiment) -> tuple[Array, dict[str, Any] | None]:
    """The state at t = 0, and the frame of another run that it came from, if any."""
    model, grid = experiment.model, experiment.grid
    if experiment.start_from is None:
        return initial_state(model, grid, experiment.initial), None
    source = RunReader(folder_path("the run to start from", experiment.start_from))
    frame = last_frame(source) if experiment.start_frame is None else int(experiment.start_frame)
    mask = describe(experiment)["model"]["basin"]["mask"]
    origin = {
        "given": str(experiment.start_from),
        "folder": str(source.folder.resolve()),
        "frame": frame,
        "time": source.time(frame),
    }
    return seeded_state(source, frame, model, grid, mask), origin


def new_schedule(experiment: Experiment, state: Array) -> Schedule:
    _check_times(experiment)
    model, until, every = experiment.model, float(experiment.until), experiment.every or YEAR
    durations = {"until": until}
    if every <= until:
        durations["every"] = every
    if experiment.series_every is not None:
        durations["series_every"] = experiment.series_every
    dt = choose_step(model, experiment.scheme, experiment.grid, state, experiment.dt, durations)
    # An interval longer than the run is kept if it can be, for when the run is extended.
    if not _divides(dt, every):
        every = until
    series_every = experiment.series_every or default_series_every(dt, min(every, until))
    return _checked(Schedule(dt, until, float(every), float(series_every)), model)


def resumed_schedule(experiment: Experiment, record: Record) -> Schedule:
    """What the experiment leaves open is as the stored run chose it."""
    _check_times(experiment)
    saved, every = record.description, experiment.every
    if every is None or (every > saved["until"] and not _divides(saved["dt"], every)):
        every = saved["every"]
    dt, series_every = experiment.dt or saved["dt"], experiment.series_every
    times = (dt, experiment.until, every, series_every or saved["series_every"])
    return _checked(Schedule(*map(float, times)), experiment.model)


def _divides(dt: float, duration: float) -> bool:
    steps = duration / dt
    return math.isfinite(steps) and abs(steps - round(steps)) <= 1e-6 and round(steps) > 0


def _checked(schedule: Schedule, model: Model) -> Schedule:
    if schedule.until / schedule.dt > _MOST_STEPS:
        raise InputError(
            f"until = {format_time(schedule.until)} is more than {_MOST_STEPS:g} steps of "
            f"{format_time(schedule.dt)}, and would never be reached"
        )
    if model.wind is not None:
        model.wind.check_span(0.0, schedule.until)
    return schedule


def settled(experiment: Experiment, schedule: Schedule, start: Array | None) -> Experiment:
    """The experiment to save. A `start` state replaces whatever it was to begin from."""
    experiment = replace(experiment, **vars(schedule))
    if start is None:
        return experiment
    return replace(experiment, initial=start, start_from=None, start_frame=None)


def check_same_run(
    folder: Path, record: Record, experiment: Experiment, solver_changes: dict[str, str]
) -> None:
    """Refuse to resume a stored run as a settled experiment that differs from it."""
    saved, given = record.description, describe(experiment)
    may_differ = ["until"]
    if experiment.start_from is not None and _is_origin(record, experiment):
        may_differ += ["initial", "start_from", "start_frame"]
    elif record.origin and experiment.initial is None:
        may_differ += ["initial"]
    if given.get("dy") is None or saved.get("dy") is None:
        may_differ += ["dy"] if experiment.grid.dy == record.grid.dy else []
    found = differences(saved, given | {key: saved.get(key) for key in may_differ})
    for name in sorted({*record.solver_changes, *solver_changes}):
        was, now = (c.get(name, "unchanged") for c in (record.solver_changes, solver_changes))
        if was != now:
            found.append(f"solver.{name}: {was}, now {now}")
    if found:
        raise InputError(
            f"cannot resume {folder} with other settings than it was run with: {'; '.join(found)}. "
            "To change them, begin a new run from it with --from (start_from in Python)"
        )


def _is_origin(record: Record, experiment: Experiment) -> bool:
    """Judged by name, since that run may have gone or moved on."""
    origin, folder = record.origin, folder_path("the run to start from", experiment.start_from)
    return (
        origin is not None
        and experiment.start_frame in (None, origin["frame"])
        and (
            str(experiment.start_from) == origin["given"]
            or str(folder.resolve()) == origin["folder"]
        )
    )
