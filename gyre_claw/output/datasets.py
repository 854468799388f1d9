"""A stored run as xarray Datasets: its frames, time series, floats and statistics."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import cftime
import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ..errors import InputError
from ..model.grid import Array
from .record import FLOATS, SERIES, Column, column, energy_sign
from .stored import Source, StoredRun, as_run

_TIME = {"units": "s", "long_name": "model time"}
DISTANCES = {"x": "distance east", "y": "distance north"}


def open_run(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """The frames written so far, on (time, y, x). A frame is read only when its values are used.

    `folder` may also be a Controller that has run. Time is in seconds, unless `dates` is true or
    is the date of t = 0, such as "2001-01-01". Dates let `resample` and `groupby` work.
    """
    run = xr.open_dataset(as_run(folder), engine=_RunBackend, cache=False)  # type: ignore[arg-type]
    return with_dates(run, run.time.values, dates)


def with_dates(data: xr.Dataset, seconds: Array, dates: bool | str) -> xr.Dataset:
    """Give the data its `time`: these seconds, or dates in a year of 365 days."""
    if dates is False:
        return data.assign_coords(time=("time", seconds, _TIME))
    start = "0001-01-01" if dates is True else dates
    try:
        days = cftime.num2date(seconds, f"seconds since {start}", "noleap")
    except (ValueError, TypeError):
        raise InputError(
            f"dates must be True, or a date of a 365-day year such as '2001-01-01', not {dates!r}"
        ) from None
    return data.assign_coords(time=("time", days), seconds=("time", seconds, _TIME))


def grid_coordinates(run: StoredRun) -> dict[str, Any]:
    return {
        name: (name, values, {"units": "m", "long_name": DISTANCES[name], "axis": name.upper()})
        for name, values in (("y", run.grid.y), ("x", run.grid.x))
    }


def water_variable(run: StoredRun) -> xr.Variable:
    return xr.Variable(("y", "x"), np.array(run.water), {"long_name": "cell holds water"})


class _Lazy(BackendArray):
    """An array of which `read` gives one slice along the first axis."""

    def __init__(self, shape: tuple[int, ...], read: Callable[[int], Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(np.float64), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._outer)

    def _outer(self, key: tuple[Any, ...]) -> Array:
        first, *rest = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        values = np.empty(sum(map(np.shape, (first, *rest)), ()))
        for place, number in np.ndenumerate(first):
            chosen = self._read(int(number))[np.ix_(*map(np.atleast_1d, rest))]
            values[place] = chosen.reshape(values.shape[np.ndim(first) :])
        return values


def lazy_variable(
    dimensions: tuple[str, ...], shape: tuple[int, ...], read: Any, attributes: Any
) -> Any:
    return xr.Variable(dimensions, indexing.LazilyIndexedArray(_Lazy(shape, read)), attributes)


class _RunBackend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        run: StoredRun = filename_or_obj
        times = run.frame_times()
        frames, shape = list(times), (len(times), *run.grid.shape)

        def read(name: str, place: int) -> Array:
            return run.field(name, run.read(frames[place]))

        fields = {
            name: lazy_variable(("time", "y", "x"), shape, partial(read, name), variable.attributes)
            for name, variable in run.variables.items()
        }
        time = ("time", np.array([*times.values()], float), _TIME)
        coordinates = {"time": time, **grid_coordinates(run)}
        return xr.Dataset(fields | {"water": water_variable(run)}, coordinates, run.attributes())


def open_series(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """The time series logged so far, with the energy budget's remainder."""
    run = as_run(folder)
    log = run.log(SERIES)
    time, logged = log.times, np.array(log.read().T, order="C")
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
    return with_dates(series, time, dates)


def energy_gains(series: xr.Dataset) -> dict[str, Array]:
    """The watts with which each source term feeds the flow, by the term's name."""
    budget = {str(name): each for name, each in series.items() if "term" in each.attrs}
    return {each.term: energy_sign(name) * each.values for name, each in budget.items()}


def open_floats(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """The positions logged so far: `x` and `y` in metres on (trajectory, time), read when used."""
    run = as_run(folder)
    log = run.log(FLOATS)
    shape = (len(log.times), log.width // 2)

    def read(axis: int, row: int) -> Array:
        return np.split(log.read(row), 2)[axis]

    positions = {
        name: lazy_variable(
            ("time", "trajectory"), shape, partial(read, axis), {"units": "m", "long_name": meaning}
        ).T
        for axis, (name, meaning) in enumerate(DISTANCES.items())
    }
    floats = xr.Dataset(positions, {"trajectory": np.arange(shape[1])}, run.attributes())
    return with_dates(floats, log.times, dates)


def time_statistics(
    folder: Source,
    start: float | None = None,
    end: float | None = None,
    *,
    fields: Iterable[str] | None = None,
) -> xr.Dataset:
    """`NAME_mean` and `NAME_variance` on (y, x), over the frames from `start` to `end` seconds.

    Each frame is weighted by the time that is nearer to it than to any other, and the two at the
    ends as if their spacing went on. So evenly spaced frames weigh the same. The variance is the
    population's. Frames are read one at a time.
    """
    run = as_run(folder)
    names, frames = run.field_names(fields), run.frames_between(start, end)
    means, squares = np.zeros((2, len(names), *run.grid.shape))
    times = [run.time(frame) for frame in frames]
    weights = np.gradient(times) if len(times) > 1 else np.ones(1)
    for frame, weight, so_far in zip(frames, weights, np.cumsum(weights), strict=True):
        state = run.read(frame)
        # Welford's update keeps its digits when the variation is tiny beside the mean.
        for name, mean, square in zip(names, means, squares, strict=True):
            values = run.field(name, state)
            departure = values - mean
            mean += departure * (weight / so_far)
            square += weight * departure * (values - mean)
    result = {"water": water_variable(run)}
    for name, mean, square in zip(names, means, squares, strict=True):
        _, units, long_name, _ = run.variables[name]
        result[f"{name}_mean"] = xr.Variable(
            ("y", "x"), mean, {"units": units, "long_name": f"mean {long_name}"}
        )
        result[f"{name}_variance"] = xr.Variable(
            ("y", "x"),
            square / weights.sum(),
            {"units": _squared(units), "long_name": f"variance of {long_name}"},
        )
    window = {"start": times[0], "end": times[-1], "frames": len(frames)}
    return xr.Dataset(result, grid_coordinates(run), run.attributes() | window)


def _squared(units: str) -> str:
    """'m s-1' becomes 'm2 s-2'."""
    if units == "1":
        return units
    factors = ((factor, factor.rstrip("-0123456789")) for factor in units.split())
    return " ".join(f"{base}{2 * int(factor[len(base) :] or 1)}" for factor, base in factors)
