"""The floats' log, as an xarray Dataset and as a file of CF trajectories."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from ..output.stored import Folder

LOG = "floats"
TRAJECTORIES = "floats.nc"
_POSITIONS = {"x": "distance east", "y": "distance north"}
_VALUES_AT_ONCE = 1_000_000


def open_floats(folder: "Folder") -> "xr.Dataset":
    """The positions logged so far: `x` and `y` in metres on (trajectory, time), read when used."""
    # Imported here so that a run starts without xarray.
    import xarray as xr

    from ..output.dataset import TIME
    from ..output.stored import StoredRun

    run = StoredRun(folder)
    log = run.reader.log(LOG)
    positions = {
        name: (("trajectory", "time"), values.T, {"units": "m", "long_name": long_name})
        for (name, long_name), values in zip(
            _POSITIONS.items(), np.split(log[:, 1:], 2, axis=1), strict=True
        )
    }
    coordinates = {
        "time": ("time", np.array(log[:, 0]), TIME),
        "trajectory": np.arange(log.shape[1] // 2),
    }
    return xr.Dataset(positions, coordinates, run.attributes())


def write_trajectories(folder: Path) -> None:
    """Bring floats.nc up to date with the log, a block of times at once."""
    from ..output.netcdf import CALENDAR, add_variable, new_netcdf
    from ..output.stored import StoredRun

    run = StoredRun(folder)
    rows, count = len(run.reader.log(LOG)), run.reader.record.logs[LOG] // 2
    if not rows:
        return
    with new_netcdf(folder / TRAJECTORIES, "Lagrangian floats", run, overwrite=True) as nc:
        nc.featureType = "trajectory"
        identity = {"cf_role": "trajectory_id", "long_name": "number of the float"}
        add_variable(nc, "trajectory", ("trajectory",), np.arange(count, dtype=np.int32), identity)
        nc.createDimension("obs", rows)
        attributes = {"time": CALENDAR} | {
            name: {
                "units": "m",
                "long_name": long_name,
                "standard_name": f"projection_{name}_coordinate",
                "axis": name.upper(),
            }
            for name, long_name in _POSITIONS.items()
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
            log = run.reader.log(LOG)[first : min(first + block, rows)].T
            columns = np.broadcast_to(log[0], (count, log.shape[1])), *np.split(log[1:], 2)
            for name, values in zip(attributes, columns, strict=True):
                nc[name][:, first : first + log.shape[1]] = values
