"""The paper's fractional-step method, on PyClaw's Fortran driver or on the fast kernel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riemann_ext import roe_solver
from riemann_ext.limiters import LIMITERS

from ..claw import pyclaw
from ..engine import programs
from ..engine.engine import Clock, Engine
from ..engine.watching import Watcher
from ..equations.walls import hyperbolic_rule
from ..grid import Array
from .base import Solver
from .ranks import state_array
from .settings import refusal


def step_source(solver: Any, state: Any, dt: float) -> None:
    """Problem B from `state.t` to `state.t + dt`, as a `ClawSolver2D.step_source`."""
    problem_b(solver.engine, state_array(state), state.t, dt)


def problem_b(engine: Engine, state: Array, t: float, dt: float) -> None:
    engine.load(state, t, dt, [programs.TO_FLOW, *programs.PROBLEM_B])
    engine.store(state)


class SplitSolver(Solver, pyclaw.ClawSolver2D):
    """Godunov's A, B, or Strang's A/2, B, A/2 with the inner halves merged.

    PyClaw's own Strang splitting is not used: it halves B, and gives both halves the same time.
    """

    honours = Solver.honours | {"source_split"}

    def check_settings(self) -> None:
        super().check_settings()
        if self.source_split not in (1, 2):
            raise refusal("solver.source_split must be 1, for Godunov's splitting, or 2")

    def _configure(self) -> None:
        self.dimensional_split = False
        self.transverse_waves = 2
        self.source_split = 2
        self.step_source: Any = step_source

    def _has_hooks(self, solution: Any) -> bool:
        return self.step_source is not step_source or super()._has_hooks(solution)

    def _first_length(self) -> float:
        """The share of a step for which Problem A runs next."""
        return 0.5 if self.source_split == 2 and not self.is_open else 1.0

    def _problem_a(self, solution: Any, length: float) -> None:
        self.dt = length * self.fixed_dt
        self.step_hyperbolic(solution)
        self.dt = self.fixed_dt

    def _take_step(self, solution: Any) -> None:
        self._problem_a(solution, self._first_length())
        if self.step_source is not None:
            self.step_source(self, solution.state, self.dt)
        self.is_open = self.source_split == 2

    def _finish(self, solution: Any) -> None:
        if self.is_open:
            self._problem_a(solution, 0.5)
            self._own_q(solution.state)
            self.is_open = False


class ClassicSolver(SplitSolver):
    """Problem A is PyClaw's `step2`, with our Riemann solver or with the user's."""

    honours = SplitSolver.honours | {
        *("rp", "limiters", "order", "transverse_waves", "dimensional_split")
    }

    def _riemann_solver(self) -> Any:
        # With tracers the Riemann solver limits its own waves, so that they stay passive.
        model, limiter = self.model, self.scheme.limiter if self.model.tracers else "none"
        return roe_solver(model.layer.reduced_gravities[0], limiter=limiter, colour=model.colour)

    def _wall_rule(self) -> Array:
        return hyperbolic_rule(self.scheme.walls)

    def _configure(self) -> None:
        super()._configure()
        self.source_split = 2 if self.scheme.splitting == "strang" else 1
        limits_itself = self.rp is not None and self.model.tracers
        self.limiters: Any = 0 if limits_itself else LIMITERS[self.scheme.limiter]


class FastSolver(ClassicSolver):
    """Problem A runs in the engine. Unless the user has added hooks, so do many steps at once.

    Another Riemann solver in `rp` hands Problem A back to PyClaw's driver.
    """

    def _riemann_solver(self) -> None:
        """The engine has the same one compiled in."""

    def setup(self, solution: Any) -> None:
        """The engine has its own work arrays, and PyClaw's would double the memory."""
        if self.rp is not None:
            super().setup(solution)
        self._is_set_up = True

    def _has_hooks(self, solution: Any) -> bool:
        return self.rp is not None or super()._has_hooks(solution)

    def prepare(self, solution: Any) -> None:
        if self.rp is not None:
            replace(self.scheme, kernel="pyclaw").check(self.model, mpi=self.ranks.count > 1)
            return super().prepare(solution)
        limiters = set(np.atleast_1d(self.limiters).tolist())
        standard = (self.order, self.transverse_waves, self.dimensional_split) == (2, 2, False)
        if not standard or len(limiters) != 1 or not limiters <= set(LIMITERS.values()):
            raise refusal(
                "the fast kernel takes order = 2, dimensional_split = False, transverse_waves = 2 "
                "and one of the limiters 0 to 4; for anything else use kernel='pyclaw'"
            )
        super().prepare(solution)
        self.engine.constants = self.engine.constants._replace(limiter=int(limiters.pop()))

    def step_hyperbolic(self, solution: Any) -> None:
        if self.rp is not None:
            return super().step_hyperbolic(solution)
        q = state_array(solution.state)
        self._propagate(q, q, solution.t, self.dt / self.fixed_dt)

    def snapshot(self, solution: Any) -> Array:
        if self.rp is not None or not self.is_open:
            return super().snapshot(solution)
        q = state_array(solution.state)
        closed = np.empty(q.shape)
        self._propagate(q, closed, solution.t, 0.5)
        return closed

    def _propagate(self, q: Array, result: Array, t: float, length: float) -> None:
        phases = programs.problem_a(self.model, self._clock(t)[1], length)
        self.engine.load(q, t, self.fixed_dt, [*phases, programs.TO_STATE])
        self.engine.store(result)

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        q = state_array(solution.state)
        self.engine.load(q, solution.t)
        halved = int(self._first_length() < 1.0)
        if halved:
            self._run_steps(self._cycle(0.5), clock, first_step, 1)
        self._run_steps(self._cycle(1.0), clock, first_step + halved, count - halved)
        self.engine.store(q)
        self.is_open = self.source_split == 2

    def _engine_flow(self, clock: Clock, step: int, watchers: Sequence[Watcher]) -> Array:
        """The planes of the flow are free between steps, so the state can be closed into them."""
        is_open = self.source_split == 2
        closing = programs.problem_a(self.model, step, 0.5)[0] if is_open else programs.TO_FLOW
        now = Clock(clock.origin + step * clock.dt, clock.dt)
        if any(watcher.rows is None for watcher in watchers):
            self.engine.run([closing], now)
        elif rows := tuple(row for watcher in watchers for row in watcher.rows or ()):
            self.engine.run_on_rows([closing], now, rows)
        return self.engine.arrays.planes[closing.target]

    def _whole_march(self, first_step: int, count: int) -> list[Any]:
        checks, end = [programs.TO_FLOW, programs.CHECK], first_step + count
        closing = [*programs.problem_a(self.model, end, 0.5), programs.TO_STATE, programs.CHECK]
        return [
            *(phase._replace(time=first_step) for phase in programs.loading(self.model) + checks),
            self._cycle(self._first_length()).phases(first_step, 1),
            self._cycle(1.0).phases(first_step + 1, count - 1),
            *(
                phase._replace(time=end)
                for phase in (closing if self.source_split == 2 else checks)
            ),
        ]

    def _cycle(self, length: float) -> programs.Cycle:
        steps = (programs.problem_a(self.model, step, length) for step in (0, 1))
        return programs.Cycle(*([*phases, *programs.PROBLEM_B] for phases in steps))
