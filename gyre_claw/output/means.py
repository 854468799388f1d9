"""The means that a run accumulated, and the eddy statistics about them."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from ..diagnostics.derived import DERIVED, STORED
from ..grid import Array
from .datasets import lazy_variable, run_dataset, with_dates
from .logs import Log
from .record import MEANS, MOMENTS, TERM_MEAN
from .stored import Source, StoredRun, as_run

# The MOMENTS by name, each with the dimensions of h.
Moments = dict[str, Array]
_EDDIES: dict[str, tuple[Callable[[Moments], Array], str, str]] = {
    "h_variance": (lambda m: m["hh"], "m2", "variance of layer thickness"),
    "u_variance": (lambda m: m["uu"], "m2 s-2", "variance of u: the Reynolds stress u'u'"),
    "v_variance": (lambda m: m["vv"], "m2 s-2", "variance of v: the Reynolds stress v'v'"),
    "reynolds_stress": (lambda m: m["uv"], "m2 s-2", "covariance of u and v: the stress u'v'"),
    "eddy_kinetic_energy": (
        lambda m: (m["uu"] + m["vv"]) / 2,
        "m2 s-2",
        "eddy kinetic energy per unit mass",
    ),
    "eddy_thickness_flux_x": (lambda m: m["hu"], "m2 s-1", "eastward eddy thickness flux h'u'"),
    "eddy_thickness_flux_y": (lambda m: m["hv"], "m2 s-1", "northward eddy thickness flux h'v'"),
}
# The fields that are linear in (h, hu, hv), so that the mean state gives their means.
_LINEAR = ("hu", "hv", "height_anomaly", "stream_function", "nondivergent_stream_function")
ATTRIBUTES = {
    name: (each := (STORED | DERIVED)[name]).attributes | {"long_name": f"mean {each.long_name}"}
    for name in ("h", "u", "v", *_LINEAR)
} | {name: {"units": units, "long_name": words} for name, (_, units, words) in _EDDIES.items()}

_RATES = {"dh_dt": "m s-1", "dhu_dt": "m2 s-2", "dhv_dt": "m2 s-2"}


def statistic(run: StoredRun, name: str, moments: Moments) -> Array:
    """One of the ATTRIBUTES' fields."""
    if name in _EDDIES:
        return _EDDIES[name][0](moments)
    if name not in _LINEAR:
        return moments[name]
    h, u, v = (moments[each] for each in "huv")
    state = np.stack([h, h * u + moments["hu"], h * v + moments["hv"]], axis=-3)
    state = state.reshape(-1, *run.grid.shape)
    return (STORED | DERIVED)[name].values(state, run.model, run.own_grid)


def read_moments(run: StoredRun, log: Log, windows: Sequence[int]) -> Moments:
    """Over these windows together, so that the changes between them count as eddies."""
    total: Moments = {}
    for count, window in enumerate(windows, start=1):
        planes = log.read(window).reshape(-1, len(MOMENTS), *run.grid.shape).swapaxes(0, 1)
        own = dict(zip(MOMENTS, planes if len(run.layers) > 1 else planes[:, 0], strict=True))
        total = total or own
        shifts = {name: own[name] - total[name] for name in MOMENTS}
        for name in MOMENTS:
            between = (1 - 1 / count) * shifts[name[0]] * shifts[name[1]] if len(name) == 2 else 0
            total[name] = total[name] + (shifts[name] + between) / count
    return total


def open_means(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """Means and eddy statistics on (time, y, x), with a record for each whole window so far.

    `time` is the middle of a window, and `start` and `end` are its ends in seconds. Several layers
    add their dimension. A run with `average_terms` also has each term's mean part of the rates,
    such as `dhu_dt_pressure`.

    Args:
        folder: The run's folder, or its Controller.
        dates: Whether `time` is in dates and not in seconds, as for `open_run`.
    """
    run = as_run(folder)
    log, length = run.log(MEANS), run.description["average_every"]
    terms = {name: run.log(name) for name in run.record.logs if name.startswith(TERM_MEAN)}
    times = log.times[: min(len(each.times) for each in (log, *terms.values()))]
    sizes = {"time": len(times)} | run.sizes()

    def read(name: str, window: int) -> Array:
        return statistic(run, name, read_moments(run, log, [window]))

    def read_rate(term: Log, component: int, window: int) -> Array:
        planes = term.read(window).reshape(-1, len(_RATES), *run.grid.shape)[:, component]
        return planes if len(run.layers) > 1 else planes[0]

    fields = {
        name: lazy_variable(sizes, partial(read, name), attributes)
        for name, attributes in ATTRIBUTES.items()
    }
    for (name, term), (n, rate) in product(terms.items(), enumerate(_RATES)):
        name = name.removeprefix(TERM_MEAN)
        words = f"mean {rate.replace('_', '/')} by {name.replace('_', ' ')}"
        attributes = {"units": _RATES[rate], "long_name": words}
        fields[f"{rate}_{name}"] = lazy_variable(sizes, partial(read_rate, term, n), attributes)
    ends = {
        name: ("time", each, {"units": "s", "long_name": f"{name} of the window"})
        for name, each in (("start", times - length), ("end", times))
    }
    return with_dates(run_dataset(run, fields, **ends), times - length / 2, dates)
