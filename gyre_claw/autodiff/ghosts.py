"""Ghost cells beyond the walls, in a form that touches only the strips of cells along them.

JAX's own reverse of reading a strip would make a whole plane of zeros for each wall.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from riemann_ext.simd.planes import GHOSTS

from ..grid import Array
from ..model.basin import Basin
from .stencils import linear_primitive, stored

# For the rows and then the columns: None if they are periodic, or else the [ghost, cell] weights
# at the low and the high end, with both kinds of cell in the order of the array.
Rules = tuple[Any, Any]


def walled(plane: Any, rule: Array, basin: Basin) -> Any:
    """A plane with ghost cells by a [side, ghost, cell] rule. The walls' corners are zero."""
    plane, rules = stored(plane), []
    for axis, periodic in enumerate((basin.periodic_y, basin.periodic_x)):
        low, high = rule[2 - 2 * axis][::-1], rule[3 - 2 * axis][:, ::-1]
        rules.append(
            None if periodic else tuple(tuple(map(tuple, w.tolist())) for w in (low, high))
        )
        if periodic:
            plane = jnp.pad(plane, [(GHOSTS * (n == axis),) * 2 for n in range(2)], "wrap")
    return _WALLED.bind(plane, rules=tuple(rules))


def _margins(rules: Rules) -> list[int]:
    return [GHOSTS * (each is not None) for each in rules]


def _walls(shape: tuple[int, ...], rules: Rules) -> list[tuple[int, Array, list[int], list[int]]]:
    """For each wall: its axis, its weights, and where its cells and its ghosts start."""
    walls = []
    for axis, ends in enumerate(rules):
        for is_high, weights in enumerate(ends or ()):
            cells, ghosts = [0, 0], _margins(rules)
            cells[axis], ghosts[axis] = (is_high * (shape[axis] + n) for n in (-GHOSTS, GHOSTS))
            walls.append((axis, np.array(weights), cells, ghosts))
    return walls


def _strip(plane: Any, start: list[int], axis: int, shape: tuple[int, ...]) -> Any:
    (j, i), (ny, nx) = start, ((GHOSTS, shape[1]), (shape[0], GHOSTS))[axis]
    return plane[..., j : j + ny, i : i + nx]


def _mixed(weights: Array, strip: Any, axis: int) -> Any:
    columns = np.expand_dims(weights.T.astype(strip.dtype), 2 - axis)
    return sum(
        w * line for w, line in zip(columns, jnp.split(strip, GHOSTS, axis - 2), strict=True)
    )


def _put(plane: Any, strip: Any, start: list[int]) -> Any:
    return lax.dynamic_update_slice(plane, strip, [0] * (plane.ndim - 2) + start)


def _fill(plane: Any, rules: Rules) -> Any:
    shape, widths = (
        plane.shape[-2:],
        [(0, 0)] * (plane.ndim - 2) + [(n, n) for n in _margins(rules)],
    )
    filled = stored(jnp.pad(plane, widths))
    for axis, weights, cells, ghosts in _walls(shape, rules):
        filled = _put(filled, _mixed(weights, _strip(plane, cells, axis, shape), axis), ghosts)
    return filled


def _fold(filled: Any, shape: tuple[int, int], rules: Rules) -> Any:
    """The transpose of `_fill`."""
    (j, i), (ny, nx) = _margins(rules), shape
    plane = stored(filled[..., j : j + ny, i : i + nx])
    for axis, weights, cells, ghosts in _walls(shape, rules):
        gain = _mixed(weights.T, _strip(filled, ghosts, axis, shape), axis)
        plane = _put(plane, stored(_strip(plane, cells, axis, shape) + gain), cells)
    return plane


def _filled_shape(shape: tuple[int, ...], rules: Rules) -> tuple[int, ...]:
    return *shape[:-2], *(n + 2 * m for n, m in zip(shape[-2:], _margins(rules), strict=True))


_WALLED = linear_primitive("walled", _fill, _fold, _filled_shape)
