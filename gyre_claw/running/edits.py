"""What a Clawpack user has set on a Controller, its state or its solver."""

import inspect
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..claw import PyClawSolver, Solution, State, pyclaw
from ..errors import InputError, require_count, require_positive
from ..grid import Grid
from ..model.experiment import Experiment, read_gauges, read_out_times
from ..solvers.support import OF_CLASSIC, OF_EDGES, comparable, refusal
from ..units import in_si
from .planning import Schedule

# The attributes of PyClaw's Controller that may be changed. A change to any other is refused.
_HONOURED = frozenset(
    {"outdir", "overwrite", "output_format", "keep_copy", "frames", "solution", "_verbosity"}
    | {"tfinal", "num_output_times", "output_style", "out_times", "nstepout"}
    | {"setplot", "plotdata", "viewable_attributes"}
)
# Those of PyClaw's State that must stay as they are.
_FIXED_STATE = {"num_aux": 0, "index_capa": -1, "keep_gauges": False}
# Of the solver's settings.
_CHANGE_THE_FLOW = {
    *("step_source", "dq_src", "before_step", "fwave", *OF_CLASSIC, *OF_EDGES),
    *("weno_order", "lim_type", "char_decomp", "time_integrator"),
}


def fixed_settings(claw: pyclaw.Controller, names: Iterable[str]) -> dict[str, object]:
    """Of these attributes, the values of those that must not change."""
    return {name: _copied(getattr(claw, name)) for name in names if name not in _HONOURED}


def _copied(value: object) -> object:
    return dict(value) if isinstance(value, dict) else comparable(value)


def check_settings(
    claw: pyclaw.Controller, fixed: Mapping[str, object], experiment: Experiment
) -> None:
    """Refuse any setting that would otherwise be ignored."""
    _require_unchanged(claw, fixed, "")
    if claw.output_format not in (None, "binary", "binary64"):
        raise refusal(
            f"output_format must be 'binary64' or None, not {claw.output_format!r}; "
            "`gyre-claw export` converts a run to NetCDF"
        )
    state = getattr(claw.solution, "state", None)
    if state is None or not _is_on(state, experiment.grid, experiment.model.components):
        raise refusal("the solution must keep the run's grid, and its q must keep its shape")
    _require_unchanged(state, _FIXED_STATE, "state.")
    if any(vars(state).get(name) is not None for name in ("p", "F")):  # PetClaw's would raise.
        raise refusal("this Controller does not support state.p or state.F")
    if state.grid.gauges and not isinstance(state.grid.add_gauges, GaugeRequests):
        raise InputError("the gauges of a new solution would be lost: use claw.add_gauges")
    layer = experiment.model.layer
    gravity = layer.reduced_gravities[0] if layer.count == 1 else None
    if state.problem_data.get("grav", gravity) != gravity:
        raise refusal("problem_data['grav'] must be a single layer's own: change the model's Layer")


def _require_unchanged(owner: object, fixed: Mapping[str, object], prefix: str) -> None:
    for name, value in fixed.items():
        if _copied(getattr(owner, name)) != value:
            raise refusal(f"this Controller does not support a change to {prefix}{name}")


def _is_on(state: State, grid: Grid, components: int) -> bool:
    patch, corners = state.patch, [*grid.origin, *grid.far_corner]
    return (
        np.shape(state.q) == (components, *state.grid.num_cells)
        and patch.num_cells_global == [grid.nx, grid.ny]
        and np.allclose([*patch.lower_global, *patch.upper_global], corners, atol=0)
        and state.grid.mapc2p.__module__.startswith("clawpack")
    )


class GaugeRequests:
    """Stands for a grid's `add_gauges`, which drops any gauge that is not on this rank's patch."""

    def __init__(self, grid: "pyclaw.geometry.Grid") -> None:
        self._add = grid.add_gauges
        self.points: list[tuple[float, ...]] = []

    def __call__(self, gauge_coords: Sequence[Sequence[float]]) -> None:
        self.points += (points := read_gauges(gauge_coords))
        self._add(points)


def edited_times(
    claw: pyclaw.Controller, schedule: Schedule, start: float, has_run: bool
) -> dict[str, Any]:
    """The fields of the experiment that the output settings and the solver's step now give."""
    solver, until = claw.solver, in_si("tfinal", claw.tfinal)
    require_positive("tfinal", until)
    require_count("num_output_times", claw.num_output_times)
    require_count("nstepout", claw.nstepout)
    changes: dict[str, Any] = {"until": until}
    steps = {in_si("dt", dt) for dt in (solver.dt_initial, solver.dt)} - {schedule.dt}
    if len(steps) > 1:
        raise InputError("solver.dt and solver.dt_initial differ: set one of them")
    dt = next(iter(steps), schedule.dt)
    if steps or has_run:
        changes["dt"] = dt
    times = read_out_times(() if claw.out_times is None else claw.out_times)
    is_recounted = claw.num_output_times != schedule.frames
    if claw.output_style not in (1, 2, 3):
        raise InputError(f"output_style must be 1, 2 or 3, not {claw.output_style!r}")
    if claw.output_style == 2 and not times:
        raise InputError("output_style = 2 needs out_times")
    if claw.output_style != 3 and claw.nstepout != 1:
        raise InputError("nstepout needs output_style = 3")
    if times and (claw.output_style == 3 or is_recounted):
        raise InputError("give out_times, or else num_output_times and nstepout, but not both")
    # As in PyClaw, the last two styles end with their last frame, unless tfinal is changed too.
    if claw.output_style == 3:
        require_positive("dt", dt)
        end = start + claw.num_output_times * claw.nstepout * dt
        changes |= {"dt": dt, "every": claw.nstepout * dt}
        if until == schedule.until:
            changes["until"] = end
        elif is_recounted and not math.isclose(until, end):
            raise InputError(
                f"the frames of output_style = 3 end at {end:g} s, but tfinal does not"
            )
    elif times != schedule.out_times:
        changes |= {"out_times": times, "every": None}
        if times and until == schedule.until:
            changes["until"] = times[-1]
    elif is_recounted:
        changes["every"] = (until - start) / claw.num_output_times
    return changes


def check_most_steps(solver: PyClawSolver, schedule: Schedule) -> None:
    """PyClaw's own default would stop most runs, so only a limit that the user has set counts."""
    most = np.diff(sorted({schedule.first, *schedule.out_steps, schedule.steps})).clip(
        max=schedule.frame_steps
    )
    if solver.is_changed("max_steps") and most.max() > solver.max_steps:
        raise refusal(f"there are {most.max()} steps between frames, more than solver.max_steps")


def solver_changes(solver: PyClawSolver) -> dict[str, str]:
    """The settings that are no longer the scheme's own, in words that hold across processes."""
    changed = solver.changed_settings() & _CHANGE_THE_FLOW
    return {name: _in_words(comparable(getattr(solver, name))) for name in sorted(changed)}


def _in_words(value: object) -> str:
    if value is None or isinstance(value, str | int | float | list):
        return str(value)
    if inspect.ismodule(value):
        return value.__name__
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def fingerprint(solution: Solution) -> tuple[float, int]:
    """Enough to notice an edit, without keeping a copy."""
    return solution.t, zlib.crc32(np.ascontiguousarray(solution.state.q.T).data)
