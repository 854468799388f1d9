"""Noticing that the scheme makes energy.

The budget of the run's samples raises the suspicion, at almost no cost. It cannot prove it: samples
may keep meeting an oscillation at one phase, and a user's hooks do work that is in no budget. So a
copy of the flow then takes a few steps under the model alone, with its budget taken at each.
"""

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..diagnostics import energy_sources, totals
from ..equations.terms import Viscosity
from ..errors import FlowError, InputError
from ..grid import Array
from ..model.experiment import Experiment
from ..output.record import SERIES, energy_sign
from ..output.stored import StoredRun
from ..solvers.choosing import new_solver
from ..solvers.ranks import Ranks
from ..units import format_time
from .monitors import Monitor
from .observers import Sample
from .planning import Schedule

SHARE = 0.1  # Of the forcing's work in a stretch, plus the kinetic energy at its end.
LONG_STRETCH = 1000  # In steps.
# A flow at this share of the fastest wave's speed is at rest. Round-off stays far below it.
_STILL = 1e-5
# A sample costs as much as a few steps, so one is taken only every few hundred.
_LEAST_INTERVAL, _MOST_INTERVAL = 200, 500
_TRIAL_STEPS = 48
_TRIAL_SHARE = 0.25  # Of the stretch's mean rate, which the trial must reach.
_LONGEST_WAIT = 64 * LONG_STRETCH
_RECALLED_ROWS = 500


class Budget(NamedTuple):
    """At one time, in joules and watts."""

    t: float
    kinetic: float
    energy: float
    explained: float  # The power of all the terms, less any that viscosity supplies.
    forcing: float
    viscous: float  # What viscosity supplies.

    @classmethod
    def of(cls, t: float, kinetic: float, potential: float, power: Mapping[str, float]) -> "Budget":
        viscous = max(power[Viscosity.budget], 0.0)
        # Work counts whichever way it goes, and so does a loss that has turned into a gain.
        forcing = sum(abs(p) if energy_sign(name) > 0 else max(p, 0.0) for name, p in power.items())
        explained = sum(power.values()) - viscous
        return cls(t, kinetic, kinetic + potential, explained, forcing - viscous, viscous)


class Account(NamedTuple):
    """Sums over a stretch, in seconds and joules."""

    duration: float = 0.0
    made: float = 0.0
    work: float = 0.0  # By the forcing.
    by_viscosity: float = 0.0  # A part of what was made.

    @property
    def excess(self) -> float:
        return self.made - SHARE * self.work

    def extended(self, first: Budget, second: Budget) -> "Account":
        """With the time between two budgets, by the trapezoidal rule."""
        half = (second.t - first.t) / 2
        made = second.energy - first.energy - half * (first.explained + second.explained)
        return Account(
            self.duration + 2 * half,
            self.made + made,
            self.work + half * (first.forcing + second.forcing),
            self.by_viscosity + half * (first.viscous + second.viscous),
        )

    def since(self, earlier: "Account") -> "Account":
        return Account(*(now - then for now, then in zip(self, earlier, strict=True)))


class Ledger:
    """Of all the long stretches that end now, finds the one that made most beyond its share."""

    def __init__(self, shortest: float) -> None:
        self.shortest = shortest  # In seconds.
        self._last: Budget | None = None
        self._total, self._recent = Account(), deque([Account()])
        self._best_start: Account | None = None

    def add(self, budget: Budget) -> Account | None:
        if self._last is not None:
            self._total = self._total.extended(self._last, budget)
            self._recent.append(self._total)
        self._last = budget
        while self._total.duration - self._recent[0].duration >= self.shortest * (1 - 1e-9):
            start = self._recent.popleft()
            if self._best_start is None or start.excess <= self._best_start.excess:
                self._best_start = start
        return None if self._best_start is None else self._total.since(self._best_start)


