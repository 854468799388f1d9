"""Honouring boundary conditions that a user has set on the solver."""

import numpy as np

from ..claw import PyClawSolver, Solution, State
from ..engine.engine import FLOWS, Engine
from ..equations.walls import NARROWEST
from ..errors import InputError
from ..grid import Array
from .boundaries import conditions, trial_state, with_solvers_ghosts
from .ranks import Ranks, state_array
from .support import check_own_boundaries


class UserWalls:
    """Between phases, gives the kernels the ghost cells that PyClaw's `_apply_bcs` would."""

    def __init__(self, solver: PyClawSolver) -> None:
        self._own = conditions(solver)
        self._has_taken_over = False

    def update(self, solver: PyClawSolver, solution: Solution) -> None:
        """Take over each side whose condition is no longer the model's own."""
        engine: Engine = solver.engine
        if self._has_taken_over:
            engine.hand_over([False] * 4)
            engine.ghost_fillers.clear()
        changed = [now != own for now, own in zip(conditions(solver), self._own, strict=True)]
        self._has_taken_over = any(changed)
        if any(changed):
            _take_over(engine, solver, solution.state, changed, solver.ranks)


def _take_over(
    engine: Engine, solver: PyClawSolver, state: State, changed: list[bool], ranks: Ranks
) -> None:
    """From now on, the solver's conditions fill the engine's ghost cells on the changed sides."""
    check_own_boundaries(engine.model, ranks.count > 1, solver.scheme.traits.is_split)
    if engine.settings.form.through_faces:
        raise InputError(f"a boundary function of your own needs {NARROWEST} cells between walls")
    engine.hand_over(changed)
    trial = trial_state(state)
    engine.ghost_fillers.append(lambda which, t: _fill(engine, solver, trial, changed, which, t))


def _fill(
    engine: Engine, solver: PyClawSolver, trial: State, changed: list[bool], which: str, t: float
) -> None:
    planes, q = engine.planes, state_array(trial)
    if which == "state":
        q[:3] = planes[which]
    elif which in FLOWS:
        q[0], q[1:3] = planes[which][0], planes[which][0] * planes[which][1:]
    else:
        q[3:] = planes[which] * (1.0 if engine.model.colour else q[0])
    trial.t = t
    layers = engine.ghost_layers(which)
    trim = slice(solver.num_ghost - layers, layers - solver.num_ghost or None)
    given = _as_planes(
        with_solvers_ghosts(solver, trial)[:, trim, trim], which, engine.model.colour
    )
    low, high = slice(0, layers), slice(-layers, None)
    strips = (np.s_[:, :, low], np.s_[:, :, high], np.s_[:, low], np.s_[:, high])
    for strip, is_changed in zip(strips, changed, strict=True):
        if is_changed:
            engine.padded(which)[strip] = given[strip]


def _as_planes(q: Array, which: str, colour: bool) -> Array:
    if which == "state":
        return q[:3]
    if which in FLOWS:
        return np.concatenate([q[:1], q[1:3] / q[0]])
    return q[3:] if colour else q[3:] / q[0]
