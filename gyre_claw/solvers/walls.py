"""Wall rules, and the ghost-cell functions that give them to PyClaw.

A rule is an array of weights [side, component, ghost, interior cell], with both kinds of cell
counted from the wall. The kernels and the ghost-cell functions apply the same weights.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from riemann_ext.memory import GHOSTS

from ..kernels.layout import EAST, NORTH, SOUTH, WEST, U, V
from ..physics.basin import Basin
from ..physics.grid import Array, Grid


def mirror_rule(tangential: Any) -> Array:
    """Mirror images: h even, normal flow odd, and tangential flow times a factor for each side."""
    factors = np.ones((4, 3))
    factors[:, U] = factors[:, V] = tangential
    factors[[WEST, EAST], U] = factors[[SOUTH, NORTH], V] = -1.0
    return factors[:, :, None, None] * np.eye(GHOSTS)


def slip_in_cells(basin: Basin, grid: Grid) -> list[float]:
    spacings = (grid.dx, grid.dx, grid.dy, grid.dy)
    return [b / spacing for b, spacing in zip(basin.slip.lengths(), spacings, strict=True)]


def viscous_rule(basin: Basin, grid: Grid) -> Array:
    """Mirror images that meet each wall's slip condition to second order."""
    slips = slip_in_cells(basin, grid)
    return mirror_rule([1.0 if math.isinf(b) else (2 * b - 1) / (2 * b + 1) for b in slips])


def hyperbolic_rule(walls: str = "conservative") -> Array:
    """The paper negates tangential flow too, which lets transverse waves carry water through."""
    return mirror_rule(-1.0 if walls == "paper" else 1.0)


@dataclass(frozen=True, eq=False)
class WallGhosts:
    """A PyClaw `user_bc_lower` or `user_bc_upper`. Tracers are mirrored."""

    rule: Array
    upper: bool

    def __call__(self, state: Any, dim: Any, t: float, qbc: Array, auxbc: Any, ghosts: int) -> None:
        axis = 0 if dim.name == "x" else 1
        inward = np.moveaxis(qbc, axis + 1, 1)[:, :: -1 if self.upper else 1]
        weights = self.rule[2 * axis + self.upper, :, :ghosts]
        outward = inward[:, ghosts - 1 :: -1]
        outward[:3] = weights @ inward[:3, ghosts : ghosts + GHOSTS]
        outward[3:] = inward[3:, ghosts : 2 * ghosts]
