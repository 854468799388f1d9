"""The weights that `low-dissipation`'s stencils take near a coast, worked out once for a run.

Beyond a coast, a field follows the cubic that fits three cell means and the wall's condition. In a
channel too narrow for that, it is mirrored. Either way it is linear in the water's cells, so each
stencil is still a weighted sum.

A staircase that slips stands for a smooth, slanted coast. Friction and damping there see both u and
v as flow along the wall, and the faces near it pass the water that the smooth coast would pass. The
ghosts are mirror images, and the pressure force is the transpose of the mass flux, so that neither
can add energy. Cubics would be unstable there.
"""

import itertools
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from riemann_ext.low_froude import PARTS, Line, face_rise, face_value, half_jump
from riemann_ext.operators import X, Y
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import GHOSTS, aligned

from ..grid import Array, Grid, Window
from ..model.physics import Model
from . import walls
from .friction import plus_neighbours
from .staircases import REACH, STEP_REACH, SmoothCoast, is_staircase, smooth_coast
from .stencils import GROUPS, LAND, OPEN, TILT, CoastWeights
from .viscous import face_strain
from .walls import NARROWEST, all_of, beyond_the_edges

Indices = NDArray[np.intp]
MARGIN = REACH + 2 * GHOSTS + WIDTH + 1  # Past all that a vector's stencils depend on.
_FELT = GHOSTS + 1  # A stencil's weights depend on no land further away, but for a staircase.
_AT_ONCE = 2000
# How each component is continued from itself, and how the depth is from the tangential flow.
_DEPTH, _NORMAL, _TANGENTIAL, _TILT = range(4)
_IN_WATER = np.einsum("k,mn->mkn", [1.0, 1.0, 1.0, 0.0], np.eye(7))
# What ghost values are for. At a slanted coast that slips, only the mass flux meets a wall, and
# only friction feels the slip length.
_FLUX, _MASS, _FRICTION = range(3)


def has_coasts(model: Model, grid: Grid) -> bool:
    """Whether the ghost cells beyond the basin's edges are not enough."""
    return model.basin.mask is not None or min(grid.shape) < NARROWEST


def has_slipping_staircase(model: Model, grid: Grid) -> bool:
    if model.basin.mask is None or not any(model.basin.slip.lengths()):
        return False
    water = beyond_the_edges(model.basin, model.basin.water(grid), MARGIN)
    return bool(is_staircase(water)[MARGIN:-MARGIN, MARGIN:-MARGIN].any())


