"""What a Clawpack user sets on a solver: each setting is honoured, or else refused."""

import warnings
from typing import Any

import numpy as np

from riemann_ext.custom import OwnSolver

from ..claw import import_quietly
from ..errors import InputError

PLAIN_SCRIPT = "All of PyClaw's own settings work in a copy of runs/plain_pyclaw.py"
# These are PyClaw's own notes and work arrays, which it changes as it goes.
WORKING = frozenset(
    {"logger", "status", "cfl", "accept_step", "fmod", "qbc", "auxbc", "dt_old", "work"}
    | {"aux1", "aux2", "aux3", "dq_dt", "prev_dq_dt_values", "prev_dt_values", "prev_dtFE_values"}
)
# Clawpack's solvers of these equations that need no aux arrays, with the most cells that each takes
# on a side. It does not check that.
_CLAWPACK_SOLVERS = {"shallow_roe_with_efix_2D": 1800, "shallow_hlle_2D": np.inf}


def refusal(what: str) -> InputError:
    return InputError(f"{what}. {PLAIN_SCRIPT}")


def comparable(value: Any) -> Any:
    """A copy that `==` can compare, and that a change in place does not reach."""
    return np.array(value, object).tolist() if isinstance(value, list | np.ndarray) else value


def adopt_riemann_solver(solver: Any, state: Any) -> None:
    """Do for a new `solver.rp` what PyClaw does for the one that a solver is made with."""
    place, _, name = getattr(solver.rp, "__name__", "").rpartition(".")
    if not hasattr(solver.rp, "rpn2"):
        raise refusal(f"solver.rp must be a compiled 2-D Riemann solver, not {solver.rp!r}")
    if place.endswith("riemann"):
        if state.num_eqn != 3 or max(state.grid.num_cells) > _CLAWPACK_SOLVERS.get(name, 0):
            raise refusal(
                f"solver.rp = {name} cannot run here: Clawpack's {' and '.join(_CLAWPACK_SOLVERS)} "
                "can, with no tracers, and the first on at most 1800 cells a side"
            )
        static = import_quietly("riemann").static
        solver.num_waves, solver.fwave = static.num_waves[name], static.fwave.get(name, False)
    elif isinstance(solver.rp, OwnSolver):
        if state.num_eqn != 3 or solver.rp.num_aux:
            raise refusal("a Riemann solver of your own can run here with no tracers and no aux")
        solver.num_waves, solver.fwave = solver.rp.num_waves, solver.rp.fwave
    # HLLE's transverse solver is a dummy, which leaves its results unset.
    is_one_dimensional = name == "shallow_hlle_2D" or not hasattr(solver.rp, "rpt2")
    if is_one_dimensional and getattr(solver, "transverse_waves", 0):
        solver.dimensional_split = True
    state.problem_data.setdefault("grav", solver.model.layer.reduced_gravity)
    state.set_cparam(solver.rp)  # Each time, since Clawpack keeps one gravity for the process.


def check_riemann_solver(solver: Any, state: Any) -> None:
    """Look for two slips that a stock solver would take without a word."""
    place, _, name = getattr(solver.rp, "__name__", "").rpartition(".")
    if place.endswith("riemann") and name in _CLAWPACK_SOLVERS and state.num_eqn > 3:
        raise InputError(f"{name} has only h, hu and hv: leave out the tracer, or use roe_solver")
    if getattr(solver.rp, "limiter", 0) and hasattr(solver, "order") and np.any(solver.limiters):
        warnings.warn("roe_solver limits its own waves, so set solver.limiters = 0", stacklevel=4)
