"""Noticing that the scheme makes energy, or removes much of what the wind puts in.

The budget of the run's samples raises the suspicion, at almost no cost. It cannot prove it: samples
may keep meeting an oscillation at one phase, and a user's hooks do work that is in no budget. So a
copy of the flow then takes a few steps under the model alone, with its budget taken at each.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..diagnostics import totals
from ..equations.terms import Viscosity
from ..errors import FlowError, InputError
from ..grid import Array
from ..model.experiment import Experiment
from ..model.schemes import LowDissipation
from ..output.record import SERIES, energy_sign
from ..output.stored import StoredRun
from ..solvers.choosing import new_solver
from ..solvers.ranks import Ranks
from ..units import format_time
from .observers import Sample
from .planning import Schedule

SHARE = 0.1  # Of the forcing's work in a stretch, plus the kinetic energy at its end.
LONG_STRETCH = 1000  # In steps.
# A flow at this share of the fastest wave's speed is at rest. Round-off stays far below it.
_STILL = 1e-5
# A sample costs as much as a few steps, so one is taken only every few hundred.
_LEAST_INTERVAL, _MOST_INTERVAL = 200, 500
_FEWEST = 20  # Samples in a short run, and steps between them.
_TRIAL_STEPS = 48
_TRIAL_SHARE = 0.25  # Of the stretch's mean rate, which the trial must reach.
_LONGEST_WAIT = 64 * LONG_STRETCH
_LAST_STEPS = 8  # Under a wind, each of these is sampled, to confirm a heavy loss.
_HEAVY_LOSS = 0.25  # As a share of the wind's work.


class Budget(NamedTuple):
    """At one time, in joules and watts."""

    t: float
    kinetic: float
    energy: float
    explained: float  # The power of all the terms, less any that viscosity supplies.
    forcing: float
    viscous: float  # What viscosity supplies.
    wind: float
    others: float  # What other forcing supplies, such as sources of water.

    @classmethod
    def of(cls, t: float, kinetic: float, potential: float, power: Mapping[str, float]) -> "Budget":
        viscous = max(power[Viscosity.budget], 0.0)
        # Work counts whichever way it goes, and so does a loss that has turned into a gain.
        forcing = sum(abs(p) if energy_sign(name) > 0 else max(p, 0.0) for name, p in power.items())
        explained = sum(power.values()) - viscous
        wind = power.get("wind_work", 0.0)
        works = (p for name, p in power.items() if energy_sign(name) > 0 and name != "wind_work")
        powers = explained, forcing - viscous, viscous, wind, max(sum(works), 0.0)
        return cls(t, kinetic, kinetic + potential, *powers)


class Account(NamedTuple):
    """Sums over a stretch, in seconds and joules."""

    duration: float = 0.0
    made: float = 0.0
    work: float = 0.0  # By the forcing.
    by_viscosity: float = 0.0  # A part of what was made.
    by_wind: float = 0.0
    by_others: float = 0.0
    uncertainty: float = 0.0  # Of what was made, since the power may swing between samples.

    @property
    def excess(self) -> float:
        return self.made - SHARE * self.work

    @property
    def rate(self) -> float:
        return self.made / self.duration if self.duration else 0.0

    def extended(self, first: Budget, second: Budget) -> "Account":
        """With the time between two budgets, by the trapezoidal rule."""
        half = (second.t - first.t) / 2
        made = second.energy - first.energy - half * (first.explained + second.explained)
        return Account(
            self.duration + 2 * half,
            self.made + made,
            self.work + half * (first.forcing + second.forcing),
            self.by_viscosity + half * (first.viscous + second.viscous),
            self.by_wind + half * (first.wind + second.wind),
            self.by_others + half * (first.others + second.others),
            math.hypot(self.uncertainty, half * (second.explained - first.explained)),
        )


class EnergyWatch:
    """Sees a step now and then, on the root. It stores and changes nothing."""

    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        self._model, self._scheme, self._grid = experiment.model, experiment.scheme, experiment.grid
        self._dt, self._shortest = schedule.dt, LONG_STRETCH * schedule.dt
        # It shares the samples of the time series, unless those are too far apart.
        series = round(schedule.series_every / schedule.dt)
        self._interval = min(series * math.ceil(_LEAST_INTERVAL / series), _MOST_INTERVAL)
        self._interval = min(
            self._interval, max((schedule.steps - schedule.first) // _FEWEST, _FEWEST)
        )
        self._closing = schedule.steps - _LAST_STEPS * (self._model.wind is not None)
        self._last: Budget | None = None
        # Of the run, of the latest stretch that made more than its share, and of the last steps.
        self._whole = self._stretch = self._ending = Account()
        layer, grid = self._model.layer, self._grid
        mass = layer.density * sum(layer.depths) * grid.integral(1.0 * grid.water)
        self._negligible = 0.5 * mass * (_STILL * layer.wave_speed) ** 2

    def next_step(self, step: int) -> int:
        regular = (step // self._interval + 1) * self._interval
        return max(min(regular, self._closing), step + 1)

    def recall(self, run: StoredRun) -> None:
        """Take in what a run that is being resumed has stored so far."""
        with suppress(InputError):  # A damaged log is for its reader to name.
            log, columns = run.log(SERIES), run.record.columns
            for t, row in zip(log.times.tolist(), log.read().tolist(), strict=True):
                values = {each["name"]: value for each, value in zip(columns, row, strict=True)}
                terms = (each["name"] for each in columns if "term" in each)
                power = {name: energy_sign(name) * values[name] for name in terms}
                energies = values["kinetic_energy"], values["potential_energy"]
                self._add(Budget.of(t, *energies, power))

    def _add(self, budget: Budget) -> None:
        last, self._last = self._last or budget, budget
        self._whole, stretch = (
            each.extended(last, budget) for each in (self._whole, self._stretch)
        )
        self._stretch = stretch if stretch.excess > 0 else Account()
        if round(last.t / self._dt) >= self._closing:
            self._ending = self._ending.extended(last, budget)

    def check(self, sample: Sample) -> str | None:
        """The warning, if this sample is the first to call for one."""
        assert sample.power is not None
        self._add(budget := self._budget(sample.t, sample.state, sample.power))
        stretch, allowed = self._stretch, SHARE * budget.kinetic + self._negligible
        if stretch.duration < self._shortest or stretch.excess <= allowed:
            return None
        trial = self._trial(sample)
        if trial.excess > 0 and trial.rate > _TRIAL_SHARE * stretch.rate:
            self._shortest = math.inf
            return self._warning(sample, stretch)
        # Whatever misled the budget will do so again, so each trial waits longer than the last.
        self._stretch, self._shortest = Account(), min(2 * self._shortest, _LONGEST_WAIT * self._dt)
        return None

    def heavy_loss(self) -> str | None:
        """What to say at the end, if the scheme has surely removed much of the wind's work."""
        whole = self._whole
        removed, work = -whole.made, whole.by_wind + whole.by_others
        if whole.by_wind <= self._negligible or removed - whole.uncertainty <= _HEAVY_LOSS * work:
            return None
        if self._ending.rate > _TRIAL_SHARE * whole.rate:  # The samples were misled.
            return None
        cure = "a smaller dx" if isinstance(self._scheme, LowDissipation) else "low-dissipation"
        whose = "forcing" if whole.by_others else "wind"
        return (
            f"the scheme itself removed {removed / work:.0%} of the {whose}'s work, so the flow is "
            f"too weak: use {cure}."
        )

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
        gain = totals.viscous_gain(sample.state, model, grid)
        is_viscous = stretch.by_viscosity > stretch.made / 2
        in_form = is_viscous and not model.has_conservative_viscosity and gain.max() > 0
        likely = gain if in_form else totals.roughness(sample.state, model, grid)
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
