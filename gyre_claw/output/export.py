"""A run, and its floats' trajectories, as CF files that appear whole or not at all."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from .. import __version__
from ..diagnostics.derived import free_name
from ..diagnostics.labels import GEOGRAPHIC, in_degrees, labelled, place_attributes
from ..errors import GyreClawError, InputError
from ..inputs.variables import netcdf_path
from .datasets import floats_layer, open_run, open_series
from .durable import PARTIAL_PREFIX
from .folder import run_files
from .frames import FRAME_FILE
from .gauges import open_gauges
from .means import open_means
from .record import FLOATS, GAUGES, MEANS, TRAJECTORIES_NAME
from .stored import Folder, StoredRun

_VALUES_AT_ONCE = 1_000_000
# The model's year has 365 days, and only such a calendar gives dates for any length of run.
_CALENDAR = {
    "standard_name": "time",
    "long_name": "model time",
    "units": "seconds since 0001-01-01 00:00:00",
    "calendar": "365_day",
    "axis": "T",
}


def _axis(run: StoredRun, way: str) -> dict[str, str]:
    """CF wants a sphere's own axes to be its longitude and its latitude."""
    projected = {"standard_name": f"projection_{way}_coordinate"}
    return (GEOGRAPHIC[way] if run.grid.radius else projected) | {"axis": way.upper()}


def _cf_dataset(run: StoredRun, fields: list[str]) -> xr.Dataset:
    """These fields of the frames, with the logs. Other names give way to a tracer's."""
    data = open_run(run).drop_vars(run.variables.keys() - fields)
    data["seconds"] = labelled("time", data.time.values, "s", "time since the start")
    data.time.attrs = dict(_CALENDAR)
    data.water.attrs.update(flag_values=np.array([0, 1], np.int8), flag_meanings="land water")
    for way in "xy":
        if run.grid.radius:  # Readers expect only one of each.
            data = data.drop_vars([n for n in data[way].coords if n != way])
        data[way].attrs.update(_axis(run, way))
    series = open_series(run)
    _add(data, series, {"time": "series_time"} | {str(n): str(n) for n in series}, "series")
    if GAUGES in run.record.logs:
        gauges = open_gauges(run)
        gauges["gauge"] = labelled(
            "gauge", gauges.gauge.values.astype(np.int32), "", "number of the gauge"
        )
        names = {str(n): f"gauge_{n}" for n in gauges.variables if n != "layer"}
        _add(data, gauges, names | {"gauge": "gauge"}, "run")
    if MEANS in run.record.logs:
        _add_means(data, run)
    return _titled(
        data, f"Layered shallow water on a {'sphere' if run.grid.radius else 'beta plane'}"
    )


def _titled(data: xr.Dataset, title: str) -> xr.Dataset:
    history = f"written by gyre_claw {__version__}"
    data.attrs = {"Conventions": "CF-1.8", "title": title, "history": history} | data.attrs
    return data.drop_encoding()


def _add(data: xr.Dataset, log: xr.Dataset, names: dict[str, str], prefix: str) -> dict[str, str]:
    """Add a log's variables and dimensions under these names, or free ones, which are returned."""
    if not log.sizes["time"]:
        return {}
    free = {name: free_name(wanted, data.variables, prefix) for name, wanted in names.items()}
    for name in (name for name in names if name in log.variables):
        variable = log[name].variable.to_base_variable().copy(deep=False)
        variable.dims = tuple(free.get(str(each), each) for each in variable.dims)
        variable.attrs = _CALENDAR if name == "time" else variable.attrs
        data[free[name]] = variable
    return free


def _add_means(data: xr.Dataset, run: StoredRun) -> None:
    means = open_means(run)
    statistics = [str(name) for name in means if "time" in means[name].dims]
    means["bounds"] = ("time", "ends"), np.column_stack([means.start, means.end])
    names = {"time": "mean_time", "bounds": "mean_bounds", "ends": "ends"}
    for name in (n for n in "xy" if f"{n}_face" in means.coords):
        means[f"{name}_face"].attrs.update(_axis(run, name))
        names[f"{name}_face"] = f"{name}_face"
    for name in statistics:
        names[name] = f"mean_{name}" if means[name].long_name.startswith("mean") else name
    if free := _add(data, means, names, "run"):
        data[free["time"]].attrs["bounds"] = free["bounds"]
        for name in statistics:
            method = "variance" if "variance" in name else "mean"
            data[free[name]].attrs["cell_methods"] = f"{free['time']}: {method}"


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


