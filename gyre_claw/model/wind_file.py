"""A wind that is given by the records of NetCDF files."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..grid import Grid
from .files import FileSource, settle_file
from .readable import readable
from .records import as_records
from .winds import Records, StressSampler, Wind

if TYPE_CHECKING:
    from ..inputs.wind_file import WindFile


@readable
@dataclass(frozen=True)
class NetCDFWind(Wind):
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
        units: The units of the values, such as "dyn/cm2", in place of the file's own.
        over: What the stress accelerates. "local-depth" is the present thickness, so that the
            stress acts as it is given, and "mean-depth" is the thickness at rest, as in the paper.
    """

    path: FileSource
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
    units: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        settle_file(self, "period", "accumulated_over", "drag_coefficient")
        object.__setattr__(self, "checksum", self._file.checksum)

    def __getstate__(self) -> dict[str, object]:
        """A copy reads the files for itself."""
        return {name: value for name, value in vars(self).items() if name != "_file"}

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
        return as_records(self._file.on(grid))
