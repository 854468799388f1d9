"""Wind stress from a NetCDF file."""

import hashlib
import os
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ..checks import require_positive
from ..errors import InputError
from ..units import format_time
from .grid import Array, Grid
from .wind_records import Records, read_records
from .winds import StressSampler, Wind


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
