"""Figures of a whole run: its time series, its energy budget, and its gauges."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..output.datasets import energy_gains
from ..output.stored import StoredRun
from . import style
from .panels import look_of, title_in_layer

_PREFIXES = ("", "k", "M", "G", "T", "P", "E")
_MOST_LABELS = 21


def series_figure(run: StoredRun, series: xr.Dataset) -> Figure:
    """Without a wind there are no gyres, so their transport and their jet are left out."""
    has_gyres = run.description["model"]["wind"] is not None
    figure = style.new_figure(9, 5.4 if has_gyres else 3.0)
    axes = figure.subplots(1 + has_gyres, 2, sharex=True, squeeze=False)
    t, energy, kept = _time_axis(run, series, axes[-1]), axes[0, 0], axes[-1, -1]
    energies = {"potential": series.potential_energy, "kinetic": series.kinetic_energy}
    _lines(energy, t, energies, "Energy", _prefixed(run, "J", *energies.values()))
    if has_gyres:
        _gyre_panels(run, series, t, axes[0, 1], axes[1, 0])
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


def _gyre_panels(run: StoredRun, series: xr.Dataset, t: Any, transport: Any, jet: Any) -> None:
    gyres = {f"{way} gyre": series[f"{way}_transport"] for way in ("clockwise", "anticlockwise")}
    _lines(transport, t, gyres, "Transport", look_of(run, "stream_function").unit)
    # A gyre has no jet until it has begun to turn.
    latitude = series.jet_latitude.where(series.kinetic_energy > 0.01 * series.kinetic_energy.max())
    _lines(jet, t, {"jet": latitude}, "Jet latitude, y", style.length_unit(run.grid))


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
    figure.legend(
        *totals.get_legend_handles_labels(), loc="outside upper center", ncols=min(len(terms), 5)
    )
    return figure


def gauges_figure(run: StoredRun, gauges: xr.Dataset) -> Figure:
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
