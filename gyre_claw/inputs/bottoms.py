"""A basin's bottom from a file, and the changes that make real bathymetry fit for a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..grid import Array, Grid
from ..units import LENGTH
from .fields import chosen, on_grid, open_fields, refuse_settings
from .masks import Water, counted, differences_across_faces, is_elevation, read_pixels
from .regridding import CellWeights
from .sources import Files
from .variables import FileVariable

if TYPE_CHECKING:
    from ..model.files import NetCDFField

_AWASH = 1e-3  # A cell with only this share of the sea's depth is too shallow for a run.
_MARGIN = 1e-4  # The share of the greatest slope by which a smoothed one may fall short of it.
_STEP = 1 / 8  # The longest that is stable, since a cell has four faces and a face has two cells.


def read_bottom(source: NetCDFField, files: Files, grid: Grid) -> tuple[Array, str]:
    """Heights above the flat level, and a line that says what was read and changed."""
    origin, sea_level = getattr(grid.mask, "origin", None), source.sea_level or 0.0
    coast = origin if origin and origin.bottom == source else None  # The mask is this variable.
    refuse_settings(source, files, "water", *["remove_lakes"] * (not coast))
    with open_fields(files, source) as fields:
        variable = chosen(files, fields, source.variable, "bottom")
        values, note = on_grid(files, variable, grid, "bottom", source.average)
        is_up = coast.bottom_is_up if coast else _is_up(source, variable, values[grid.water])
        floor, notes = sea_level + (values if is_up else -values), [note]
        if coast:
            floor = _under_water(floor, sea_level, variable, is_up, grid, notes)
    floor = _reshaped(floor, source, variable, grid, notes)
    return floor, "; ".join(notes + (coast.coast_on(grid)[1] if coast else []))


def _is_up(source: NetCDFField, variable: FileVariable, values: Array) -> bool:
    """Real bathymetry is measured from the surface, so it is refused without a `sea_level`."""
    is_up = is_elevation(variable, values, source.positive) is not False
    is_sunk = np.median(values) < 0 and not variable.is_called("bottom|b")
    if source.sea_level is None and (is_sunk or not is_up):
        raise variable.error(
            "seems to be measured from the sea's surface, but a bottom is a height above the "
            'flat level. Give the total depth, as in { file = "...", sea_level = 4000 }, or '
            "sea_level = 0 if it is measured from the flat level"
        )
    return is_up


def _under_water(
    floor: Array,
    sea_level: float,
    variable: FileVariable,
    is_up: bool,
    grid: Grid,
    notes: list[str],
) -> Array:
    """Where land beside it has lifted a cell of water, it takes the mean depth of its own sea."""
    if not (is_awash := grid.water & (floor >= (1 - _AWASH) * sea_level)).any():
        return floor
    values, edges, _ = read_pixels(variable, grid.size, grid.corner)
    depths = values * (-1 if is_up else 1)
    own = CellWeights.by_area(edges, grid).mean_where(depths, depths > 0) * variable.size_in(LENGTH)
    is_lifted = is_awash & (sea_level - own < floor - 1e-9 * sea_level)
    lowered = np.where(is_lifted, sea_level - own, floor)
    if is_lifted.any():
        notes.append(_change(floor, lowered, "lowered to agree with the mask"))
    return lowered


def _reshaped(
    floor: Array, source: NetCDFField, variable: FileVariable, grid: Grid, notes: list[str]
) -> Array:
    """With no mask, ground above the sea is a bank, and is left as it is."""
    sea_level, least, slope = source.sea_level or 0.0, source.least_depth, source.greatest_slope
    if least is not None and not least < sea_level:
        raise variable.error(
            f"has a `least_depth` of {least:g} m, so it needs a `sea_level` that is greater: the "
            "height of the surface above the flat level"
        )
    sea = grid.water & (floor < sea_level) if grid.mask is None and sea_level > 0 else grid.water
    if least is not None:
        floor, before = np.where(sea, np.minimum(floor, sea_level - least), floor), floor
        notes.append(_change(before, floor, f"deepened to {least:g} m"))
    if slope is not None:
        floor, before = _smoothed(floor, sea, grid, slope), floor
        notes.append(_change(before, floor, f"smoothed to a slope of {slope:g}"))
    return floor


def _change(before: Array, after: Array, done: str) -> str:
    changes = abs(after - before)
    changes = changes[changes > 0]  # This leaves out any gaps on land too.
    if not changes.size:
        return f"no cells {done}"
    sizes = f"by {changes.mean():.4g} m on average and {changes.max():.4g} m at most"
    return f"{counted(changes.size, 'cell')} {done}, {sizes}"


def _smoothed(heights: Array, sea: Water, grid: Grid, greatest_slope: float) -> Array:
    """Heights with no steeper slope between two cells of the `sea`, and the least squared change.

    Ground only slides from a cell to its neighbours, so the sea keeps its volume. The amounts that
    slide are the multipliers of the constraints, and are found by an accelerated proximal gradient.
    """
    differences, spacings = differences_across_faces(sea, grid)
    rough, most = heights[sea], greatest_slope * spacings
    if (abs(differences @ rough) <= most).all():
        return heights
    slack = np.maximum(most * _MARGIN / 2, 1e-11 * abs(rough).max())  # Round-off limits it.
    areas = np.broadcast_to(grid.areas, grid.shape)[sea]
    threshold = _STEP * np.maximum(most - slack, 0.0)
    losses = (differences.T * (areas.min() / areas)[:, None]).tocsr()
    slid = guess = np.zeros(len(most))
    run_up = 0
    while True:
        smooth = rough - losses @ guess
        pushed = guess + _STEP * (differences @ smooth)
        better = pushed - np.clip(pushed, -threshold, threshold)
        if (abs(better - guess) <= _STEP * slack).all():
            break
        # The momentum starts again once it has carried the guess uphill.
        run_up = 0 if ((better - guess) * (better - slid)).sum() < 0 else run_up + 1
        slid, guess = better, better + run_up / (run_up + 3) * (better - slid)
    result = heights.copy()
    result[sea] = np.clip(smooth, rough.min(), rough.max())  # So that a least depth holds exactly.
    return result
