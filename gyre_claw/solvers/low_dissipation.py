"""The low-dissipation scheme as a PyClaw solver."""

from typing import Any

from riemann_ext.simd.planes import GHOSTS

from ..claw import pyclaw
from ..engine import programs
from ..engine.engine import Clock
from ..equations.walls import cubic_rule
from ..grid import Array
from .base import Solver
from .ranks import state_array


class LowDissipationSolver(Solver, pyclaw.solver.Solver):
    """The model's source terms are part of each stage.

    A `step_source` of the user's own is applied after each step.
    """

    uses_stages = True
    num_dim, num_ghost = 2, GHOSTS
    cfl_desired: Any = None
    cfl_max: Any = None
    step_source: Any = None

    def _wall_rule(self) -> Array:
        return cubic_rule(self.model.basin, self.grid)

    def _configure(self) -> None:
        self.cfl_desired = self.cfl_max

    def _has_hooks(self, solution: Any) -> bool:
        return self.step_source is not None or super()._has_hooks(solution)

    def _take_step(self, solution: Any) -> None:
        self._march(solution, *self._clock(solution.t), 1)
        if self.step_source is not None:
            self.step_source(self, solution.state, self.dt)

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        q = state_array(solution.state)
        self.engine.load(q, solution.t, clock.dt, [programs.runge_kutta_start(first_step)])
        self._run_steps(self._cycle(), clock, first_step, count)
        self.engine.store(q)

    def _whole_march(self, first_step: int, count: int) -> list[Any]:
        start, end = (programs.runge_kutta_start(step) for step in (first_step, first_step + count))
        opening = [
            *programs.loading(self.model),
            start,
            programs.CHECK._replace(source=start.target),
        ]
        closing = programs.CHECK._replace(source=end.target, time=first_step + count)
        steps = self._cycle().phases(first_step, count)
        return [*(phase._replace(time=first_step) for phase in opening), steps, closing]

    def _cycle(self) -> programs.Cycle:
        return programs.Cycle(*(programs.runge_kutta(self.model, step) for step in (0, 1)))
