"""When the surface wave takes short steps of its own, and how many."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from riemann_ext.low_froude import GRAVITY_WAVE_DAMPING
from riemann_ext.operators import library_of

from ..grid import Array, Grid
from ..model.layers import Stratification
from ..model.physics import Model
from ..model.schemes import LowDissipation, Scheme
from .surface import SurfaceWave

# The short steps' Courant number, over both axes together. They are stable to about 1.07.
_SHORT_COURANT = 1.02
# They know only the depth at rest. So a surface that starts further from rest than this share of
# the depth is not split unless that is asked for.
_GENTLE = 0.02
# Nor is one whose gravity is under so many times the reduced ones, whose wave has shear.
_DISTINCT = 20.0


def surface_wave(layers: Stratification) -> SurfaceWave:
    """Its gravity gives it the speed of the fastest mode, which the rate damps too."""
    depth, speed = sum(layers.depths), layers.wave_speed
    return SurfaceWave(speed**2 / depth, depth, GRAVITY_WAVE_DAMPING * speed)


def surface_rate(model: Model, grid: Grid) -> float:
    """The Courant number of the surface wave in the deepest water, for a step of a second."""
    wave = surface_wave(model.layer)
    deepest = wave.depth
    if model.basin.bottom is not None:
        deepest = model.rest_depths(grid).sum(axis=0)[model.basin.water(grid)].max()
    return math.sqrt(wave.gravity * deepest) * math.hypot(1 / grid.dx, 1 / grid.dy)


def short_steps(courant_number: Any) -> Any:
    """How many a stage takes, in which the surface wave has this Courant number.

    One or two at the limit would not damp the shortest waves enough, so those are halved.
    """
    xp, exact = library_of(courant_number), courant_number / _SHORT_COURANT - 1e-9
    count = xp.maximum(xp.ceil(exact), xp.clip(xp.ceil(2 * exact), 1, 3))
    return int(count) if xp is np else count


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
