"""Noticing what a Clawpack user has set on a Controller or its solver."""

import zlib
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.grid import Grid

# PyClaw's settings that this Controller cannot honour: (their default, what to do instead).
_UNSUPPORTED: dict[str, tuple[Any, str]] = {
    "output_style": (1, "set num_output_times, or pass `every`"),
    "nstepout": (1, "set num_output_times, or pass `every`"),
    "out_times": (None, "set num_output_times, or pass `every`"),
    "start_frame": (0, "pass resume=True, or start_from and start_frame"),
    "output_file_prefix": (None, "choose another outdir"),
    "output_options": ({}, "convert the frames with `gyre-claw export`"),
    "write_aux_init": (False, "there are no aux arrays"),
    "write_aux_always": (False, "there are no aux arrays"),
    "compute_p": (None, "derive fields from gyre_claw.open_run"),
    "compute_F": (None, "see gyre_claw.open_series"),
}
# The solver's settings that change the flow.
_SOLVER_SETTINGS = (
    *("step_source", "dq_src", "before_step", "source_split", "rp", "order", "limiters"),
    *("transverse_waves", "dimensional_split", "fwave"),
    *("bc_lower", "bc_upper", "user_bc_lower", "user_bc_upper"),
    *("weno_order", "lim_type", "char_decomp", "time_integrator"),
)


def check_settings(claw: Any, grid: Grid, shape: tuple[int, ...]) -> None:
    """Refuse any setting that would otherwise be ignored."""
    for name, (default, instead) in _UNSUPPORTED.items():
        value = getattr(claw, name)
        if isinstance(value, np.ndarray) or value != default:
            raise InputError(f"this Controller does not support {name}: {instead}")
    if claw.output_format not in (None, "binary", "binary64"):
        raise InputError(
            f"output_format must be 'binary64' or None, not {claw.output_format!r}; "
            "`gyre-claw export` converts a run to NetCDF"
        )
    state = getattr(claw.solution, "state", None)
    fits = np.shape(getattr(state, "q", ())) == shape
    if state is None or not (fits and np.allclose(state.grid.delta, (grid.dx, grid.dy), atol=0)):
        raise InputError(f"the solution must stay on the run's grid, with q of shape {shape}")
    if state.grid.gauges:
        raise InputError("this Controller does not support gauges: pass a shorter `every`")
    if state.aux is not None:
        raise InputError("this Controller does not support aux arrays")


def solver_settings(solver: Any) -> dict[str, Any]:
    values = {name: getattr(solver, name, None) for name in _SOLVER_SETTINGS}
    return {
        name: list(value) if isinstance(value, list | np.ndarray) else value
        for name, value in values.items()
    }


def solver_changes(solver: Any, original: dict[str, Any]) -> dict[str, str]:
    """The settings that are no longer the scheme's own, in words that hold across processes."""
    changed = {n: v for n, v in solver_settings(solver).items() if v != original[n]}
    return {name: _in_words(value) for name, value in changed.items()}


def _in_words(value: Any) -> str:
    if value is None or isinstance(value, str | int | float | list):
        return str(value)
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def fingerprint(solution: Any) -> tuple[float, int]:
    """Enough to notice an edit, without keeping a copy."""
    return solution.t, zlib.crc32(np.ascontiguousarray(solution.state.q.T).data)
