"""The low-dissipation scheme as a PyClaw solver."""

from typing import Any

from riemann_ext.simd.planes import GHOSTS

from ..claw import pyclaw
from ..engine.engine import clock_at
from .base import Solver
from .ranks import state_array
from .support import OF_CLASSIC


def no_source(solver: Any, state: Any, dt: float) -> None:
    """Unlike None, by which a script for `classic` switches Problem B off, this is no change."""


class LowDissipationSolver(Solver, pyclaw.solver.Solver):
    """The model's source terms are part of each stage.

    A `step_source` of the user's own is applied after each step.
    """

    uses_stages = True
    num_dim, num_ghost = 2, GHOSTS
    cfl_desired: Any = None
    cfl_max: Any = None
    step_source: Any = None

    def _configure(self) -> None:
        self.cfl_desired, self.step_source = self.cfl_max, no_source
        # A script for `classic` may set these, and is then told to name that scheme.
        self.__dict__.update(dict.fromkeys(OF_CLASSIC))

    def _has_hooks(self, solution: Any) -> bool:
        return self.step_source not in (None, no_source) or super()._has_hooks(solution)

    def _take_step(self, solution: Any) -> None:
        clock, step = clock_at(solution.t, self.fixed_dt)
        self.integrator.march(state_array(solution.state), clock, range(step, step + 1), False)
        if self.step_source is not None:
            self.step_source(self, solution.state, self.dt)
