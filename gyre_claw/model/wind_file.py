"""A wind that is given by the records of a NetCDF file."""

import os
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require_choice, require_positive
from ..grid import Grid
from ..units import format_time
from .readable import readable
from .winds import Records, StressSampler, Wind


@readable
@dataclass(frozen=True)
class NetCDFWind(Wind):
    """Stress, or 10 m wind, from a NetCDF file. It is interpolated linearly in space and time.

    With a `period`, the records repeat. If they are dated, t = 0 is the date `start`, such as
    "2001-03-01", or else the first record. A 10 m wind U gives the stress 1.22 C |U| U, where C is
    the `drag_coefficient`, 1.3e-3 by default.

    The others say what a file may not: `eastward` and `northward` name its variables, `positive`
    is "down" for a stress on the sea or "up" for one on the air, `time_units` are those of its
    times, and `accumulated_over` is the time over which each record sums the stress.

    `checksum` is filled in and saved with a run, which knows the file by it.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    eastward: str | None = None
    northward: str | None = None
    period: float | None = None
    start: str | None = None
    checksum: str | None = None
    positive: str | None = None
    time_units: str | None = None
    accumulated_over: float | None = None
    drag_coefficient: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.path, str | os.PathLike):
            raise InputError(f"cannot read the wind {self.path}: it must be a path")
        object.__setattr__(self, "path", Path(self.path).expanduser().absolute())
        for name in ("period", "accumulated_over", "drag_coefficient"):
            if getattr(self, name) is not None:
                require_positive(f"the wind's {name}", getattr(self, name))
        if self.positive is not None:
            require_choice("direction", self.positive, ("up", "down"))
        object.__setattr__(self, "checksum", self._file.checksum)
        _, times, period = self._file.times
        if period is not None and np.ptp(times) > period * (1 + 1e-9):
            span = format_time(np.ptp(times))
            raise InputError(f"the records of {self.path} span {span}, more than the period")

    @cached_property
    def _file(self) -> Any:
        from ..inputs.wind_file import WindFile

        return WindFile(self)

    def check_span(self, start: float, end: float) -> None:
        _, times, period = self._file.times
        slack = 1e-6 * (times[-1] - times[0])
        covered = times[0] - slack <= start and end <= times[-1] + slack
        if len(times) > 1 and period is None and not covered:
            has, needs = (" to ".join(map(format_time, t)) for t in (times[[0, -1]], (start, end)))
            raise InputError(
                f"the wind {self.path} covers t = {has}, but the run needs {needs}: "
                "shorten the run, give the wind a period, or check the units of its times"
            )

    def notes(self, grid: Grid) -> list[str]:
        return list(self._file.notes(grid))

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        return float(self._file.strongest(grid))

    def sampler(self, grid: Grid) -> StressSampler:
        return self.records(grid).stress

    def records(self, grid: Grid) -> Records:
        record, (_, times, period) = self._file.reader(grid), self._file.times
        count = len(times)
        if period is not None and times[0] + period > times[-1]:
            times = np.append(times, times[0] + period)

        def locate(t: Any) -> tuple[Any, Any]:
            if count == 1:
                return np.zeros(np.shape(t), int), np.zeros(np.shape(t))
            if period is not None:
                t = times[0] + (t - times[0]) % period
            n = np.clip(np.searchsorted(times, t, "right") - 1, 0, len(times) - 2)
            return n, (t - times[n]) / (times[n + 1] - times[n])

        return Records(locate, lambda n: (record(n), record((n + 1) % count) - record(n)))
