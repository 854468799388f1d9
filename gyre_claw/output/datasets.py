"""A stored run as xarray Datasets: its frames, time series, floats and statistics."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import cftime
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..diagnostics.derived import free_name
from ..diagnostics.labels import (
    GEOGRAPHIC,
    MODEL_TIME,
    in_degrees,
    labelled,
    layer_coordinates,
    on_grid,
    place_attributes,
    water_variable,
)
from ..errors import InputError
from ..grid import Array
from ..units import DAY, KM
from .record import FLOATS, NUMERICAL_LOSS, SERIES, Column, column, energy_sign, in_layer
from .stored import Source, StoredRun, as_run


def open_run(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """The frames written so far, on (time, y, x). A frame is read only when its values are used.

    With several layers they are on (time, layer, y, x), but for the tracers.

    Args:
        folder: The run's folder, its Controller, or the result of `run_of`.
        dates: False gives time in seconds. True, or the date of t = 0 such as "2001-01-01", gives
            dates in a year of 365 days, which let `resample` and `groupby` work.
    """
    run = as_run(folder)
    times = run.frame_times()
    frames, sizes = list(times), {"time": len(times)}

    def read(name: str, place: int) -> Array:
        return run.field(name, run.read(frames[place]))

    fields = {
        name: lazy_variable(sizes | run.sizes(name), partial(read, name), variable.attributes)
        for name, variable in run.variables.items()
    }
    return with_dates(run_dataset(run, fields), np.array([*times.values()], float), dates)


def with_dates(data: xr.Dataset, seconds: Array, dates: bool | str) -> xr.Dataset:
    """Give the data its `time`: these seconds, or dates in a year of 365 days."""
    if dates is False:
        return data.assign_coords(time=("time", seconds, MODEL_TIME))
    start = "0001-01-01" if dates is True else dates
    try:
        days = cftime.num2date(seconds, f"seconds since {start}", "noleap")
    except (ValueError, TypeError):
        raise InputError(
            f"dates must be True, or a date of a 365-day year such as '2001-01-01', not {dates!r}"
        ) from None
    return data.assign_coords(time=("time", days), seconds=("time", seconds, MODEL_TIME))


def run_dataset(
    run: StoredRun, fields: dict[str, xr.Variable], **coordinates: object
) -> xr.Dataset:
    """Some fields on a run's grid, with its mask, any bottom, and its parameters."""
    fields = fields | {"water": water_variable(run.water)}
    if run.model.basin.bottom is not None:
        name, floor = free_name("bottom", run.variables, "derived"), np.array(run.own_grid.floor)
        fields[name] = labelled(("y", "x"), floor, "m", "height of the floor above its flat level")
    return on_grid(xr.Dataset(fields, coordinates, run.attributes()), run.own_grid, len(run.layers))


