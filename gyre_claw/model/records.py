"""Winds and sponges' targets that change in time, as the records of NetCDF files give them."""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import TYPE_CHECKING

from ..errors import InputError, require_positive
from ..grid import Array, Grid
from .files import FileSource, read_location, require_units
from .readable import declared, one_of, settings
from .winds import Records, StressSampler, Wind

if TYPE_CHECKING:
    from ..inputs.records import GriddedRecords
    from ..inputs.wind_file import WindFile


@settings()
class _InFiles:
    """The settings that all records have."""

    path: FileSource = declared(read_location)
    _: KW_ONLY
    period: float | None = declared(require_positive, None)
    start: str | None = None
    time_units: str | None = declared(require_units, None)
    units: str | None = declared(require_units, None)
    checksum: str | None = None

    def __post_init__(self) -> None:
        if self.time_units and getattr(self.path, "has_dates", False):
            raise InputError("time_units is for times that are numbers, but the Dataset has dates")

    def __getstate__(self) -> dict[str, object]:
        """A copy reads the files for itself."""
        return {name: value for name, value in vars(self).items() if name[0] != "_"}


@settings()
class NetCDFRecords(_InFiles):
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

    variable: str | None = None

    def __post_init__(self) -> None:
        from ..inputs.sources import Files

        super().__post_init__()
        checksum = Files("the records", self.path).checksum(self.checksum)
        object.__setattr__(self, "checksum", checksum)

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
        return _as_records(self.read(grid, role)).at(t)


def _as_records(copy: "GriddedRecords") -> Records:
    return Records(copy.times.locate, copy.segment, len(copy.times.seconds), copy.times.span)


@settings()
class NetCDFWind(_InFiles, Wind):
    """Stress, or 10 m wind, from a NetCDF file. It is interpolated linearly in space and time.

    Args:
        path: A file, a list of files, a pattern, a Zarr store or an xarray Dataset.
        eastward: The name of the eastward variable, if it is not one of the usual names.
        northward: The same for the northward variable.
        period: The time after which the records repeat, in s. Without it they must cover the whole
            run.
        start: The date at t = 0, such as "2001-03-01", if the records are dated. By default it is
            the first record's.
        checksum: Leave this out. It is filled in and saved with a run, which knows the file by it.
        positive: "down" for a stress on the sea or "up" for one on the air, if the file does not
            say.
        time_units: The units of the times, such as "days", if the file does not say.
        accumulated_over: The time over which each record sums the stress, in s, if it does.
        drag_coefficient: The C by which a 10 m wind U gives the stress 1.22 kg/m³ × C |U| U. It has
            no units, and is 1.3e-3 by default.
        speed: The name of a variable with the mean scalar speed of a 10 m wind, for that |U|. By
            default it is any that has one of the usual names. With "", |U| is the vector's length.
        units: The units of the values, such as "dyn/cm2", in place of the file's own.
        over: What the stress accelerates. "local-depth" is the present thickness, so that the
            stress acts as it is given, and "mean-depth" is the thickness at rest, as in the paper.
    """

    _: KW_ONLY
    eastward: str | None = None
    northward: str | None = None
    positive: str | None = one_of(("up", "down"), None, "direction")
    accumulated_over: float | None = declared(require_positive, None)
    drag_coefficient: float | None = declared(require_positive, None)
    speed: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "checksum", self._file.checksum)
        object.__setattr__(self, "speed", self._file.speed)

    @cached_property
    def _file(self) -> "WindFile":
        from ..inputs.wind_file import WindFile

        return WindFile(self)

    def check_span(self, start: float, end: float) -> None:
        self._file.times.require_span(start, end)

    def prepare(self, grid: Grid, start: float, end: float) -> None:
        self._file.on(grid).measures(start, end)

    def notes(self, grid: Grid) -> list[str]:
        return self._file.notes(grid)

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        return float(self._file.on(grid).measures(start, end).max())

    def sampler(self, grid: Grid) -> StressSampler:
        return self.records(grid).stress

    def records(self, grid: Grid) -> Records:
        return _as_records(self._file.on(grid))