class _Rows:
    """The basin turned so that one axis runs along its rows, with a margin all round."""

    def __init__(self, model: Model, grid: Grid, axis: int, smooth: SmoothCoast | None) -> None:
        basin, sides = model.basin, (2 * axis, 2 * axis + 1)
        f = np.broadcast_to(model.coriolis.at(grid.y)[:, None], grid.shape)
        water, f = (beyond_the_edges(basin, a, MARGIN) for a in (basin.water(grid), f))
        self.water, self._f = (water, f) if axis == X else (water.T, f.T)
        self.is_wide = ~all_of(~all_of(self.water, range(NARROWEST)), range(1 - NARROWEST, 1))
        self._slips = [walls.slip_in_cells(basin, grid)[side] for side in sides]
        self._tilts = [walls.geostrophic_tilt(model, grid, side) for side in sides]
        # The smooth coast as vectors along the row and across it, in spacings of the rows.
        self._smooth, aspect = smooth, grid.dx / grid.dy if axis == X else grid.dy / grid.dx
        if smooth is not None:
            turned = (a[::-1] if axis == X else a.swapaxes(1, 2) for a in smooth)
            self._smooth = SmoothCoast(*(a * [[[aspect]], [[1.0]]] for a in turned))
        self._is_staircase = is_staircase(self.water)

    def _squareness(self, j: Indices, i: Indices) -> Array:
        """The cosine between the row and the smooth coast's normal, at the face after each cell."""
        if self._smooth is None:
            return np.ones(len(j))
        along, across = self._smooth.headings[:, j, i] + self._smooth.headings[:, j - 1, i]
        return (across + 1e-9) / (np.hypot(along, across) + 1e-9)

    def detour(self, j: Indices, i: Indices) -> Array:
        """What the face after each cell passes on top of its own flow, for a unit of each velocity.

        With it, a uniform flow along a straight, slanted coast has no divergence in any cell.
        """
        if self._smooth is None:
            return np.zeros((2, len(j)))
        along, across = self._smooth.offsets[:, j - 1, i] - self._smooth.offsets[:, j, i]
        passed, blocked = (self.normal_flow(j, i, use) for use in (_FLUX, _MASS))
        # The mirror images make the faces near a step pass more or less than the flow.
        ripple = (passed != blocked).any(axis=0) * (1 - blocked.sum(axis=0) / PARTS)
        return np.array([across + ripple, -along]) * (self.water[j, i] & self.water[j, i + 1])

    def _rule(self, j: Indices, i: Indices, way: int, use: int) -> Array:
        """[cell, component, ghost, interior cell], for the coasts beside these cells."""
        water, slip, mirror = self.water, self._slips[way > 0], np.eye(GHOSTS)
        is_slanted = self._is_staircase[j, i] & (slip > 0)
        is_cubic, share = self.is_wide[j, i] & ~is_slanted, walls.slip_share(slip)
        # The steps are longer than the coast that they trace, so each must hold the flow less.
        squareness = self._squareness(j, i + min(way, 0))
        along = walls.slip_mirror(slip / np.where(is_slanted, squareness, 1.0))
        # The fourth-order stencil takes 7/6 of the stress that a mirror image stands for.
        along = np.where(is_slanted, 1 - (use == _FRICTION) * 6 / 7 * (1 - along), along)
        factors = np.ones(len(j)), np.where(is_slanted & (use != _MASS), along, -1.0), along
        slipping = share * walls.ZERO_SLOPE + (1 - share) * walls.ZERO_VALUE
        rule = np.zeros((len(j), 4, GHOSTS, GHOSTS))
        for k, cubic in enumerate((walls.ZERO_SLOPE, walls.ZERO_VALUE, slipping)):
            image = np.multiply.outer(factors[k], mirror)
            rule[:, k] = np.where(is_cubic[:, None, None], cubic, image)
        for row in (j - 1, j, j + 1):  # The geostrophic slope is stable only on a straight coast.
            is_cubic &= ~water[row, i + way] & water[row, i]
            is_cubic &= water[row, i - way] & water[row, i - 2 * way]
        tilt = self._tilts[way > 0] * self._f[j, i]
        rule[:, _TILT] = np.multiply.outer(tilt * is_cubic, walls.TILT_RULE)
        return rule

    def continued(self, j: Indices, i: Indices, use: int, parts: list[int]) -> Array:
        """The seven values about each cell, as sums of the true ones. They are zero on land.

        The result is [offset, one of these components, true cell's offset, cell].
        """
        lines = _IN_WATER[:, parts, :, None] * self.water[j, i]
        for way in (-1, 1):
            ahead = self.water[j, i + way * np.c_[1 : GHOSTS + 1]]
            ends = np.flatnonzero(self.water[j, i] & ~ahead.all(axis=0))
            runs = ahead[:, ends].argmin(axis=0)  # The cells of water up to the coast.
            rule = self._rule(j[ends], i[ends] + way * runs, way, use)[:, parts]
            ghosts = np.zeros((len(ends), len(parts), GHOSTS, 7))
            sources = 3 + way * (runs[:, None] - np.arange(GHOSTS))
            np.put_along_axis(ghosts, sources[:, None, None], rule, axis=3)
            m, n = np.nonzero(runs[:, None] + np.arange(GHOSTS) < GHOSTS)
            lines[3 + way * (runs[m] + 1 + n), :, :, ends[m]] = ghosts[m, :, n]
        return lines

    def at_faces(self, j: Indices, i: Indices, use: int, parts: list[int]) -> Line:
        """The line about the face after each cell, each as [component, offset, cell]."""
        seen_from = i + ~self.water[j, i]
        lines = self.continued(j, seen_from, use, parts)
        beyond = np.flatnonzero((seen_from != i) & self.water[j, seen_from])
        narrow = np.flatnonzero(~self.is_wide[j, seen_from] & self.water[j, seen_from])
        lines[1:, :, 1:, beyond] = lines[:-1, :, :-1, beyond]
        lines[..., narrow] = lines[..., narrow][[3, 3, 3, 3, 4, 4, 4]]
        return Line(*lines[1:, :, 1:])

    def normal_flow(self, j: Indices, i: Indices, use: int) -> Array:
        """Its face value, as [offset, cell]."""
        return np.asarray(face_value(self.at_faces(j, i, use, [_NORMAL]))[0])

    def curvatures(self, j: Indices, i: Indices) -> Array:
        """The neighbours' part of each velocity's curvature, as [velocity, offset, cell]."""
        q = Line(*self.continued(j, i, _FRICTION, [_NORMAL, _TANGENTIAL])[:-1, :, 1:])
        # A narrow channel takes the three-point difference, in which the cell's own weight is -2.
        narrow = q.left1 + q.right2 + (2.5 - 2.0) * q.right1
        return np.where(self.is_wide[j, i], plus_neighbours(0.0, 1.0, q), narrow)

    def strains(self, j: Indices, i: Indices) -> Array:
        """Each velocity's `face_strain` after each cell, as [velocity, offset, cell]."""
        q = self.at_faces(j, i, _FRICTION, [_NORMAL, _TANGENTIAL])
        is_wide = self.is_wide[j, i + ~self.water[j, i]]
        return np.where(is_wide, face_strain(q), q.right1 - q.left1)

    def rises(self, j: Indices, i: Indices, line: Line) -> Array:
        """The `face_rise` of each component of a line from `at_faces`."""
        is_wide = self.is_wide[j, i + ~self.water[j, i]]
        return np.where(is_wide, face_rise(line), PARTS * (line.right1 - line.left1))

    def shear(self, j: Indices, i: Indices) -> Array:
        """The tangential flow's change over two cells, as [offset, cell]."""
        q = Line(*self.continued(j, i, _FRICTION, [_TANGENTIAL])[:-1, 0, 1:])
        return np.asarray(self.is_wide[j, i] * (q.right2 - q.left1))


