"""Maps of means: those that a run accumulated, or else those of its frames."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..model.grid import Array
from ..output.datasets import time_statistics
from ..output.means import read_moments, statistic
from ..output.record import MEANS
from ..output.stored import StoredRun, time_window
from . import style
from .maps import draw_panel
from .panels import LOOKS, Look, fit_panel, in_units_of, look_of, spread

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


def means_figure(run: StoredRun, windows: list[int]) -> Figure:
    log = run.log(MEANS)
    moments, (width, height) = read_moments(run, log, windows), style.map_size(run.grid, 3.0)
    figure = style.new_figure(4 * (width + 1.25) + 0.6, 3 * (height + 0.45) + 0.6)
    *axes, spare = figure.subplots(3, 4, sharex=True, sharey=True).flat
    spare.set_axis_off()
    for ax, (name, look) in zip(axes, _MEANS.items(), strict=True):
        shown, values = in_units_of(run, look), statistic(run, name, moments)
        _draw(ax, run, name, shown._replace(title=""), values, look.title)
    first = log.times[windows[0]] - run.description["average_every"]
    figure.suptitle(f"Accumulated during the run, {_span(run, first, log.times[windows[-1]])}")
    return figure


def frames_figure(run: StoredRun, start: float, end: float) -> Figure:
    """Means above, and variances below."""
    names = ["height_anomaly", "nondivergent_stream_function", "speed"]
    names += [tracer.name for tracer in run.model.tracers]
    statistics = time_statistics(run, start, end, fields=names)
    width, height = style.map_size(run.grid, 3.4)
    figure = style.new_figure(len(names) * (width + 1.05) + 0.6, 2 * height + 1.3)
    axes = figure.subplots(2, len(names), sharex=True, sharey=True)
    for name, column in zip(names, axes.T, strict=True):
        look = look_of(run, name)
        size, symbol = look.unit
        squared = "m²/s²" if symbol == "m/s" else symbol and f"{symbol}²"
        variance = Look(look.title, style.Unit(size**2, squared), signed=False, coverage=0.998)
        for ax, kind, shown in zip(column, ("mean", "variance"), (look, variance), strict=True):
            _draw(ax, run, name, shown, statistics[f"{name}_{kind}"].values, kind.capitalize())
    count, span = statistics.attrs["frames"], _span(run, start, end)
    figure.suptitle(
        f"These means rest on only {count} frames, {span}, and may be far from the true ones.\n"
        "A run with --average-every accumulates the true means of the flow."
    )
    return figure


def _draw(ax: Any, run: StoredRun, name: str, look: Look, values: Array, title: str) -> None:
    panel = fit_panel(name, look, spread(values[run.water], look)[None])
    draw_panel(ax.figure, ax, run, panel, values / look.unit.size, title)


def _span(run: StoredRun, start: float, end: float) -> str:
    return f"from {style.time_label(start, run.grid)} to {style.time_label(end, run.grid)}"
