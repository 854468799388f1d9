"""The look of every figure. Nothing here uses pyplot or needs a display.

with paper_style():
    figure, axes = map_figure(grid, columns=2)
    for ax, h in zip(axes.flat, anomalies):
        image = draw_map(ax, grid, h, limits=(-150, 150), title=time_label(t, grid))
    add_colour_bar(figure, image, axes, "height anomaly (m)")
    save(figure, "heights.png")
"""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..grid import Array, Grid
from ..units import DAY, KM, YEAR, format_time

DIVERGING = "RdBu_r"
SEQUENTIAL = "magma_r"
LAND = "#b9b2a3"
DRY = "#a9d8a0"  # Where a layer has vanished.
THIN = "#dcefd2"  # Where it is only a film.
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DPI = 130

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=LINE_COLOURS),
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}


class Unit(NamedTuple):
    """A unit for an axis: divide SI values by `size`."""

    size: float
    name: str

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name and quantity else quantity or self.name


def paper_style() -> AbstractContextManager[None]:
    """Make and save figures inside this. The user's own settings come back afterwards."""
    return matplotlib.style.context(["default", _SETTINGS])


def has_units(grid: Grid) -> bool:
    """A basin under a kilometre across is probably non-dimensional, so it gets bare numbers."""
    return max(grid.sides) >= KM or bool(grid.radius)


def length_unit(grid: Grid) -> Unit:
    if grid.radius:
        return Unit(1.0, "°")
    return Unit(KM, "km") if has_units(grid) else Unit(1.0, "")


def _extent(grid: Grid) -> tuple[float, float, float, float]:
    """West, east, south and north, in that unit."""
    return tuple(np.ravel([grid.origin, grid.far_corner], "F") / length_unit(grid).size)


