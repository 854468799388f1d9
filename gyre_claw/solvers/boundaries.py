"""PyClaw's boundary conditions: our walls as its functions, and those that a user sets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..claw import PyClawSolver, State, pyclaw
from ..equations.ghosts import filled, strip_at
from ..equations.walls import scalar_rule
from ..grid import Array


@dataclass(frozen=True, eq=False)
class WallGhosts:
    """A PyClaw `user_bc_lower` or `user_bc_upper`, from a rule for h, hu and hv."""

    rule: Array
    upper: bool
    periodic: tuple[bool, bool] = (False, False)  # Along x and y.

    def __call__(
        self, state: State, dim: Any, t: float, qbc: Array, auxbc: object, ghosts: int
    ) -> None:
        grid = state.grid
        axis = [each.name for each in grid.dimensions].index(dim.name)
        if self.periodic[axis] and not (
            grid.on_lower_boundary[axis] and grid.on_upper_boundary[axis]
        ):
            return  # PETSc has done it.
        side, tracers = 2 * axis + self.upper, scalar_rule(len(qbc) - 3, ghosts)
        weights = np.concatenate([self.rule[side, :, :ghosts, :ghosts], tracers[side]])
        filled(qbc.transpose(0, 2, 1), strip_at(side, weights, self.periodic[axis]))


def conditions(solver: PyClawSolver) -> list[object]:
    """What fills each side's ghost cells: a function, or one of PyClaw's numbers."""
    ends = ((solver.bc_lower, solver.user_bc_lower), (solver.bc_upper, solver.user_bc_upper))
    return [
        function if kinds[axis] == pyclaw.BC.custom else kinds[axis]
        for axis in range(2)
        for kinds, function in ends
    ]


def trial_state(state: State) -> State:
    """A copy, on which the solver's conditions can be tried in the middle of a step."""
    trial = type(state)(state.patch, state.num_eqn, state.num_aux)
    trial.q[...], trial.problem_data = state.q, state.problem_data
    if state.num_aux:
        trial.aux[...] = state.aux
    return trial


def with_solvers_ghosts(solver: PyClawSolver, trial: State) -> Array:
    """As (component, y, x), in a new array, since the true state may be a view of the solver's."""
    kept, cells = (solver.qbc, solver.auxbc), [n + 2 * solver.num_ghost for n in trial.num_cells]
    solver.qbc, solver.auxbc = (
        np.zeros((n, *cells), order="F") for n in (trial.num_eqn, trial.num_aux)
    )
    try:
        solver._apply_bcs(trial)
        padded: Array = solver.qbc.transpose(0, 2, 1)
    finally:
        solver.qbc, solver.auxbc = kept
    return padded
