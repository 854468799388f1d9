"""The step that a run or a Stepper takes, and whether it may split off the surface wave."""

import math
import warnings
from collections.abc import Sequence

from .equations.fast_motion import source_of_waves
from .equations.splitting import for_step, is_left_open
from .equations.time_step import ExpectedFlow, choose_step, step_bounds
from .errors import InputError
from .grid import Array, Grid
from .model.physics import Model
from .model.schemes import LowDissipation, Scheme
from .units import format_time

_MOST_STEPS, _MOST_CELL_STEPS = 1e13, 1e16  # The second takes a core some years.
# A term that shortens the step this many times is a slip, if the run then has so many steps.
_STIFFEST, _MANY_STEPS = 1000, 1e7


def unsplit(model: Model, scheme: Scheme) -> Scheme:
    """The scheme with whole steps, unless it asks to be split."""
    return LowDissipation(split=False) if is_left_open(model, scheme) else scheme


def faithful_scheme(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    states: Sequence[Array | None],
    span: tuple[float, float],
    unseen: float,
) -> Scheme:
    """The scheme, left free to split only if that changes no result. See `source_of_waves`."""
    has_waves = is_left_open(model, scheme) and any(
        source_of_waves(model, grid, state, span, unseen) for state in states
    )
    return unsplit(model, scheme) if has_waves else scheme


def warn_of_lost_waves(
    model: Model, scheme: Scheme, grid: Grid, state: Array, span: tuple[float, float], dt: float
) -> None:
    """A given step that is too long to take whole is split, even if there are waves."""
    splits = is_left_open(model, scheme) and for_step(model, scheme, grid, dt).traits.is_split
    if splits and (source := source_of_waves(model, grid, state, span, math.inf)):
        warnings.warn(
            f"{source}, and dt = {format_time(dt)} is too long to follow the surface waves that "
            "this makes, so they are damped. Leave dt out to keep them, or give split=True",
            stacklevel=4,
        )


def affordable_step(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    state: Array,
    dt: float | None,
    durations: dict[str, float],
    expected: ExpectedFlow,
) -> float:
    """That of `choose_step`, unless the first of the durations would never end."""
    dt = choose_step(model, scheme, grid, state, dt, durations, expected)
    duration = next(iter(durations.values()))
    if duration / dt > _MANY_STEPS:
        waves, *_ = bounds = step_bounds(model, for_step(model, scheme, grid, dt), grid, state)
        tightest = min(bounds, key=lambda bound: bound.safe)
        if _STIFFEST * tightest.safe < waves.safe:
            raise InputError(
                f"the {tightest.name} limit cuts the step from {waves.safe:.3g} s to {dt:.3g} s, "
                f"so the run would take {duration / dt:.2g} steps: check that term's size and unit"
            )
    require_an_end(grid, duration, dt)
    return dt


def require_an_end(grid: Grid, duration: float, dt: float) -> None:
    if duration / dt > min(_MOST_STEPS, _MOST_CELL_STEPS / (grid.nx * grid.ny)):
        raise InputError(
            f"{format_time(duration)} is {duration / dt:.2g} steps of {format_time(dt)} on "
            f"{grid.nx} x {grid.ny} cells, so the end would never be reached"
        )