class _Lazy(BackendArray):
    """An array of which `read` gives one slice along the first axis."""

    def __init__(self, shape: tuple[int, ...], read: Callable[[int], Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(np.float64), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._outer)

    def _outer(self, key: tuple[int | slice | np.ndarray, ...]) -> Array:
        first, *rest = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        values = np.empty(sum(map(np.shape, (first, *rest)), ()))
        for place, number in np.ndenumerate(first):
            chosen = self._read(int(number))[np.ix_(*map(np.atleast_1d, rest))]
            values[place] = chosen.reshape(values.shape[np.ndim(first) :])
        return values


def lazy_variable(
    sizes: dict[str, int], read: Callable[[int], Array], attributes: Mapping[str, object]
) -> xr.Variable:
    lazy = indexing.LazilyIndexedArray(_Lazy(tuple(sizes.values()), read))
    writable = indexing.CopyOnWriteArray(lazy)  # type: ignore[arg-type]
    return xr.Variable(tuple(sizes), writable, attributes)


def open_series(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """The time series logged so far, with the energy budget's remainder.

    Args:
        folder: The run's folder, or its Controller.
        dates: False gives time in seconds. True, or the date of t = 0, gives dates.
    """
    run = as_run(folder)
    log = run.log(SERIES)
    time, logged = log.times, np.array(log.read().T, order="C")
    coordinates = {"time": ("time", time, MODEL_TIME)} | layer_coordinates(len(run.layers))
    series = xr.Dataset(coords=coordinates, attrs=run.attributes())

    def add(described: Column, values: Array) -> None:
        attributes = {key: text for key, text in described.items() if key != "name"}
        series[described["name"]] = (("time", "layer")[: values.ndim], values, attributes)

    columns = {each["name"]: row for each, row in zip(run.record.columns, logged, strict=True)}
    for described in run.record.columns:
        name, bracket, _ = described["name"].partition("[")
        if not bracket:
            add(described, columns[name])
        elif name not in series:
            by_layer = np.column_stack([columns[in_layer(name, k)] for k in run.layers])
            add(described | {"name": name}, by_layer)
    gains = sum(energy_gains(series).values())
    if "numerical_loss" not in series:  # Before format 5, only the samples' differences tell it.
        energy = series.kinetic_energy.values + series.potential_energy.values
        change = np.gradient(energy) / np.gradient(time) if len(time) > 1 else np.nan * time
        add(NUMERICAL_LOSS, gains - change)
    change = gains - series.numerical_loss.values
    add(column("energy_change", "W", "rate of change of kinetic plus potential energy"), change)
    return with_dates(series, time, dates)


def energy_gains(series: xr.Dataset) -> dict[str, Array]:
    """The watts with which each source term feeds the flow, by the term's name."""
    budget = {str(name): each for name, each in series.items() if "term" in each.attrs}
    return {each.term: energy_sign(name) * each.values for name, each in budget.items()}


def open_floats(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """The positions logged so far: `x` and `y` on (trajectory, time), read when they are used.

    They are in metres or, on a sphere, in degrees. A place on Earth adds `longitude` and
    `latitude`.

    Args:
        folder: The run's folder, or its Controller.
        dates: False gives time in seconds. True, or the date of t = 0, gives dates.
    """
    run = as_run(folder)
    log = run.log(FLOATS)
    sizes = {"time": len(log.times), "trajectory": log.width // 2}

    def read(axis: int, row: int) -> Array:
        return np.split(log.read(row), 2)[axis]

    def degrees(axis: int, row: int) -> Array:
        return in_degrees(run.own_grid, "xy"[axis], read(axis, row))

    positions = {
        name: lazy_variable(sizes, partial(read, axis), attributes).T
        for axis, (name, attributes) in enumerate(place_attributes(run.grid).items())
    }
    coordinates = {"trajectory": np.arange(sizes["trajectory"])} | {
        cf["long_name"]: lazy_variable(sizes, partial(degrees, axis), cf).T
        for axis, cf in enumerate(GEOGRAPHIC.values())
        if run.own_grid.corner
    }
    floats = xr.Dataset(positions, coordinates, run.attributes() | floats_layer(run))
    return with_dates(floats, log.times, dates)


def floats_layer(run: StoredRun) -> dict[str, int]:
    """The attribute that says where the floats are, among several layers."""
    return {"layer": run.description["floats"]["layer"]} if len(run.layers) > 1 else {}


def time_statistics(
    folder: Source,
    start: float | None = None,
    end: float | None = None,
    *,
    fields: Iterable[str] | None = None,
) -> xr.Dataset:
    """`NAME_mean` and `NAME_variance` of each field, over the frames from `start` to `end` seconds.

    Each frame is weighted by the time that is nearer to it than to any other, and the two at the
    ends as if their spacing went on. So evenly spaced frames weigh the same. The variance is the
    population's. Frames are read one at a time.

    Args:
        folder: The run's folder, its Controller, or the result of `run_of`.
        start: The window's first time, in seconds. By default it is the run's start.
        end: The window's last time, in seconds. By default it is that of the last frame.
        fields: The names of the fields, as in `open_run`. By default they are all of them.
    """
    run = as_run(folder)
    names, frames = run.field_names(fields), run.frames_between(start, end)
    means, squares = ([np.zeros([*run.sizes(name).values()]) for name in names] for _ in range(2))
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
    result = {}
    for name, mean, square in zip(names, means, squares, strict=True):
        variable, dimensions = run.variables[name], tuple(run.sizes(name))
        where = {} if variable.layer is None else {"layer": variable.layer}
        for kind, values, units, words in (
            ("mean", mean, variable.units, "mean"),
            ("variance", square / weights.sum(), _squared(variable.units), "variance of"),
        ):
            attributes = {"units": units, "long_name": f"{words} {variable.long_name}"} | where
            result[f"{name}_{kind}"] = xr.Variable(dimensions, values, attributes)
    window = {"start": times[0], "end": times[-1], "frames": len(frames)}
    return run_dataset(run, result).assign_attrs(window)


def _squared(units: str) -> str:
    """'m s-1' becomes 'm2 s-2'."""
    if units == "1":
        return units
    factors = ((factor, factor.rstrip("-0123456789")) for factor in units.split())
    return " ".join(f"{base}{2 * int(factor[len(base) :] or 1)}" for factor, base in factors)


_KILOMETRES, _DAYS = ("m", "km", KM), ("s", "days", DAY)
_CONVERSIONS = dict.fromkeys(("x", "y", "x_face", "y_face"), _KILOMETRES) | dict.fromkeys(
    ("time", "start", "end"), _DAYS
)


def for_plotting(data: xr.Dataset) -> xr.Dataset:
    """A copy with lengths in km, `time` in days, and NaN on land, which plots leave blank.

    Frames are still read only when they are used. Dates stay dates, and the fields keep their
    units. Use the original for calculations that need metres and seconds.

    Args:
        data: A Dataset of ours, such as that of `open_run`, `open_gauges` or `modes`, or a part of
            one. Its variable `water`, if it has one, says where the land is.
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"for_plotting takes a Dataset, not a {type(data).__name__}: choose the field "
            "afterwards, as in for_plotting(open_run(folder)).height_anomaly"
        )
    shown = data.copy()
    for name, (si, unit, size) in _CONVERSIONS.items():
        if (old := data.variables.get(name)) is not None and old.attrs.get("units") == si:
            values = old.values / size
            if name in data.coords and not (values % 1).any():
                values = values.astype(int)  # Or else xarray's title would say 3e+03 for 3000.
            shown[name] = old.dims, values, old.attrs | {"units": unit}
    if (water := data.variables.get("water")) is not None and not water.all():
        for key, field in data.data_vars.items():
            if key != "water" and field.dtype.kind == "f" and set(water.dims) <= set(field.dims):
                shown[key] = _blank_on_land(shown.variables[key], water)
    return shown


def _blank_on_land(field: xr.Variable, water: xr.Variable) -> xr.Variable:
    is_water = water.set_dims(field.sizes).values
    if field.ndim <= 2:
        return field.copy(data=np.where(is_water, field.values, np.nan))
    sizes = {str(name): size for name, size in field.sizes.items()}
    return lazy_variable(
        sizes, lambda n: np.where(is_water[n], field[n].values, np.nan), field.attrs
    )
