"""Wind stress from a NetCDF file."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require_positive
from ..units import LENGTH, STRESS, TIME, Dimension, format_length, format_time
from .grid import Array, Grid
from .gridded import arranged, field_names, open_netcdf
from .winds import StressSampler, Wind

_NAMES = {
    "eastward": r"tau_?[xu]o?|[xu]_?tau|[xu]_?stress|stress_?[xu]|uflx|ewss|sustr|.*(east|_x_).*",
    "northward": r"tau_?[yv]o?|[yv]_?tau|[yv]_?stress|stress_?[yv]|vflx|nsss|svstr|.*(north|_y_).*",
}


@dataclass(frozen=True, eq=False)
class Records:
    what: str  # For messages.
    fields: list[Any]  # Lazy (t, y, x) DataArrays: eastward, and perhaps northward.
    times: Array
    _checked: set[Grid] = field(default_factory=set)

    def on_grid(self, grid: Grid) -> Callable[[int], Array]:
        """What reads one record as a (2, y, x) array. Gaps are refused now, not in mid-run."""
        stencils = [
            (_stencil(self.what, f, "y", grid.y), _stencil(self.what, f, "x", grid.x))
            for f in self.fields
        ]
        factors = [_size(self.what, f, STRESS, "a stress in N m-2") for f in self.fields]

        def record(number: int) -> Array:
            stress = np.zeros((2, *grid.shape))
            for k, (source, (rows, columns)) in enumerate(zip(self.fields, stencils, strict=True)):
                values = np.asarray(source[number], float)
                stress[k] = factors[k] * _interpolated(_interpolated(values, *rows).T, *columns).T
            for k, j, i in np.argwhere(~np.isfinite(stress))[:1]:
                raise InputError(
                    f"{self.what}: {self.fields[k].name} has a gap (a missing value) at "
                    f"t = {format_time(self.times[number])}, near x = {format_length(grid.x[i])}, "
                    f"y = {format_length(grid.y[j])}"
                )
            return stress

        if grid not in self._checked:
            for number in range(len(self.times)):
                record(number)
            self._checked.add(grid)
        return record


def read_records(
    path: Path, eastward: str | None, northward: str | None, start: str | None
) -> Records:
    what, dataset = f"the wind {path}", open_netcdf("the wind", path)
    names = [_variable(what, dataset, "eastward", eastward)]
    if northward is not None or len(field_names(dataset)) > 1:
        names.append(_variable(what, dataset, "northward", northward))
    fields = [arranged(what, dataset[name]) for name in names]
    times = [_seconds(what, each, start) for each in fields]
    if not np.array_equal(times[0], times[-1]):
        raise InputError(f"{what}: {' and '.join(names)} are given at different times")
    return Records(what, [f if f.ndim == 3 else f.expand_dims("t") for f in fields], times[0])


def _variable(what: str, dataset: Any, direction: str, given: str | None) -> str:
    names = field_names(dataset)
    found = [name for name in names if name == given] if given else []
    for name in () if given else names:
        clues = (name, dataset[name].attrs.get("standard_name", ""))
        if any(re.fullmatch(_NAMES[direction], str(clue).lower()) for clue in clues):
            found.append(name)
    if len(found) != 1:
        raise InputError(
            f"{what}: say which of [{', '.join(names)}] is the {direction} stress, "
            f'with {direction} = "..."'
        )
    return found[0]


def _size(what: str, variable: Any, dimension: Dimension, wanted: str) -> float:
    units = str(variable.attrs.get("units", ""))
    if (size := dimension.size_of(units.lower().partition(" since ")[0])) is None:
        raise InputError(f"{what}: {variable.name} is in {units!r}, but must be {wanted}")
    return size


def _seconds(what: str, stress: Any, start: str | None) -> Array:
    if "t" not in stress.dims:
        return np.zeros(1)
    if "t" not in stress.coords:
        raise InputError(f"{what}: {stress.name} has several records, but no times for them")
    time, origin = stress["t"], 0.0
    units, calendar = time.attrs.get("units", ""), time.attrs.get("calendar", "standard")
    size = _size(what, time, TIME, "in seconds, minutes, hours, days or years")
    values = np.asarray(time, float)
    if start is not None:
        import cftime

        try:
            date = cftime.num2date(0, f"days since {start}", calendar)
            origin = float(cftime.date2num(date, units, calendar))
        except (ValueError, TypeError) as error:
            raise InputError(f"{what}: cannot start at the date {start!r}: {error}") from None
    elif " since " in units:
        origin = values[0]
    return (values - origin) * size


def _stencil(what: str, stress: Any, axis: str, centres: Array) -> tuple[Any, Array]:
    """For each cell, the file's point before it, and the weight of the point after it."""
    extent, count = centres[0] + centres[-1], stress.sizes[axis]
    points = (np.arange(count) + 0.5) * extent / count
    if axis in stress.coords:
        size = _size(what, stress[axis], LENGTH, "in m or km from the south-west corner")
        points = np.asarray(stress[axis], float) * size
    before = np.clip(np.searchsorted(points, centres, "right") - 1, 0, count - 2)
    weights = (centres - points[before]) / (points[before + 1] - points[before])
    # A file of cell centres stops half a cell short of the wall.
    if weights.min() < -0.501 or weights.max() > 1.501:
        raise InputError(
            f"{what}: {axis} runs from {format_length(points[0])} to {format_length(points[-1])}, "
            f"but the basin from 0 to {format_length(extent)}. Check its `units`"
        )
    return before, weights


