"""The source terms as PyClaw callbacks."""

from typing import Any

import numpy as np

from ..physics.grid import Array
from . import programs
from .ranks import state_array


def step_source(solver: Any, state: Any, dt: float) -> None:
    """Problem B from `state.t` to `state.t + dt`, as a `ClawSolver2D.step_source`."""
    q = state_array(state)
    solver.engine.load(q, state.t, dt, [programs.TO_FLOW, *programs.PROBLEM_B])
    solver.engine.store(q)


def dq_src(solver: Any, state: Any, dt: float) -> Array:
    """dt times the source terms, as a `SharpClawSolver2D.dq_src`."""
    q = state_array(state)
    increment = np.zeros(state.q.shape, order="F")
    increment.transpose(0, 2, 1)[1:3] = dt * q[0] * solver.engine.acceleration(q, state.t, dt)
    return increment
