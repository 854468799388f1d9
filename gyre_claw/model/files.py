"""Fields that are named by a file. The reader is loaded only once there is a file to read."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, field
from functools import partial
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

from ..errors import InputError, require_positive
from ..grid import Array, Grid
from .readable import declared, finite, one_of, settings, switch

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".zarr")


@runtime_checkable
class XarrayData(Protocol):
    def to_netcdf(self) -> object: ...


FileSource: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | XarrayData


def read_location(name: str, path: object) -> object:
    from ..inputs.sources import located

    return located(path)


def require_units(name: str, units: object) -> None:
    if not (isinstance(units, str) and units.strip()):
        raise InputError(f'{name} must be text such as "m" or "days", not {units!r}')


@settings()
class NetCDFField:
    """A variable of a NetCDF file, for a mask, a bottom or any other field.

    Args:
        path: A file, a list of files, a pattern, a Zarr store or an xarray Dataset.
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

    path: FileSource = declared(read_location)
    variable: str | None = None
    _: KW_ONLY
    water: float | None = finite(None)
    positive: str | None = one_of(("up", "down"), None, "direction")
    sea_level: float | None = finite(None)
    units: str | None = declared(require_units, None)
    average: bool = switch(False)
    least_depth: float | None = declared(require_positive, None)
    greatest_slope: float | None = declared(require_positive, None)
    remove_lakes: bool = switch(False)
    _read: dict[object, tuple] = field(default_factory=dict, init=False, repr=False, compare=False)

    def on(self, grid: Grid, name: str, role: str) -> tuple[Array, str]:
        """Its values as the setting `role`, such as "h", and a line that says what was read."""
        from ..inputs.bottoms import read_bottom
        from ..inputs.fields import read_field
        from ..inputs.sources import Files

        if role == "bottom" and self != grid.bottom:
            role = "bottom_drag"  # A drag has a setting of the same name.
        # The result depends on the mask's own pixels and origin, and not only on its cells.
        key = grid.setting, role
        mask, files, result = self._read.get(key, (None, None, None))
        if result is None or mask is not grid.mask:
            files = files or Files(f"{name},", self.path)
            is_floor = role == "bottom"
            result = (
                read_bottom(self, files, grid) if is_floor else read_field(self, files, grid, role)
            )
            self._read[key] = grid.mask, files, result
        for part in files.parts:
            files.require_unchanged(part)
        return result


def as_field(given: object) -> object:
    """The path of a NetCDF or .npy file stands for its field, also in a list of layers."""
    if isinstance(given, list | tuple) and not any(isinstance(a, list | tuple) for a in given):
        return tuple(map(as_field, given))
    if not isinstance(given, str | os.PathLike):
        return given
    if (suffix := Path(given).suffix.lower()) == ".npy":
        from ..inputs.fields import read_npy

        return read_npy("a field", Path(given).expanduser())
    return NetCDFField(given) if suffix in NETCDF_SUFFIXES else given


any_field = partial(declared, lambda name, given: as_field(given))
