"""Walls and coasts: the rules for their ghost cells, and where they lie.

A rule is an array of weights [side, component, ghost, interior cell], with both kinds of cell
counted from the wall. This is the only statement of each. `ghosts.py` applies them to arrays,
`engine/ghosts.py` to vectors, and `coasts.py` folds them into its stencils.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import Fields, library_of
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid, Window
from ..model.basin import Basin
from ..model.physics import Model
from ..model.schemes import Scheme

H, U, V = range(3)
WEST, EAST, SOUTH, NORTH = range(4)
WATER, NEAR_LAND = 0, 1  # The planes of a `Land`.
# The fewest cells between two coasts for which cubic ghost values are stable.
NARROWEST = 4
# [ghost, interior cell], for the cubics that have no value at the wall, and no slope there.
ZERO_VALUE = np.array([[-13, 5, -1], [-70, 32, -7], [-190, 95, -22]]) / 3
ZERO_SLOPE = np.array([[9, 3, -1], [-30, 56, -15], [-130, 195, -54]]) / 11
# What the flow along a wall adds to the ghosts of the level, for a unit tilt. It is what a unit
# slope at the wall adds to each ghost, times the weights that give the flow at the wall.
TILT_RULE = np.outer([12, 48, 120], [85, -23, 4]) / (11 * 66)


def mirror_rule(tangential: Any, depth: int = GHOSTS) -> Array:
    """Mirror images: h even, normal flow odd, and tangential flow times a factor for each side."""
    factors = np.ones((4, 3))
    factors[:, U] = factors[:, V] = tangential
    factors[[WEST, EAST], U] = factors[[SOUTH, NORTH], V] = -1.0
    return factors[:, :, None, None] * np.eye(depth)


def scalar_rule(count: int, depth: int = GHOSTS) -> Array:
    """For some planes that are mirrored as h is."""
    return mirror_rule(1.0, depth)[:, [H] * count]


def slip_in_cells(basin: Basin, grid: Grid) -> list[float]:
    spacings = (grid.dx, grid.dx, grid.dy, grid.dy)
    return [b / spacing for b, spacing in zip(basin.slip.lengths(), spacings, strict=True)]


def slip_mirror(slip: Any) -> Any:
    """The factor of the mirror image that meets a slip length, in cells, to second order."""
    return 1 - 2 / (2 * slip + 1)


def slip_share(slip: Any) -> Any:
    """Where such a wall's cubic lies between the no-slip one (0) and the free-slip one (1)."""
    return 1 - 3 / (11 * slip + 3)


def viscous_rule(basin: Basin, grid: Grid) -> Array:
    return mirror_rule([slip_mirror(slip) for slip in slip_in_cells(basin, grid)])


def mirror_factors(basin: Basin, grid: Grid) -> Array:
    return viscous_rule(basin, grid)[:, :, 0, 0].copy()


def cubic_rule(basin: Basin, grid: Grid) -> Array:
    """The cubics that have the three nearest cell means, and meet one condition at the wall."""
    rule = np.empty((4, 3, GHOSTS, GHOSTS))
    for side, share in enumerate(map(slip_share, slip_in_cells(basin, grid))):
        normal, tangential = (U, V) if side in (WEST, EAST) else (V, U)
        rule[side, H], rule[side, normal] = ZERO_SLOPE, ZERO_VALUE
        rule[side, tangential] = share * ZERO_SLOPE + (1 - share) * ZERO_VALUE
    return rule


def geostrophic_tilt(model: Model, grid: Grid, side: int) -> float:
    """How far the pressure rises over a cell beyond a wall, for f times a unit flow along it."""
    share = slip_share(slip_in_cells(model.basin, grid)[side])
    return float(share * (-grid.dx, grid.dx, grid.dy, -grid.dy)[side])


def wall_tilts(model: Model, grid: Grid) -> list[Array]:
    """The same times f, for each cell and ghost cell along each side. It is zero in a corner."""
    f = np.broadcast_to(model.coriolis.at(grid.y)[:, None], grid.shape)
    tilts, along_walls = [], (f[:, 0], f[:, -1], f[0], f[-1])
    for side, is_endless in enumerate(periodic_sides(model.basin)[::-1]):
        tilt = geostrophic_tilt(model, grid, side) * along_walls[side]
        tilts.append(np.pad(tilt, GHOSTS, "wrap") if is_endless else np.pad(tilt[1:-1], GHOSTS + 1))
    return tilts


def periodic_sides(basin: Basin) -> list[bool]:
    return [basin.periodic_x] * 2 + [basin.periodic_y] * 2


def hyperbolic_rule(walls: str = "conservative", depth: int = GHOSTS) -> Array:
    """The paper negates tangential flow too, which lets transverse waves carry water through."""
    return mirror_rule(-1.0 if walls == "paper" else 1.0, depth)


def state_rule(model: Model, grid: Grid, scheme: Scheme) -> Array:
    """A scheme's rule for h, hu and hv."""
    if scheme.traits.cubic_ghosts:
        return cubic_rule(model.basin, grid)
    return hyperbolic_rule(getattr(scheme, "walls", "conservative"))


class Land(NamedTuple):
    """Where the land is, and how second-order stencils continue the flow onto it."""

    planes: Fields  # WATER, and NEAR_LAND for cells within two of land or of a wall.
    mirror: Array  # [side, component]: the factor of a mirror image that meets the slip condition.


def beyond_the_edges(
    basin: Basin, values: Any, margin: int = GHOSTS, mode: Any = "constant"
) -> Any:
    """A (y, x) array with a margin, which is the far side of the basin beyond a periodic edge."""
    for axis, periodic in enumerate((basin.periodic_y, basin.periodic_x)):
        widths = [(margin, margin) if n == axis else (0, 0) for n in range(2)]
        values = library_of(values).pad(values, widths, "wrap" if periodic else mode)
    return values


def all_of(cells: Any, offsets: range, axis: int = 1) -> Any:
    """Where a condition holds at each of these offsets along an axis."""
    return np.logical_and.reduce([np.roll(cells, -offset, axis) for offset in offsets])


def land_of(model: Model, grid: Grid, window: Window) -> Land:
    """Its planes have ghost cells. There is land beyond a wall."""
    water, reach = beyond_the_edges(model.basin, model.basin.water(grid), GHOSTS), range(-2, 3)
    rows, columns = (slice(part.start, part.stop + 2 * GHOSTS) for part in window)
    planes = np.array([water, ~all_of(all_of(water, reach), reach, axis=0)])[:, rows, columns]
    return Land(planes.astype(float), mirror_factors(model.basin, grid))
