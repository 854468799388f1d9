"""A stored run as xarray Datasets: its frames, time series, floats and statistics."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ..model.grid import Array
from .record import FLOATS, SERIES, Column, column, energy_sign
from .stored import Folder, StoredRun

_TIME = {"units": "s", "long_name": "model time"}
DISTANCES = {"x": "distance east", "y": "distance north"}


def open_run(folder: Folder) -> xr.Dataset:
    """The frames written so far, on (time, y, x). A frame is read only when its values are used."""
    return xr.open_dataset(StoredRun(folder), engine=_RunBackend, cache=False)  # type: ignore[arg-type]


def grid_coordinates(run: StoredRun) -> dict[str, Any]:
    return {
        name: (name, values, {"units": "m", "long_name": DISTANCES[name], "axis": name.upper()})
        for name, values in (("y", run.grid.y), ("x", run.grid.x))
    }


def water_variable(run: StoredRun) -> xr.Variable:
    return xr.Variable(("y", "x"), np.array(run.water), {"long_name": "cell holds water"})


class _LazyField(BackendArray):
    def __init__(self, run: StoredRun, name: str, frames: Any) -> None:
        self._run, self._name, self._frames = run, name, frames
        self.shape, self.dtype = (len(frames), *run.grid.shape), np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        frames, (rows, columns) = self._frames[key[0]], key[1:]
        y, x = self._run.grid.y[rows], self._run.grid.x[columns]
        values = np.empty(np.shape(frames) + np.shape(y) + np.shape(x))
        for place, frame in np.ndenumerate(frames):
            state = self._run.read(int(frame))
            values[place] = self._run.field(self._name, state)[rows][..., columns]
        return values


class _RunBackend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        run: StoredRun = filename_or_obj
        frames = np.array(run.frame_numbers(), int)
        times = np.array([run.time(int(frame)) for frame in frames], float)
        fields = {
            name: xr.Variable(
                ("time", "y", "x"),
                indexing.LazilyIndexedArray(_LazyField(run, name, frames)),
                variable.attributes,
            )
            for name, variable in run.variables.items()
        }
        return xr.Dataset(
            fields | {"water": water_variable(run)},
            {"time": ("time", times, _TIME), **grid_coordinates(run)},
            run.attributes(),
        )


def open_series(folder: Folder) -> xr.Dataset:
    """The time series logged so far, with the energy budget's remainder."""
    run = StoredRun(folder)
    time, *logged = np.array(run.log(SERIES).T, order="C")
    series = xr.Dataset(coords={"time": ("time", time, _TIME)}, attrs=run.attributes())

    def add(described: Column, values: Any) -> None:
        attributes = {key: text for key, text in described.items() if key != "name"}
        series[described["name"]] = ("time", values, attributes)

    for described, values in zip(run.record.columns, logged, strict=True):
        add(described, values)
    energy = series.kinetic_energy.values + series.potential_energy.values
    # With differences between neighbours, the trapezoidal integral is exactly the total change.
    change = np.gradient(energy) / np.gradient(time) if len(time) > 1 else np.nan * time
    add(column("energy_change", "W", "rate of change of kinetic plus potential energy"), change)
    remainder = "remainder of the energy budget: the scheme's own dissipation"
    add(column("numerical_loss", "W", remainder), sum(energy_gains(series).values()) - change)
    return series


def energy_gains(series: xr.Dataset) -> dict[str, Array]:
    """The watts with which each source term feeds the flow, by the term's name."""
    budget = {str(name): each for name, each in series.items() if "term" in each.attrs}
    return {each.term: energy_sign(name) * each.values for name, each in budget.items()}


def open_floats(folder: Folder) -> xr.Dataset:
    """The positions logged so far: `x` and `y` in metres on (trajectory, time), read when used."""
    run = StoredRun(folder)
    log = run.log(FLOATS)
    positions = {
        name: (("trajectory", "time"), values.T, {"units": "m", "long_name": DISTANCES[name]})
        for name, values in zip("xy", np.split(log[:, 1:], 2, axis=1), strict=True)
    }
    time, count = np.array(log[:, 0]), log.shape[1] // 2
    coordinates = {"time": ("time", time, _TIME), "trajectory": np.arange(count)}
    return xr.Dataset(positions, coordinates, run.attributes())


def time_statistics(
    folder: Folder,
    start: float | None = None,
    end: float | None = None,
    *,
    fields: Iterable[str] | None = None,
) -> xr.Dataset:
    """`NAME_mean` and `NAME_variance` on (y, x), over the frames from `start` to `end` seconds.

    Both ends count, every frame has the same weight, and the variance is the population's.
    Frames are read one at a time.
    """
    run = StoredRun(folder)
    names, frames = run.field_names(fields), run.frames_between(start, end)
    means, squares = np.zeros((2, len(names), *run.grid.shape))
    for count, frame in enumerate(frames, start=1):
        state = run.read(frame)
        # Welford's update keeps its digits when the variation is tiny beside the mean.
        for name, mean, square in zip(names, means, squares, strict=True):
            values = run.field(name, state)
            departure = values - mean
            mean += departure / count
            square += departure * (values - mean)
    result = {"water": water_variable(run)}
    for name, mean, square in zip(names, means, squares, strict=True):
        _, units, long_name, _ = run.variables[name]
        result[f"{name}_mean"] = xr.Variable(
            ("y", "x"), mean, {"units": units, "long_name": f"mean {long_name}"}
        )
        result[f"{name}_variance"] = xr.Variable(
            ("y", "x"),
            square / len(frames),
            {"units": _squared(units), "long_name": f"variance of {long_name}"},
        )
    first, last = run.time(frames[0]), run.time(frames[-1])
    window = {"start": first, "end": last, "frames": len(frames)}
    return xr.Dataset(result, grid_coordinates(run), run.attributes() | window)


def _squared(units: str) -> str:
    """'m s-1' becomes 'm2 s-2'."""
    if units == "1":
        return units
    factors = ((factor, factor.rstrip("-0123456789")) for factor in units.split())
    return " ".join(f"{base}{2 * int(factor[len(base) :] or 1)}" for factor, base in factors)
