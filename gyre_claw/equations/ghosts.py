"""Filling an array's ghost cells by the rules of `walls.py`, for NumPy, JAX and PyClaw alike.

The sides are filled from west to north, each over its whole length, which fills the corners too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import X, library_of
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array
from .walls import TILT_RULE, V


class Strip(NamedTuple):
    """The ghost cells beyond one side, as weighted sums of a strip of cells."""

    axis: int
    ghosts: Any  # These two index an array that has ghost cells.
    cells: Any
    weights: Array  # [..., ghost, cell], with both in the order of the array.

    def mixed(self, cells: Any) -> Any:
        """The ghosts' values, from those of the cells."""
        lines = range(self.weights.shape[-1])
        if self.axis == X:
            return sum(self.weights[..., None, :, n] * cells[..., n : n + 1] for n in lines)
        return sum(self.weights[..., n : n + 1] * cells[..., n : n + 1, :] for n in lines)


def strip_at(side: int, weights: Array, periodic: bool = False) -> Strip:
    """For one side's part of a rule, whose depth is that of the array's ghost cells."""
    (axis, is_upper), depth = divmod(side, 2), weights.shape[-1]
    ghosts = slice(-depth, None) if is_upper else slice(depth)
    cells = slice(-2 * depth, -depth) if is_upper != periodic else slice(depth, 2 * depth)
    weights = weights[..., ::-1] if is_upper else weights[..., ::-1, :]
    across = () if axis == X else (slice(None),)
    return Strip(
        axis, (..., ghosts, *across), (..., cells, *across), np.eye(depth) if periodic else weights
    )


def put(padded: Any, index: Any, values: Any) -> Any:
    """NumPy's array is changed in place. JAX's cannot be, so a new one is returned."""
    if not isinstance(padded, np.ndarray):
        return padded.at[index].set(values.astype(padded.dtype))
    padded[index] = values
    return padded


def filled(padded: Any, strip: Strip) -> Any:
    return put(padded, strip.ghosts, strip.mixed(padded[strip.cells]))


def with_margin(values: Any) -> Any:
    """With zeros for ghost cells, along the last two axes."""
    return library_of(values).pad(values, [(0, 0)] * (values.ndim - 2) + [(GHOSTS, GHOSTS)] * 2)


class Tilt(NamedTuple):
    """The geostrophic slope that one plane of a flow, its thickness, has at slipping walls."""

    plane: int
    slopes: Sequence[Array]  # `wall_tilts`, divided by the layer's gravity.


def with_ghosts(
    planes: Any, rule: Array, periodic: Sequence[bool], tilt: Tilt | None = None
) -> Any:
    """A new array of these planes, with their ghost cells."""
    padded = with_margin(planes)
    for side, is_periodic in enumerate(periodic):
        padded = filled(padded, strip_at(side, rule[side], is_periodic))
        if tilt is not None and not is_periodic:
            strip, (slopes, bends) = strip_at(side, TILT_RULE), tilt.slopes[side]
            along = padded[V - strip.axis][strip.cells]
            slopes = slopes[:, None] if strip.axis == X else slopes + bends * along[-(side % 2)]
            rise = slopes * strip.mixed(along)
            level = (tilt.plane, *strip.ghosts)
            padded = put(padded, level, padded[level] + rise)
    return padded
