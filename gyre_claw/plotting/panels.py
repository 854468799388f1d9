"""A run's maps: which it gets, on which colour scales, and how each is drawn.

Our pictures, our movies and VisClaw's figures all use this.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..errors import InputError, require_count
from ..grid import Array, Grid
from ..output.record import FLOATS
from ..output.stored import StoredRun
from ..units import SVERDRUP
from . import style

Picture: TypeAlias = NDArray[np.uint8]  # (row, column, RGB)

_ARROWS_ALONG_LONGER_SIDE = 28
MOST_FRAMES = 101


class Look(NamedTuple):
    title: str
    unit: style.Unit
    signed: bool = True
    contours: int = 0  # About this many lines.
    # The share of cells that the scale must hold. A thin wall layer would wash out the rest.
    coverage: float = 1.0


LOOKS = {
    "height_anomaly": Look("Height anomaly", style.Unit(1.0, "m"), contours=16),
    "stream_function": Look("Transport from the south", style.Unit(1.0, "Sv"), contours=24),
    "nondivergent_stream_function": Look("Stream function", style.Unit(1.0, "Sv"), contours=24),
    "surface_height": Look("Surface height", style.Unit(1.0, "m"), contours=16),
    "barotropic_stream_function": Look(
        "Barotropic stream function", style.Unit(1.0, "Sv"), contours=24
    ),
    "speed": Look("Speed", style.Unit(1.0, "m/s"), signed=False, coverage=0.998),
    "vorticity": Look("Vorticity", style.Unit(1.0, "1/s"), coverage=0.98),
    "h": Look("Layer thickness", style.Unit(1.0, "m"), signed=False, contours=16),
    "interface_height": Look("Interface height", style.Unit(1.0, "m"), signed=False, contours=16),
    "u": Look("Eastward velocity", style.Unit(1.0, "m/s"), coverage=0.998),
    "v": Look("Northward velocity", style.Unit(1.0, "m/s"), coverage=0.998),
    "potential_vorticity": Look(
        "Potential vorticity", style.Unit(1.0, "1/(m s)"), signed=False, coverage=0.98
    ),
}
_USUAL = ("height_anomaly", "nondivergent_stream_function", "speed", "vorticity")
_OF_COLUMN = ("surface_height", "barotropic_stream_function")


class Panel(NamedTuple):
    """One field's map. Limits and levels are in the map's unit."""

    name: str
    title: str
    unit: style.Unit
    cmap: str
    limits: tuple[float, float]
    levels: Sequence[float]
    extend: str  # Which ends of the colour bar some values pass.
    layer: int = 0

    def values(self, run: StoredRun, state: Array) -> Array:
        return run.field(self.name, state, self.layer) / self.unit.size


def dry_cells(run: StoredRun, h: Array, layer: int) -> NDArray[np.bool_]:
    """Where a layer of this thickness lies still."""
    return (h <= run.model.layer.dry_depths[layer]) & run.model.layer.outcrops


def thin_cells(run: StoredRun, h: Array, layer: int) -> NDArray[np.bool_]:
    """Where it is dry or a film. A film's values can be wild, so no colour scale holds them."""
    return (h < run.model.layer.thin_depths[layer]) & run.model.layer.outcrops


def chosen_layers(run: StoredRun, layers: int | Iterable[int] | None) -> list[int]:
    """Checked. By default they are all the run's layers."""
    if layers is None:
        return list(run.layers)
    chosen = list(dict.fromkeys(layers)) if isinstance(layers, Iterable) else [layers]
    for layer in chosen:
        require_count("each of the layers to draw", layer, least=0)
        run.model.require_layer("a map", layer)
    if not chosen:
        raise InputError("name at least one layer to draw")
    return chosen


def title_in_layer(run: StoredRun, title: str, layer: int) -> str:
    return f"{title}, layer {layer}" if len(run.layers) > 1 else title


def look_of(run: StoredRun, name: str) -> Look:
    if any(tracer.name == name for tracer in run.model.tracers):
        return Look(f"Concentration of {name}", style.Unit(1.0, ""), signed=False)
    units, long_name = run.variables[name].units, run.variables[name].long_name
    look = LOOKS.get(name) or Look(long_name.capitalize(), style.Unit(1.0, units))
    if name == "height_anomaly" and len(run.layers) > 1:
        look = look._replace(title="Thickness anomaly")
    return in_units_of(run, look)


