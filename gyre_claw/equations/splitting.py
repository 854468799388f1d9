"""When the surface wave takes short steps of its own, and how many."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from riemann_ext.operators import library_of

from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import LowDissipation, Scheme

# The short steps' Courant number, over both axes together. They are stable to about 1.07.
_SHORT_COURANT = 1.02
# They take the pressure this share of a short step ahead, which damps the waves a little.
USUAL_LEAD = 0.15
# They leave out the Coriolis force. A wave whose period is two long steps then grows, unless the
# lead is at least this share of the long step, times (f dt)³.
RESONANT_LEAD = 0.05
# Their number follows the depth at rest. So a surface that starts further from rest than this share
# of the depth is not split unless that is asked for.
_GENTLE = 0.02
# Nor is one whose gravity is under so many times the reduced ones, whose wave has shear.
_DISTINCT = 20.0


def surface_speeds(model: Model, grid: Grid) -> Any:
    """Those of the fastest wave, in each row's deepest water."""
    depth = deepest = sum(model.layer.depths)
    if model.basin.bottom is not None:
        deepest = (model.rest_depths(grid).sum(axis=0) * model.basin.water(grid)).max(axis=1)[
            :, None
        ]
    return model.layer.wave_speed * np.sqrt(deepest / depth)


def surface_rate(model: Model, grid: Grid) -> float:
    """That wave's Courant number, for a step of a second."""
    return float(np.max(surface_speeds(model, grid) * np.hypot(1 / grid.dx, 1 / grid.dy)))


def short_steps(courant_number: Any, turn: Any, length: float) -> tuple[Any, Any]:
    """How many a stage of this `length` takes, and their lead. Both times are in units of the step.

    The surface wave has this Courant number in a whole step, and `turn` is |f| times the step.
    """
    xp, least = library_of(courant_number, turn), RESONANT_LEAD * turn**3
    # Leapfrog is stable while a short step times itself plus twice its lead is within a bound.
    usual = _SHORT_COURANT / courant_number
    longest = xp.minimum(usual, xp.sqrt(least**2 + (1 + 2 * USUAL_LEAD) * usual**2) - least)
    # One or two at the limit would not damp the shortest waves enough, so those are halved.
    exact = length / longest - 1e-9
    count = xp.maximum(xp.ceil(exact), xp.clip(xp.ceil(2 * exact), 1, 3))
    return count, xp.maximum(USUAL_LEAD * length / count, least)


def short_steps_of(model: Model, grid: Grid, dt: float) -> Callable[[float], tuple[Any, Any]]:
    turn = dt * abs(model.coriolis.at(grid.y)).max()
    return partial(short_steps, dt * surface_rate(model, grid), turn)


def is_left_open(model: Model, scheme: Scheme) -> bool:
    """Whether the step decides if the scheme splits."""
    is_open = isinstance(scheme, LowDissipation) and scheme.split is None
    layer = model.layer
    is_distinct = (
        layer.count == 1 or _DISTINCT * sum(layer.reduced_gravities) <= layer.coupling[0, 0]
    )
    return bool(is_open and layer.has_free_surface and is_distinct)


def for_step(model: Model, scheme: Any, grid: Grid, dt: float) -> Any:
    """The scheme with that decided. It splits only a step that is too long to take whole."""
    if not (isinstance(scheme, LowDissipation) and is_left_open(model, scheme)):
        return scheme
    return replace(
        scheme, split=bool(dt * surface_rate(model, grid) > scheme.traits.limits.courant)
    )


def is_gentle(model: Model, grid: Grid, state: Array) -> bool:
    rest, water = model.rest_depths(grid).sum(axis=0), model.basin.water(grid)
    heights = model.by_layer(state)[:, 0].sum(axis=0) - rest
    return bool(abs(heights[water]).max() <= _GENTLE * rest[water].max())
