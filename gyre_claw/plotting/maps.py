"""A map that is drawn again for each frame, and the movie of such maps."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias, cast

import imageio_ffmpeg
import numpy as np
from numpy.typing import NDArray

from ..grid import Array
from ..output.logs import Log
from ..output.record import FLOATS
from ..output.stored import StoredRun
from . import style
from .panels import Panel, thin_cells

Picture: TypeAlias = NDArray[np.uint8]  # (row, column, RGB)


def draw_panel(
    figure: Any, ax: Any, run: StoredRun, panel: Panel, values: Array, title: str
) -> Any:
    image = style.draw_map(
        ax,
        run.grid,
        values,
        limits=panel.limits,
        cmap=panel.cmap,
        contours=panel.levels,
        water=run.water,
        title=title,
    )
    # An inset is as tall as the map, whatever the basin's shape.
    width, _ = style.map_size(run.grid)
    bar = ax.inset_axes((1 + 0.1 / width, 0, 0.12 / width, 1))
    colours = figure.colorbar(image, cax=bar, extend=panel.extend)
    colours.set_label(panel.unit.label(panel.title), parse_math=False)
    bar.yaxis.set_offset_position("left")
    return image


class Arrows:
    """The velocity on a coarse lattice, at one scale for all of a run's frames. Films have none."""

    _ALONG_LONGER_SIDE = 28

    def __init__(self, run: StoredRun, frames: list[int], layer: int) -> None:
        self._run, self._layer, grid = run, layer, run.grid
        gap = max(grid.size.values()) / self._ALONG_LONGER_SIDE
        rows, columns = (max(1, round(gap / spacing)) for spacing in (grid.dy, grid.dx))
        self._cells = np.s_[rows // 2 :: rows, columns // 2 :: columns]
        speeds = (np.quantile(np.hypot(*self.velocity(run.read(n))), 0.99) for n in frames)
        self.speed = float(f"{max(speeds):.0e}") or 1.0  # That of an arrow which is 1.5 gaps long.

    def velocity(self, state: Array) -> list[Array]:
        is_thick = ~thin_cells(self._run, state[3 * self._layer], self._layer)
        return [(is_thick * self._run.field(n, state, self._layer))[self._cells] for n in "uv"]

    def add_to(self, ax: Any) -> Any:
        grid = self._run.grid
        unit, inches = style.length_unit(grid), max(style.map_size(grid))
        x, y = (centres[self._cells] / unit.size for centres in grid.centres())
        scale = self.speed / (1.5 * inches / self._ALONG_LONGER_SIDE)
        arrows = ax.quiver(
            x, y, 0 * x, 0 * y, units="inches", scale=scale, width=0.009, minlength=0
        )
        label = f"{self.speed:g} {'m/s' if unit.name else ''}"
        ax.quiverkey(arrows, 0.3, 0.12, self.speed, label, coordinates="inches", labelpos="E")
        return arrows


class FrameMap:
    """Axes, labels and colour bar are drawn once: they would take most of each frame's time."""

    def __init__(self, run: StoredRun, panel: Panel, arrows: Arrows | None = None) -> None:
        self.run, self.panel, self._arrows = run, panel, arrows
        width, height = style.map_size(run.grid)
        figure = style.new_figure(width + 1.75, height + 0.8)
        # Margins of fixed size, so that the maps of all fields line up side by side.
        figure.set_layout_engine("none")
        total = np.tile(figure.get_size_inches(), 2)
        self._ax = figure.add_subplot()
        self._ax.set_position(tuple(np.array([0.7, 0.48, width, height]) / total))
        self._image = draw_panel(figure, self._ax, run, panel, np.zeros(run.grid.shape), " ")
        self._covers = []
        if run.model.layer.outcrops:
            nowhere = np.zeros(run.grid.shape, bool)
            self._covers = [
                (cells, style.cover(self._ax, run.grid, nowhere, colour))
                for cells, colour in ((panel.thin, style.THIN), (panel.dry, style.DRY))
            ]
            style.explain_dry_cells(figure, thin=True)
        (self._floats,) = self._ax.plot([], [], ".", color="#009e73", markeredgewidth=0)
        self._quiver = arrows.add_to(self._ax) if arrows else None
        self._canvas = cast(Any, figure.canvas)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def render(self, state: Array, t: float, floats: Array | None = None) -> Picture:
        """`floats` is a (2, n) array of x and y."""
        ax, grid, values = self._ax, self.run.grid, self.panel.values(self.run, state)
        self._image.set_data(values)
        for cells, cover in self._covers:
            cover.set_data(style.only(cells(self.run, state)))
        lines = style.draw_contours(ax, grid, values, self.panel.levels)
        ax.title.set_text(style.time_label(t, grid))
        self._floats.set_visible(floats is not None)
        if floats is not None:
            self._floats.set_data(*floats / style.length_unit(grid).size)
            self._floats.set_markersize(np.clip(100 / np.sqrt(floats.shape[1]), 1.5, 6))
        if self._arrows is not None and self._quiver is not None:
            self._quiver.set_UVC(*self._arrows.velocity(state))
        self._canvas.restore_region(self._background)
        layers = (self._image, lines, self._quiver, *ax.images[1:], self._floats)
        for artist in (*layers, *ax.spines.values(), ax.title):
            if artist is not None:
                ax.draw_artist(artist)
        if lines is not None:
            lines.remove()
        return np.array(self._canvas.buffer_rgba())[..., :3]


def rendered(
    run: StoredRun, panels: list[Panel], frames: list[int], arrows: bool
) -> Iterator[list[Picture]]:
    """For each frame, a picture of each panel."""
    lattices = {k: Arrows(run, frames, k) for k in {panel.layer for panel in panels} if arrows}
    maps = [FrameMap(run, panel, lattices.get(panel.layer)) for panel in panels]
    afloat = (run.description.get("floats") or {}).get("layer", 0)
    log = run.log(FLOATS) if FLOATS in run.record.logs else None
    for frame in frames:
        t, state = run.time(frame), run.read(frame)
        floats = None if log is None else _floats_at(log, t)
        yield [
            each.render(state, t, floats if each.panel.layer == afloat else None) for each in maps
        ]


def _floats_at(log: Log, t: float) -> Array | None:
    rows = np.flatnonzero(np.isclose(log.times, t, rtol=1e-12))
    return log.read(rows[0]).reshape(2, -1) if len(rows) else None


def tiled(pictures: list[Picture]) -> Picture:
    """Pictures of one size, in the rows and columns that best fill a wide screen."""
    height, width, _ = pictures[0].shape
    rows = min(
        range(1, len(pictures) + 1),
        key=lambda rows: max(rows * height / 9, -(-len(pictures) // rows) * width / 18),
    )
    columns = -(-len(pictures) // rows)
    # H.264 needs an even width and height.
    shape = [length + length % 2 for length in (rows * height, columns * width)]
    sheet = np.full((*shape, 3), 255, np.uint8)
    for place, picture in enumerate(pictures):
        top, left = place // columns * height, place % columns * width
        sheet[top : top + height, left : left + width] = picture
    return sheet


class Movie:
    """An H.264 file, which browsers and slide shows play. Frames stream to ffmpeg."""

    def __init__(self, path: Path, frames: int) -> None:
        self._path, self._rate = path, int(np.clip(frames / 6, 2, 15))
        self._writer: Any = None

    def add(self, picture: Picture) -> None:
        if self._writer is None:
            self._writer = imageio_ffmpeg.write_frames(
                str(self._path),
                picture.shape[1::-1],
                fps=self._rate,
                quality=None,
                codec="libx264",
                macro_block_size=2,
                ffmpeg_log_level="error",
                output_params=["-crf", "20", "-preset", "veryfast", "-movflags", "+faststart"],
            )
            self._writer.send(None)
        self._writer.send(picture)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