def _interpolated(values: Array, before: Any, weights: Array) -> Array:
    low, high = values[before], values[before + 1]
    with np.errstate(invalid="ignore"):
        return np.where(weights[:, None] == 0, low, low + weights[:, None] * (high - low))


@dataclass(frozen=True)
class NetCDFWind(Wind):
    """Stress from a NetCDF file, interpolated linearly in space and time.

    `eastward` and `northward` name its variables, if their names or standard names are unusual.
    With a `period`, the records repeat. If they are dated, t = 0 is the date `start`, such as
    "2001-03-01", or else the first record. `checksum` is filled in and saved with a run, so that
    it cannot go on under another wind.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    eastward: str | None = None
    northward: str | None = None
    period: float | None = None
    start: str | None = None
    checksum: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            path = Path(self.path).expanduser().absolute()
            with path.open("rb") as file:
                checksum = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        except (OSError, TypeError) as error:
            reason = getattr(error, "strerror", "it must be a path")
            raise InputError(f"cannot read the wind {self.path}: {reason}") from None
        if self.checksum not in (None, checksum):
            raise InputError(f"the wind {path} has changed: its checksum is not {self.checksum}")
        object.__setattr__(self, "path", path)
        object.__setattr__(self, "checksum", checksum)
        times = self._records.times
        if self.period is not None:
            require_positive("the wind's period", self.period)
            if times[-1] - times[0] > self.period * (1 + 1e-9):
                span = format_time(times[-1] - times[0])
                raise InputError(f"the records of {path} span {span}, more than the period")

    @cached_property
    def _records(self) -> Records:
        return read_records(Path(self.path), self.eastward, self.northward, self.start)

    def check_span(self, start: float, end: float) -> None:
        times = self._records.times
        slack = 1e-6 * (times[-1] - times[0])
        covered = times[0] - slack <= start and end <= times[-1] + slack
        if len(times) > 1 and self.period is None and not covered:
            has, needs = (" to ".join(map(format_time, t)) for t in (times[[0, -1]], (start, end)))
            raise InputError(
                f"the wind {self.path} covers t = {has}, but the run needs {needs}: "
                "shorten the run, or give the wind a period"
            )

    def sampler(self, grid: Grid) -> StressSampler:
        times, count = self._records.times, len(self._records.times)
        record = lru_cache(maxsize=2)(self._records.on_grid(grid))
        if self.period is not None and times[0] + self.period > times[-1]:
            times = np.append(times, times[0] + self.period)

        def stress(t: float) -> tuple[Array, Array]:
            if count == 1:
                return record(0)[0], record(0)[1]
            if self.period is not None:
                t = times[0] + (t - times[0]) % self.period
            n = min(max(int(np.searchsorted(times, t, "right")) - 1, 0), len(times) - 2)
            before, after = record(n), record((n + 1) % count)
            east, north = before + (t - times[n]) / (times[n + 1] - times[n]) * (after - before)
            return east, north

        return stress
