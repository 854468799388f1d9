"""Maps of means: those that a run accumulated, or else those of its frames."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..grid import Array
from ..output.datasets import time_statistics
from ..output.means import read_moments, statistic
from ..output.record import MEANS
from ..output.stored import StoredRun, time_window
from . import style
from .maps import draw_panel
from .panels import (
    LOOKS,
    Look,
    dry_cells,
    fit_panel,
    in_units_of,
    look_of,
    title_in_layer,
    value_range,
)

_ENERGY, _FLUX = style.Unit(1.0, "m²/s²"), style.Unit(1.0, "m²/s")
_MEANS = {
    "height_anomaly": LOOKS["height_anomaly"]._replace(title="Mean height anomaly"),
    "nondivergent_stream_function": LOOKS["stream_function"]._replace(title="Mean stream function"),
    "u": LOOKS["u"]._replace(title="Mean u"),
    "v": LOOKS["v"]._replace(title="Mean v"),
    "h_variance": Look("Variance of h", style.Unit(1.0, "m²"), signed=False, coverage=0.998),
    "eddy_kinetic_energy": Look("Eddy kinetic energy", _ENERGY, signed=False, coverage=0.998),
    "u_variance": Look("Reynolds stress u′u′", _ENERGY, signed=False, coverage=0.998),
    "v_variance": Look("Reynolds stress v′v′", _ENERGY, signed=False, coverage=0.998),
    "reynolds_stress": Look("Reynolds stress u′v′", _ENERGY, coverage=0.998),
    "eddy_thickness_flux_x": Look("Thickness flux h′u′", _FLUX, coverage=0.998),
    "eddy_thickness_flux_y": Look("Thickness flux h′v′", _FLUX, coverage=0.998),
}


def windows_within(run: StoredRun, start: float | None, end: float | None) -> list[int]:
    """The windows of the means that lie wholly in a span. Without `start`, the later half."""
    (low, high), ends = time_window(start, end), run.log(MEANS).times
    starts = np.arange(len(ends)) * run.description["average_every"]
    inside = np.flatnonzero((starts >= low) & (ends <= high)).tolist()
    return inside[len(inside) // 2 if start is None else 0 :]


def means_figure(run: StoredRun, windows: list[int], layer: int = 0) -> Figure:
    log = run.log(MEANS)
    moments, (width, height) = read_moments(run, log, windows), style.map_size(run.grid, 3.0)
    figure = style.new_figure(4 * (width + 1.25) + 0.6, 3 * (height + 0.45) + 0.6)
    *axes, spare = figure.subplots(3, 4, sharex=True, sharey=True).flat
    spare.set_axis_off()
    dry = _dry_on_average(figure, run, moments["h"], layer)
    for ax, (name, look) in zip(axes, _MEANS.items(), strict=True):
        shown, values = in_units_of(run, look), _in_layer(statistic(run, name, moments), layer)
        _draw(ax, run, name, shown._replace(title=""), values, look.title, dry)
    first = log.times[windows[0]] - run.description["average_every"]
    title = f"Accumulated during the run, {_span(run, first, log.times[windows[-1]])}"
    figure.suptitle(title_in_layer(run, title, layer))
    return figure


def frames_figure(run: StoredRun, start: float, end: float, layer: int = 0) -> Figure:
    """Means above, and variances below."""
    names = ["height_anomaly", "nondivergent_stream_function", "speed"]
    names += [tracer.name for tracer in run.model.tracers if tracer.layer == layer]
    statistics = time_statistics(run, start, end, fields=[*names, "h"])
    width, height = style.map_size(run.grid, 3.4)
    figure = style.new_figure(len(names) * (width + 1.05) + 0.6, 2 * height + 1.3)
    axes = figure.subplots(2, len(names), sharex=True, sharey=True)
    dry = _dry_on_average(figure, run, statistics.h_mean.values, layer)
    for name, column in zip(names, axes.T, strict=True):
        look = look_of(run, name)
        size, symbol = look.unit
        squared = "m²/s²" if symbol == "m/s" else symbol and f"{symbol}²"
        variance = Look(look.title, style.Unit(size**2, squared), signed=False, coverage=0.998)
        for ax, kind, shown in zip(column, ("mean", "variance"), (look, variance), strict=True):
            values = _in_layer(statistics[f"{name}_{kind}"].values, layer)
            _draw(ax, run, name, shown, values, title_in_layer(run, kind.capitalize(), layer), dry)
    count, span = statistics.attrs["frames"], _span(run, start, end)
    figure.suptitle(
        f"These means rest on only {count} frames, {span}, and may be far from the true ones.\n"
        "A run with --average-every accumulates the true means of the flow."
    )
    return figure


def bottom_figure(run: StoredRun) -> Figure:
    width, height = style.map_size(run.grid)
    figure = style.new_figure(width + 1.75, height + 0.8)
    unit = style.Unit(1.0, "m")
    look = in_units_of(run, Look("Height above the flat level", unit, signed=False, contours=12))
    _draw(figure.add_subplot(), run, "bottom", look, run.own_grid.floor, "The bottom", None)
    return figure


def _in_layer(values: Array, layer: int) -> Array:
    return values[layer] if values.ndim == 3 else values


def _dry_on_average(figure: Figure, run: StoredRun, h: Array, layer: int) -> Any:
    if not (dry := dry_cells(run, _in_layer(h, layer), layer)).any():
        return None
    style.explain_dry_cells(figure)
    return dry


def _draw(
    ax: Any, run: StoredRun, name: str, look: Look, values: Array, title: str, dry: Any
) -> None:
    panel = fit_panel(name, look, value_range(values[run.water], look)[None])
    draw_panel(ax.figure, ax, run, panel, values / look.unit.size, title)
    if dry is not None:
        style.cover(ax, run.grid, dry, style.DRY)


def _span(run: StoredRun, start: float, end: float) -> str:
    return f"from {style.time_label(start, run.grid)} to {style.time_label(end, run.grid)}"
