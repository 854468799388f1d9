"""How a field of a run is drawn. Our pictures, our movies and VisClaw's figures all use this."""

from collections.abc import Iterator
from typing import TypeAlias, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from ..grid import Array, Grid
from ..output.record import FLOATS
from ..output.stored import StoredRun
from . import style
from .panels import Panel, dry_cells, thin_cells

Picture: TypeAlias = NDArray[np.uint8]  # (row, column, RGB)

_ARROWS_ALONG_LONGER_SIDE = 28


def frame_size(grid: Grid) -> tuple[float, float]:
    """The inches of a figure with one map."""
    width, height = style.map_size(grid)
    return width + 1.75, height + 0.8


def prepare_frame(ax: Axes, run: StoredRun, panel: Panel) -> None:
    """The key of such a figure, and fixed margins, so that the maps of all fields line up."""
    inches = np.array([0.7, 0.48, *style.map_size(run.grid)])
    ax.set_position(tuple(inches / np.tile(frame_size(run.grid), 2)))
    draw_key(ax, run, panel)
    if run.model.layer.outcrops:
        style.explain_dry_cells(ax.figure, thin=True)


def draw_key(ax: Axes, run: StoredRun, panel: Panel) -> None:
    """A map's labels and its colour bar."""
    style.label_map(ax, run.grid)
    width, _ = style.map_size(run.grid)
    bar = ax.inset_axes((1 + 0.1 / width, 0, 0.12 / width, 1))  # As tall as the map.
    scale = ScalarMappable(Normalize(*panel.limits), panel.cmap)
    colours = ax.figure.colorbar(scale, cax=bar, extend=panel.extend)
    colours.set_label(panel.unit.label(panel.title), parse_math=False)
    bar.yaxis.set_offset_position("left")


def draw_field(ax: Axes, run: StoredRun, panel: Panel, values: Array, h: Array | None) -> None:
    """`values` are in the panel's unit. Where the thickness `h` is a film's, they are covered."""
    limits, cmap, levels = panel.limits, panel.cmap, panel.levels
    style.draw_map(ax, run.grid, values, limits=limits, cmap=cmap, contours=levels, water=run.water)
    if h is not None:
        style.cover(ax, run.grid, thin_cells(run, h, panel.layer), style.THIN)
        style.cover(ax, run.grid, dry_cells(run, h, panel.layer), style.DRY)


def draw_frame(ax: Axes, run: StoredRun, panel: Panel, state: Array, t: float) -> None:
    """The field at one time, with any floats that are in its layer."""
    draw_field(ax, run, panel, panel.values(run, state), state[3 * panel.layer])
    ax.set_title(style.time_label(t, run.grid))
    if FLOATS in run.record.logs and run.description["floats"].get("layer", 0) == panel.layer:
        log = run.log(FLOATS)
        for row in np.flatnonzero(np.isclose(log.times, t, rtol=1e-12))[:1]:
            x, y = log.read(row).reshape(2, -1) / style.length_unit(run.grid).size
            size = np.clip(100 / np.sqrt(x.size), 1.5, 6)
            ax.plot(x, y, ".", color="#009e73", markersize=size, markeredgewidth=0, zorder=4)


def _arrows(run: StoredRun, state: Array, layer: int) -> Array:
    """x, y, u and v on a coarse lattice. A film has no arrows."""
    grid, is_thick = run.grid, ~thin_cells(run, state[3 * layer], layer)
    gap = max(grid.size.values()) / _ARROWS_ALONG_LONGER_SIDE
    rows, columns = (max(1, round(gap / spacing)) for spacing in (grid.dy, grid.dx))
    places = (centres / style.length_unit(grid).size for centres in grid.centres())
    planes = np.array([*places, *(is_thick * run.field(name, state, layer) for name in "uv")])
    return planes[:, rows // 2 :: rows, columns // 2 :: columns]


def arrow_speed(run: StoredRun, frames: list[int], layer: int) -> float:
    """A round speed, which is about that of the fastest arrows in these frames."""
    speeds = (np.quantile(np.hypot(*_arrows(run, run.read(n), layer)[2:]), 0.99) for n in frames)
    return float(f"{max(speeds):.0e}") or 1.0


def _draw_arrows(ax: Axes, run: StoredRun, state: Array, layer: int, speed: float) -> None:
    """An arrow of this speed is one and a half gaps of the lattice long."""
    scale = speed * _ARROWS_ALONG_LONGER_SIDE / (1.5 * max(style.map_size(run.grid)))
    lattice = _arrows(run, state, layer)
    arrows = ax.quiver(*lattice, units="inches", scale=scale, width=0.009, minlength=0, zorder=2.2)
    label = f"{speed:g} {'m/s' * style.has_units(run.grid)}"
    ax.quiverkey(arrows, 0.3, 0.12, speed, label, coordinates="inches", labelpos="E")


class _FrameMap:
    """Its key is rendered only once, since that would take most of each frame's time."""

    def __init__(self, run: StoredRun, panel: Panel, speed: float | None) -> None:
        self._run, self._panel, self._speed = run, panel, speed
        figure = style.new_figure(*frame_size(run.grid))
        figure.set_layout_engine("none")
        self._ax, self._canvas = figure.add_subplot(), cast(FigureCanvasAgg, figure.canvas)
        prepare_frame(self._ax, run, panel)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def render(self, state: Array, t: float) -> Picture:
        ax = self._ax
        draw_frame(ax, self._run, self._panel, state, t)
        if self._speed is not None:
            _draw_arrows(ax, self._run, state, self._panel.layer, self._speed)
        self._canvas.restore_region(self._background)
        drawn = sorted([*ax.images, *ax.collections, *ax.lines, *ax.artists], key=Artist.get_zorder)
        for artist in (*drawn, *ax.spines.values(), ax.title):
            ax.draw_artist(artist)
        for artist in drawn:
            artist.remove()
        return np.array(self._canvas.buffer_rgba())[..., :3]


def rendered(
    run: StoredRun, panels: list[Panel], frames: list[int], arrows: bool
) -> Iterator[list[Picture]]:
    """For each frame, a picture of each panel."""
    speeds = {k: arrow_speed(run, frames, k) for k in {panel.layer for panel in panels} if arrows}
    maps = [_FrameMap(run, panel, speeds.get(panel.layer)) for panel in panels]
    for frame in frames:
        state, t = run.read(frame), run.time(frame)
        yield [each.render(state, t) for each in maps]
