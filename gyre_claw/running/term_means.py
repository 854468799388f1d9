"""Running means of the terms of the equations, each of which has a log of its own."""

from collections.abc import Callable, Iterable

import numpy as np

from ..equations.rate import RightHandSide
from ..equations.time_step import whole_steps
from ..grid import Array
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..output.record import TERM_MEAN
from .observers import Observer, Sample, largest_divisor
from .planning import Schedule
from .watchers import FEWEST_SAMPLES


class TermMean(Observer):
    """Integrates one term over each window by the trapezoidal rule.

    A row is the window's end, and the term's mean rates of each layer's h, hu and hv.
    """

    logs_frames = False

    def __init__(
        self,
        term: str,
        terms_at: Callable[[Sample], dict[str, Array]],
        experiment: Experiment,
        schedule: Schedule,
    ) -> None:
        assert experiment.average_every is not None
        self.name, self._term, self._terms_at = TERM_MEAN + term, term, terms_at
        self._dt, self._first, self._length = schedule.dt, schedule.first, experiment.average_every
        self.steps_per_row = window = whole_steps(self._length, self._dt, "average_every")
        most = min(round(schedule.series_every / self._dt), max(1, window // FEWEST_SAMPLES))
        self.interval = largest_divisor(window, most)
        self._sum = np.zeros((experiment.model.first_tracer, *experiment.grid.shape))
        self.width, self.memory = 1 + self._sum.size, self._sum.size

    def observe(self, sample: Sample) -> Array | None:
        step, window = round(sample.t / self._dt), self.steps_per_row
        if step % self.interval:
            return None
        part = self._terms_at(sample)[self._term][: len(self._sum)] * (self.interval / window)
        if step % window:
            self._sum = self._sum + part
            return None
        mean, self._sum = self._sum + part / 2, part / 2
        return np.append(step // window * self._length, mean) if step > self._first else None

    def saved(self) -> dict[str, Array]:
        return {"sum": self._sum}

    def restore(self, saved: dict[str, Array]) -> None:
        self._sum = saved["sum"]


def term_means(
    experiment: Experiment, schedule: Schedule, stored_logs: Iterable[str] | None
) -> list[TermMean]:
    """One for each term of the flow. A resumed run keeps the terms with which it began."""
    model, grid = experiment.model, experiment.grid
    equations, latest = RightHandSide(model, grid), dict[float, dict[str, Array]]()

    def terms_at(sample: Sample) -> dict[str, Array]:
        if sample.t not in latest:
            latest.clear()
            with np.errstate(all="ignore"):
                latest[sample.t] = equations.terms(sample.state, sample.t)
        return latest[sample.t]

    if stored_logs is None:
        every = terms_at(Sample(0.0, initial_state(model, grid), None, False))
        names = [name for name in every if not name.startswith("tracer_")]
        latest.clear()
    else:
        names = [log.removeprefix(TERM_MEAN) for log in stored_logs if log.startswith(TERM_MEAN)]
    return [TermMean(name, terms_at, experiment, schedule) for name in names]
