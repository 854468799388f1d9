"""The PyClaw solver of each scheme. Those that take fractional steps are in `split.py`."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from riemann_ext import roe_solver
from riemann_ext.simd.planes import GHOSTS

from ..claw import PyClawSolver, Solution, State, pyclaw
from ..engine.engine import clock_at
from ..engine.integrators import marches
from ..errors import InputError
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import MPDATA, Classic, LowDissipation, Scheme, SharpClaw
from .base import Solver
from .ranks import Ranks, state_array
from .split import ClassicSolver, MPDATASolver
from .support import OF_CLASSIC, WENO, WENO_ON_DIFFERENCES, check_sharpclaw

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

    def _riemann_solver(self) -> object:
        return roe_solver(self.model.layer.reduced_gravities[0])

    def _configure(self) -> None:
        self.lim_type, self.cfl_desired = WENO_ON_DIFFERENCES, self.cfl_max
        # SSP33 as a tableau. PyClaw's own takes 1/3 q + 2/3 q, which rounds away volume every step.
        self.time_integrator = "RK"
        self.a = np.array([[0, 0, 0], [1, 0, 0], [1 / 4, 1 / 4, 0]])
        self.b, self.c = np.array([1 / 6, 1 / 6, 2 / 3]), self.a.sum(axis=1)
        self.dq_src = compiled_increment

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

    def _set_fortran_parameters(self, *arguments: object) -> None:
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


def no_source(solver: PyClawSolver, state: State, dt: float) -> None:
    """Unlike None, by which a script for `classic` switches Problem B off, this is no change."""


class LowDissipationSolver(Solver, pyclaw.solver.Solver):
    """The model's source terms are part of each stage.

    A `step_source` of the user's own is applied after each step.
    """

    uses_stages = True
    num_dim, num_ghost = 2, GHOSTS
    cfl_desired: float | None = None
    cfl_max: Any = None
    step_source: Any = None

    def _configure(self) -> None:
        self.cfl_desired, self.step_source = self.cfl_max, no_source
        # A script for `classic` may set these, and is then told to name that scheme.
        self.__dict__.update(dict.fromkeys(OF_CLASSIC))

    def _has_hooks(self, solution: Solution) -> bool:
        return self.step_source not in (None, no_source) or super()._has_hooks(solution)

    def _take_step(self, solution: Solution) -> None:
        clock, step = clock_at(solution.t, self.fixed_dt)
        self.integrator.march(state_array(solution.state), clock, range(step, step + 1), False)
        if self.step_source is not None:
            self.step_source(self, solution.state, self.dt)


_SOLVERS: dict[type, type[Solver]] = {
    Classic: ClassicSolver,
    LowDissipation: LowDissipationSolver,
    SharpClaw: SharpClawSolver,
    MPDATA: MPDATASolver,
}


def new_solver(
    model: Model, scheme: Scheme, grid: Grid, dt: float, threads: int | None, ranks: Ranks
) -> Solver:
    """For a model and a step that are checked."""
    solver = next(solver for kind, solver in _SOLVERS.items() if isinstance(scheme, kind))
    return solver(model, scheme, grid, dt, threads, ranks)


class PyClawIntegrator:
    """A scheme that needs one of PyClaw's drivers, as `Stepper` uses an `Integrator`."""

    def __init__(self, model: Model, scheme: Scheme, grid: Grid, dt: float, state: Array) -> None:
        self._solver = new_solver(model, scheme, grid, dt, 1, Ranks())
        self._solution = Ranks().new_solution(grid, state)
        self._solver.prepare(self._solution)
        self.engine = self._solver.engine

    def advance(
        self, state: Array, t: float, dt: float, count: int, is_stopped: Callable[[], bool]
    ) -> None:
        solver, solution = self._solver, self._solution
        state_array(solution.state)[...], solution.t = state, t
        for march in marches(range(count), state[0].size):
            if is_stopped():
                return
            solver.march(solution, len(march))
        solver.close(solution)
        state[...] = state_array(solution.state)
