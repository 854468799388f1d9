"""Ghost cells as one linear operation, whose reverse touches only the strips along the edges.

JAX's own reverse of reading a strip would make a whole plane of zeros for each side.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from riemann_ext.simd.planes import GHOSTS

from ..equations.ghosts import Strip, filled, put, strip_at, with_margin
from ..grid import Array
from .stencils import linear_primitive, stored


@dataclass(frozen=True, eq=False)
class _Strips:
    """A primitive's settings must have a hash."""

    each: list[Strip]


def walled(plane: Any, rule: Array | None, periodic: list[bool]) -> Any:
    """A plane with ghost cells, by a [side, ghost, cell] rule. With none, a wall's are zero."""
    rules = np.zeros((4, GHOSTS, GHOSTS)) if rule is None else rule
    strips = [
        strip_at(n, rules[n], periodic[n]) for n in range(4) if periodic[n] or rule is not None
    ]
    return _WALLED.bind(stored(plane), strips=_Strips(strips))


def _fill(plane: Any, strips: _Strips) -> Any:
    return reduce(filled, strips.each, stored(with_margin(plane)))


def _fold(padded: Any, shape: tuple[int, int], strips: _Strips) -> Any:
    """The transpose of `_fill`: each ghost goes back to the cells from which it came."""
    for strip in reversed(strips.each):
        gain = strip._replace(weights=strip.weights.T).mixed(padded[strip.ghosts])
        padded = put(padded, strip.cells, stored(padded[strip.cells] + gain))
    return stored(padded[..., GHOSTS:-GHOSTS, GHOSTS:-GHOSTS])


def _filled_shape(shape: tuple[int, ...], strips: _Strips) -> tuple[int, ...]:
    return *shape[:-2], *(n + 2 * GHOSTS for n in shape[-2:])


_WALLED = linear_primitive("walled", _fill, _fold, _filled_shape)
