"""Our parts for a stock PyClaw solver: Problem B in both of its forms, and the walls.

They are array code on the terms that the kernels use, and need nothing compiled.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..claw import PyClawSolver, State
from ..equations.term_passes import HEUN_TIMES, heun_momentum
from ..equations.walls import hyperbolic_rule
from ..errors import InputError, require_instance
from ..grid import Array
from ..model.physics import Model
from ..model.schemes import Classic, features_of
from .boundaries import WallGhosts, conditions
from .patch import PatchTerms
from .ranks import state_array
from .support import check_riemann_solver, require_of_parts

_MOST_GHOSTS = 9  # Those of SharpClaw's highest order.


def step_source(model: Model) -> Callable[[PyClawSolver, State, float], None]:
    """Problem B as a `ClawSolver2D.step_source`: Heun's method on all the model's source terms.

    It changes hu and hv, and leaves h and any further fields alone.

    Args:
        model: The model whose terms these are. What a stock solver cannot do is refused.
    """
    terms_for = _terms_by_solver(model)

    def step_source(solver: PyClawSolver, state: State, dt: float) -> None:
        terms, t, q = terms_for(solver, state), _true_time(solver, state), state_array(state)
        h, start = terms.checked_flow(q, t, dt)
        velocity = start
        for time in HEUN_TIMES:
            velocity = velocity + dt * terms.acceleration(solver, h, velocity, t + time * dt)
        q[1:3] = heun_momentum(h, start, velocity)

    return step_source


def dq_src(model: Model) -> Callable[[PyClawSolver, State, float], Array]:
    """The same terms as a `SharpClawSolver2D.dq_src`, which returns dt times their rate.

    Args:
        model: The model whose terms these are. What a stock solver cannot do is refused.
    """
    terms_for = _terms_by_solver(model)

    def dq_src(solver: PyClawSolver, state: State, dt: float) -> Array:
        terms, increment = terms_for(solver, state), np.zeros(state.q.shape, order="F")
        h, velocity = terms.checked_flow(state_array(state), state.t, 0.0)
        increment.transpose(0, 2, 1)[1:3] = (
            dt * h * terms.acceleration(solver, h, velocity, state.t)
        )
        return increment

    return dq_src


def walls(model: Model) -> tuple[Callable[..., None], Callable[..., None]]:
    """The basin's edges as `(user_bc_lower, user_bc_upper)`, for `all_bcs = pyclaw.BC.custom`.

    A wall lets nothing through. Its friction belongs to the viscosity, in `step_source`.

    Args:
        model: The model whose walls these are. What a stock solver cannot do is refused.
    """
    _check(model)
    Classic(kernel="pyclaw").check(model)
    rule = hyperbolic_rule(depth=_MOST_GHOSTS)
    periodic = model.basin.periodic_x, model.basin.periodic_y
    return WallGhosts(rule, False, periodic), WallGhosts(rule, True, periodic)


def _is_ours(solver: PyClawSolver) -> bool:
    return hasattr(solver, "scheme")


def _true_time(solver: PyClawSolver, state: State) -> float:
    """PyClaw's own Strang splitting gives its second half the time at which the step began.

    Only Problem A, which lies between the halves, raises the solver's CFL number from zero.
    """
    halves_problem_b = getattr(solver, "source_split", 1) == 2 and not _is_ours(solver)
    is_second_half = halves_problem_b and solver.cfl.get_cached_max() > 0
    return float(state.t + is_second_half * solver.dt / 2)


def _check(model: Model) -> None:
    require_instance("model", model, Model)
    require_of_parts(*features_of(model))


def _terms_by_solver(model: Model) -> Callable[[PyClawSolver, State], PatchTerms]:
    """A function that keeps the terms ready for the solver and grid of its last call."""
    _check(model)
    ready: list[Any] = [None, None]

    def terms_for(solver: PyClawSolver, state: State) -> PatchTerms:
        patch = state.patch
        setting = id(solver), conditions(solver), patch.num_cells_global, patch.upper_global
        if setting != ready[0]:
            if not _is_ours(solver):
                Classic(kernel="pyclaw").check(model)
                check_riemann_solver(solver, state)
            elif solver.uses_stages:
                raise InputError(
                    "low-dissipation has the model's terms already: give only your own, or name "
                    'the scheme "classic"'
                )
            ready[:] = setting, PatchTerms(model, solver, state)
            Classic().check(model, mpi=ready[1].is_parallel)
        terms: PatchTerms = ready[1]
        return terms

    return terms_for
