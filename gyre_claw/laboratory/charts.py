"""The lab's map and its chart of the energy, in Bokeh."""

import math
from typing import NamedTuple

import numpy as np
from bokeh.models import (
    BasicTicker,
    ColorBar,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    LinearColorMapper,
    Range1d,
)
from bokeh.palettes import Magma256, RdBu11, interp_palette, linear_palette
from bokeh.plotting import figure

from ..grid import Array, Grid
from ..units import DAY, KM


class MapLook(NamedTuple):
    title: str
    unit: float = 1.0  # The size of the title's unit, in the field's own.
    signed: bool = True
    coverage: float = 1.0  # The share of cells that the scale must hold.


LOOKS = {
    "height_anomaly": MapLook("Thickness anomaly (m)"),
    "nondivergent_stream_function": MapLook("Stream function (Sv)"),
    "speed": MapLook("Speed (m/s)", signed=False, coverage=0.998),
    "vorticity": MapLook("Vorticity (10⁻⁶ /s)", 1e-6, coverage=0.98),
    "potential_vorticity": MapLook("Potential vorticity (10⁻⁷ /m/s)", 1e-7, False, 0.98),
}
_BANDS = 21  # So few that their edges serve as contours.
# By whether the field has both signs.
_PALETTES = {True: interp_palette(RdBu11, _BANDS), False: linear_palette(Magma256[::-1], _BANDS)}
_LAND = "#8c8474"
_DYE = [f"#00a03c{round(235 * share**0.75):02x}" for share in np.linspace(0, 1, 64)]
_LONGEST_SIDE, _SHORTEST_SIDE = 520, 120  # Of the map, in pixels.
_ENERGY_UNITS = {"PJ": 1e15, "TJ": 1e12, "GJ": 1e9, "MJ": 1e6, "kJ": 1e3, "J": 1.0}


def _round_above(value: float) -> float:
    if value < 1e-9:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return power * next(each for each in (1, 1.5, 2, 3, 5, 7, 10) if each * power >= value)


def _held(limit: float, needed: float) -> float:
    """The end of a scale, which moves only when it has to."""
    return limit if limit / 3 < needed <= limit else _round_above(needed)


def _new_source(*columns: str, name: str) -> ColumnDataSource:
    """If it were syncable, a notebook would send every frame back to Python."""
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def _plain_figure(**options: object) -> figure:
    ranges = {"x_range": Range1d(syncable=False), "y_range": Range1d(syncable=False)}
    plot = figure(tools="", toolbar_location=None, **ranges, **options)
    plot.axis.axis_label_text_font_style = "normal"
    return plot


class FlowMap:
    """One field in colours, with the land in grey and any dye in green."""

    def __init__(self) -> None:
        self._source = _new_source("field", "dye", name="map")
        self._colours = LinearColorMapper(
            _PALETTES[True], low=-1, high=1, nan_color=_LAND, syncable=False
        )
        self._bar = ColorBar(
            color_mapper=self._colours,
            ticker=BasicTicker(desired_num_ticks=4),
            height=12,
            padding=4,
            title=" ",
            title_text_font_style="normal",
        )
        self.plot = plot = _plain_figure(
            x_axis_label="x (km)", y_axis_label="y (km)", min_border_right=16, name="basin"
        )
        plot.grid.visible = False
        plot.add_layout(self._bar, "above")
        dye = LinearColorMapper(_DYE, low=0, high=1, nan_color="#00000000")
        self._images = [
            plot.image(name, 0, 0, 1, 1, source=self._source, color_mapper=colours)
            for name, colours in (("field", self._colours), ("dye", dye))
        ]
        in_water = {"@field": CustomJS(code="export default (_, tool, {value}) => !isNaN(value)")}
        hover = HoverTool(renderers=self._images[:1], formatters={"@field": "printf"})
        hover.update(tooltips="@field{%.3g} at ($x{0}, $y{0}) km", filters=in_water)
        plot.add_tools(hover)

    def fit(self, grid: Grid) -> None:
        width, length = (side / KM for side in grid.size.values())
        scale = _LONGEST_SIDE / max(width, length)
        # Narrow enough for a telephone, unless the basin is a long channel.
        scale = min(scale, 260 / width) if width < 1.5 * length else scale
        self.plot.x_range.end, self.plot.y_range.end = width, length
        self.plot.frame_width = max(_SHORTEST_SIDE, round(scale * width))
        self.plot.frame_height = max(_SHORTEST_SIDE, round(scale * length))
        for image in self._images:
            image.glyph.update(dw=width, dh=length)

    def show(self, look: MapLook, field: Array, dye: Array | None) -> None:
        field = field / look.unit
        needed = float(np.quantile(abs(field[~np.isnan(field)]), look.coverage))
        high = _held(self._colours.high if self._bar.title == look.title else 0.0, needed)
        signed = look.signed or bool(np.nanmin(field) < -0.2 * high)
        self._colours.update(palette=_PALETTES[signed], low=-high * signed, high=high)
        self._bar.title = look.title
        dye = np.zeros((1, 1)) if dye is None else dye
        self._source.data = {"field": [field.astype("f4")], "dye": [dye.astype("f4")]}


class EnergyChart:
    def __init__(self) -> None:
        self._source = _new_source("day", "kinetic", "potential", name="energy")
        self.plot = plot = _plain_figure(x_axis_label="Time (days)", width=320, height=220)
        for name, colour in (("potential", "#0072b2"), ("kinetic", "#d55e00")):
            plot.line("day", name, source=self._source, color=colour, width=2, legend_label=name)
        plot.legend.update(orientation="horizontal", border_line_color=None, padding=0, margin=2)
        plot.add_layout(plot.legend[0], "above")
        plot.xaxis.ticker.desired_num_ticks = 4

    def show(self, rows: tuple[tuple[float, float, float], ...]) -> None:
        t, kinetic, potential = np.transpose(rows)
        most = max(kinetic.max(), potential.max()) or 1e15
        name, unit = next((each for each in _ENERGY_UNITS.items() if each[1] <= most), ("J", 1.0))
        self.plot.yaxis.axis_label = f"Energy ({name})"
        self.plot.x_range.end = _held(self.plot.x_range.end, t[-1] / DAY)
        self.plot.y_range.end = _held(self.plot.y_range.end, most / unit)
        self._source.data = {
            "day": t / DAY,
            "kinetic": kinetic / unit,
            "potential": potential / unit,
        }
