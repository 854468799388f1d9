"""An experiment, which is all that decides a run's results."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, require_instance
from ..grid import Array, Grid, as_floats
from ..units import format_length, format_place, format_time, in_si
from .initial import InitialState
from .physics import Model
from .readable import (
    as_float,
    counted,
    declared,
    from_zero,
    instance_of,
    list_of,
    not_negative,
    positive,
    read_list,
    settings,
    switch,
)
from .schemes import UNNAMED_SCHEME, Scheme, named_scheme

_MOST = 2**31 - 1  # floats.nc numbers them in 32 bits.


def _coordinates(name: str, values: object) -> Array:
    try:
        array = np.array(as_floats(values), order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in metres") from None
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"{name} must be one or more finite numbers")
    array.flags.writeable = False
    return array


@settings("the floats'")
class Floats:
    """Floats that drift with the flow. Give either a `count`, or both `x` and `y`.

    Args:
        count: How many to scatter over the water at random.
        seed: The seed that decides where those start.
        x: Each float's distance from the western edge at the start, in m.
        y: Each float's distance from the southern edge at the start, in m.
        every: The time between stored positions, in s. The time step must divide it. By default
            they are stored about once a day, and at each frame.
        layer: The layer that carries them, counted from 0 at the top.
    """

    count: int | None = counted(None, noun="the number of floats")
    seed: int = from_zero(0)
    x: NDArray | Sequence[float] | None = declared(_coordinates, None)
    y: NDArray | Sequence[float] | None = declared(_coordinates, None)
    every: float | None = positive(None, unit="s", noun="the time between float positions")
    _: KW_ONLY
    layer: int = from_zero(0)

    def __post_init__(self) -> None:
        given = (self.count is not None, self.x is not None, self.y is not None)
        if given == (True, False, False):
            if self.count and self.count > _MOST:
                raise InputError(f"the number of floats is limited to {_MOST:,}")
            return
        if given != (False, True, True):
            raise InputError("floats need either a count, or both x and y")
        if self.seed:
            raise InputError("floats at given positions take no seed")
        x, y = np.asarray(self.x), np.asarray(self.y)
        if x.shape != y.shape:
            raise InputError(f"the floats' x has shape {x.shape}, but their y has {y.shape}")
        object.__setattr__(self, "x", x.ravel())
        object.__setattr__(self, "y", y.ravel())

    def positions(self, model: Model, grid: Grid) -> Array:
        """Where the floats start, as (x or y, float). All are in water."""
        water = model.basin.water(grid)
        if self.count is not None:
            cells = np.flatnonzero(water & (model.rest_depths(grid)[self.layer] > 0))
            if not len(cells):
                raise InputError(f"the bottom leaves no room for floats in layer {self.layer}")
            random = np.random.default_rng(self.seed)
            j, i = np.divmod(random.choice(cells, self.count), grid.nx)
            across, along = random.random((2, self.count))
            return np.array([(i + across) * grid.dx, (j + along) * grid.dy])
        x, y = positions = np.array([self.x, self.y])
        outside = (x < 0) | (x > model.basin.width) | (y < 0) | (y > model.basin.length)
        _refuse(outside, positions, "outside the basin")
        i = np.minimum(x / grid.dx, grid.nx - 1).astype(int)
        j = np.minimum(y / grid.dy, grid.ny - 1).astype(int)
        _refuse(~water[j, i], positions, "on land")
        return positions


def _refuse(misplaced: NDArray[np.bool_], positions: Array, where: str) -> None:
    if misplaced.any():
        first = int(np.argmax(misplaced))
        x, y = map(format_length, positions[:, first])
        others = f", as do {misplaced.sum() - 1} more" if misplaced.sum() > 1 else ""
        raise InputError(f"float {first} starts {where}, at x = {x}, y = {y}{others}")


@settings("a section's")
class Section:
    """A straight line, through which the time series logs the transport from left to right.

    Args:
        name: The series calls it `NAME_transport`. It is a letter, and then letters, digits or _.
        x: The distances east of its start and of its end, in metres.
        y: Their distances north, in metres.
    """

    name: str
    x: Sequence[float] = list_of(as_float)
    y: Sequence[float] = list_of(as_float)

    def __post_init__(self) -> None:
        is_word = isinstance(self.name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]*", self.name)
        if not is_word or self.name in ("clockwise", "anticlockwise"):
            raise InputError(f"a section cannot be named {self.name!r}")
        if not len(self.x) == len(self.y) == 2:
            raise InputError("a section's x and y must each hold two values: its start and its end")

    def corners(self, grid: Grid) -> list[tuple[int, int]]:
        """The row and column of the cells' corner that is nearest to each end."""
        ends = np.column_stack([np.divide(self.y, grid.dy), np.divide(self.x, grid.dx)])
        for end, x, y in zip(ends, self.x, self.y, strict=True):
            if (end < -1e-6).any() or (end > np.add(grid.shape, 1e-6)).any():
                raise InputError(f"a section ends outside the basin, at {format_place(x, y)}")
        corners = [(j, i) for j, i in np.floor(ends + 0.5).astype(int).tolist()]
        if corners[0] == corners[1]:
            raise InputError("a section must be at least a cell long: a bare number is in metres")
        return corners


