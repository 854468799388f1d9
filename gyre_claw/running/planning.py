"""From an experiment as given to one with nothing left to choose."""

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from ..config.options import RunOptions
from ..config.writing import with_choices_of
from ..equations.time_step import divides, expected_flow, whole_steps
from ..errors import InputError, require_instance
from ..grid import Array
from ..model.experiment import Experiment
from ..model.schemes import LowDissipation
from ..output.folder import holds_frames
from ..output.record import OLDEST_RESUMED, Record
from ..output.stored import StoredRun
from ..step_choice import affordable_step, faithful_scheme, require_an_end, warn_of_lost_waves
from ..units import DAY, HOUR, MINUTE, YEAR

# A sample of the time series costs about as much as four steps.
_USUAL_STEPS = 240


@dataclass(frozen=True)
class Schedule:
    """When a run steps, samples, writes and ends, in seconds."""

    dt: float
    until: float
    every: float
    series_every: float
    out_times: tuple[float, ...] = ()  # Further frames.
    start: float = 0.0

    @cached_property
    def first(self) -> int:
        """Steps are counted from t = 0, and frames from this one."""
        return whole_steps(self.start, self.dt, "start_time")

    @cached_property
    def steps(self) -> int:
        return whole_steps(self.until, self.dt, "until")

    @cached_property
    def frame_steps(self) -> int:
        return whole_steps(self.every, self.dt, "every")

    @cached_property
    def out_steps(self) -> list[int]:
        return [whole_steps(t, self.dt, "each of out_times") for t in self.out_times]

    @property
    def frames(self) -> int:
        """After frame 0."""
        listed = (n - self.first for n in self.out_steps if self.first < n < self.steps)
        further = [n for n in listed if n % self.frame_steps]
        return -(-(self.steps - self.first) // self.frame_steps) + len(further)

    def next_frame(self, step: int) -> int:
        """The step of the first frame after this step, in a run that has no end."""
        place = bisect.bisect(self.out_steps, step)
        listed = self.out_steps[place : place + 1]
        return min([step + self.frame_steps - (step - self.first) % self.frame_steps, *listed])

    def time(self, step: int) -> float:
        """Round at frames, even if the step is not."""
        place = bisect.bisect_left(self.out_steps, step)
        if self.out_steps[place : place + 1] == [step]:
            return self.out_times[place]
        frames, rest = divmod(step - self.first, self.frame_steps)
        return step * self.dt if rest else self.start + frames * self.every


def run_to_resume(options: RunOptions) -> StoredRun | None:
    """The stored run that these options go on with, or None if a run is to begin.

    This is the one place where that is decided. `resume` begins a run in a folder that has none.
    """
    if options.resume and options.folder is not None and holds_frames(options.folder):
        return require_resumable(StoredRun(options.folder))
    return None


def require_resumable(run: StoredRun) -> StoredRun:
    if run.record.format < OLDEST_RESUMED:
        raise InputError(
            f"{run.folder} was stored by release {run.record.version}, in a format that is too old "
            f"to resume. Begin a new run from its last frame with --from {run.folder} (start_from "
            "in Python)"
        )
    return run


def check_experiment(experiment: Experiment, mpi: bool) -> None:
    """The refusals that need no arrays."""
    require_instance("the experiment", experiment, Experiment)
    if experiment.start_from is not None and experiment.initial is not None:
        raise InputError("give either an initial state or a run to start from, not both")
    if experiment.start_frame is not None and experiment.start_from is None:
        raise InputError("start_frame needs a run to start from")
    if experiment.average_terms and not experiment.average_every:
        raise InputError("average_terms needs average_every, which is the length of its windows")
    if experiment.average_terms and not isinstance(experiment.scheme, LowDissipation):
        raise InputError(f"average_terms needs low-dissipation, and not {experiment.scheme.name}")
    window, start = experiment.average_every, experiment.start_time
    if window and start and not divides(window, start):
        raise InputError("a run with means must begin at a whole number of average_every")
    experiment.scheme.check(experiment.model, mpi)


def plan(
    experiment: Experiment, stored: StoredRun | None, state: Array
) -> tuple[Experiment, Schedule]:
    """The experiment with its scheme chosen, and its times. A stored run has chosen already."""
    if stored is not None:
        experiment = with_choices_of(stored.description, experiment)
        return experiment, _resumed_schedule(experiment, stored.record)
    model, grid, scheme = experiment.model, experiment.grid, experiment.scheme
    start, until = span = experiment.start_time, float(experiment.until)
    model.check_span(grid, *span)
    every = experiment.every or (
        max(until, *experiment.out_times) if experiment.out_times else YEAR
    )
    durations = {"until": until} | ({"every": every} if every <= until else {})
    durations |= experiment.fixed_times
    if experiment.dt is None:
        scheme = faithful_scheme(model, scheme, grid, [state], span, _unseen(experiment, every))
    outlook = expected_flow(model, grid, *span)
    dt = affordable_step(model, scheme, grid, state, experiment.dt, durations, outlook)
    if experiment.dt is not None:
        warn_of_lost_waves(model, scheme, grid, state, span, dt)
    # An interval longer than the run is kept if it can be, for when the run is extended.
    if not divides(dt, every):
        every = until
    series_every = experiment.series_every or _default_series_every(dt, min(every, until - start))
    return replace(experiment, scheme=scheme), _checked(experiment, dt, every, series_every)


def _unseen(run: Experiment, every: float) -> float:
    """The shortest time between the results that a run is asked for."""
    times = sorted({run.start_time, *run.out_times, run.until})
    asked = [every, run.series_every, run.average_every, *(b - a for a, b in pairwise(times))]
    return 0.0 if run.gauges else min(filter(None, asked))


def _default_series_every(dt: float, every: float) -> float:
    """The time between samples, for a step of `dt` and frames `every` seconds apart.

    It is a few hundred steps, or half the time between frames if that is less. Where it can, it
    divides that time, so that the samples are evenly spaced, and is round in model time.
    """
    frame_steps = round(every / dt)
    most = max(1, min(2 * _USUAL_STEPS, frame_steps // 2))

    def awkwardness(steps: int) -> float:
        counts = (steps * dt / unit for unit in (DAY, DAY / 2, HOUR, MINUTE))
        odd_units = sum(not math.isclose(count, round(count)) for count in counts)
        uneven = frame_steps % steps != 0
        return abs(math.log(steps / _USUAL_STEPS)) + 0.25 * odd_units + 1.2 * uneven

    return min(range(math.ceil(most / 4), most + 1), key=awkwardness) * dt


def _resumed_schedule(experiment: Experiment, record: Record) -> Schedule:
    saved, every = record.description, experiment.every
    if every is None or (every > saved["until"] and not divides(saved["dt"], every)):
        every = saved["every"]
    dt, series_every = experiment.dt or saved["dt"], experiment.series_every
    return _checked(experiment, dt, every, series_every or saved["series_every"])


def _checked(experiment: Experiment, dt: float, every: float, series_every: float) -> Schedule:
    start, until = experiment.start_time, float(experiment.until)
    out_times = tuple(experiment.out_times)
    schedule = Schedule(float(dt), until, float(every), float(series_every), out_times, start)
    require_an_end(experiment.grid, until - start, dt)
    if len(set(schedule.out_steps)) < len(schedule.out_times):
        raise InputError("two of out_times fall on the same time step")
    experiment.model.check_span(experiment.grid, start, until)
    return schedule
