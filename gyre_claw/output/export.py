"""A run as one CF NetCDF file."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from .. import __version__
from ..errors import GyreClawError, InputError
from .dataset import grid_coordinates, water_variable
from .series import open_series
from .stored import Folder, StoredRun

# The model's year has 365 days, and only such a calendar gives dates for any length of run.
_CALENDAR = {
    "standard_name": "time",
    "long_name": "model time",
    "units": "seconds since 0001-01-01 00:00:00",
    "calendar": "365_day",
    "axis": "T",
}


def export(
    folder: Folder,
    file: str | os.PathLike[str],
    *,
    fields: Iterable[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the frames so far and the time series to `file`, which appears whole or not at all.

    `fields` names the fields to write: by default all. Frames are read one at a time.
    """
    run, target = StoredRun(folder), Path(file)
    names, frames = run.field_names(fields), run.frames_between(None, None)
    try:
        _check_target(target, overwrite)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=target.parent) as scratch:
            draft = Path(scratch, "draft.nc").absolute()
            with netCDF4.Dataset(draft, "w") as nc:
                _write_header(nc, run)
                _write_frames(nc, run, names, frames)
                _write_series(nc, folder)
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            _check_target(target, overwrite)
            draft.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError.
        reason = getattr(error, "strerror", None) or f"{error} (is the disk full?)"
        raise GyreClawError(f"cannot write {target}: {reason}") from None
    return target


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {target}: it is a folder or a device, not a file")
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} exists already: choose another name, or use --overwrite")


def _add(
    nc: Any, name: str, dimensions: tuple[str, ...], values: Any, attributes: Mapping[str, Any]
) -> None:
    values = np.asarray(values)
    if dimensions == (name,):
        nc.createDimension(name, len(values))
    variable = nc.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[...] = values


def _write_header(nc: Any, run: StoredRun) -> None:
    nc.setncatts(
        {
            "Conventions": "CF-1.8",
            "title": "Reduced-gravity shallow water on a beta plane",
            "history": f"exported by gyre_claw {__version__}",
            **run.attributes(),
        }
    )
    for name, (_, values, attributes) in grid_coordinates(run).items():
        standard = {"standard_name": f"projection_{name}_coordinate"}
        _add(nc, name, (name,), values, attributes | standard)
    water = water_variable(run)
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "land water"}
    _add(nc, "water", ("y", "x"), water.values.astype(np.int8), water.attrs | flags)
    nc["water"].setncattr("dtype", "bool")  # So that xarray reads it back as a mask.


def _write_frames(nc: Any, run: StoredRun, names: list[str], frames: list[int]) -> None:
    times = [run.reader.time(frame) for frame in frames]
    _add(nc, "time", ("time",), times, _CALENDAR)
    _add(nc, "seconds", ("time",), times, {"units": "s", "long_name": "time since the start"})
    for name in names:
        variable = nc.createVariable(
            name,
            np.float64,
            ("time", "y", "x"),
            compression="zlib",
            complevel=1,
            chunksizes=(1, *run.grid.shape),
            chunk_cache=1,  # Or each variable would hold on to many megabytes of frames.
        )
        variable.setncatts(run.variables[name].attributes)
    for place, frame in enumerate(frames):
        state = run.reader.read(frame)
        for name in names:
            nc[name][place] = run.field(name, state)


def _write_series(nc: Any, folder: Folder) -> None:
    def free(name: str) -> str:
        """A tracer may have taken the name."""
        return free(f"series_{name}") if name in nc.variables else name

    series = open_series(folder)
    if series.sizes["time"]:
        time = free("series_time")
        _add(nc, time, (time,), series.time, _CALENDAR)
        for name, values in series.items():
            _add(nc, free(str(name)), (time,), values, values.attrs)