def in_units_of(run: StoredRun, look: Look) -> Look:
    if style.has_units(run.grid):
        return look
    return look._replace(unit=style.Unit(1 / SVERDRUP if look.unit.name == "Sv" else 1.0, ""))


def thinned(frames: list[int], most: int) -> list[int]:
    """At most `most` frames: every n-th from the first, and the last."""
    if most == 1:
        return frames[-1:]
    stride = max(1, math.ceil((len(frames) - 1) / (most - 1)))
    return [*frames[:-1:stride], frames[-1]]


def choose_panels(
    run: StoredRun,
    frames: list[int],
    fields: Iterable[str] | None = None,
    layers: int | Iterable[int] | None = None,
) -> list[Panel]:
    """One for each field in each of the layers, from the top. A tracer is in only one of them."""
    layers = chosen_layers(run, layers)
    usual = [*_USUAL, *(tracer.name for tracer in run.model.tracers if tracer.layer in layers)]
    if run.model.layer.has_free_surface:  # In one layer, these two are the first two of the usual.
        usual = [*_OF_COLUMN, *usual[2 * (len(run.layers) == 1) :]]
    if not (names := run.field_names(usual if fields is None else fields)):
        raise InputError("name at least one field to draw")
    for name in names:
        if (own := run.variables[name].layer) not in (None, *layers):
            raise InputError(f"{name} is in layer {own}, which is not among the layers to draw")
    looks = {}
    for k, name in itertools.product(layers, names):
        if run.variables[name].is_of_column:
            looks[name, 0] = look_of(run, name)
        elif run.variables[name].layer in (None, k):
            look = look_of(run, name)
            looks[name, k] = look._replace(title=title_in_layer(run, look.title, k))
    spreads = defaultdict(list)
    for state in map(run.read, frames):
        for (name, k), look in looks.items():
            if (shown := run.water & ~thin_cells(run, state[3 * k], k)).any():
                spreads[name, k].append(value_range(run.field(name, state, k)[shown], look))
    return [
        fit_panel(name, look, np.array(spreads[name, k] or [np.zeros(4)]), k)
        for (name, k), look in looks.items()
    ]


def value_range(values: Array, look: Look) -> Array:
    """The least value, the two ends of what the scale must hold, and the greatest."""
    if not values.size:
        return np.zeros(4)
    tail = (1 - look.coverage) / 2
    return np.quantile(values, [0, tail if look.signed else 0, 1 - tail, 1]) / look.unit.size


def fit_panel(name: str, look: Look, spreads: Array, layer: int) -> Panel:
    """The panel whose scale suits a (frame, 4) array of spreads."""
    (least, low), (high, greatest) = spreads[:, :2].min(axis=0), spreads[:, 2:].max(axis=0)
    if max(abs(low), abs(high)) < 1e-3 * max(abs(least), abs(greatest)):
        low, high = least, greatest  # The few cells left out are the whole picture.
    if look.signed:
        limits = style.symmetric_limits(np.array([low, high]))
    else:
        limits = style.round_limits(0.0 if name == "speed" else low, high)
    ticks = MaxNLocator(look.contours, steps=[1, 2, 2.5, 5, 10]) if look.contours else None
    # The zero line would trace round-off in still water.
    levels = [v for v in ticks.tick_values(*limits) if abs(v) > 1e-9 * limits[1]] if ticks else []
    cmap = style.DIVERGING if look.signed else style.SEQUENTIAL
    extend = passed_ends(limits, least, greatest)
    return Panel(name, look.title, look.unit, cmap, limits, levels, extend, layer)


def passed_ends(limits: tuple[float, float], least: float, greatest: float) -> str:
    """Which ends of a colour bar these values pass, in Matplotlib's words."""
    slack = 1e-4 * (limits[1] - limits[0])
    below, above = least < limits[0] - slack, greatest > limits[1] + slack
    return "both" if below and above else "min" if below else "max" if above else "neither"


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
    gap = max(grid.sides) / _ARROWS_ALONG_LONGER_SIDE
    rows, columns = (max(1, round(gap / spacing)) for spacing in (grid.dy, grid.middle_dx))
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
