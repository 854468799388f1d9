"""A run as one CF NetCDF file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .dataset import grid_coordinates, water_variable
from .netcdf import CALENDAR, add_variable, new_netcdf
from .series import open_series
from .stored import Folder, StoredRun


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
    with new_netcdf(target, "Reduced-gravity shallow water on a beta plane", run, overwrite) as nc:
        _write_grid(nc, run)
        _write_frames(nc, run, names, frames)
        _write_series(nc, folder)
    return target


def _write_grid(nc: Any, run: StoredRun) -> None:
    for name, (_, values, attributes) in grid_coordinates(run).items():
        standard = {"standard_name": f"projection_{name}_coordinate"}
        add_variable(nc, name, (name,), values, attributes | standard)
    water = water_variable(run)
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "land water"}
    add_variable(nc, "water", ("y", "x"), water.values.astype(np.int8), water.attrs | flags)
    nc["water"].setncattr("dtype", "bool")  # So that xarray reads it back as a mask.


def _write_frames(nc: Any, run: StoredRun, names: list[str], frames: list[int]) -> None:
    times = [run.reader.time(frame) for frame in frames]
    add_variable(nc, "time", ("time",), times, CALENDAR)
    add_variable(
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
        add_variable(nc, time, (time,), series.time, CALENDAR)
        for name, values in series.items():
            add_variable(nc, free(str(name)), (time,), values, values.attrs)
