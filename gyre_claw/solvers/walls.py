"""Wall rules, and the ghost-cell functions that give them to PyClaw.

A rule is an array of weights [side, component, ghost, interior cell], with both kinds of cell
counted from the wall. The kernels and the ghost-cell functions apply the same weights.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from riemann_ext.memory import GHOSTS

from ..kernels.layout import EAST, NORTH, SOUTH, WEST, H, U, V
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


def slip_shares(basin: Basin, grid: Grid) -> list[float]:
    """For each side, where its cubic lies between the no-slip one (0) and the free-slip one (1)."""
    return [1.0 if math.isinf(b) else 11 * b / (11 * b + 3) for b in slip_in_cells(basin, grid)]


def cubic_rule(basin: Basin, grid: Grid) -> Array:
    """The cubics that have the three nearest cell means, and meet one condition at the wall."""
    zero_value = np.array([[-13, 5, -1], [-70, 32, -7], [-190, 95, -22]]) / 3
    zero_slope = np.array([[9, 3, -1], [-30, 56, -15], [-130, 195, -54]]) / 11
    rule = np.empty((4, 3, GHOSTS, GHOSTS))
    for side, share in enumerate(slip_shares(basin, grid)):
        normal, tangential = (U, V) if side in (WEST, EAST) else (V, U)
        rule[side, H], rule[side, normal] = zero_slope, zero_value
        rule[side, tangential] = share * zero_slope + (1 - share) * zero_value
    return rule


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
