"""The low-dissipation scheme as a PyClaw solver."""

from typing import TYPE_CHECKING, Any

from riemann_ext.memory import GHOSTS

from ..claw import pyclaw
from . import programs
from .engine import Clock
from .patch import Method
from .ranks import state_array
from .stepping import Problem, Stepping
from .walls import cubic_rule

if TYPE_CHECKING:
    from ..schemes.low_dissipation import LowDissipation


class LowDissipationSolver(Stepping, pyclaw.solver.Solver):
    """The model's source terms are part of each stage.

    A `step_source` of the user's own is applied after each step.
    """

    def __init__(self, problem: Problem, scheme: "LowDissipation") -> None:
        self.num_dim, self.num_ghost = 2, GHOSTS
        self.cfl_desired = self.cfl_max = scheme.limits.courant
        self.step_source: Any = None
        method = Method(scheme.limits.courant, moves_tracers=True, high_order=True)
        super().__init__(problem, method, cubic_rule(problem.model.basin, problem.grid), None)

    def _has_hooks(self, solution: Any) -> bool:
        return self.step_source is not None or super()._has_hooks(solution)

    def _take_step(self, solution: Any) -> None:
        self._march(solution, *self._clock(solution.t), 1)
        if self.step_source is not None:
            self.step_source(self, solution.state, self.dt)

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        q = state_array(solution.state)
        self.engine.load(q, solution.t, clock.dt, [programs.runge_kutta_start(first_step)])
        self.engine.run_steps(self._cycle(), clock, first_step, count)
        self.engine.store(q)

    def _cycle(self) -> programs.Cycle:
        return programs.Cycle(*(programs.runge_kutta(self.problem.model, step) for step in (0, 1)))
