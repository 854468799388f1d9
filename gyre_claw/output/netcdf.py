"""Writing CF NetCDF files that appear whole or not at all."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.locks import HDF5_LOCK

from .. import __version__
from ..errors import GyreClawError, InputError
from ..storage.files import PARTIAL_PREFIX
from .stored import StoredRun

# The model's year has 365 days, and only such a calendar gives dates for any length of run.
CALENDAR = {
    "standard_name": "time",
    "long_name": "model time",
    "units": "seconds since 0001-01-01 00:00:00",
    "calendar": "365_day",
    "axis": "T",
}


@contextmanager
def new_netcdf(target: Path, title: str, run: StoredRun, overwrite: bool) -> Iterator[Any]:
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


def add_variable(
    nc: Any, name: str, dimensions: tuple[str, ...], values: Any, attributes: Mapping[str, Any]
) -> None:
    """A coordinate variable brings its dimension with it."""
    values = np.asarray(values)
    if dimensions == (name,):
        nc.createDimension(name, len(values))
    variable = nc.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[...] = values
