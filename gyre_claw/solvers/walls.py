"""Walls and coasts: the rules for their ghost cells, and where they lie.

A rule is an array of weights [side, component, ghost, interior cell], with both kinds of cell
counted from the wall. The kernels and PyClaw's ghost-cell functions apply the same weights.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import Fields
from riemann_ext.simd.planes import GHOSTS

from ..model.basin import Basin
from ..model.grid import Array, Grid, Window
from ..model.physics import Model

H, U, V = range(3)
WEST, EAST, SOUTH, NORTH = range(4)
# The planes of `Coasts`. WIDE and TILT have one for each axis.
WATER, NEAR_LAND, WIDE, TILT = 0, 1, 2, 4
# The fewest cells between two coasts for which cubic ghost values are stable.
NARROWEST = 4
_MARGIN = GHOSTS + NARROWEST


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


class Coasts(NamedTuple):
    """Where the land is, and how the flow is continued onto it."""

    planes: Fields  # Only WATER, unless the ghost values lie on cubics.
    cubic: Array  # [side, component, interior cell]: the weights of the first ghost.
    mirror: Array  # [side, component]: the factor of a mirror image that meets the slip condition.


def is_masked(model: Model, grid: Grid, cubic_ghosts: bool) -> bool:
    """Whether stencils must look for land, as cubics must in all but wide, no-slip basins."""
    special = any(model.basin.slip.lengths()) or min(grid.shape) < NARROWEST
    return model.basin.mask is not None or (cubic_ghosts and special)


def coast_rules(basin: Basin, grid: Grid) -> tuple[Array, Array]:
    """The `cubic` and the `mirror` of Coasts."""
    return cubic_rule(basin, grid)[:, :, 0].copy(), viscous_rule(basin, grid)[:, :, 0, 0].copy()


def coast_planes(model: Model, grid: Grid, window: Window, cubic_ghosts: bool) -> Array:
    """The `planes` of Coasts in a window, with ghost cells.

    There is land beyond a wall, and the far side of the basin beyond a periodic edge.
    """
    water = model.basin.water(grid)
    coriolis = np.broadcast_to(model.coriolis.at(grid.y)[:, None], grid.shape)
    for axis, periodic in enumerate((model.basin.periodic_y, model.basin.periodic_x)):
        widths = [(_MARGIN, _MARGIN) if n == axis else (0, 0) for n in range(2)]
        water = np.pad(water, widths, "wrap") if periodic else np.pad(water, widths)
        coriolis = np.pad(coriolis, widths, "wrap")
    planes: list[Any] = [water]
    if cubic_ghosts:
        shares = slip_shares(model.basin, grid)
        slope = coriolis / model.layer.reduced_gravity
        planes += [_near_land(water), _wide(water), _wide(water.T).T]
        # Geostrophy at the wall: g dh/dx = f v, and g dh/dy = -f u.
        planes += [
            grid.dx * slope * _tilt(water, shares[0], shares[1]),
            -grid.dy * slope * _tilt(water.T, shares[2], shares[3]).T,
        ]
    rows, columns = (
        slice(part.start + _MARGIN - GHOSTS, part.stop + _MARGIN + GHOSTS) for part in window
    )
    return np.array([plane[rows, columns] for plane in planes], dtype=float)


def _all_of(water: Any, offsets: range, axis: int = 1) -> Any:
    return np.logical_and.reduce([np.roll(water, -offset, axis) for offset in offsets])


def _near_land(water: Any) -> Any:
    reach = range(-GHOSTS, GHOSTS + 1)
    return ~_all_of(_all_of(water, reach), reach, axis=0)


def _wide(water: Any) -> Any:
    """The cells of stretches of water along a row that are not too narrow."""
    return ~_all_of(~_all_of(water, range(NARROWEST)), range(1 - NARROWEST, 1))


def _tilt(water: Any, low_share: float, high_share: float) -> Any:
    """In a cell beside a coast, how far the first ghost rises for a unit slope along the row.

    It is zero except on straight coasts: on a staircase it would be unstable.
    """
    low = ~np.roll(water, 1, 1) & _all_of(water, range(3))
    high = ~np.roll(water, -1, 1) & _all_of(water, range(-2, 1))
    low, high = (_all_of(coast, range(-1, 2), axis=0) for coast in (low, high))
    return 12 / 11 * (high_share * high - low_share * low)
