"""A run, and its floats' trajectories, as CF files that appear whole or not at all."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from .. import __version__
from ..diagnostics.derived import free_name
from ..errors import GyreClawError, InputError
from ..inputs.variables import netcdf_path
from .datasets import DISTANCES, basin_variables, floats_layer, grid_coordinates, open_series
from .durable import PARTIAL_PREFIX
from .folder import run_files
from .frames import FRAME_FILE
from .gauges import open_gauges
from .means import ATTRIBUTES, read_moments, statistic
from .record import FLOATS, GAUGES, MEANS, TRAJECTORIES_NAME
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
def _draft_of(target: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write to, which then takes the target's place."""
    _check_target(target, overwrite)
    try:
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=target.parent) as folder:
            yield (draft := Path(folder, "draft").absolute())
            _check_target(target, overwrite)
            if target.is_dir():
                target.replace(draft.with_name("old"))
            draft.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError.
        reason = getattr(error, "strerror", None) or f"{error} (is the disk full?)"
        raise GyreClawError(f"cannot write {target}: {reason}") from None


@contextmanager
def _new_netcdf(path: Path, title: str, run: StoredRun) -> Iterator[Any]:
    # The library is not safe for threads, and another run may be reading its wind.
    with HDF5_LOCK, netcdf_path(path) as name, netCDF4.Dataset(name, "w") as nc:
        history = f"written by gyre_claw {__version__}"
        nc.setncatts({"Conventions": "CF-1.8", "title": title, "history": history})
        nc.setncatts(run.attributes())
        yield nc
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def _is_zarr(target: Path) -> bool:
    return target.suffix.lower() == ".zarr"


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    is_store = _is_zarr(target) and any((target / n).is_file() for n in ("zarr.json", ".zgroup"))
    if target.exists() and not (is_store or (target.is_file() and not _is_zarr(target))):
        kind = "a Zarr store" if _is_zarr(target) else "a file"
        raise InputError(f"cannot write {target}: it exists, and is not {kind}")
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} exists already: choose another name, or use --overwrite")


def _refuse_a_runs_file(target: Path, run: StoredRun) -> None:
    described = run.description["model"].get("wind") or {}
    wind = (described.get("mean") or described).get("path")
    names = run_files(target.parent)
    if target.name in names or (names and FRAME_FILE.fullmatch(target.name)):
        raise InputError(f"{target} is one of a run's own files: choose another name")
    if wind and target.resolve() == Path(wind):
        raise InputError(f"{target} is the run's wind: choose another name")
    if target.resolve() in Path(run).resolve().parents:
        raise InputError(f"{target} holds the run itself: choose another name")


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
    """Write the frames so far and the logs to `file`, which appears whole or not at all.

    `fields` names the fields to write: by default all. Frames are read one at a time. A name that
    ends in .zarr gets a Zarr store, and any other a NetCDF file.
    """
    run, target = StoredRun(folder), Path(file)
    names, frames = run.field_names(fields), run.frames_between(None, None)
    _refuse_a_runs_file(target, run)
    if _is_zarr(target) and not find_spec("zarr"):
        raise InputError("writing Zarr needs an extra: pip install '.[zarr]'")
    with _draft_of(target, overwrite) as draft:
        netcdf = draft.with_suffix(".nc") if _is_zarr(target) else draft
        with _new_netcdf(netcdf, "Reduced-gravity shallow water on a beta plane", run) as nc:
            _write_grid(nc, run)
            _write_frames(nc, run, names, frames)
            _write_series(nc, run)
            if GAUGES in run.record.logs:
                _write_gauges(nc, run)
            if MEANS in run.record.logs:
                _write_means(nc, run)
        if _is_zarr(target):
            _convert_to_zarr(netcdf, draft)
    return target


def _convert_to_zarr(netcdf: Path, store: Path) -> None:
    # Version 2 of the format is the one that every reader opens.
    options: Any = {"decode_times": False, "mask_and_scale": False, "cache": False}
    with netcdf_path(netcdf) as name, xr.open_dataset(name, **options) as whole:
        whole = whole.drop_encoding()
        whole.isel(time=[0]).to_zarr(store, zarr_format=2)
        frames = whole.drop_vars([n for n, v in whole.variables.items() if "time" not in v.dims])
        for place in range(1, whole.sizes["time"]):
            frames.isel(time=[place]).to_zarr(store, append_dim="time")