class Weigher(Protocol):
    """The source of a table of weights. Its arrays of cells have a MARGIN."""

    water: Any
    is_unusual: Any  # Where the weights may differ from the `usual` ones.
    usual: Array
    slips: bool

    def weights(self, axis: int, rows: Indices, columns: Indices) -> Array: ...


class CoastWeigher:
    def __init__(self, model: Model, grid: Grid) -> None:
        basin, smooth = model.basin, None
        if has_slipping_staircase(model, grid):
            water = beyond_the_edges(basin, basin.water(grid), MARGIN)
            smooth = smooth_coast(water, np.array(basin.slip.lengths()) > 0)
        self.rows = [_Rows(model, grid, axis, smooth) for axis in (X, Y)]
        self.water, self.slips = self.rows[X].water, any(basin.slip.lengths())
        self.is_unusual = within(~self.water, _FELT)
        small, cell = Grid(NARROWEST, NARROWEST, grid.dx, grid.dy), np.zeros(1, int)
        endless = replace(model, basin=replace(basin, mask=None, periodic_x=True, periodic_y=True))
        in_open_water = CoastWeigher(endless, small) if self.is_unusual.any() else self
        self.usual = in_open_water.weights(X, cell, cell)[:, 0]

    def weights(self, axis: int, rows: Indices, columns: Indices) -> Array:
        """[slot, cell], in the order that `stencils.py` gives."""
        j, i = (np.array([rows, columns]) + MARGIN)[:: 1 if axis == X else -1]
        own, other = self.rows[axis], self.rows[1 - axis]
        line = own.at_faces(j, i, _FLUX, [_DEPTH, _NORMAL, _TANGENTIAL, _TILT])
        edges = face_value(line), half_jump(line)
        groups = [
            *(each[k] for k in (_DEPTH, _NORMAL, _TANGENTIAL) for each in edges),
            *own.curvatures(j, i),
            *own.strains(j, i),
            *(other.shear(n, j) for n in (i, i + 1)),
            *own.rises(j, i, line)[[_DEPTH, _TILT]],
            *(each[_TILT] for each in edges),
        ]
        if self.slips:
            before, after = (0.5 * own.detour(j, n)[:, None] for n in (i - 1, i))
            carriers = PARTS * after * np.c_[[0, 0, 1, 1, 0, 0]]
            carriers[0] += own.normal_flow(j, i, _MASS)
            pushes = before * np.c_[[0, 1, -1, 0, 0, 0]] + after * np.c_[[0, 0, 1, -1, 0, 0]]
            groups += [*carriers, *pushes]
        # With the sum, no zero keeps a sign.
        return np.concatenate(groups[: GROUPS if self.slips else TILT]) + 0.0


