"""Gauges and running means.

A `PatchObserver` looks too often to stop the solver each time, so each rank watches its own patch
from inside the march. Between marches, all of them call `finished_rows`, which the root logs.
"""

from collections.abc import Container
from pathlib import Path

import numpy as np

from ..claw import Solution
from ..diagnostics.derived import layer_flows
from ..diagnostics.sections import on_faces
from ..engine.engine import Clock
from ..equations import ledger
from ..equations.layout import form_of
from ..equations.ledger import ADDED, CROSSED, FIRST, SUMS, term_page
from ..equations.time_step import surface_speeds, whole_steps
from ..errors import InputError
from ..grid import Array
from ..model.experiment import Experiment
from ..output.record import FORM_STRESS, GAUGES, MEANS, MOMENTS, TERM_MEAN, TRANSPORTS
from ..solvers.base import Solver
from .observers import Observer, Sample, largest_divisor, most_steps_between_samples
from .planning import Schedule


class PatchObserver(Observer):
    """An `engine.integrators.Watcher` that has a log."""

    rows: tuple[int, ...] | None = None

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        """Begin on this rank's patch, or go on from what a restart point saved."""
        self._ranks, self._solution = solver.ranks, solution

    def next_step(self, step: int) -> int:
        return (step // self.steps_per_row + 1) * self.steps_per_row

    def see(self, step: int, flow: Array) -> None:
        """The `Means` see for the other logs of their windows."""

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
        model, grid = experiment.model, experiment.grid
        # No wave moves more than a cell between two samples.
        crossing = (
            np.min(np.minimum(grid.dx, grid.dy) / (surface_speeds(model, grid) + 1e-30))
            / schedule.dt
        )
        most = max(1, min(int(crossing), most_steps_between_samples(model, grid, schedule.dt)))
        # If it divides the time between frames, the rows are evenly spaced.
        even = largest_divisor(schedule.frame_steps, most)
        self.steps_per_row = even if even >= min(0.6 * most, schedule.frame_steps) else most
        self._model, self._grid = model, grid
        self.width = 1 + self._model.first_tracer * len(experiment.gauges)
        self._seen: list[tuple[int, Array]] = []

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        super().attach(solver, solution, saved)
        first, end = np.array([(part.start, part.stop) for part in solver.ranks.window(solution)]).T
        self._is_mine = ((first <= self._cells.T) & (end > self._cells.T)).all(axis=1)
        self._j, self._i = self._cells[:, self._is_mine] - first[:, None]
        self.rows = tuple(sorted(set(self._j.tolist())))

    def see(self, step: int, flow: Array) -> None:
        self._seen.append((step, flow[..., self._j, self._i]))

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


class WindowLog(PatchObserver):
    """A row is a window's end, and each layer's planes.

    `memory_pages` are its pages of the ledger, by their names in a restart point. It logs the last.
    """

    logs_frames = False

    def __init__(
        self, name: str, memory_pages: dict[str, str], size: int, experiment: Experiment, dt: float
    ) -> None:
        assert experiment.average_every is not None
        self.name, self.memory_pages, self._length = name, memory_pages, experiment.average_every
        *_, self.page = memory_pages.values()
        self.steps_per_row = whole_steps(self._length, dt, "average_every")
        self._layers = experiment.model.layer.count
        self.width, self.memory = 1 + self._layers * size, self._layers * size
        self.finished: list[tuple[float, Array]] = []
        self._gathered: dict[str, Array] = {}

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        super().attach(solver, solution, saved)
        self._pages, window = self._pages_of(solver), solver.ranks.window(solution)
        for name, page in self.memory_pages.items():
            own = self._pages[page]
            own[...] = saved[name][:, *window].reshape(own.shape) if name in saved else 0.0

    def _pages_of(self, solver: Solver) -> dict[str, Array]:
        return solver.engine.pages()

    def _whole(self, part: Array) -> Array | None:
        return self._ranks.gather(self._solution, np.concatenate(part))

    def _row(self, whole: Array) -> Array:
        return whole

    def finished_rows(self) -> list[Array]:
        wholes, self.finished = [(t, self._whole(part)) for t, part in self.finished], []
        return [np.append(t, self._row(whole)) for t, whole in wholes if whole is not None]

    def gather(self) -> None:
        self._gathered = {}
        for name, page in self.memory_pages.items():
            is_begun = self._ranks.anyone(bool(self._pages[page].any()))
            if is_begun and (whole := self._whole(self._pages[page])) is not None:
                self._gathered[name] = whole

    def saved(self) -> dict[str, Array]:
        return self._gathered


class Transports(WindowLog):
    def _row(self, whole: Array) -> Array:
        sides = whole.reshape(self._layers, -1, *whole.shape[1:])
        return np.hstack([a.reshape(len(a), -1) for a in (*on_faces(sides), sides[:, ADDED])])


class Means(WindowLog):
    """Ends each window, for itself and for the `others`. Its rows hold each layer's MOMENTS.

    The engine keeps the sums if it takes whole steps. Otherwise they are kept here, step by step.
    """

    others: list[WindowLog]

    def attach(self, solver: Solver, solution: Solution, saved: dict[str, Array]) -> None:
        self._solver, self._solution = solver, solution
        self._is_in_engine = bool(solver.accounts.window)
        self._is_open = self._is_in_engine and solver.integrator.leaves_open
        self._is_begun = "first" in saved
        super().attach(solver, solution, saved)

    def _pages_of(self, solver: Solver) -> dict[str, Array]:
        shape = self._solution.state.q.shape[:0:-1]
        return solver.engine.pages() or {
            page: np.zeros((self._layers, n, *shape)) for page, n in ((FIRST, 3), (SUMS, 9))
        }

    def next_step(self, step: int) -> int:
        return super().next_step(step) if self._is_in_engine else step + 1

    def see(self, step: int, flow: Array) -> None:
        if self._is_begun and not self._is_in_engine:
            self._pages[SUMS] += self._share_of(flow)
        if step % self.steps_per_row:
            return
        if self._is_begun:
            self._count_closing(0.5)
            found, end = self._window_means(flow), step // self.steps_per_row * self._length
            for log in (self, *self.others):
                log.finished.append((end, found[log.page]))
        for page, planes in self._pages.items():
            planes[...] = flow if page == FIRST else 0.0
        if self._is_begun:
            self._count_closing(-0.5)
        self._is_begun = True

    def _count_closing(self, length: float) -> None:
        """An open state was closed to be seen. That half step's water belongs to its window."""
        if self._is_open:
            engine = self._solver.engine
            engine.run(
                engine.program(engine.ledger.fluxes(length)), Clock(0, self._solver.fixed_dt)
            )

    def _share_of(self, flow: Array) -> Array:
        departures = (flow - self._pages[FIRST]).swapaxes(0, 1)
        return np.stack(ledger.powers_of(*departures), axis=1) / self.steps_per_row

    def _window_means(self, flow: Array) -> dict[str, Array]:
        found = {page: planes.copy() for page, planes in self._pages.items()}
        first, sums = found[FIRST], found[SUMS]
        if not self._is_open:  # The sums are of the steps' ends, and not of their middles.
            sums -= self._share_of(flow) / 2
        sums[:, 3:] -= np.stack(ledger.powers_of(*sums[:, :3].swapaxes(0, 1))[3:], axis=1)
        sums[:, 3:6] = np.maximum(sums[:, 3:6], 0.0)  # Rounding may leave a variance below zero.
        sums[:, :3] += first
        logs = (log for log in self.others if log.name.startswith(TERM_MEAN))
        if terms := [found[log.page] for log in logs]:
            terms[-1][...] = (_state(flow) - _state(first)) / self._length - sum(terms[:-1])
        return found


def _state(flow: Array) -> Array:
    return np.concatenate([flow[:, :1], flow[:, :1] * flow[:, 1:]], axis=1)


def accounts_of(experiment: Experiment, is_in_engine: bool) -> ledger.Accounts:
    if experiment.average_terms and not is_in_engine:
        raise InputError("average_terms cannot see what a solver's hook does: make it a tendency")
    window = float(experiment.average_every or 0.0) * is_in_engine
    return ledger.Accounts(window, experiment.average_terms, bool(experiment.logged_sections()))


def window_logs(
    experiment: Experiment, solver: Solver, stored: Container[str] | None
) -> list[WindowLog]:
    """The means, and what else the engine keeps. A resumed run has only its own logs."""
    model, grid, dt = experiment.model, experiment.grid, solver.fixed_dt
    form, cells = form_of(model, solver.scheme.traits, grid), grid.nx * grid.ny
    sizes = ledger.page_sizes(model, form, solver.accounts)
    pages = {FORM_STRESS: ledger.FORM_STRESS}
    pages |= {TERM_MEAN + name: term_page(name) for name in ledger.term_names(model, form)}
    others = [
        WindowLog(name, {"sum": page}, sizes[page] * cells, experiment, dt)
        for name, page in pages.items()
        if page in sizes
    ]
    if CROSSED in sizes:
        faces = 3 * cells + grid.nx + grid.ny
        others.insert(0, Transports(TRANSPORTS, {"sum": CROSSED}, faces, experiment, dt))
    means = Means(MEANS, {"first": FIRST, "sums": SUMS}, len(MOMENTS) * cells, experiment, dt)
    means.others = [log for log in others if stored is None or log.name in stored]
    return [means, *means.others]