def _write_grid(nc: Any, run: StoredRun) -> None:
    for name, (_, values, attributes) in grid_coordinates(run).items():
        standard = {"standard_name": f"projection_{name}_coordinate"} if name in DISTANCES else {}
        _add_variable(nc, name, (name,), values, attributes | standard)
    water = (fixed := basin_variables(run)).pop("water")
    for name, variable in fixed.items():
        _add_variable(nc, name, ("y", "x"), variable.values, variable.attrs)
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "land water"}
    _add_variable(nc, "water", ("y", "x"), water.values.astype(np.int8), water.attrs | flags)
    nc["water"].setncattr("dtype", "bool")  # So that xarray reads it back as a mask.


def _add_field(nc: Any, name: str, time: str, sizes: dict[str, int], attributes: Any) -> Any:
    variable = nc.createVariable(
        name,
        np.float64,
        (time, *sizes),
        compression="zlib",
        complevel=1,
        chunksizes=(*[1] * (len(sizes) - 1), sizes["y"], sizes["x"]),
        chunk_cache=1,  # Or each variable would hold on to many megabytes of frames.
    )
    variable.setncatts(attributes)
    return variable


def _write_frames(nc: Any, run: StoredRun, names: list[str], frames: list[int]) -> None:
    times = [run.time(frame) for frame in frames]
    _add_variable(nc, "time", ("time",), times, _CALENDAR)
    _add_variable(
        nc, "seconds", ("time",), times, {"units": "s", "long_name": "time since the start"}
    )
    for name in names:
        _add_field(nc, name, "time", run.sizes(name), run.variables[name].attributes)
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
            _add_variable(nc, free(str(name)), (time, "layer")[: values.ndim], values, values.attrs)


def _write_gauges(nc: Any, run: StoredRun) -> None:
    gauges, free = open_gauges(run), partial(free_name, taken=nc.variables, prefix="run")
    if gauges.sizes["time"]:
        number, time = free("gauge"), free("gauge_time")
        numbers = gauges.gauge.astype(np.int32)
        _add_variable(nc, number, (number,), numbers, {"long_name": "number of the gauge"})
        _add_variable(nc, time, (time,), gauges.time, _CALENDAR)
        for name in "xyhuv":
            values = gauges[name]
            dimensions = (number, time, "layer")[: values.ndim]
            _add_variable(nc, free(f"gauge_{name}"), dimensions, values, values.attrs)


def _write_means(nc: Any, run: StoredRun) -> None:
    log, free = run.log(MEANS), partial(free_name, taken=nc.variables, prefix="run")
    if not len(log.times):
        return
    time, bounds, length = free("mean_time"), free("mean_bounds"), run.description["average_every"]
    _add_variable(nc, time, (time,), log.times - length / 2, _CALENDAR | {"bounds": bounds})
    nc.createDimension("ends", 2)
    _add_variable(nc, bounds, (time, "ends"), log.times[:, None] - [length, 0.0], {})
    fields = {}
    for name, attributes in ATTRIBUTES.items():
        method = {"cell_methods": f"{time}: {'variance' if 'variance' in name else 'mean'}"}
        title = free(f"mean_{name}" if attributes["long_name"].startswith("mean") else name)
        fields[name] = _add_field(nc, title, time, run.sizes(), attributes | method)
    for window in range(len(log.times)):
        moments = read_moments(run, log, [window])
        for name, variable in fields.items():
            variable[window] = statistic(run, name, moments)


def write_trajectories(folder: Path) -> None:
    """Bring floats.nc up to date with the log, a block of times at once."""
    run = StoredRun(folder)
    times = run.log(FLOATS).times
    rows, count = len(times), run.record.logs[FLOATS] // 2
    if not rows:
        return
    with (
        _draft_of(folder / TRAJECTORIES_NAME, overwrite=True) as draft,
        _new_netcdf(draft, "Lagrangian floats", run) as nc,
    ):
        nc.setncatts({"featureType": "trajectory"} | floats_layer(run))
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
            part = slice(first, min(first + block, rows))
            x, y = np.split(run.log(FLOATS).read(part).T, 2)  # Opened anew, to free its pages.
            columns = np.broadcast_to(times[part], x.shape), x, y
            for name, values in zip(attributes, columns, strict=True):
                nc[name][:, part] = values