def time_label(t: float, grid: Grid) -> str:
    """Such as 'day 146' or 'year 3, day 73' for an ocean, and 't = 0.25' for a case of no units."""
    if not has_units(grid):
        return f"t = {t:.6g}"
    if 0 < t < DAY:
        return f"t = {format_time(t)}"
    years, rest = divmod(round(t, 3), YEAR)
    day = f"day {rest / DAY:.6g}"
    return f"year {years:.0f}" + (f", {day}" if rest else "") if years else day


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, which lays itself out.

    Args:
        width: The figure's width, in inches.
        height: The figure's height, in inches.
    """
    figure = Figure((width, height), dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def map_size(grid: Grid, longest: float = 4.0) -> tuple[float, float]:
    """The width and height of one map, in inches. A very narrow basin is stretched."""
    aspect = float(np.clip(grid.sides[1] / grid.sides[0], 0.25, 4.0))
    area = min(longest**2 / 2, longest**2 * 1.5 / max(aspect, 1 / aspect))
    return (area / aspect) ** 0.5, (area * aspect) ** 0.5


def map_figure(
    grid: Grid, rows: int = 1, columns: int = 1, size: float = 4.0
) -> tuple[Figure, np.ndarray]:
    """A figure with a (rows, columns) array of axes, shaped for maps and a colour bar.

    Args:
        grid: The cells of the maps, which give them their shape.
        rows: The number of rows of maps.
        columns: The number of maps in a row.
        size: About the length of a map's longer side, in inches.
    """
    width, height = map_size(grid, size)
    figure = new_figure(columns * (width + 0.25) + 1.4, rows * (height + 0.35) + 0.5)
    figure.set_layout_engine("compressed")
    return figure, figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def symmetric_limits(*fields: Array) -> tuple[float, float]:
    """Round colour limits about zero that hold all these fields."""
    largest = max(float(np.nanmax(np.abs(field))) for field in fields)
    top = round_limits(0.0, largest)[1]
    return -top, top


def round_limits(low: float, high: float) -> tuple[float, float]:
    """The range, widened a little to round numbers. It is never empty.

    Args:
        low: The least value to hold, in any unit.
        high: The greatest value to hold, in the same unit.
    """
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        margin = 0.1 * abs(low)
        return (low - margin, high + margin) if margin else (0.0, 1.0)
    ticks = np.array(MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    slack = 1e-6 * (high - low)
    return float(ticks[ticks <= low + slack][-1]), float(ticks[ticks >= high - slack][0])


def label_map(ax: Axes, grid: Grid) -> None:
    """Give the axes the basin's shape and units. Only a figure's outer maps get labels."""
    unit, (width, height) = length_unit(grid), map_size(grid)
    west, east, south, north = _extent(grid)
    x, y = ("longitude (°E)", "latitude (°N)") if grid.radius else map(unit.label, "xy")
    ax.set(xlim=(west, east), ylim=(south, north), xlabel=x, ylabel=y)
    ax.set_aspect(height / width * (east - west) / (north - south))
    for axis, inches in ((ax.xaxis, width), (ax.yaxis, height)):
        axis.set_major_locator(MaxNLocator(4 if inches > 2.5 else 2, steps=[1, 2, 2.5, 3, 5, 10]))
    ax.label_outer()


def cover(ax: Axes, grid: Grid, cells: NDArray[np.bool_], colour: str, zorder: float = 2.5) -> None:
    """Paint over these cells."""
    if cells.any():
        paint = np.where(cells, 0.0, np.nan)
        _image(ax, grid, paint, ListedColormap([colour]), "nearest").set_zorder(zorder)


def _image(ax: Axes, grid: Grid, values: Array, cmap: str | Colormap, blending: str) -> AxesImage:
    extent, aspect = _extent(grid), ax.get_aspect()
    return ax.imshow(
        values, cmap, origin="lower", extent=extent, aspect=aspect, interpolation=blending
    )


def explain_dry_cells(figure: FigureBase, *, thin: bool = False) -> None:
    patches = [Patch(color=THIN, label="thin")] * thin + [Patch(color=DRY, label="dry")]
    figure.legend(
        handles=patches,
        loc="lower right",
        borderaxespad=0.1,
        ncols=2,
        columnspacing=0.8,
        handlelength=1.2,
        handletextpad=0.4,
    )


def draw_map(
    ax: Axes,
    grid: Grid,
    values: Array,
    *,
    limits: tuple[float, float] | None = None,
    cmap: str = DIVERGING,
    contours: Sequence[float] | Array = (),
    water: NDArray[np.bool_] | None = None,
    title: str = "",
) -> AxesImage:
    """Draw a (y, x) field, with lines at the levels `contours`, dashed below 0. Returns the image.

    Args:
        ax: The axes to draw on.
        grid: The field's cells.
        values: The field, in any unit.
        limits: The colour scale's ends, in that unit. By default they are symmetric about zero.
        cmap: The name of one of Matplotlib's colour maps.
        contours: The increasing levels of the lines, in the field's unit.
        water: A (y, x) array that is true in water. The other cells are drawn as land.
        title: The text above the map.
    """
    image = _image(ax, grid, values, cmap, "antialiased")
    image.set_clim(limits or symmetric_limits(values))
    if levels := [level for level in contours if values.min() < level < values.max()]:
        x, y = (centres / length_unit(grid).size for centres in (grid.x, grid.y))
        dashes = ["dashed" if level < 0 else "solid" for level in levels]
        ax.contour(x, y, values, levels, colors="k", linewidths=0.4, linestyles=dashes)
    if water is not None:
        cover(ax, grid, ~water, LAND, zorder=3)
    label_map(ax, grid)
    ax.set_title(title, parse_math=False)
    return image


def add_colour_bar(
    figure: FigureBase, image: AxesImage, axes: Axes | np.ndarray, label: str
) -> None:
    """Put one colour bar beside some maps.

    Args:
        figure: The figure that holds them.
        image: What `draw_map` returned for one of them.
        axes: The maps' axes.
        label: The quantity and its unit.
    """
    figure.colorbar(image, ax=axes, label=label, aspect=30, pad=0.03)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure at the project's resolution.

    Args:
        figure: The figure.
        path: The file's path. Its suffix chooses the format.
    """
    figure.savefig(path, dpi=DPI)