def export(
    folder: Folder,
    file: str | os.PathLike[str],
    *,
    fields: Iterable[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the frames so far and the logs to `file`, which appears whole or not at all.

    Frames are read one at a time.

    Args:
        folder: The run's folder.
        file: The path to write. A name that ends in .zarr gets a Zarr store, and any other a
            NetCDF file.
        fields: The names of the fields to write. By default they are all of them.
        overwrite: Whether to replace a file or a store that exists.
    """
    run, target = StoredRun(folder), Path(file)
    names = run.field_names(fields)
    run.frames_between(None, None)  # It refuses a run that has none.
    taken = run_files(target.parent)
    if target.name in taken or (taken and FRAME_FILE.fullmatch(target.name)):
        raise InputError(f"{target} is one of a run's own files: choose another name")
    if target.resolve() in Path(run).resolve().parents:
        raise InputError(f"{target} holds the run itself: choose another name")
    if target.exists() and json.dumps(str(target.resolve())) in run.record.parameters:
        raise InputError(f"{target} is one of the run's inputs: choose another name")
    if _is_zarr(target) and not find_spec("zarr"):
        raise InputError(
            'writing Zarr needs an extra: pip install ".[zarr]", or "./no-compiler[zarr]"'
        )
    with _draft_of(target, overwrite) as draft:
        (_write_zarr if _is_zarr(target) else _write_netcdf)(_cf_dataset(run, names), draft)
    return target


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    maps = {
        name: each.variable
        for name, each in data.items()
        if {"y", "x"} & set(each.dims[1:]) and each.ndim > 2
    }
    with _new_netcdf(data.drop_vars(maps), path) as nc:
        for name, records in maps.items():
            chunks = *[1] * (records.ndim - 2), *records.shape[-2:]
            stored = _add_empty(nc, str(name), records, chunks, compression="zlib")
            if others := [str(n) for n in data[name].coords if n not in data.dims]:
                stored.coordinates = " ".join(others)
            for place, record in enumerate(records):
                stored[place] = record.values


def _write_zarr(data: xr.Dataset, store: Path) -> None:
    data.isel(time=[0]).to_zarr(store, zarr_format=2)  # Every reader opens this version.
    frames = data.drop_vars([n for n, v in data.variables.items() if "time" not in v.dims])
    for place in range(1, data.sizes["time"]):
        frames.isel(time=[place]).to_zarr(store, append_dim="time")


@contextmanager
def _new_netcdf(small: xr.Dataset, path: Path) -> Iterator[netCDF4.Dataset]:
    """Write a Dataset, and leave the file open for those variables that are too large to load."""
    with netcdf_path(path) as name:
        no_gaps = {each: {"_FillValue": None} for each in small.variables}
        small.to_netcdf(name, engine="netcdf4", encoding=no_gaps)
        # The library is not safe for threads, and another run may be reading its wind.
        with HDF5_LOCK, netCDF4.Dataset(name, "a") as nc:
            yield nc
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def _add_empty(
    nc: Any, name: str, like: xr.Variable, chunks: tuple[int, ...], compression: str | None
) -> netCDF4.Variable:
    for dimension in like.sizes.keys() - nc.dimensions.keys():
        nc.createDimension(dimension, like.sizes[dimension])
    # With the usual cache, each variable would hold on to many megabytes of frames.
    variable = nc.createVariable(
        name, "f8", like.dims, compression, complevel=1, chunksizes=chunks, chunk_cache=1
    )
    variable.setncatts(like.attrs)
    return variable


def write_trajectories(folder: Path) -> None:
    """Bring floats.nc up to date with the log, a block of times at once."""
    run = StoredRun(folder)
    if not len(times := run.log(FLOATS).times):
        return
    count = run.record.logs[FLOATS] // 2
    identity = {"cf_role": "trajectory_id", "long_name": "number of the float"}
    numbers = {"trajectory": ("trajectory", np.arange(count, dtype=np.int32), identity)}
    attributes = run.attributes() | floats_layer(run) | {"featureType": "trajectory"}
    small = _titled(xr.Dataset(coords=numbers, attrs=attributes), "Lagrangian floats")
    clock = xr.Variable(
        ("trajectory", "obs"), np.broadcast_to(times, (count, len(times))), _CALENDAR
    )
    placed = GEOGRAPHIC if run.own_grid.corner and not run.grid.radius else {}
    block = min(len(times), max(1, _VALUES_AT_ONCE // count))
    with _draft_of(folder / TRAJECTORIES_NAME, True) as draft, _new_netcdf(small, draft) as nc:
        _add_empty(nc, "time", clock, (count, block), compression="zlib")
        for way, own in place_attributes(run.grid).items():
            like = xr.Variable(clock.dims, clock.values, own | _axis(run, way))
            _add_empty(nc, way, like, (count, block), compression=None)
        for cf in placed.values():
            like = xr.Variable(clock.dims, clock.values, cf)
            _add_empty(nc, cf["long_name"], like, (count, block), compression=None)
        for part in (slice(first, first + block) for first in range(0, len(times), block)):
            x, y = np.split(run.log(FLOATS).read(part).T, 2)  # Opened anew, to free its pages.
            nc["time"][:, part], nc["x"][:, part], nc["y"][:, part] = clock.values[:, part], x, y
            for (way, cf), along in zip(placed.items(), (x, y), strict=False):
                nc[cf["long_name"]][:, part] = in_degrees(run.own_grid, way, along)
