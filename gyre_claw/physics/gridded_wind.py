"""Wind stress from a NetCDF file."""

import os
from dataclasses import KW_ONLY, dataclass

from .grid import Grid
from .winds import StressSampler, Wind


@dataclass(frozen=True)
class NetCDFWind(Wind):
    """Stress from a NetCDF file, interpolated linearly in space and time.

    `eastward` and `northward` name its variables, if their names or standard names are unusual.
    With a `period`, the records repeat. If they are dated, t = 0 is the date `start`, such as
    "2001-03-01", or else the first record.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    eastward: str | None = None
    northward: str | None = None
    period: float | None = None
    start: str | None = None

    def sampler(self, grid: Grid) -> StressSampler:
        raise NotImplementedError
