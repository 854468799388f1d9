"""Where the land lies, and the rules for the ghost cells of the schemes that have them.

A rule is an array of weights [side, component, ghost, interior cell], with both kinds of cell
counted from the wall. This is the only statement of each. `ghosts.py` applies them to arrays, and
`engine/ghosts.py` to vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import Fields, Index, Real, library_of, numbers_along, select
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.basin import Sea
from ..model.physics import Model
from ..model.schemes import Scheme
from .work import Work

H, U, V = range(3)
WEST, EAST, SOUTH, NORTH = range(4)
# The planes of the `land`: 1 in water, 1 within two cells of land, and the floor's height.
WATER, NEAR_LAND, FLOOR = range(3)
# The fewest cells between two walls for which cubic ghost values are stable.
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


def slip_in_cells(basin: Sea, grid: Grid, widths: Any = None) -> list[Any]:
    """For cells of these widths, or else for those at mid-basin."""
    spacings = [grid.middle_dx if widths is None else widths] * 2 + [grid.dy] * 2
    return [b / spacing for b, spacing in zip(basin.slip.lengths(), spacings, strict=True)]


def slip_mirror(slip: Any) -> Any:
    """The factor of the mirror image that meets a slip length, in cells, to second order."""
    return 1 - 2 / (2 * slip + 1)


def slip_share(slip: Any) -> Any:
    """Where such a wall's cubic lies between the no-slip one (0) and the free-slip one (1)."""
    return 1 - 3 / (11 * slip + 3)


def viscous_rule(basin: Sea, grid: Grid) -> Array:
    return mirror_rule([slip_mirror(slip) for slip in slip_in_cells(basin, grid)])


def mirror_factors(basin: Sea, grid: Grid) -> Array:
    return viscous_rule(basin, grid)[:, :, 0, 0].copy()


def cubic_rule(basin: Sea, grid: Grid) -> Array:
    """The cubics that have the three nearest cell means, and meet one condition at the wall."""
    rule = np.empty((4, 3, GHOSTS, GHOSTS))
    for side, share in enumerate(map(slip_share, slip_in_cells(basin, grid))):
        normal, tangential = (U, V) if side in (WEST, EAST) else (V, U)
        rule[side, H], rule[side, normal] = ZERO_SLOPE, ZERO_VALUE
        rule[side, tangential] = share * ZERO_SLOPE + (1 - share) * ZERO_VALUE
    if grid.radius:  # It is the angular velocity that slips.
        for side, widths in ((SOUTH, grid.widths(GHOSTS)), (NORTH, grid.widths(GHOSTS)[::-1])):
            rule[side, U] *= widths[:GHOSTS][::-1] / widths[GHOSTS : 2 * GHOSTS].T
    return rule


def wall_tilts(basin: Sea, grid: Grid, f: Real) -> list[Any]:
    """How far the pressure rises over a cell beyond each wall: (a, b) for a × u + b × u² along it.

    Each side has a pair for each cell and ghost cell along it, and zeros in a corner. f is by rows.
    """
    xp, tilts, level = library_of(f), [], np.ones(grid.nx)
    across, bends = xp.stack([np.ravel(grid.dx) * f, 0 * f]), np.ravel(grid.curvature)
    south, north = (grid.dy * xp.stack([f[j] * level, bends[j] * level]) for j in (0, -1))
    sides = slip_in_cells(basin, grid), periodic_sides(basin)[::-1]
    for rise, slip, is_endless in zip((-across, across, south, -north), *sides, strict=True):
        tilt, mode = slip_share(slip) * rise, "wrap" if is_endless else "constant"
        tilt, margin = (tilt, GHOSTS) if is_endless else (tilt[:, 1:-1], GHOSTS + 1)
        tilts.append(xp.pad(tilt, [(0, 0), (margin, margin)], mode))
    return tilts


@inlined
def opening_at(w: Work, axis: int, j: Index, i: Index) -> Real:
    """1, or 0 if the face after a cell is a wall of the basin."""
    cells, walls = numbers_along(axis, j, i), w.model.walls
    return select((cells > walls[2 * axis]) & (cells < walls[2 * axis + 1]), 1.0, 0.0)


def periodic_sides(basin: Sea) -> list[bool]:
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

    planes: Fields
    mirror: Array  # [side, component]: the factor of a mirror image that meets the slip condition.


def beyond_the_edges(basin: Sea, values: Any, margin: int = GHOSTS, mode: Any = "constant") -> Any:
    """A (y, x) array with a margin, which is the far side of the basin beyond a periodic edge."""
    for axis, periodic in enumerate((basin.periodic_y, basin.periodic_x)):
        widths = [(margin, margin) if n == axis else (0, 0) for n in range(2)]
        values = library_of(values).pad(values, widths, "wrap" if periodic else mode)
    return values


def all_of(cells: Any, offsets: range, axis: int = 1) -> Any:
    """Where a condition holds at each of these offsets along an axis."""
    return np.logical_and.reduce([np.roll(cells, -offset, axis) for offset in offsets])


def land_planes(basin: Sea, grid: Grid) -> list[Array]:
    """WATER and NEAR_LAND, with ghost cells. There is land beyond a wall."""
    water, reach = beyond_the_edges(basin, basin.water(grid)), range(-2, 3)
    return [1.0 * water, 1.0 * ~all_of(all_of(water, reach), reach, axis=0)]
