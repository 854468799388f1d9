"""PyClaw's SharpClaw, with our Roe solver, walls and source terms."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from riemann_ext import roe_solver

from ..claw import PyClawSolver, Solution, State, pyclaw
from ..errors import InputError
from ..grid import Array
from .base import Solver
from .ranks import state_array
from .support import WENO, WENO_ON_DIFFERENCES, check_sharpclaw

_WORKSPACE = threading.Lock()


def compiled_increment(solver: PyClawSolver, state: State, dt: float) -> Array:
    """dt times the source terms, as a `SharpClawSolver2D.dq_src`."""
    q, increment = state_array(state), np.zeros(state.q.shape, order="F")
    increment.transpose(0, 2, 1)[1:3] = dt * q[0] * solver.engine.acceleration(q[:3], state.t, dt)
    return increment


class SharpClawSolver(Solver, pyclaw.SharpClawSolver2D):
    """SharpClaw's Fortran has one workspace for the process, and aborts if it is claimed twice.

    So this solver holds it only while it evaluates a stage.
    """

    def _riemann_solver(self) -> Any:
        return roe_solver(self.model.layer.reduced_gravities[0])

    def _configure(self) -> None:
        self.lim_type, self.cfl_desired = WENO_ON_DIFFERENCES, self.cfl_max
        # SSP33 as a tableau. PyClaw's own takes 1/3 q + 2/3 q, which rounds away volume every step.
        self.time_integrator = "RK"
        self.a = np.array([[0, 0, 0], [1, 0, 0], [1 / 4, 1 / 4, 0]])
        self.b, self.c = np.array([1 / 6, 1 / 6, 2 / 3]), self.a.sum(axis=1)
        self.dq_src: Any = compiled_increment

    def setup(self, solution: Solution) -> None:
        check_sharpclaw(self)
        super().setup(solution)

    def _take_step(self, solution: Solution) -> None:
        check_sharpclaw(self)  # A `before_step` hook may have changed them.
        self.step(solution, True, solution.t, None)
        self.engine.check(state_array(solution.state), solution.t + self.dt, self.dt)

    def dq_hyperbolic(self, state: State) -> Array:
        with _WORKSPACE, self._workspace(state):
            increment: Array = super().dq_hyperbolic(state)
        return increment

    def _set_fortran_parameters(self, *arguments: Any) -> None:
        """PyClaw's `setup` would claim the workspace here, for good."""

    @contextmanager
    def _workspace(self, state: State) -> Iterator[None]:
        fortran = self.fmod
        if fortran.workspace.work_alloc:
            gc.collect()
        if fortran.workspace.work_alloc:
            raise InputError(
                "one of PyClaw's own SharpClaw solvers is alive in this process and holds the "
                "Fortran workspace: delete it first"
            )
        modules = fortran.clawparams, fortran.workspace, fortran.reconstruct
        try:
            super()._set_fortran_parameters(state, *modules)
            yield
        finally:
            fortran.clawparams.dealloc_clawparams()
            fortran.workspace.dealloc_workspace(0)
            # Both forms of WENO allocate these arrays, but PyClaw frees them only for the first.
            if fortran.reconstruct.dq1m is not None:
                fortran.reconstruct.dealloc_recon_workspace(WENO, 0)
