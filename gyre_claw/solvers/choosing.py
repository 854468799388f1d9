"""The PyClaw solver of each scheme."""

from collections.abc import Callable

from ..engine.integrators import marches
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import MPDATA, Classic, LowDissipation, Scheme, SharpClaw
from .base import LowDissipationSolver, Solver
from .ranks import Ranks, state_array
from .sharpclaw import SharpClawSolver
from .split import ClassicSolver, MPDATASolver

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
