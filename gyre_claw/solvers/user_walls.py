"""Honouring boundary conditions that a user has set on the solver."""

from typing import Any

import numpy as np

from ..claw import pyclaw
from ..errors import InputError
from ..model.grid import Array
from .engine import layout as L
from .engine.engine import Engine
from .ranks import state_array


def _conditions(solver: Any) -> list[Any]:
    """What fills each side's ghost cells: a function, or one of PyClaw's numbers."""
    ends = ((solver.bc_lower, solver.user_bc_lower), (solver.bc_upper, solver.user_bc_upper))
    return [
        function if kinds[axis] == pyclaw.BC.custom else kinds[axis]
        for axis in range(2)
        for kinds, function in ends
    ]


class UserWalls:
    """Between phases, gives the kernels the ghost cells that PyClaw's `_apply_bcs` would."""

    def __init__(self, solver: Any) -> None:
        self._own = _conditions(solver)
        self._own_sides: Any = None

    def update(self, solver: Any, solution: Any) -> None:
        """Take over each side whose condition is no longer the model's own."""
        engine: Engine = solver.engine
        if self._own_sides is not None:
            engine.arrays.sides[:], self._own_sides = self._own_sides, None
            engine.ghost_fillers.clear()
        changed = [now != own for now, own in zip(_conditions(solver), self._own, strict=True)]
        if not any(changed):
            return
        model, grid, ranks = solver.model, solver.grid, solver.ranks
        if ranks.count > 1 or engine.constants.masked or model.biharmonic_viscosity:
            raise InputError(
                "a boundary function of your own cannot be combined with MPI, a mask, biharmonic "
                "viscosity, or slip under low-dissipation"
            )
        self._own_sides = engine.arrays.sides.copy()
        engine.arrays.sides[changed] = L.GIVEN
        trial = ranks.new_solution(grid, state_array(solution.state)).state
        trial.problem_data = solution.state.problem_data
        if solver.qbc is None:
            solver._allocate_bc_arrays(trial)
        engine.ghost_fillers.append(lambda which, t: _fill(solver, trial, changed, which, t))


def _fill(solver: Any, trial: Any, changed: list[bool], which: int, t: float) -> None:
    engine: Engine = solver.engine
    planes, q = engine.arrays.planes, state_array(trial)
    if which == L.STATE:
        q[:3] = planes[which]
    elif which < L.TRACER:
        q[0], q[1:3] = planes[which][0], planes[which][0] * planes[which][1:]
    else:
        q[3:] = planes[which] * (1.0 if engine.model.colour else q[0])
    trial.t = t
    solver._apply_bcs(trial)
    layers = engine.arrays.ghost_layers[which]
    trim = slice(solver.num_ghost - layers, layers - solver.num_ghost or None)
    given = _as_planes(solver.qbc.transpose(0, 2, 1)[:, trim, trim], which, engine.model.colour)
    low, high = slice(0, layers), slice(-layers, None)
    strips = (np.s_[:, :, low], np.s_[:, :, high], np.s_[:, low], np.s_[:, high])
    for strip, is_changed in zip(strips, changed, strict=True):
        if is_changed:
            engine.padded(which)[strip] = given[strip]


def _as_planes(q: Array, which: int, colour: bool) -> Array:
    if which == L.STATE:
        return q[:3]
    if which < L.TRACER:
        return np.concatenate([q[:1], q[1:3] / q[0]])
    return q[3:] if colour else q[3:] / q[0]
