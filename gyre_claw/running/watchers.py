"""Gauges and running means.

A `PatchObserver` looks too often to stop the solver each time, so each rank watches its own patch
from inside the march. Between marches, all of them call `finished_rows`, which the root logs.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from riemann_ext.simd.planes import new_planes

from ..claw import Solution
from ..diagnostics.derived import layer_flows
from ..engine.moments import add_departures
from ..engine.watching import LayerView
from ..equations.rate import RightHandSide
from ..equations.time_step import whole_steps
from ..grid import Array
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..output.record import GAUGES, MEANS, MOMENTS, TERM_MEAN
from ..solvers.base import Solver
from .observers import Observer, Sample, largest_divisor, most_steps_between_samples
from .planning import Schedule

# The most steps and radians between samples of the means. At π, the square of an inertial
# oscillation would be caught in the same phase each time.
_SPARSEST = 32, 0.9 * np.pi
_FEWEST_SAMPLES = 15  # In a window of the means, if it has that many steps.


class PatchObserver(Observer):
    """An `engine.watching.Watcher` that has a log."""

    rows: tuple[int, ...] | None = None

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        """Begin on this rank's patch, or go on from what a restart point saved."""
        self._ranks, self._solution = solver.ranks, solution

    def next_step(self, step: int) -> int:
        raise NotImplementedError

    def see(self, step: int, layers: Sequence[LayerView]) -> None:
        raise NotImplementedError

    def finished_rows(self) -> list[Array]:
        """The rows for the log since the last call."""
        raise NotImplementedError

    def gather(self) -> None:
        """Bring what `saved` needs to the root. Every rank calls it."""

    def observe(self, sample: Sample) -> Array | None:
        return None


class Gauges(PatchObserver):
    """A row of its log is the time and then, for each layer, h at every gauge, u, and v."""

    name = GAUGES

    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        self._schedule, self._cells = schedule, np.array(experiment.gauge_cells()).T
        most = most_steps_between_samples(experiment.model, experiment.grid, schedule.dt)
        # If it divides the time between frames, the rows are evenly spaced.
        even = largest_divisor(schedule.frame_steps, most)
        self.steps_per_row = even if even >= min(0.6 * most, schedule.frame_steps) else most
        self._model, self._grid = experiment.model, experiment.grid
        self.width = 1 + self._model.first_tracer * len(experiment.gauges)
        self._seen: list[tuple[int, Array]] = []

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        super().attach(solver, solution, saved)
        first, end = np.array([(part.start, part.stop) for part in solver.ranks.window(solution)]).T
        self._is_mine = ((first <= self._cells.T) & (end > self._cells.T)).all(axis=1)
        self._j, self._i = self._cells[:, self._is_mine] - first[:, None]
        self.rows = tuple(sorted(set(self._j.tolist())))

    def next_step(self, step: int) -> int:
        return (step // self.steps_per_row + 1) * self.steps_per_row

    def see(self, step: int, layers: Sequence[LayerView]) -> None:
        self._seen.append((step, np.array([layer.at(self._j, self._i) for layer in layers])))

    def finished_rows(self) -> list[Array]:
        if not self._seen:
            return []
        (steps, mine), self._seen = zip(*self._seen, strict=True), []
        values = np.zeros((len(steps), *mine[0].shape[:-1], len(self._is_mine)))
        values[..., self._is_mine] = mine
        times = [self._schedule.time(step) for step in steps]
        return list(np.column_stack([times, self._ranks.total(values).reshape(len(steps), -1)]))

    def observe(self, sample: Sample) -> Array | None:
        """A frame between two of its own samples gets a row as well."""
        if round(sample.t / self._schedule.dt) % self.steps_per_row == 0:
            return None
        return np.append(
            sample.t, layer_flows(sample.state[:, *self._cells], self._model, self._grid)
        )

    def finish(self, folder: Path) -> None:
        from ..output.gauges import write_visclaw_gauges  # Other runs start without xarray.

        write_visclaw_gauges(folder)


class Means(PatchObserver):
    """Integrates over each window by the trapezoidal rule.

    A row is the window's end, and each layer's MOMENTS. It sums departures from the window's first
    flow, so that a small variance keeps its digits.
    """

    name = MEANS
    logs_frames = False

    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        assert experiment.average_every is not None
        self._length, grid = experiment.average_every, experiment.grid
        self.steps_per_row = self._window = whole_steps(self._length, schedule.dt, "average_every")
        most = most_steps_between_samples(experiment.model, grid, schedule.dt, *_SPARSEST)
        self._spacing = max(1, min(most, self._window // _FEWEST_SAMPLES))
        self._layers, self._first_step = experiment.model.layer.count, schedule.first
        self.width = 1 + len(MOMENTS) * self._layers * grid.nx * grid.ny
        self.memory = (3 + len(MOMENTS)) * self._layers * grid.nx * grid.ny
        self._finished: list[tuple[float, Array]] = []
        self._gathered: dict[str, Array] = {}

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        super().attach(solver, solution, saved)
        rows, columns = solver.ranks.window(solution)
        shape = rows.stop - rows.start, columns.stop - columns.start
        self._first = new_planes(3 * self._layers, *shape, stagger=1)
        self._sums = new_planes(len(MOMENTS) * self._layers, *shape)
        self._by_layer = list(
            zip(
                np.split(self._first, self._layers), np.split(self._sums, self._layers), strict=True
            )
        )
        for name, planes in (("first", self._first), ("sums", self._sums)):
            if name in saved:
                planes[...] = saved[name][:, rows, columns]

    def next_step(self, step: int) -> int:
        within = step % self._window
        return step - within + min((within // self._spacing + 1) * self._spacing, self._window)

    def see(self, step: int, layers: Sequence[LayerView]) -> None:
        within = step % self._window
        if step > self._first_step:
            before = ((within or self._window) - 1) % self._spacing + 1
            after = self.next_step(step) - step if within else 0
            for layer, (first, sums) in zip(layers, self._by_layer, strict=True):
                add_departures(sums, *layer, first, (before + after) / (2 * self._window))
        if within:
            return
        if step > self._first_step:
            moments = np.concatenate([_moments(*planes) for planes in self._by_layer])
            self._finished.append((step // self._window * self._length, moments))
        for layer, (first, sums) in zip(layers, self._by_layer, strict=True):
            first[...], sums[...] = layer.at(slice(None), slice(None)), 0.0

    def finished_rows(self) -> list[Array]:
        wholes = [(t, self._ranks.gather(self._solution, part)) for t, part in self._finished]
        self._finished.clear()
        return [np.append(t, whole) for t, whole in wholes if whole is not None]

    def gather(self) -> None:
        parts = {"first": self._first}
        if self._ranks.anyone(bool(self._sums.any())):  # They are zero at the start of a window.
            parts["sums"] = self._sums
        wholes = {name: self._ranks.gather(self._solution, part) for name, part in parts.items()}
        self._gathered = {name: whole for name, whole in wholes.items() if whole is not None}

    def saved(self) -> dict[str, Array]:
        return self._gathered


def _moments(first: Array, sums: Array) -> Array:
    h, u, v = shifts = sums[:3]
    products = np.array([h * h, u * u, v * v, u * v, h * u, h * v])
    moments = np.concatenate([first + shifts, sums[3:] - products])
    np.maximum(moments[3:6], 0.0, out=moments[3:6])  # Rounding may leave a variance below zero.
    return moments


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
        most = min(round(schedule.series_every / self._dt), max(1, window // _FEWEST_SAMPLES))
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