def within(cells: Any, reach: int) -> Any:
    """Those within so many rows and columns of these cells."""
    box = range(-reach, reach + 1)
    return ~all_of(all_of(~cells, box), box, axis=0)


def _inland(water: Any) -> Any:
    """The cells that are land, as are their neighbours to the east and north."""
    return all_of(all_of(~water, range(2)), range(2), axis=0)


def _in_blocks(count: int) -> list[slice]:
    return [slice(start, start + _AT_ONCE) for start in range(0, count, _AT_ONCE)]


def coasts_for_arrays(model: Model, grid: Grid) -> CoastWeights:
    return weights_for_arrays(CoastWeigher(model, grid))


def coasts_for_kernels(model: Model, grid: Grid, window: Window) -> CoastWeights:
    """A vector that feels only the basin's own walls is OPEN, since ghost cells serve there."""
    basin = model.basin
    land = beyond_the_edges(basin, ~basin.water(grid) | (min(grid.shape) < NARROWEST), MARGIN)
    reach = _FELT + (STEP_REACH + 1) * has_slipping_staircase(model, grid)
    return weights_for_kernels(CoastWeigher(model, grid), window, within(land, reach))


def weights_for_arrays(weigher: Weigher) -> CoastWeights:
    inner = (slice(MARGIN - GHOSTS, GHOSTS - MARGIN),) * 2
    inland = _inland(weigher.water)[inner]
    planes = np.multiply.outer([weigher.usual] * 2, ~inland)
    rows, columns = np.nonzero(weigher.is_unusual[inner] & ~inland)
    for axis in (X, Y):
        for block in _in_blocks(len(rows)):
            j, i = rows[block], columns[block]
            planes[axis][:, j, i] = weigher.weights(axis, j - GHOSTS, i - GHOSTS)
    return CoastWeights(planes, None, weigher.slips)


def weights_for_kernels(weigher: Weigher, window: Window, wanted: Any) -> CoastWeights:
    """A vector is OPEN unless it has one of the `wanted` cells."""
    rows = np.arange(window[0].start - 1, window[0].stop)
    starts = np.arange(window[1].start - WIDTH, window[1].stop, WIDTH)
    columns = starts[:, None] + np.arange(WIDTH)
    is_used = (columns >= window[1].start - 1) & (columns < window[1].stop)

    def in_a_lane(cells: Any) -> Any:
        return (cells[rows[:, None, None] + MARGIN, columns + MARGIN] & is_used).any(axis=2)

    # There is land beyond the walls too, but a vector that holds no cell is never LAND.
    is_land = ~in_a_lane(~_inland(weigher.water)) & (rows >= 0)[:, None] & (starts >= 0)
    j, v = np.nonzero(in_a_lane(wanted) & ~is_land)
    patterns = np.array([np.where(is_land, LAND, OPEN)] * 2, np.int32)
    usual = np.tile(weigher.usual[:, None], WIDTH)
    table, numbers = [usual, usual], dict[bytes, int]()
    for axis, block in itertools.product((X, Y), _in_blocks(len(j))):
        places = j[block], v[block]
        cells = np.array(np.broadcast_arrays(rows[places[0], None], columns[places[1]]))
        weights, near = np.tile(usual, (len(places[0]), 1, 1)), weigher.is_unusual[*cells + MARGIN]
        weights.swapaxes(1, 2)[near] = weigher.weights(axis, *cells[:, near]).T
        differs = ((weights != usual).any(axis=1) & is_used[places[1]]).any(axis=1)
        for n in np.flatnonzero(differs):
            if (key := weights[n].tobytes()) not in numbers:
                numbers[key] = len(table)
                table.append(weights[n].copy())
            patterns[axis, places[0][n], places[1][n]] = numbers[key]
    return CoastWeights(aligned(np.array(table)), patterns, weigher.slips)


def no_coasts() -> CoastWeights:
    return CoastWeights(np.zeros((2, 2, WIDTH)), np.zeros((2, 2, 2), np.int32), False)
