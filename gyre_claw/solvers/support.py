"""What each PyClaw solver supports, ours or a stock one. All else is refused here.

What a scheme can do with a model is among its traits, in `model/schemes.py`.
"""

import warnings

import numpy as np

from riemann_ext.custom import OwnSolver

from ..claw import PyClawSolver, State, import_quietly
from ..errors import InputError
from ..model.physics import Model
from ..model.schemes import MPDATA, Classic, Feature, LowDissipation, SharpClaw, features_of

PLAIN_SCRIPT = "All of PyClaw's own settings work in a copy of runs/plain_pyclaw.py"
# These are PyClaw's own notes and work arrays, which it changes as it goes.
WORKING = frozenset(
    {"logger", "status", "cfl", "accept_step", "fmod", "qbc", "auxbc", "dt_old", "work"}
    | {"aux1", "aux2", "aux3", "dq_dt", "prev_dq_dt_values", "prev_dt_values", "prev_dtFE_values"}
)
# Clawpack's solvers of these equations that need no aux arrays, with the most cells that each takes
# on a side. It does not check that.
_CLAWPACK_SOLVERS = {"shallow_roe_with_efix_2D": 1800, "shallow_hlle_2D": np.inf}

# PyClaw's two forms of fifth-order WENO. The second works on differences, so it loses no digits
# to the layer's mean depth, and keeps a uniform tracer uniform to round-off.
WENO, WENO_ON_DIFFERENCES = 2, 3
# Other values end the process, need more ghost cells than the walls fill, lower the stability
# limit, or keep earlier steps that a restart would lack.
_SAFE_IN_SHARPCLAW: dict[str, tuple[object, ...]] = {
    "weno_order": (5,),
    "num_ghost": (3,),
    "lim_type": (WENO_ON_DIFFERENCES, WENO),
    "char_decomp": (0,),
    "time_integrator": ("RK", "SSP33", "SSP104"),
    "kernel_language": ("Fortran",),
    "tfluct_solver": (False,),
}
# The settings of PyClaw's solver that may be changed. These only limit the step:
STEP_LIMITS = {"dt", "dt_initial", "dt_max", "max_steps", "cfl_max"}
_HOOKS = STEP_LIMITS | {"before_step", "step_source"}
OF_EDGES = {"bc_lower", "bc_upper", "user_bc_lower", "user_bc_upper"}
OF_CLASSIC = {"rp", "limiters", "order", "transverse_waves", "dimensional_split", "source_split"}
_OF_SHARPCLAW = {"rp", "dq_src", "a", "b", "c", "call_before_step_each_stage", *_SAFE_IN_SHARPCLAW}
_HONOURED = {
    Classic.name: _HOOKS | OF_EDGES | OF_CLASSIC,
    LowDissipation.name: _HOOKS | OF_EDGES,
    SharpClaw.name: _HOOKS | OF_EDGES | _OF_SHARPCLAW,
    MPDATA.name: _HOOKS | {"source_split"},
}
# What `step_source`, `dq_src` and `walls` can do. They are not told which step they serve.
_PARTS = Classic().traits._replace(features=Classic().traits.features - {Feature.HELD_CLOSURE})
# What reads ghost cells that a user's boundary function does not fill.
_BEYOND_OWN_EDGES = {
    Feature.SPHERE,
    Feature.EXCHANGES,
    Feature.MPI,
    Feature.MASK,
    Feature.LAYERS,
    Feature.BOTTOM,
    Feature.OUTCROPS,
}


def check_solver(solver: PyClawSolver) -> None:
    """Refuse any setting of one of our solvers that would be ignored, or taken in another sense."""
    scheme, changed = solver.scheme, solver.changed_settings()
    if not solver.is_named and (doubtful := changed & {"step_source", *OF_CLASSIC}):
        also = ', or "low-dissipation" to add it after each step' * (doubtful == {"step_source"})
        raise refusal(
            f"solver.{min(doubtful)} was set, but no scheme was named, and the default is "
            f'low-dissipation. Name the scheme "classic" for its meaning in PyClaw{also}'
        )
    if scheme.name == SharpClaw.name:
        check_sharpclaw(solver)
    honoured = _HONOURED[scheme.name]
    for name in sorted(changed - honoured - ({"num_waves", "fwave"} if "rp" in changed else set())):
        other = ': name the scheme "classic"' * (name in OF_CLASSIC)
        raise refusal(f"{scheme.label} cannot honour a change to solver.{name}{other}")
    if not 0 < solver.cfl_max <= (limit := scheme.traits.limits.courant):
        raise refusal(f"solver.cfl_max must be above 0, and at most the stable {limit:g}")
    if solver.dt_initial != solver.fixed_dt:
        raise InputError("give dt when making the solver, so that it is checked for stability")
    if solver.fixed_dt > solver.dt_max:
        raise refusal(f"the step is fixed at {solver.fixed_dt:g} s, which is above solver.dt_max")


def check_sharpclaw(solver: PyClawSolver) -> None:
    for name, safe in _SAFE_IN_SHARPCLAW.items():
        if getattr(solver, name) not in safe:
            raise refusal(
                f"SharpClaw cannot run here with {name} = {getattr(solver, name)!r}: "
                f"use {' or '.join(map(repr, safe))}"
            )


def require_of_parts(*features: Feature) -> None:
    for feature in features:
        _PARTS.require(feature, "a part for a stock PyClaw solver")


def check_own_boundaries(model: Model, is_parallel: bool, is_split: bool = False) -> None:
    """Refuse a user's boundary condition where something would not heed it."""
    unheeding = [f.value for f in features_of(model, is_parallel) if f in _BEYOND_OWN_EDGES]
    others = {
        "biharmonic viscosity": model.biharmonic_viscosity,
        "conservative viscosity": model.viscous_form == "conservative",
        "a closure that reads other cells": any(term.reach for term in model.closures),
        "a split step: leave out split and dt": is_split,
    }
    for what in (*unheeding, *(what for what, is_used in others.items() if is_used)):
        raise InputError(f"a boundary function of your own cannot be combined with {what}")


def refusal(what: str) -> InputError:
    return InputError(f"{what}. {PLAIN_SCRIPT}")


def comparable(value: object) -> object:
    """A copy that `==` can compare, and that a change in place does not reach."""
    return np.array(value, object).tolist() if isinstance(value, list | np.ndarray) else value


def adopt_riemann_solver(solver: PyClawSolver, state: State) -> None:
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


def check_riemann_solver(solver: PyClawSolver, state: State) -> None:
    """Look for two slips that a stock solver would take without a word."""
    place, _, name = getattr(solver.rp, "__name__", "").rpartition(".")
    if place.endswith("riemann") and name in _CLAWPACK_SOLVERS and state.num_eqn > 3:
        raise InputError(f"{name} has only h, hu and hv: leave out the tracer, or use roe_solver")
    if getattr(solver.rp, "limiter", 0) and hasattr(solver, "order") and np.any(solver.limiters):
        warnings.warn("roe_solver limits its own waves, so set solver.limiters = 0", stacklevel=4)
