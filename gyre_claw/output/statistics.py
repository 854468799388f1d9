"""Time means and variances of a run's fields."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from .dataset import grid_coordinates, water_variable
from .stored import Folder, StoredRun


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
        state = run.reader.read(frame)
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
    first, last = run.reader.time(frames[0]), run.reader.time(frames[-1])
    window = {"start": first, "end": last, "frames": len(frames)}
    return xr.Dataset(result, grid_coordinates(run), run.attributes() | window)


def _squared(units: str) -> str:
    """'m s-1' becomes 'm2 s-2'."""
    if units == "1":
        return units
    factors = ((factor, factor.rstrip("-0123456789")) for factor in units.split())
    return " ".join(f"{base}{2 * int(factor[len(base) :] or 1)}" for factor, base in factors)
