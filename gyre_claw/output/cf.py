"""A run's lazy Datasets, joined and labelled as the CF conventions ask."""

from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..diagnostics.derived import free_name
from ..diagnostics.labels import DISTANCES, labelled
from .datasets import open_floats, open_run, open_series
from .gauges import open_gauges
from .means import open_means
from .record import GAUGES, MEANS
from .stored import StoredRun

# The model's year has 365 days, and only such a calendar gives dates for any length of run.
_CALENDAR = {
    "standard_name": "time",
    "long_name": "model time",
    "units": "seconds since 0001-01-01 00:00:00",
    "calendar": "365_day",
    "axis": "T",
}
_AXES = {n: {"standard_name": f"projection_{n}_coordinate", "axis": n.upper()} for n in DISTANCES}


def cf_dataset(run: StoredRun, fields: list[str]) -> xr.Dataset:
    """These fields of the frames, with the logs. Other names give way to a tracer's."""
    data = open_run(run).drop_vars(run.variables.keys() - fields)
    data["seconds"] = labelled("time", data.time.values, "s", "time since the start")
    data.time.attrs = dict(_CALENDAR)
    data.water.attrs.update(flag_values=np.array([0, 1], np.int8), flag_meanings="land water")
    for name, attributes in _AXES.items():
        data[name].attrs.update(attributes)
    series = open_series(run)
    _add(data, series, {"time": "series_time"} | {str(n): str(n) for n in series}, "series")
    if GAUGES in run.record.logs:
        gauges = open_gauges(run)
        gauges["gauge"] = labelled(
            "gauge", gauges.gauge.values.astype(np.int32), "", "number of the gauge"
        )
        _add(
            data, gauges, {"gauge": "gauge"} | {n: f"gauge_{n}" for n in ("time", *"xyhuv")}, "run"
        )
    if MEANS in run.record.logs:
        _add_means(data, open_means(run))
    return _titled(data, "Reduced-gravity shallow water on a beta plane")


def cf_trajectories(run: StoredRun) -> xr.Dataset:
    floats, dimensions = open_floats(run), ("trajectory", "obs")
    variables: dict[str, Any] = {
        "time": (dimensions, np.broadcast_to(floats.time, floats.x.shape), _CALENDAR)
    }
    for name, attributes in _AXES.items():
        variables[name] = (
            floats[name].drop_vars("time").rename(time="obs").assign_attrs(attributes).variable
        )
    identity = {"cf_role": "trajectory_id", "long_name": "number of the float"}
    numbers = {"trajectory": ("trajectory", floats.trajectory.values.astype(np.int32), identity)}
    data = xr.Dataset(variables, numbers, floats.attrs | {"featureType": "trajectory"})
    return _titled(data, "Lagrangian floats")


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
        variable: Any = log[name].variable.to_base_variable().copy(deep=False)
        variable.dims = [free.get(each, each) for each in variable.dims]
        variable.attrs = _CALENDAR if name == "time" else variable.attrs
        data[free[name]] = variable
    return free


def _add_means(data: xr.Dataset, means: xr.Dataset) -> None:
    statistics = [str(name) for name in means if "time" in means[name].dims]
    means["bounds"] = ("time", "ends"), np.column_stack([means.start, means.end])
    names = {"time": "mean_time", "bounds": "mean_bounds", "ends": "ends"}
    for name in statistics:
        names[name] = f"mean_{name}" if means[name].long_name.startswith("mean") else name
    if free := _add(data, means, names, "run"):
        data[free["time"]].attrs["bounds"] = free["bounds"]
        for name in statistics:
            method = "variance" if "variance" in name else "mean"
            data[free[name]].attrs["cell_methods"] = f"{free['time']}: {method}"