@settings(kw_only=True)
class Experiment:
    """A run up to `until`, in metres and seconds. Threads and folders are no part of it.

    Args:
        model: The physics.
        scheme: The numerical method, or its name. By default it is `low-dissipation`.
        dx: The cells' size from west to east, in metres. It must divide the basin's width.
        dy: Their size from south to north, in metres. By default it is `dx`.
        dt: The time step, in seconds. By default a safe one is chosen, which divides the times.
        until: The time at which the run ends, in seconds. There is always a frame then.
        every: The time between frames, in seconds. By default it is a year.
        series_every: The time between the samples of the time series, in seconds.
        initial: The state to begin from, or its description. By default it is rest.
        start_time: The time at which the run begins, in seconds.
        start_from: The folder of another run, on any grid, whose frame is the state to begin from.
        start_frame: The number of that frame. By default it is the last.
        floats: Floats that drift with the flow.
        out_times: The times of frames in seconds, in place of one a year.
        gauges: Each (x, y), in metres, at which the flow is logged every few steps.
        average_every: The length in seconds of each window over which means are accumulated.
        average_terms: Whether those means include each term of the equations. It needs
            `low-dissipation`.
        sections: Each `Section` whose transport the time series logs.
    """

    model: Model = instance_of(Model)
    scheme: Scheme = UNNAMED_SCHEME
    dx: float
    dy: float | None = None
    dt: float | None = positive(None, unit="s")
    until: float = positive(unit="s")
    every: float | None = positive(None, unit="s")
    series_every: float | None = positive(None, unit="s")
    initial: InitialState | Array | None = None
    start_time: float = not_negative(0.0, unit="s")
    start_from: str | Path | None = None
    start_frame: int | None = from_zero(None)
    floats: Floats | None = instance_of(Floats, None)
    out_times: Sequence[float] = ()
    gauges: Sequence[Sequence[float]] = ()
    average_every: float | None = positive(None, unit="s")
    average_terms: bool = switch(False)
    sections: Sequence[Section] = list_of(partial(require_instance, kind=Section), ())

    def __post_init__(self) -> None:
        object.__setattr__(self, "scheme", named_scheme(self.scheme))
        if self.start_time >= self.until:
            raise InputError(
                f"the run would begin at t = {format_time(self.start_time)}, so until (tfinal) "
                f"must be later than {format_time(self.until)}"
            )
        if self.floats is not None:
            self.model.require_layer("the floats", self.floats.layer)
        if self.model.layer.count > 1 and any(t.name == "layer" for t in self.model.tracers):
            raise InputError("a tracer cannot be named 'layer': the output uses that name")
        if len({section.name for section in self.sections}) < len(self.sections):
            raise InputError("two sections have the same name")
        object.__setattr__(self, "out_times", read_out_times(self.out_times))
        object.__setattr__(self, "gauges", read_gauges(self.gauges))

    @property
    def grid(self) -> Grid:
        """The basin's grid, with these cells."""
        return self.model.basin.grid(self.dx, self.dy)

    @property
    def fixed_times(self) -> dict[str, float]:
        """By name, the times other than `until` and `every` that the step must divide."""
        times = {f"out_times[{n}]": t for n, t in enumerate(self.out_times)}
        named = {"series_every": self.series_every, "average_every": self.average_every}
        named["start_time"] = self.start_time
        return {name: t for name, t in (named | times).items() if t}

    def gauge_cells(self) -> list[tuple[int, int]]:
        """The row and column of each gauge. All are in water."""
        grid, basin, cells = self.grid, self.model.basin, []
        for number, (x, y) in enumerate(self.gauges):
            cell = min(int(y // grid.dy), grid.ny - 1), min(int(x // grid.dx), grid.nx - 1)
            is_inside = 0 <= x <= basin.width and 0 <= y <= basin.length
            if not (is_inside and grid.water[cell]):
                where = "on land" if is_inside else "outside the basin"
                raise InputError(f"gauge {number} lies {where}, at {format_place(x, y)}")
            cells.append(cell)
        return cells

    def logged_sections(self) -> dict[str, Section]:
        """By their columns in the time series. A periodic channel has one right across it."""
        basin, found = self.model.basin, {f"{s.name}_transport": s for s in self.sections}
        if basin.periodic_x:
            found["eastward_through_flow"] = Section("channel", (0, 0), (0, basin.length))
        if basin.periodic_y:
            found["northward_through_flow"] = Section("channel", (basin.width, 0), (0, 0))
        for section in found.values():
            section.corners(self.grid)  # It refuses one that does not fit.
        return found

    def starting_at(self, state: Array) -> "Experiment":
        """The same experiment, with this state in place of whatever it was to begin from."""
        return replace(self, initial=state, start_from=None, start_frame=None)


def read_out_times(given: Sequence[float]) -> tuple[float, ...]:
    times = read_list(as_float, "out_times", in_si("out_times", given))
    if min(times, default=0) < 0 or (np.diff(times) <= 0).any():
        raise InputError("out_times must increase, and be zero or more")
    return times


def read_gauges(given: Sequence[Sequence[float]]) -> tuple[tuple[float, ...], ...]:
    points = read_list(partial(read_list, as_float), "the gauges", in_si("gauges", given))
    if any(len(point) != 2 for point in points):
        raise InputError(f"gauges must be a list of pairs (x, y), not {given!r}")
    return points
