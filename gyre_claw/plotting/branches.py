"""The bifurcation diagram, with maps of the state and the leading mode at its notable points."""

import os
from collections.abc import Sequence
from itertools import pairwise
from string import ascii_uppercase
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from ..diagnostics.labels import grid_in
from ..grid import Array, Grid
from ..units import DAY, YEAR
from . import style

_MARKERS = {
    "fold": ("s", "fold"),
    "hopf": ("o", "Hopf point"),
    "branch point": ("D", "branch point"),
}
_LINES: dict[str, dict[str, Any]] = {
    "stable": {"linewidth": 2.2},
    "unstable": {"linewidth": 1.0, "linestyle": (0, (4, 2))},
}
_UNITS = {"N m-2": "N/m²", "m2 s-1": "m²/s", "s-1": "1/s", "1": ""}
_MOST_MAPS = 7


def plot_branches(branches: Sequence[xr.Dataset], file: str | os.PathLike[str]) -> None:
    """Draw results of `follow_branch` that share a parameter and a grid. Maps are of layer 0.

    Args:
        branches: The Datasets, one for each branch.
        file: The picture's path. Its suffix chooses the format.
    """
    first = branches[0]
    grid = grid_in(first)
    rows = 1 + all("growth_rate" in branch for branch in branches)
    mapped = _points_to_map(branches)
    width, height = style.map_size(grid, 2.3)
    with style.paper_style():
        heights = 3.2, rows * (height + 0.5) + 0.3
        figure = style.new_figure(max(8, len(mapped) * (width + 0.25) + 1.4), sum(heights))
        above, below = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
        curves = above.subplots(1, rows, squeeze=False)[0]
        _draw_curves(curves, branches, mapped)
        above.legend(handles=_key(branches), loc="outside upper center", ncols=5)
        axes = below.subplots(rows, len(mapped), sharex=True, sharey=True, squeeze=False)
        _draw_states(below, axes[0], grid, mapped)
        if rows > 1:
            _draw_modes(below, axes[1], grid, mapped)
        style.save(figure, file)


def _points_to_map(branches: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """Where stability is lost, then the ends that are not at rest, and then any folds."""
    ranked = []
    for number, branch in enumerate(branches):
        last = branch.sizes["point"] - 1
        has_ended = "tangent" not in branch
        for n, kind in enumerate(branch["kind"].values):
            reasons = (
                kind != "regular" and "growing_modes" in branch and branch.growing_modes[n] == 0,
                (n == 0 or (n == last and has_ended)) and branch.stream_function[n].any(),
                kind == "fold",
                n == last,
            )
            ranked += [(rank, number, n) for rank, holds in enumerate(reasons) if holds][:1]
    chosen = sorted(place for _, *place in sorted(ranked)[:_MOST_MAPS])
    points = (branches[number].isel(point=n) for number, n in chosen)
    return dict(zip(ascii_uppercase, points, strict=False))


def _imbalance(points: xr.Dataset) -> xr.DataArray:
    return points.clockwise_transport - points.anticlockwise_transport


def _growth(points: xr.Dataset) -> xr.DataArray:
    return YEAR * points.growth_rate.isel(mode=0)


def _draw_curves(
    axes: np.ndarray, branches: Sequence[xr.Dataset], mapped: dict[str, xr.Dataset]
) -> None:
    name = branches[0].attrs["parameter"]
    described = branches[0][name].attrs
    label = style.Unit(1.0, _UNITS[described["units"]]).label(described["long_name"].capitalize())
    measures = {
        "Clockwise less anticlockwise gyre (Sv)": _imbalance,
        "Leading growth rate (1/year)": _growth,
    }
    for ax, (title, measure) in zip(axes, measures.items(), strict=False):
        for number, branch in enumerate(branches):
            _draw_branch(ax, branch, branch[name].values, measure(branch).values, f"C{number}")
        for letter, point in mapped.items():
            place = float(point[name]), float(measure(point))
            is_end = point["kind"].item() == "regular"
            if is_end or measure is _imbalance:  # Where stability is lost, the rates are all zero.
                offset = (4, -3) if is_end else (-10, -9 if place[1] < 0 else 4)
                ax.annotate(letter, place, offset, textcoords="offset points", weight="bold")
        ax.axhline(0, color="0.8", linewidth=0.6, zorder=0)
        ax.set(xlabel=label, ylabel=title)
        ax.margins(0.06, 0.1)


def _draw_branch(ax: Axes, branch: xr.Dataset, x: Array, y: Array, colour: str) -> None:
    if "growing_modes" in branch:
        growing = branch.growing_modes.values
        stable = growing[:-1] + growing[1:] == 0
        changes = [0, *(1 + np.flatnonzero(np.diff(stable))), len(stable)]
        for first, last in pairwise(changes):
            look = _LINES["stable" if stable[first:last].all() else "unstable"]
            ax.plot(x[first : last + 1], y[first : last + 1], color=colour, **look)
    else:
        ax.plot(x, y, color=colour)
    for kind, (marker, _) in _MARKERS.items():
        chosen = branch["kind"].values == kind
        ax.plot(x[chosen], y[chosen], marker, color=colour, markerfacecolor="w", markersize=4.5)


def _key(branches: Sequence[xr.Dataset]) -> list[Line2D]:
    kinds = {kind for branch in branches for kind in branch["kind"].values}
    looks = dict(_LINES)
    if not any("growing_modes" in branch for branch in branches):
        looks = {"steady states, of unknown stability": {}}
    for kind, (marker, name) in _MARKERS.items():
        if kind in kinds:
            looks[name] = {"marker": marker, "linestyle": "", "markerfacecolor": "w"}
    return [Line2D([], [], color="k", label=name, **look) for name, look in looks.items()]


def _top(field: xr.DataArray) -> Array:
    return field.isel(layer=0, phase=0, missing_dims="ignore").values


def _draw_states(
    figure: SubFigure, axes: np.ndarray, grid: Grid, mapped: dict[str, xr.Dataset]
) -> None:
    limits = style.symmetric_limits(*(_top(point.stream_function) for point in mapped.values()))
    levels = np.linspace(*limits, 16)
    for ax, (letter, point) in zip(axes, mapped.items(), strict=True):
        image = style.draw_map(
            ax,
            grid,
            _top(point.stream_function),
            limits=limits,
            contours=levels,
            water=point.water.values,
            title=f"{letter}: {float(point[point.attrs['parameter']]):.3g}",
        )
    style.add_colour_bar(figure, image, axes, "stream function (Sv)")


def _draw_modes(
    figure: SubFigure, axes: np.ndarray, grid: Grid, mapped: dict[str, xr.Dataset]
) -> None:
    for ax, point in zip(axes, mapped.values(), strict=True):
        period, mode = float(point.period[0]), _top(point.leading_mode)
        title = f"{period / DAY:.0f} days" if period > 10 * DAY else f"{period:.3g} s"
        image = style.draw_map(
            ax,
            grid,
            mode / (abs(mode).max() or 1.0),
            limits=(-1, 1),
            water=point.water.values,
            title=title if np.isfinite(period) else "no period",
        )
    style.add_colour_bar(figure, image, axes, "h of the leading mode")
