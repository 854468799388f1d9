"""The fractional-step schemes as PyClaw solvers: `classic`, on either kernel, and `mpdata`."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from riemann_ext import roe_solver
from riemann_ext.callbacks import RoeSolver
from riemann_ext.limiters import LIMITERS
from riemann_ext.tracers import passive_tracers

from ..claw import PyClawSolver, Solution, State, pyclaw
from ..errors import InputError
from ..grid import Array
from ..model.schemes import Classic
from .base import Solver
from .ranks import state_array
from .support import refusal


def compiled_problem_b(solver: PyClawSolver, state: State, dt: float) -> None:
    """Problem B from `state.t` to `state.t + dt`, as a `ClawSolver2D.step_source`."""
    solver.integrator.problem_b(state_array(state), state.t, dt)


class SplitSolver(Solver, pyclaw.ClawSolver2D):
    """Godunov's A, B, or Strang's A/2, B, A/2 with the inner halves merged.

    PyClaw's own Strang splitting is not used: it halves B, and gives both halves the same time.
    Problem A is the integrator's, unless there is a Riemann solver in `rp` for PyClaw's driver.
    """

    def _configure(self) -> None:
        self.dimensional_split = False
        self.transverse_waves = 2
        self.source_split = 1 if getattr(self.scheme, "splitting", "") == "godunov" else 2
        self.step_source: Callable[..., None] | None = compiled_problem_b

    def setup(self, solution: Solution) -> None:
        """The engine has its own work arrays, and PyClaw's would double the memory."""
        if self.rp is not None:
            super().setup(solution)
        self._is_set_up = True

    def prepare(self, solution: Solution) -> None:
        if self.source_split not in (1, 2):
            raise refusal("solver.source_split must be 1, for Godunov's splitting, or 2")
        super().prepare(solution)
        self.integrator.leaves_open = self.source_split == 2

    def snapshot(self, solution: Solution) -> Array:
        if self.rp is not None or not self.is_open:
            return super().snapshot(solution)
        q = state_array(solution.state)
        closed = np.empty(q.shape)
        self.integrator.close(q, closed, solution.t, self.fixed_dt)
        return closed

    def step_hyperbolic(self, solution: Solution) -> None:
        if self.rp is not None:
            return super().step_hyperbolic(solution)
        q = state_array(solution.state)
        self.integrator.problem_a(q, q, solution.t, self.fixed_dt, self.dt / self.fixed_dt)

    def _has_hooks(self, solution: Solution) -> bool:
        return self.step_source is not compiled_problem_b or super()._has_hooks(solution)

    def _problem_a(self, solution: Solution, length: float) -> None:
        self.dt = length * self.fixed_dt
        self.step_hyperbolic(solution)
        self.dt = self.fixed_dt

    def _take_step(self, solution: Solution) -> None:
        self._problem_a(solution, self.integrator.next_length(self.is_open))
        if self.step_source is not None:
            self.step_source(self, solution.state, self.dt)
        self.is_open = self.integrator.leaves_open

    def _finish(self, solution: Solution) -> None:
        if self.is_open:
            self._problem_a(solution, 0.5)
            self._own_q(solution.state)
            self.is_open = False


class ClassicSolver(SplitSolver):
    """Under the fast kernel `rp` is None. A user's own there hands Problem A to PyClaw's driver."""

    scheme: Classic

    def _riemann_solver(self) -> object:
        if not self.scheme.traits.needs_pyclaw:
            return None
        return roe_solver(self.model.layer.reduced_gravities[0], colour=self.model.colour)

    def _configure(self) -> None:
        super()._configure()
        self.limiters: int | list[int] = LIMITERS[self.scheme.limiter]

    def prepare(self, solution: Solution) -> None:
        if self.rp is not None:
            replace(self.scheme, kernel="pyclaw").check(self.model, mpi=self.ranks.count > 1)
            super().prepare(solution)
            return self._check_limiters() if isinstance(self.rp, RoeSolver) else None
        limiters = set(np.atleast_1d(self.limiters).tolist())
        standard = (self.order, self.transverse_waves, self.dimensional_split) == (2, 2, False)
        if not standard or len(limiters) != 1 or not limiters <= set(LIMITERS.values()):
            raise refusal(
                "the fast kernel takes order = 2, dimensional_split = False, transverse_waves = 2 "
                "and one of the limiters 0 to 4; for anything else use kernel='pyclaw'"
            )
        super().prepare(solution)
        self.engine.change(limiter=int(limiters.pop()))

    def step_hyperbolic(self, solution: Solution) -> None:
        with passive_tracers(self) if isinstance(self.rp, RoeSolver) else nullcontext():
            super().step_hyperbolic(solution)

    def _check_limiters(self) -> None:
        """With tracers, our Riemann solver does the limiting. One that names its own keeps it."""
        if self.model.tracers and self.rp.limiter and not self.is_changed("limiters"):
            self._mthlim = [0] * self.num_waves
        try:
            with passive_tracers(self):
                pass
        except ValueError as error:
            raise InputError(str(error)) from None


class MPDATASolver(SplitSolver):
    def _take_step(self, solution: Solution) -> None:
        super()._take_step(solution)
        self.engine.check(state_array(solution.state), solution.t, self.dt)
