"""Passive tracers on a PyClaw solver that has our Roe solver.

PyClaw's limiter sums over all the components of a wave, so under it a tracer would change the flow.
Here our Riemann solver does the limiting instead, with the limiter that `solver.limiters` names.
"""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .callbacks import RoeSolver
from .limiters import LIMITERS, NONE


def carry_tracers(solver: Any, count: int) -> None:
    """Give a PyClaw solver some fields hC after (h, hu, hv).

    Args:
        solver: A `ClawSolver2D` or a `SharpClawSolver2D` that has our `roe_solver`.
        count: The number of tracers.
    """
    if count != int(count) or count < 0:
        raise ValueError(f"the number of tracers must be a whole number, 0 or more, not {count!r}")
    if not count:
        return
    _require_ours(solver)
    solver.num_eqn = solver.num_waves = 3 + int(count)
    name = "step_hyperbolic" if hasattr(solver, "step_hyperbolic") else "dq_hyperbolic"
    # A cycle of references would keep SharpClaw's one workspace from being freed.
    pyclaws_own, alive = getattr(type(solver), name), weakref.ref(solver)

    def problem_a(solution: Any) -> Any:
        _require_ours(solver := alive())
        with passive_tracers(solver):
            return pyclaws_own(solver, solution)

    setattr(solver, name, problem_a)


@contextmanager
def passive_tracers(solver: Any) -> Iterator[None]:
    """For a step of a solver that is set up: hand the limiting of its waves to the Roe solver."""
    given, limiters = solver.rp, solver._mthlim
    if solver.num_eqn > 3 and hasattr(solver, "step_hyperbolic") and any(limiters):
        if len(set(limiters)) > 1 or limiters[0] not in LIMITERS.values():
            raise ValueError(
                "with a tracer, solver.limiters must be the same for all waves, from 0 to 4"
            )
        if given.limiter not in (NONE, limiters[0]):
            raise ValueError(
                "roe_solver and solver.limiters name two limiters: leave out the first"
            )
        solver.rp, solver._mthlim = given.limited_by(int(limiters[0])), [NONE] * len(limiters)
    try:
        yield
    finally:
        solver.rp, solver._mthlim = given, limiters


def _require_ours(solver: Any) -> None:
    if not isinstance(solver.rp, RoeSolver):
        raise ValueError(
            f"{getattr(solver.rp, '__name__', solver.rp)} has only h, hu and hv: run it with no "
            "tracer, or use riemann_ext.roe_solver"
        )
