"""An experiment, which is all that decides a run's results."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, require_instance, require_word
from ..grid import Array, Grid, as_floats
from ..units import Degrees, format_time, in_si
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
    if any(isinstance(v, Degrees) for v in (values if isinstance(values, tuple) else [values])):
        raise InputError(f"{name} must be bare numbers on a sphere, and lengths on a plane")
    try:
        array = np.array(as_floats(values), order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers: metres, or degrees on a sphere") from None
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
        x: Each float's distance from the western edge at the start, in m, or its longitude.
        y: Each float's distance from the southern edge at the start, in m, or its latitude.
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
            areas = np.broadcast_to(grid.areas, grid.shape).flat[cells]
            chances = areas / areas.sum() if grid.radius else None
            j, i = np.divmod(random.choice(cells, self.count, p=chances), grid.nx)
            (across, along), (west, south) = random.random((2, self.count)), grid.origin
            return np.array([west + (i + across) * grid.x_step, south + (j + along) * grid.y_step])
        positions = np.array([self.x, self.y])
        _cells_in_water("float {} starts", model.basin.own(grid), positions)
        return np.array([grid.unwrapped(positions[0]), positions[1]])


def _cells_in_water(what: str, grid: Grid, places: Array) -> NDArray[np.int64]:
    """The column and the row of each of some (x or y, number) places."""
    exact = grid.in_cells(*places)
    i, j = cells = np.clip(exact, 0, [[grid.nx - 1], [grid.ny - 1]]).astype(int)
    for misplaced, where in (
        (~grid.holds(exact), "outside the basin"),
        (~grid.water[j, i], "on land"),
    ):
        if misplaced.any():
            first, others = int(np.argmax(misplaced)), misplaced.sum() - 1
            place = grid.format_place(*places[:, first])
            more = f", as do {others} more" * bool(others)
            raise InputError(f"{what.format(first)} {where}, at {place}{more}")
    return cells


@settings("a section's")
class Section:
    """A straight line, through which the time series logs the transport from left to right.

    Args:
        name: The series calls it `NAME_transport`. It is a letter, and then letters, digits or _.
        x: The distances east of its start and of its end, in metres, or their longitudes.
        y: Their distances north, in metres, or their latitudes.
    """

    name: str = declared(require_word)
    x: Sequence[float] = list_of(as_float)
    y: Sequence[float] = list_of(as_float)

    def __post_init__(self) -> None:
        if self.name in ("clockwise", "anticlockwise"):
            raise InputError(f"a section cannot be named {self.name!r}")
        if not len(self.x) == len(self.y) == 2:
            raise InputError("a section's x and y must each hold two values: its start and its end")

    def corners(self, grid: Grid) -> list[tuple[int, int]]:
        """The row and column of the cells' corner that is nearest to each end."""
        corners = []
        for place in zip(self.x, self.y, strict=True):
            if not grid.holds(end := grid.in_cells(*place)):
                raise InputError(
                    f"a section ends outside the basin, at {grid.format_place(*place)}"
                )
            corners.append((math.floor(end[1] + 0.5), math.floor(end[0] + 0.5)))
        if grid.radius and grid.size["x"] == 360 and np.ptp(grid.unwrapped(self.x) - self.x) > 1:
            raise InputError(
                f"a section cannot cross the band's seam at {grid.origin[0]:g}°: cut it in two"
            )
        if corners[0] == corners[1]:
            unit = "degrees" if grid.radius else "metres"
            raise InputError(f"a section must be at least a cell long: a bare number is in {unit}")
        return corners


@settings(kw_only=True)
class Experiment:
    """A run up to `until`, in metres and seconds. Threads and folders are no part of it.

    Args:
        model: The physics.
        scheme: The numerical method, or its name. By default it is `low-dissipation`.
        dx: The cells' size from west to east, in metres or on a sphere in degrees, as "0.5 deg". It
            must divide the basin's width.
        dy: Their size from south to north, in the same units. By default it is `dx`.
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
        gauges: Each (x, y), in metres or degrees, at which the flow is logged every few steps.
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
        grid = self.grid
        for place in self.gauges:
            grid.in_cells(*place)  # It refuses a unit of the wrong kind.
        i, j = _cells_in_water("gauge {} lies", grid, np.reshape(self.gauges, (-1, 2)).T).tolist()
        return list(zip(j, i, strict=True))

    def logged_sections(self) -> dict[str, Section]:
        """By their columns in the time series. A periodic channel has one right across it."""
        basin, found = self.model.basin, {f"{s.name}_transport": s for s in self.sections}
        (west, south), (east, north) = self.grid.origin, self.grid.far_corner
        if basin.periodic_x:
            found["eastward_through_flow"] = Section("channel", (west, west), (south, north))
        if basin.periodic_y:
            found["northward_through_flow"] = Section("channel", (east, west), (south, south))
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
