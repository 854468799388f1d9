"""Fields that are named by a file. The reader is loaded only once there is a file to read."""

import os
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError, require_choice, require_finite
from ..grid import Array, Grid
from .readable import readable

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


@readable
@dataclass(frozen=True)
class NetCDFField:
    """A variable of a NetCDF file, for a mask, a bottom or any other field.

    `variable` is needed if the file has several. The others are for a file that does not say what
    it means: `water` is the value that marks water in a mask, and `positive` is "up" for an
    elevation or "down" for a depth. For a bottom that is measured from the sea's surface,
    `sea_level` is the height of that surface above the basin's flat level.
    """

    path: str | os.PathLike[str]
    variable: str | None = None
    _: KW_ONLY
    water: float | None = None
    positive: str | None = None
    sea_level: float | None = None
    _read: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise InputError(f"a NetCDF field needs the path of a file, not {self.path!r}")
        object.__setattr__(self, "path", Path(self.path).expanduser().absolute())
        if self.water is not None:
            require_finite("the value that marks water", self.water)
        if self.sea_level is not None:
            require_finite("sea_level", self.sea_level)
        if self.positive is not None:
            require_choice("direction", self.positive, ("up", "down"))

    def on(self, grid: Grid, name: str, role: str) -> tuple[Array, str]:
        """Its values as the setting `role`, such as "h", and a line that says what was read."""
        from ..inputs.fields import read_field

        key, path = (grid.setting, role), Path(self.path)
        stamp = (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
        if key not in self._read:
            self._read[key] = *read_field(self, grid, name, role), stamp
        values, note, first_stamp = self._read[key]
        if stamp not in (None, first_stamp):
            raise InputError(f"{name}: {path} has changed since it was read. Describe the run anew")
        return values, note


def as_field(given: Any) -> Any:
    """The path of a NetCDF or .npy file stands for its field, also in a list of layers."""
    if isinstance(given, list | tuple) and not any(isinstance(a, list | tuple) for a in given):
        return tuple(map(as_field, given))
    suffix = Path(given).suffix.lower() if isinstance(given, str | os.PathLike) else ""
    if suffix == ".npy":
        from ..inputs.fields import read_npy

        return read_npy("a field", Path(given).expanduser())
    return NetCDFField(given) if suffix in NETCDF_SUFFIXES else given
