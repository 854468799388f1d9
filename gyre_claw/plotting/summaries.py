"""Figures of a whole run: its time series, its energy budget, and its means and variances."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..output.datasets import energy_gains, time_statistics
from ..output.stored import StoredRun
from . import style
from .maps import draw_panel
from .panels import Look, fit_panel, look_of, spread

_PREFIXES = ("", "k", "M", "G", "T", "P", "E")


def series_figure(run: StoredRun, series: xr.Dataset) -> Figure:
    figure = style.new_figure(9, 5.4)
    (energy, transport), (jet, kept) = axes = figure.subplots(2, 2, sharex=True)
    t = _time_axis(run, series, axes[-1])
    energies = {"potential": series.potential_energy, "kinetic": series.kinetic_energy}
    _lines(energy, t, energies, "Energy", _prefixed(run, "J", *energies.values()))
    gyres = {f"{way} gyre": series[f"{way}_transport"] for way in ("clockwise", "anticlockwise")}
    _lines(transport, t, gyres, "Transport", look_of(run, "stream_function").unit)
    # A gyre has no jet until it has begun to turn.
    latitude = series.jet_latitude.where(series.kinetic_energy > 0.01 * series.kinetic_energy.max())
    _lines(jet, t, {"jet": latitude}, "Jet latitude, y", style.length_unit(run.grid))
    totals = {"volume": series.volume} | {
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


def budget_figure(run: StoredRun, series: xr.Dataset) -> Figure:
    figure = style.new_figure(9, 3.6)
    rates, totals = axes = figure.subplots(1, 2, sharex=True)
    t, seconds = _time_axis(run, series, axes), series.time.values
    gains, remainder = energy_gains(series), "the scheme (remainder)"
    palette = list(style.LINE_COLOURS[:-1])  # Black is for the change of energy.
    colours = {remainder: palette.pop(2)} | dict(zip(gains, itertools.cycle(palette)))
    gains[remainder] = -series.numerical_loss.values
    terms = {label: watts for label, watts in gains.items() if watts.any()}
    terms["change of energy"] = series.energy_change.values
    integrals = {
        label: np.cumsum(np.r_[0, np.diff(seconds) * (rate[1:] + rate[:-1]) / 2])
        for label, rate in terms.items()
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
    figure.legend(*totals.get_legend_handles_labels(), loc="outside upper center", ncols=len(terms))
    return figure


def statistics_figure(run: StoredRun, start: float, end: float) -> Figure:
    """Means above, and variances below."""
    names = ["height_anomaly", "stream_function", "speed"]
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
            values = statistics[f"{name}_{kind}"].values
            panel = fit_panel(name, shown, spread(values[run.water], shown)[None])
            draw_panel(figure, ax, run, panel, values / shown.unit.size, kind.capitalize())
    first, last = (style.time_label(statistics.attrs[key], run.grid) for key in ("start", "end"))
    figure.suptitle(f"{statistics.attrs['frames']} frames, from {first} to {last}")
    return figure


def _time_axis(run: StoredRun, series: xr.Dataset, axes: Any) -> Any:
    seconds = series.time.values
    unit = style.time_unit(seconds[-1]) if style.has_units(run.grid) else style.Unit(1.0, "")
    for ax in axes:
        ax.set(xlabel=unit.label("Time"), xlim=seconds[[0, -1]] / unit.size)
    return seconds / unit.size


def _prefixed(run: StoredRun, symbol: str, *curves: Any) -> style.Unit:
    """The unit, such as GW, in which these curves have few digits."""
    if not style.has_units(run.grid):
        return style.Unit(1.0, "")
    largest = max(1.0, *(float(np.abs(curve).max()) for curve in curves))
    power = min(int(np.log10(largest) // 3), len(_PREFIXES) - 1)
    return style.Unit(1000.0**power, _PREFIXES[power] + symbol)


def _lines(ax: Any, t: Any, curves: dict[str, Any], quantity: str, unit: style.Unit) -> None:
    for label, values in curves.items():
        ax.plot(t, values / unit.size, label=label)
    ax.set_ylabel(unit.label(quantity))
    if len(curves) > 1:
        ax.legend()
