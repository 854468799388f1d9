"""Fields that change in time, as the records of a NetCDF file give them."""

import os
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require_positive
from ..grid import Array, Grid, array_library
from ..units import format_time
from .files import settle_file
from .readable import readable
from .winds import Records


@readable
@dataclass(frozen=True)
class NetCDFRecords:
    """A target of a `Relaxation`, from a file. It is interpolated linearly in space and time.

    Args:
        path: The NetCDF file.
        variable: The variable's name. It is needed if the file has several.
        period: The time after which the records repeat, in s. Without it they must cover the whole
            run.
        start: The date at t = 0, such as "2001-03-01", if the records are dated. By default it is
            the first record's.
        time_units: The units of the times, such as "days", if the file does not say.
        units: The variable's units, such as "cm", in place of the file's own.
        checksum: Leave this out. It is filled in and saved with a run, which knows the file by it.
    """

    path: str | os.PathLike[str]
    variable: str | None = None
    _: KW_ONLY
    period: float | None = None
    start: str | None = None
    time_units: str | None = None
    units: str | None = None
    checksum: str | None = None

    def __post_init__(self) -> None:
        from ..inputs.records import checked_checksum

        settle_file(self, f"records need the path of a NetCDF file, not {self.path!r}")
        if self.period is not None:
            require_positive("the records' period", self.period)
        checksum = checked_checksum(f"the records {self.path}", Path(self.path), self.checksum)
        object.__setattr__(self, "checksum", checksum)

    @cached_property
    def _copies(self) -> dict[Any, Any]:
        return {}

    def read(self, grid: Grid, role: str) -> Any:
        """Its `FieldRecords` as a target, such as "h"."""
        from ..inputs.records import FieldRecords

        if (key := (grid.setting, role)) not in self._copies:
            copy = FieldRecords(self, grid, f"the relaxation's {role}", role)
            require_within_period(self.path, copy.times)
            self._copies[key] = copy
        return self._copies[key]

    def at(self, grid: Grid, role: str, t: float) -> Array:
        copy = self.read(grid, role)
        return interpolated(copy.times, copy.record).at(t)


def require_within_period(path: Any, times: Any) -> None:
    if times.period is not None and np.ptp(times.seconds) > times.period * (1 + 1e-9):
        span = format_time(np.ptp(times.seconds))
        raise InputError(f"the records of {path} span {span}, more than the period")


def _span_of(times: Any) -> tuple[float, float]:
    _, seconds, period = times
    if len(seconds) == 1 or period is not None:
        return -np.inf, np.inf
    slack = 1e-6 * (seconds[-1] - seconds[0])
    return seconds[0] - slack, seconds[-1] + slack


def require_span(what: str, path: Any, times: Any, start: float, end: float) -> None:
    """Refuse a stretch of time that records at these `Times` do not cover."""
    (first, last), seconds = _span_of(times), times.seconds
    if start < first or last < end:
        has, needs = (" to ".join(map(format_time, t)) for t in (seconds[[0, -1]], (start, end)))
        raise InputError(
            f"{what} {path} covers t = {has}, but the run needs {needs}: "
            f"shorten the run, give {what} a period, or check the units of its times"
        )


def interpolated(times: Any, record: Callable[[int], Array]) -> Records:
    """From the `Times` of numbered records."""
    (_, seconds, period), count = times, len(times.seconds)
    if period is not None and seconds[0] + period > seconds[-1]:
        seconds = np.append(seconds, seconds[0] + period)

    def locate(t: Any) -> tuple[Any, Any]:
        xp = array_library(t)
        if count == 1:
            return xp.zeros(np.shape(t), int), xp.zeros(np.shape(t))
        if period is not None:
            t = seconds[0] + (t - seconds[0]) % period
        known = xp.asarray(seconds)
        n = xp.clip(xp.searchsorted(known, t, side="right") - 1, 0, len(seconds) - 2)
        return n, (t - known[n]) / (known[n + 1] - known[n])

    def segment(n: int) -> tuple[Array, Array]:
        return record(n), record((n + 1) % count) - record(n)

    return Records(locate, segment, count, _span_of(times))
