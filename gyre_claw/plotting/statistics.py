"""Maps of means: those that a run accumulated, or else those of its frames."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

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
    passed_ends,
    thin_cells,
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
    first = log.times[windows[0]] - run.description["average_every"]
    span = first, log.times[windows[-1]]
    films = _films(figure, run, layer, span, moments["h"], statistic(run, "h_variance", moments))
    for ax, (name, look) in zip(axes, _MEANS.items(), strict=True):
        shown, values = in_units_of(run, look), _in_layer(statistic(run, name, moments), layer)
        _draw(ax, run, name, shown._replace(title=""), values, look.title, films)
    title = f"Accumulated during the run, {_span(run, *span)}"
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
    thickness = statistics.h_mean.values, statistics.h_variance.values
    films = _films(figure, run, layer, (start, end), *thickness)
    for name, column in zip(names, axes.T, strict=True):
        look = look_of(run, name)
        size, symbol = look.unit
        squared = "m²/s²" if symbol == "m/s" else symbol and f"{symbol}²"
        variance = Look(look.title, style.Unit(size**2, squared), signed=False, coverage=0.998)
        for ax, kind, shown in zip(column, ("mean", "variance"), (look, variance), strict=True):
            values = _in_layer(statistics[f"{name}_{kind}"].values, layer)
            _draw(
                ax, run, name, shown, values, title_in_layer(run, kind.capitalize(), layer), films
            )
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


class _Films(NamedTuple):
    dry: NDArray[np.bool_]  # On average.
    thin: NDArray[np.bool_]  # On average.
    ever_thin: NDArray[np.bool_]  # A moment as a film is enough to spoil a variance.


def _films(
    figure: Figure, run: StoredRun, layer: int, span: tuple[float, float], h: Array, variance: Array
) -> _Films | None:
    """From the mean and the variance of the thickness, and from the frames in a span of time."""
    if not run.model.layer.outcrops:
        return None
    h, spread = _in_layer(h, layer), np.sqrt(abs(_in_layer(variance, layer)))
    least, (start, end) = h - 2 * spread, time_window(*span)
    for frame in (n for n, t in run.frame_times().items() if start <= t <= end):
        least = np.minimum(least, run.read(frame)[3 * layer])
    if (thin := thin_cells(run, h, layer)).any():
        style.explain_dry_cells(figure, thin=True)
    return _Films(dry_cells(run, h, layer), thin, thin_cells(run, least, layer))


def _draw(
    ax: Any, run: StoredRun, name: str, look: Look, values: Array, title: str, films: _Films | None
) -> None:
    shown = scaled = run.water
    if films is not None:
        shown, scaled = run.water & ~films.thin, run.water & ~films.ever_thin
    in_scale, on_map = (
        value_range(values[cells], look) if cells.any() else np.zeros(4)
        for cells in (scaled if scaled.any() else shown, shown)
    )
    panel = fit_panel(name, look, in_scale[None])
    panel = panel._replace(extend=passed_ends(panel.limits, on_map[0], on_map[-1]))
    draw_panel(ax.figure, ax, run, panel, values / look.unit.size, title)
    if films is not None:
        style.cover(ax, run.grid, films.thin, style.THIN)
        style.cover(ax, run.grid, films.dry, style.DRY)


def _span(run: StoredRun, start: float, end: float) -> str:
    return f"from {style.time_label(start, run.grid)} to {style.time_label(end, run.grid)}"
