"""Fields that are named by a file. The reader is loaded only once there is a file to read."""

import os
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require_choice, require_finite, require_instance, require_positive
from ..grid import Array, Grid
from .readable import readable

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


@readable
@dataclass(frozen=True)
class NetCDFField:
    """A variable of a NetCDF file, for a mask, a bottom or any other field.

    Args:
        path: The file.
        variable: The variable's name. It is needed if the file has several.
        water: The value that marks water in a mask, if the file does not say.
        positive: "up" for an elevation or "down" for a depth, if the file does not say.
        sea_level: For a bottom that is measured from the sea's surface, the height of that surface
            above the basin's flat level, in m.
        units: The variable's units, such as "km", in place of the file's own.
        average: Whether a finer file is averaged over the water in each cell, and not sampled.
        least_depth: The depth to which shallower water is deepened, in m. It is for a bottom that
            has a `sea_level`.
        greatest_slope: The slope to which a steeper bottom is smoothed, as rise over run.
        remove_lakes: Whether a mask makes land of all but its largest body of water.
    """

    path: str | os.PathLike[str]
    variable: str | None = None
    _: KW_ONLY
    water: float | None = None
    positive: str | None = None
    sea_level: float | None = None
    units: str | None = None
    average: bool = False
    least_depth: float | None = None
    greatest_slope: float | None = None
    remove_lakes: bool = False
    _read: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        settle_file(self, f"a NetCDF field needs the path of a file, not {self.path!r}")
        if self.water is not None:
            require_finite("the value that marks water", self.water)
        if self.sea_level is not None:
            require_finite("sea_level", self.sea_level)
        if self.positive is not None:
            require_choice("direction", self.positive, ("up", "down"))
        for name in ("average", "remove_lakes"):
            require_instance(name, getattr(self, name), bool)
        for name in ("least_depth", "greatest_slope"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))

    def on(self, grid: Grid, name: str, role: str) -> tuple[Array, str]:
        """Its values as the setting `role`, such as "h", and a line that says what was read."""
        if role == "bottom" and self != grid.bottom:
            role = "bottom_drag"  # A drag has a setting of the same name.
        # Which of its points are averaged depends on the mask's own pixels.
        pixels = hash(np.asarray(grid.mask).tobytes()) if self.average else None
        coast = getattr(grid.mask, "origin", None)
        is_coast = role == "bottom" and coast is not None and coast.bottom == self
        key, path = (grid.setting, role, pixels, is_coast), Path(self.path)
        stamp = (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
        if key not in self._read:
            self._read[key] = *self._values(grid, name, role, is_coast), stamp
        values, note, first_stamp = self._read[key]
        if stamp not in (None, first_stamp):
            raise InputError(f"{name}: {path} has changed since it was read. Describe the run anew")
        return values, note

    def _values(self, grid: Grid, name: str, role: str, is_coast: bool) -> tuple[Array, str]:
        from ..inputs.bottoms import read_bottom
        from ..inputs.fields import read_field

        if role != "bottom":
            return read_field(self, grid, name, role)
        if not is_coast:
            return read_bottom(self, grid, name)
        values, note = read_bottom(self, grid, name, grid.mask.origin.bottom_is_up)
        return values, "; ".join([note, *grid.mask.changes_on(grid)])


def settle_file(source: Any, if_no_path: str) -> None:
    """Check the `path` and the `units` of a file's description, and make the path absolute."""
    if not isinstance(source.path, str | os.PathLike):
        raise InputError(if_no_path)
    object.__setattr__(source, "path", Path(source.path).expanduser().absolute())
    units = source.units
    if units is not None and not (isinstance(units, str) and units.strip()):
        raise InputError(f'units must be text such as "m" or "N/m2", not {units!r}')


def as_field(given: Any) -> Any:
    """The path of a NetCDF or .npy file stands for its field, also in a list of layers."""
    if isinstance(given, list | tuple) and not any(isinstance(a, list | tuple) for a in given):
        return tuple(map(as_field, given))
    suffix = Path(given).suffix.lower() if isinstance(given, str | os.PathLike) else ""
    if suffix == ".npy":
        from ..inputs.fields import read_npy

        return read_npy("a field", Path(given).expanduser())
    return NetCDFField(given) if suffix in NETCDF_SUFFIXES else given
