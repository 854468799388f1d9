"""A run, and its floats' trajectories, as CF NetCDF files that appear whole or not at all."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.locks import HDF5_LOCK

from .. import __version__
from ..errors import GyreClawError, InputError
from ..model.derived import free_name
from .datasets import DISTANCES, grid_coordinates, open_series, water_variable
from .durable import PARTIAL_PREFIX
from .record import FLOATS, TRAJECTORIES_NAME
from .stored import Folder, StoredRun

# The model's year has 365 days, and only such a calendar gives dates for any length of run.
_CALENDAR = {
    "standard_name": "time",
    "long_name": "model time",
    "units": "seconds since 0001-01-01 00:00:00",
    "calendar": "365_day",
    "axis": "T",
}
_VALUES_AT_ONCE = 1_000_000


@contextmanager
def _new_netcdf(target: Path, title: str, run: StoredRun, overwrite: bool) -> Iterator[Any]:
    _check_target(target, overwrite)
    draft = target.with_name(f"{PARTIAL_PREFIX}{os.getpid()}.nc").absolute()
    try:
        # The library is not safe for threads, and another run may be reading its wind.
        with HDF5_LOCK, netCDF4.Dataset(draft, "w") as nc:
            history = f"written by gyre_claw {__version__}"
            nc.setncatts({"Conventions": "CF-1.8", "title": title, "history": history})
            nc.setncatts(run.attributes())
            yield nc
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        _check_target(target, overwrite)
        draft.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError.
        reason = getattr(error, "strerror", None) or f"{error} (is the disk full?)"
        raise GyreClawError(f"cannot write {target}: {reason}") from None
    finally:
        if draft.exists():
            draft.unlink()


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {target}: it is a folder or a device, not a file")
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} exists already: choose another name, or use --overwrite")


def _add_variable(
    nc: Any, name: str, dimensions: tuple[str, ...], values: Any, attributes: Mapping[str, Any]
) -> None:
    """A coordinate variable brings its dimension with it."""
    values = np.asarray(values)
    if dimensions == (name,):
        nc.createDimension(name, len(values))
    variable = nc.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[...] = values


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
    with _new_netcdf(target, "Reduced-gravity shallow water on a beta plane", run, overwrite) as nc:
        _write_grid(nc, run)
        _write_frames(nc, run, names, frames)
        _write_series(nc, run)
    return target


def _write_grid(nc: Any, run: StoredRun) -> None:
    for name, (_, values, attributes) in grid_coordinates(run).items():
        standard = {"standard_name": f"projection_{name}_coordinate"}
        _add_variable(nc, name, (name,), values, attributes | standard)
    water = water_variable(run)
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "land water"}
    _add_variable(nc, "water", ("y", "x"), water.values.astype(np.int8), water.attrs | flags)
    nc["water"].setncattr("dtype", "bool")  # So that xarray reads it back as a mask.


def _write_frames(nc: Any, run: StoredRun, names: list[str], frames: list[int]) -> None:
    times = [run.time(frame) for frame in frames]
    _add_variable(nc, "time", ("time",), times, _CALENDAR)
    _add_variable(
        nc, "seconds", ("time",), times, {"units": "s", "long_name": "time since the start"}
    )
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
        state = run.read(frame)
        for name in names:
            nc[name][place] = run.field(name, state)


def _write_series(nc: Any, run: StoredRun) -> None:
    series, free = open_series(run), partial(free_name, taken=nc.variables, prefix="series")
    if series.sizes["time"]:
        time = free("series_time")
        _add_variable(nc, time, (time,), series.time, _CALENDAR)
        for name, values in series.items():
            _add_variable(nc, free(str(name)), (time,), values, values.attrs)


def write_trajectories(folder: Path) -> None:
    """Bring floats.nc up to date with the log, a block of times at once."""
    pass
    run = StoredRun(folder)
    rows, count = len(run.log(FLOATS)), run.record.logs[FLOATS] // 2
    if not rows:
        return
    with _new_netcdf(folder / TRAJECTORIES_NAME, "Lagrangian floats", run, overwrite=True) as nc:
        nc.featureType = "trajectory"
        identity = {"cf_role": "trajectory_id", "long_name": "number of the float"}
        _add_variable(nc, "trajectory", ("trajectory",), np.arange(count, dtype=np.int32), identity)
        nc.createDimension("obs", rows)
        attributes = {"time": _CALENDAR} | {
            name: {
                "units": "m",
                "long_name": long_name,
                "standard_name": f"projection_{name}_coordinate",
                "axis": name.upper(),
            }
            for name, long_name in DISTANCES.items()
        }
        block = min(rows, max(1, _VALUES_AT_ONCE // count))
        for name, described in attributes.items():
            packing = {"compression": "zlib", "complevel": 1} if name == "time" else {}
            variable = nc.createVariable(
                name, "f8", ("trajectory", "obs"), chunksizes=(count, block), **packing
            )
            variable.set_var_chunk_cache(size=1)
            variable.setncatts(described)
        for first in range(0, rows, block):
            log = run.log(FLOATS)[first : min(first + block, rows)].T
            columns = np.broadcast_to(log[0], (count, log.shape[1])), *np.split(log[1:], 2)
            for name, values in zip(attributes, columns, strict=True):
                nc[name][:, first : first + log.shape[1]] = values
