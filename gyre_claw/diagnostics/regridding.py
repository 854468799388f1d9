"""Fields and states on another grid of the same basin. Every way here keeps their totals."""

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Grid
from ..model.physics import Model
from .derived import per_depth

Water = NDArray[np.bool_]


class _Pieces:
    """An axis that is cut at the edges of both an old and a new row of equal cells."""

    def __init__(self, old: int, new: int, sphere: Grid | None = None) -> None:
        """Along the meridians of a `sphere`, its pieces are measured by their areas."""
        # In these units, all the edges are whole numbers.
        cuts = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
        self.cell = cuts[:-1] // new  # The old cell of each piece, and its ends as shares of that.
        self._firsts = np.searchsorted(cuts, np.arange(new) * old)
        places = cuts, np.arange(old + 1) * new, np.arange(new + 1) * old
        if sphere and sphere.radius:
            places = tuple(sphere.area_south_of(each / (old * new)) for each in places)
        ends, olds, news = places
        start, size = olds[self.cell], np.diff(olds)[self.cell]
        self.lower, self.upper = (ends[:-1] - start) / size, (ends[1:] - start) / size
        self._share = size / np.diff(news)[cuts[:-1] // old]

    def means(self, amounts: Array) -> Array:
        """In each new cell, from each piece's amount along the last axis, counted in old cells."""
        return np.add.reduceat(amounts * self._share, self._firsts, axis=-1)


def averaged(values: Array, shape: tuple[int, ...], grid: Grid | None = None) -> Array:
    """The means over cells of this shape, along the last two axes. A sphere must give a `grid`."""
    for count, sphere in zip(shape[::-1], (None, grid), strict=True):
        pieces = _Pieces(values.shape[-1], count, sphere)
        amounts = values[..., pieces.cell] * (pieces.upper - pieces.lower)
        values = pieces.means(amounts).swapaxes(-1, -2)
    return values


def averaged_in_water(values: Array, grid: Grid, shape: tuple[int, ...]) -> Array:
    """The same over just the water of their own grid. In a cell with none, it is zero."""
    total = averaged(np.where(grid.water, values, 0.0), shape, grid)
    return per_depth(total, averaged(grid.water.astype(float), shape, grid))


def mean_in_water(values: Array, grid: Grid) -> float:
    return grid.integral(np.where(grid.water, values, 0.0)) / grid.integral(1.0 * grid.water)


def with_depth(fields: Array, h: Array, water: Water, film: float) -> Array:
    """The same velocities and concentrations, in a layer of another thickness."""
    if np.array_equal(h, fields[0]):
        return fields
    velocities = per_depth(fields[1:3], fields[0], film)
    return np.concatenate([h[None], h * velocities, h * concentrations(fields, water, film)])


def concentrations(fields: Array, water: Water, film: float) -> Array:
    """The concentrations. Those of an empty cell are the nearest water's."""
    return _flooded(per_depth(fields[3:], fields[0], film), water & (fields[0] > film))


def regridded(state: Array, old: Grid, new: Grid, same_coast: bool, outcrops: bool) -> Array:
    """Move h, and fields times h, to a new grid, keeping volume and tracer totals.

    A coast is a different staircase on each grid, so the water's area changes a little, and the
    layer is raised or lowered evenly to keep its volume. If the coast itself is another one, it
    is the mean depth that is kept. Land holds arbitrary values.
    """
    result = _remap(_flooded(state, old.water), new.nx)
    result = _remap(result.swapaxes(1, 2), new.ny, new).swapaxes(1, 2)
    if old.water.all() and new.water.all():
        return result
    ratio = old.integral(1.0 * old.water) / new.integral(1.0 * new.water) if same_coast else 1.0
    means = [ratio * mean_in_water(a, old) for a in state]
    mean_depth = mean_in_water(result[0], new)
    # A layer that outcrops is raised in proportion, so that dry cells stay dry.
    result *= 1 + (means[0] - mean_depth) / ((mean_depth or 1.0) if outcrops else result[0])
    for field, mean in zip(result[3:], means[3:], strict=True):
        # In proportion to the field, so that clean water stays clean.
        size = np.abs(field)
        if size.any(where=new.water):
            field += (mean - mean_in_water(field, new)) / mean_in_water(size, new) * size
    return result


def _flooded(state: Array, water: Water) -> Array:
    """The state with land given the values of the nearest water, so that coasts leave no mark."""
    if water.all() or not (water.any() and state.size):
        return state
    state, known = state.copy(), water.copy()
    low, high, every = slice(None, -1), slice(1, None), slice(None)
    neighbours = [((low, every), (high, every)), ((every, low), (every, high))]
    while not known.all():
        for target, source in neighbours + [pair[::-1] for pair in neighbours]:
            reached = known[source] & ~known[target]
            state[:, *target][:, reached] = state[:, *source][:, reached]
            known[target] |= reached
    return state


def _remap(state: Array, count: int, sphere: Grid | None = None) -> Array:
    """Average limited linear profiles over `count` cells along the last axis."""
    if state.shape[-1] == count:
        return state.copy()
    pieces = _Pieces(state.shape[-1], count, sphere)
    cell = pieces.cell

    h = state[0]
    tilt = per_depth(_slopes(h), h)
    # The depth is steepest at a wall, so there it keeps its one-sided slope.
    tilt[:, [0, -1]] = np.clip(per_depth(h[:, [1, -1]] - h[:, [0, -2]], h[:, [0, -1]]), -1, 1)
    # Each piece's ends, as shares of its old cell's volume. Other fields are linear in these, so
    # a uniform concentration stays uniform, and any other stays within its bounds.
    start, end = (s + tilt[:, cell] * s * (s - 1) / 2 for s in (pieces.lower, pieces.upper))
    volume, middle = h[:, cell] * (end - start), (start + end - 1) / 2
    del start, end

    result = np.empty((*state.shape[:-1], count))
    result[0] = pieces.means(volume)
    for k in range(1, len(state)):
        ratio = per_depth(state[k], h)
        result[k] = pieces.means(volume * (ratio[:, cell] + _slopes(ratio)[:, cell] * middle))
    return result


def _slopes(values: Array) -> Array:
    """The change across each cell: centred, but limited so that it makes no new extreme."""
    jumps = np.diff(values, prepend=values[:, :1], append=values[:, -1:])
    left, right = jumps[:, :-1], jumps[:, 1:]
    most = np.where(left * right > 0, 2 * np.minimum(np.abs(left), np.abs(right)), 0.0)
    return np.clip((left + right) / 2, -most, most)


def coarse_floor(model: Model, fine: Grid, shape: tuple[int, ...]) -> Array:
    """The mean floor. In a cell with water, a bank counts only up to the surface at rest."""
    surface = sum(model.layer.depths)
    has_sea = averaged((fine.water & (fine.floor < surface)).astype(float), shape) > 0
    sunken = averaged_in_water(np.minimum(fine.floor, surface), fine, shape)
    return np.where(has_sea, sunken, averaged_in_water(fine.floor, fine, shape))


def levelled(means: Array, model: Model, mean_rest: Array, coarse_rest: Array) -> Array:
    """A state of cell means, with water passed between its layers so that rest stays at rest.

    A coarse cell has one floor, on which the means of its fine layers would not be level.
    The thicknesses at rest are `mean_rest` as means, and `coarse_rest` over the coarse floor.
    Each cell keeps its total depth, and each layer its velocity and its concentrations.
    """
    h, lack = model.by_layer(means)[:, 0], coarse_rest - mean_rest
    # A layer that has left the cell neither gains nor loses.
    gains = np.maximum(lack, 0.0) * np.clip(per_depth(h, mean_rest), 0.0, 1.0)
    losses = np.maximum(np.minimum(-lack, h), 0.0)
    passed = np.minimum(gains.sum(axis=0), losses.sum(axis=0))
    gains, losses = (each * per_depth(passed, each.sum(axis=0)) for each in (gains, losses))
    growth, result = 1 + per_depth(gains - losses, h), means.copy()
    model.by_layer(result)[:] *= growth[:, None]
    if not model.colour:
        result[model.first_tracer :] *= growth[[tracer.layer for tracer in model.tracers]]
    return result