class EnergyWatch(Monitor):
    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        self._model, self._scheme, self._grid = experiment.model, experiment.scheme, experiment.grid
        self._dt, self._ledger = schedule.dt, Ledger(LONG_STRETCH * schedule.dt)
        # It shares the samples of the time series, unless those are too far apart.
        series = round(schedule.series_every / schedule.dt)
        self.interval = min(series * math.ceil(_LEAST_INTERVAL / series), _MOST_INTERVAL)
        layer, grid = self._model.layer, self._grid
        mass = layer.density * sum(layer.depths) * grid.water.sum() * grid.dx * grid.dy
        self._negligible = 0.5 * mass * (_STILL * layer.wave_speed) ** 2

    def recall(self, run: StoredRun) -> None:
        with suppress(InputError):  # A damaged log is for its reader to name.
            log, columns = run.log(SERIES), run.record.columns
            rows = slice(-_RECALLED_ROWS, None)
            for t, row in zip(log.times[rows].tolist(), log.read(rows).tolist(), strict=True):
                values = {each["name"]: value for each, value in zip(columns, row, strict=True)}
                terms = (each["name"] for each in columns if "term" in each)
                power = {name: energy_sign(name) * values[name] for name in terms}
                energies = values["kinetic_energy"], values["potential_energy"]
                self._ledger.add(Budget.of(t, *energies, power))

    def check(self, sample: Sample) -> str | None:
        assert sample.power is not None
        budget = self._budget(sample.t, sample.state, sample.power)
        stretch = self._ledger.add(budget)
        if stretch is None or not stretch.excess > SHARE * budget.kinetic + self._negligible:
            return None
        trial = self._trial(sample)
        least = _TRIAL_SHARE * stretch.made * trial.duration / stretch.duration
        if trial.excess > 0 and trial.made > least:
            return self._warning(sample, stretch)
        # Whatever misled the budget will do so again, so each trial waits longer than the last.
        self._ledger = Ledger(min(2 * self._ledger.shortest, _LONGEST_WAIT * self._dt))
        self._ledger.add(budget)
        return None

    def _budget(self, t: float, state: Array, power: Mapping[str, float]) -> Budget:
        kinetic = sum(totals.kinetic_energies(state, self._model, self._grid))
        return Budget.of(t, kinetic, totals.potential_energy(state, self._model, self._grid), power)

    def _trial(self, sample: Sample) -> Account:
        """Its clock is set back, because the wind may not be known beyond the sample's time."""
        ranks, account, last = Ranks(), Account(), None
        solver = new_solver(self._model, self._scheme, self._grid, self._dt, 1, ranks)
        solution = ranks.new_solution(self._grid, sample.state, sample.t - _TRIAL_STEPS * self._dt)
        try:
            for step in range(_TRIAL_STEPS + 1):
                solver.march(solution, min(step, 1))
                state = solver.snapshot(solution)
                budget = self._budget(solution.t, state, solver.power(state, solution.t))
                account, last = account.extended(last or budget, budget), budget
        except FlowError:  # The flow may depend on a user's hooks or boundaries.
            return Account()
        return account

    def _warning(self, sample: Sample, stretch: Account) -> str:
        model, grid = self._model, self._grid
        gain = energy_sources.viscous_gain(sample.state, model, grid)
        is_viscous = stretch.by_viscosity > stretch.made / 2
        in_form = is_viscous and not model.has_conservative_viscosity and gain.max() > 0
        likely = gain if in_form else energy_sources.roughness(sample.state, model, grid)
        layer = int(np.argmax(likely.max(axis=(1, 2))))
        place = grid.place_of(likely[layer] == likely.max())
        place += f", in layer {layer}" if model.layer.count > 1 else ""
        forcing = f"the forcing did {stretch.work:.2g} J of work"
        advice = "a shorter step, a finer grid or a smoother bottom and coast"
        if is_viscous and not model.has_conservative_viscosity:
            advice = 'viscous_form="conservative"'
        return (
            f"{'viscosity' if is_viscous else 'the scheme'} made {stretch.made:.2g} J of energy "
            f"between t = {_rounded(sample.t - stretch.duration)} and {_rounded(sample.t)}, while "
            f"{forcing if stretch.work else 'nothing forced the flow'}. The likely place is near "
            f"{place}. The flow there is not to be trusted: try {advice}."
        )


def _rounded(seconds: float) -> str:
    number, unit = format_time(max(round(seconds, 9), 0.0)).split()
    return f"{float(number):.4g} {unit}"
