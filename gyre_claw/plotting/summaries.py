"""Figures of a whole run: its time series, its budget, its gauges, its bottom and its means."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from scipy.integrate import cumulative_trapezoid

from ..grid import Array
from ..output.datasets import energy_gains, open_series, time_statistics
from ..output.gauges import open_gauges
from ..output.means import read_moments, statistic
from ..output.record import GAUGES, MEANS
from ..output.stored import MemoryRun, StoredRun, time_window
from ..units import DAY, HOUR, YEAR
from . import panels, style
from .panels import LOOKS, Look, look_of, title_in_layer

_TIME_UNITS = style.Unit(YEAR, "years"), style.Unit(DAY, "days"), style.Unit(HOUR, "hours")
_PREFIXES = ("", "k", "M", "G", "T", "P", "E")
_MOST_LABELS = 21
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
_BOTTOM = Look("Height above the flat level", style.Unit(1.0, "m"), signed=False, contours=12)


def summaries(
    run: StoredRun, layers: list[int], start: float | None, end: float | None
) -> Iterator[tuple[str, str, Figure]]:
    """Each figure that this span of time has enough data for, after its title and its file."""
    span, frames = slice(*time_window(start, end)), run.frames_between(start, end)
    if not isinstance(run, MemoryRun) and (series := open_series(run).sel(time=span)).time.size > 1:
        yield "Time series", "series.png", series_figure(run, series)
        yield "Energy budget", "budget.png", _budget_figure(run, series)
    if GAUGES in run.record.logs and (gauges := open_gauges(run).sel(time=span)).time.size > 1:
        yield "Gauges", "gauges.png", _gauges_figure(run, gauges)
    if run.model.basin.bottom is not None:
        bottom = _Map("The bottom", "bottom", panels.in_units_of(run, _BOTTOM), run.own_grid.floor)
        yield "The bottom", "bottom.png", _maps_figure(run, "", [bottom], columns=1)
    windows = _windows_within(run, start, end) if MEANS in run.record.logs else []
    for k in layers:
        ending = f"_layer{k}.png" if len(run.layers) > 1 else ".png"
        if windows:
            title = title_in_layer(run, "Means and eddy statistics", k)
            yield title, f"means{ending}", _means_figure(run, windows, k)
        # The accumulated means leave the tracers out.
        if len(frames) > 1 and (any(t.layer == k for t in run.model.tracers) or not windows):
            first = frames[(len(frames) - 1) // 2 if start is None else 0]
            figure = frames_figure(run, run.time(first), run.time(frames[-1]), k)
            yield title_in_layer(run, "Means of the frames", k), f"statistics{ending}", figure


def series_figure(run: StoredRun, series: xr.Dataset) -> Figure:
    """Without a wind there are no gyres, so their transport and their jet are left out."""
    has_gyres = run.description["model"]["wind"] is not None
    figure = style.new_figure(9, 5.4 if has_gyres else 3.0)
    axes = figure.subplots(1 + has_gyres, 2, sharex=True, squeeze=False)
    t, energy, kept = _time_axis(run, series, axes[-1]), axes[0, 0], axes[-1, -1]
    energies = {"potential": series.potential_energy, "kinetic": series.kinetic_energy}
    _lines(energy, t, energies, "Energy", _prefixed(run, "J", *energies.values()))
    if has_gyres:
        gyres = {f"{w} gyre": series[f"{w}_transport"] for w in ("clockwise", "anticlockwise")}
        _lines(axes[0, 1], t, gyres, "Transport", look_of(run, "stream_function").unit)
        has_jet = series.kinetic_energy > 0.01 * series.kinetic_energy.max()  # Once it turns.
        jet = {"jet": series.jet_latitude.where(has_jet)}
        _lines(axes[1, 0], t, jet, "Jet latitude, y", style.length_unit(run.grid))
    volumes = series.volume.values.reshape(len(t), -1).T
    totals = {title_in_layer(run, "volume", k): volume for k, volume in enumerate(volumes)} | {
        f"total of {tracer.name}": series[f"{tracer.name}_total"] for tracer in run.model.tracers
    }
    changes = {
        label: (total - total[0]) / (float(abs(total).max()) or 1.0)
        for label, total in totals.items()
    }
    what = "totals" if run.model.tracers else "volume"
    _lines(kept, t, changes, f"Relative change of {what}", style.Unit(1.0, ""))
    figure.align_ylabels()
    return figure


def _budget_figure(run: StoredRun, series: xr.Dataset) -> Figure:
    figure = style.new_figure(9, 3.6)
    rates, totals = axes = figure.subplots(1, 2, sharex=True)
    t = _time_axis(run, series, axes)
    gains, remainder = energy_gains(series), "the scheme (remainder)"
    palette = list(style.LINE_COLOURS[:-1])  # Black is for the change of energy.
    colours = {remainder: palette.pop(2)} | dict(zip(gains, itertools.cycle(palette)))
    gains[remainder] = -series.numerical_loss.values
    terms = {label: watts for label, watts in gains.items() if watts.any()}
    terms["change of energy"] = series.energy_change.values
    integrals = {
        k: cumulative_trapezoid(v, series.time.values, initial=0) for k, v in terms.items()
    }
    for ax, curves, quantity, symbol in (
        (rates, terms, "Rate of energy gain", "W"),
        (totals, integrals, "Energy gained", "J"),
    ):
        unit = _prefixed(run, symbol, *curves.values())
        ax.axhline(0, color="0.7", linewidth=0.6)
        for label, values in curves.items():
            ax.plot(t, values / unit.size, label=label, color=colours.get(label, "k"))
        ax.set_ylabel(unit.label(quantity))
    figure.legend(
        *totals.get_legend_handles_labels(), loc="outside upper center", ncols=min(len(terms), 5)
    )
    return figure


def _gauges_figure(run: StoredRun, gauges: xr.Dataset) -> Figure:
    figure = style.new_figure(9, 5.4)
    axes = figure.subplots(3, len(run.layers), sharex=True, squeeze=False)
    t, length = _time_axis(run, gauges, axes[-1]), style.length_unit(run.grid)
    places = zip(gauges.x.values / length.size, gauges.y.values / length.size, strict=True)
    labels = [f"{n}: ({x:.4g}, {y:.4g}) {length.name}" for n, (x, y) in enumerate(places)]
    for (row, k), ax in np.ndenumerate(axes):
        name, own = "huv"[row], gauges.isel(layer=k, missing_dims="ignore")
        ax.set_prop_cycle(cycler(linestyle=["-", "--", ":"]) * cycler(color=style.LINE_COLOURS))
        lines = ax.plot(t, own[name].values.T, linewidth=0.9)
        ax.set_ylabel(look_of(run, name).unit.label(name) if k == 0 else "")
        ax.set_title(f"Layer {k}" if row == 0 and len(run.layers) > 1 else "")
    figure.legend(lines[:_MOST_LABELS], labels[:_MOST_LABELS], loc="outside right upper")
    figure.align_ylabels()
    return figure


def _time_axis(run: StoredRun, series: xr.Dataset, axes: Iterable[Axes]) -> Array:
    seconds = series.time.values
    unit = next(
        (each for each in _TIME_UNITS if seconds[-1] >= 3 * each.size), style.Unit(1.0, "s")
    )
    unit = unit if style.has_units(run.grid) else style.Unit(1.0, "")
    for ax in axes:
        ax.set(xlabel=unit.label("Time"), xlim=seconds[[0, -1]] / unit.size)
    return seconds / unit.size


def _prefixed(run: StoredRun, symbol: str, *curves: Array | xr.DataArray) -> style.Unit:
    """The unit, such as GW, in which these curves have few digits."""
    if not style.has_units(run.grid):
        return style.Unit(1.0, "")
    largest = max(1.0, *(float(np.abs(curve).max()) for curve in curves))
    power = min(int(np.log10(largest) // 3), len(_PREFIXES) - 1)
    return style.Unit(1000.0**power, _PREFIXES[power] + symbol)


def _lines(
    ax: Axes, t: Array, curves: Mapping[str, xr.DataArray], quantity: str, unit: style.Unit
) -> None:
    for label, values in curves.items():
        ax.plot(t, values / unit.size, label=label)
    ax.set_ylabel(unit.label(quantity))
    if len(curves) > 1:
        ax.legend()


class _Map(NamedTuple):
    title: str
    name: str
    look: Look
    values: Array


def _windows_within(run: StoredRun, start: float | None, end: float | None) -> list[int]:
    """The windows of the means that lie wholly in a span. Without `start`, the later half."""
    (low, high), ends = time_window(start, end), run.log(MEANS).times
    starts = np.arange(len(ends)) * run.description["average_every"]
    inside = np.flatnonzero((starts >= low) & (ends <= high)).tolist()
    return inside[len(inside) // 2 if start is None else 0 :]


def _means_figure(run: StoredRun, windows: list[int], layer: int) -> Figure:
    log = run.log(MEANS)
    moments = read_moments(run, log, windows)
    span = log.times[windows[0]] - run.description["average_every"], log.times[windows[-1]]
    maps = []
    for name, look in _MEANS.items():
        untitled = panels.in_units_of(run, look)._replace(title="")
        maps.append(_Map(look.title, name, untitled, statistic(run, name, moments)))
    title = title_in_layer(run, f"Accumulated during the run, {_span(run, *span)}", layer)
    thicknesses = _thicknesses(run, layer, span, moments["h"], moments["hh"])
    return _maps_figure(run, title, maps, 4, layer, thicknesses)


def frames_figure(run: StoredRun, start: float, end: float, layer: int = 0) -> Figure:
    """Means above, and variances below."""
    names = ["height_anomaly", "nondivergent_stream_function", "speed"]
    names += [tracer.name for tracer in run.model.tracers if tracer.layer == layer]
    data, maps = time_statistics(run, start, end, fields=[*names, "h"]), []
    for kind, name in itertools.product(("mean", "variance"), names):
        look = look_of(run, name)
        if kind == "variance":
            size, symbol = look.unit
            squared = "m²/s²" if symbol == "m/s" else symbol and f"{symbol}²"
            look = Look(look.title, style.Unit(size**2, squared), signed=False, coverage=0.998)
        title = title_in_layer(run, kind.capitalize(), layer)
        maps.append(_Map(title, name, look, data[f"{name}_{kind}"].values))
    title = (
        f"These means rest on only {data.attrs['frames']} frames, {_span(run, start, end)}, and "
        "may be far from the true ones.\n"
        "A run with --average-every accumulates the true means of the flow."
    )
    thicknesses = _thicknesses(run, layer, (start, end), data.h_mean.values, data.h_variance.values)
    return _maps_figure(run, title, maps, len(names), layer, thicknesses)


def _in_layer(values: Array, layer: int) -> Array:
    return values[layer] if values.ndim == 3 else values


def _thicknesses(
    run: StoredRun, layer: int, span: tuple[float, float], h: Array, variance: Array
) -> tuple[Array, Array] | None:
    """The mean thickness of a layer that can outcrop, and about its least in a span of time."""
    if not run.model.layer.outcrops:
        return None
    least, (start, end) = _in_layer(h - 2 * np.sqrt(abs(variance)), layer), time_window(*span)
    for frame in (n for n, t in run.frame_times().items() if start <= t <= end):
        least = np.minimum(least, run.read(frame)[3 * layer])
    return _in_layer(h, layer), least


def _maps_figure(
    run: StoredRun,
    title: str,
    maps: list[_Map],
    columns: int,
    layer: int = 0,
    thicknesses: tuple[Array, Array] | None = None,
) -> Figure:
    """A moment as a film spoils a variance, so cells that were ever thin set no colour scale."""
    rows, (width, height) = -(-len(maps) // columns), style.map_size(run.grid, 3.2)
    figure = style.new_figure(columns * (width + 1.25) + 0.6, rows * (height + 0.45) + 0.6)
    figure.suptitle(title)
    h, shown, scaled = None, run.water, run.water
    if thicknesses is not None:
        h = thicknesses[0]
        style.explain_dry_cells(figure, thin=True)
        shown, scaled = (run.water & ~panels.thin_cells(run, each, layer) for each in thicknesses)
    for number, (heading, name, look, field) in enumerate(maps, start=1):
        values = _in_layer(field, layer)
        in_scale, on_map = (
            panels.value_range(values[cells], look)
            for cells in (scaled if scaled.any() else shown, shown)
        )
        panel = panels.fit_panel(name, look, in_scale[None], layer)
        panel = panel._replace(extend=panels.passed_ends(panel.limits, on_map[0], on_map[-1]))
        ax = figure.add_subplot(rows, columns, number)
        panels.draw_key(ax, run, panel)
        panels.draw_field(ax, run, panel, values / look.unit.size, h)
        ax.set_title(heading)
    return figure


def _span(run: StoredRun, start: float, end: float) -> str:
    return f"from {style.time_label(start, run.grid)} to {style.time_label(end, run.grid)}"
