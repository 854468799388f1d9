"""The paper's fractional-step method, on PyClaw's Fortran driver or on the fast kernel."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riemann_ext.limiters import LIMITERS

from ..claw import pyclaw
from ..errors import InputError
from ..physics.grid import Array
from . import programs
from .engine import Clock
from .patch import Method
from .ranks import state_array
from .sources import step_source
from .stepping import Problem, Stepping
from .walls import hyperbolic_rule

if TYPE_CHECKING:
    from ..schemes.classic import Classic


class SplitSolver(Stepping, pyclaw.ClawSolver2D):
    """Godunov's A, B, or Strang's A/2, B, A/2 with the inner halves merged.

    PyClaw's own Strang splitting halves B, and gives both halves the same time.
    """

    def __init__(self, problem: Problem, scheme: "Classic", riemann: Any) -> None:
        fast, limiter = scheme.kernel == "fast", LIMITERS[scheme.limiter]
        method = Method(scheme.limits.courant, fast, limiter, scheme.walls)
        super().__init__(problem, method, hyperbolic_rule(scheme.walls), riemann)
        self.dimensional_split = False
        self.transverse_waves = 2
        self.limiters: Any = limiter
        self.source_split = 2 if scheme.splitting == "strang" else 1
        self.step_source: Any = step_source
        self.cfl_max = scheme.limits.courant

    def _has_hooks(self, solution: Any) -> bool:
        return self.step_source is not step_source or super()._has_hooks(solution)

    def _first_length(self) -> float:
        """The share of a step for which Problem A runs next."""
        return 0.5 if self.source_split == 2 and not self.is_open else 1.0

    def _problem_a(self, solution: Any, length: float) -> None:
        self.dt = length * self.problem.dt
        self.step_hyperbolic(solution)
        self.dt = self.problem.dt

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


class FortranSolver(SplitSolver):
    """PyClaw's `step2` with our Riemann solver."""

    def __init__(self, problem: Problem, scheme: "Classic") -> None:
        from riemann_ext import roe_solver

        model = problem.model
        # With tracers the Riemann solver limits its own waves, so that they stay passive.
        limiter = scheme.limiter if model.tracers else "none"
        riemann = roe_solver(model.layer.reduced_gravity, limiter=limiter, colour=model.colour)
        super().__init__(problem, scheme, riemann)
        if model.tracers:
            self.limiters = 0


class FastSolver(SplitSolver):
    """The vector sweep. Unless the user has added hooks, many steps run in one compiled call."""

    def __init__(self, problem: Problem, scheme: "Classic") -> None:
        super().__init__(problem, scheme, None)

    def setup(self, solution: Any) -> None:
        """The engine has its own work arrays, and PyClaw's would double the memory."""
        self._is_set_up = True

    def prepare(self, solution: Any) -> None:
        limiters = set(np.atleast_1d(self.limiters).tolist())
        standard = (self.order, self.transverse_waves, self.dimensional_split) == (2, 2, False)
        if not standard or len(limiters) != 1 or not limiters <= set(LIMITERS.values()):
            raise InputError(
                "the fast kernel is unsplit and second order, with transverse_waves=2 and one of "
                "PyClaw's limiters 0 to 4 for all waves; for anything else use kernel='pyclaw'"
            )
        super().prepare(solution)
        self.engine.constants = self.engine.constants._replace(limiter=int(limiters.pop()))

    def step_hyperbolic(self, solution: Any) -> None:
        q = state_array(solution.state)
        self._sweep(q, q, solution.t, self.dt / self.problem.dt)

    def snapshot(self, solution: Any) -> Array:
        if not self.is_open:
            return super().snapshot(solution)
        q = state_array(solution.state)
        closed = np.empty(q.shape)
        self._sweep(q, closed, solution.t, 0.5)
        return closed

    def _sweep(self, q: Array, result: Array, t: float, length: float) -> None:
        phases = programs.problem_a(self.problem.model, self._clock(t)[1], length)
        self.engine.load(q, t, self.problem.dt, [*phases, programs.TO_STATE])
        self.engine.store(result)

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        q = state_array(solution.state)
        self.engine.load(q, solution.t)
        halved = int(self._first_length() < 1.0)
        if halved:
            self.engine.run_steps(self._cycle(0.5), clock, first_step, 1)
        self.engine.run_steps(self._cycle(1.0), clock, first_step + halved, count - halved)
        self.engine.store(q)
        self.is_open = self.source_split == 2

    def _cycle(self, length: float) -> programs.Cycle:
        steps = (programs.problem_a(self.problem.model, step, length) for step in (0, 1))
        return programs.Cycle(*([*phases, *programs.PROBLEM_B] for phases in steps))
