"""Fields that change in time, as the records of NetCDF files give them."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..grid import Array, Grid
from .files import FileSource, settle_file
from .readable import readable
from .winds import Records

if TYPE_CHECKING:
    from ..inputs.records import GriddedRecords


@readable
@dataclass(frozen=True)
class NetCDFRecords:
    """A target of a `Relaxation`, from a file. It is interpolated linearly in space and time.

    Args:
        path: A file, a list of files, a pattern, a Zarr store or an xarray Dataset.
        variable: The variable's name. It is needed if the file has several.
        period: The time after which the records repeat, in s. Without it they must cover the whole
            run.
        start: The date at t = 0, such as "2001-03-01", if the records are dated. By default it is
            the first record's.
        time_units: The units of the times, such as "days", if the file does not say.
        units: The variable's units, such as "cm", in place of the file's own.
        checksum: Leave this out. It is filled in and saved with a run, which knows the file by it.
    """

    path: FileSource
    variable: str | None = None
    _: KW_ONLY
    period: float | None = None
    start: str | None = None
    time_units: str | None = None
    units: str | None = None
    checksum: str | None = None

    def __post_init__(self) -> None:
        from ..inputs.sources import Files

        settle_file(self, "period")
        checksum = Files("the records", self.path).checksum(self.checksum)
        object.__setattr__(self, "checksum", checksum)

    def __getstate__(self) -> dict[str, object]:
        """A copy reads the files for itself."""
        return {name: value for name, value in vars(self).items() if name != "_copies"}

    @cached_property
    def _copies(self) -> "dict[object, GriddedRecords]":
        return {}

    def read(self, grid: Grid, role: str) -> "GriddedRecords":
        """Its records as a target, such as "h"."""
        from ..inputs.records import read_target

        if (key := (grid.setting, role)) not in self._copies:
            self._copies[key] = read_target(self, grid, role)
        return self._copies[key]

    def at(self, grid: Grid, role: str, t: float) -> Array:
        return as_records(self.read(grid, role)).at(t)


def as_records(copy: "GriddedRecords") -> Records:
    return Records(copy.times.locate, copy.segment, len(copy.times.seconds), copy.times.span)
