"""A basin's bottom from a file, and the changes that make real bathymetry fit for a run."""

import numpy as np

from ..grid import Array, Grid
from ..units import LENGTH
from .averaging import CellWeights
from .coastline import counted
from .fields import BOTTOM_SETTINGS, Source, chosen_as, on_grid, open_source, refuse_settings
from .heights import is_elevation
from .masks import read_pixels
from .smoothing import smoothed
from .variables import FileVariable

_AWASH = 1e-3  # A cell with only this share of the sea's depth is too shallow for a run.


def read_bottom(
    source: Source, grid: Grid, name: str, mask_is_up: bool | None = None
) -> tuple[Array, str]:
    """Heights above the flat level, and a line that says what was read and changed.

    If the grid's mask is the same variable, `mask_is_up` says whether that is an elevation.
    """
    is_coast = mask_is_up is not None
    refuse_settings(source, name, "water", *["remove_lakes"] * (not is_coast))
    with open_source(f"{name}, {source.path}", source) as fields:
        variable = chosen_as(source, fields, "bottom")
        values, note = on_grid(source, variable, grid, "bottom")
        is_up = _is_up(source, variable, values[grid.water]) if mask_is_up is None else mask_is_up
        floor, notes = (source.sea_level or 0.0) + (values if is_up else -values), [note]
        if is_coast:
            floor = _under_water(floor, source.sea_level, variable, is_up, grid, notes)
    if any(getattr(source, setting) for setting in BOTTOM_SETTINGS):
        floor = _reshaped(floor, source, variable, grid, notes)
    return floor, "; ".join(notes)


def _is_up(source: Source, variable: FileVariable, values: Array) -> bool:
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
    floor: Array, source: Source, variable: FileVariable, grid: Grid, notes: list[str]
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
        floor, before = smoothed(floor, sea, grid, slope), floor
        notes.append(_change(before, floor, f"smoothed to a slope of {slope:g}"))
    return floor


def _change(before: Array, after: Array, done: str) -> str:
    changes = abs(after - before)
    changes = changes[changes > 0]  # This leaves out any gaps on land too.
    if not changes.size:
        return f"no cells {done}"
    sizes = f"by {changes.mean():.4g} m on average and {changes.max():.4g} m at most"
    return f"{counted(changes.size, 'cell')} {done}, {sizes}"
