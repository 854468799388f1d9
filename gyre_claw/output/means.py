"""The means that a run accumulated, and the eddy statistics about them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from ..diagnostics.derived import DERIVED, STORED
from ..diagnostics.labels import face_coordinates
from ..grid import Array
from .datasets import lazy_variable, run_dataset, with_dates
from .logs import Log
from .record import FORM_STRESS, MEANS, MOMENTS, TERM_MEAN, TRANSPORTS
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
_LINEAR = (
    "hu",
    "hv",
    "height_anomaly",
    "stream_function",
    "nondivergent_stream_function",
    "surface_height",
    "barotropic_stream_function",
)
ATTRIBUTES = {
    name: (each := (STORED | DERIVED)[name]).attributes | {"long_name": f"mean {each.long_name}"}
    for name in ("h", "u", "v", *_LINEAR)
} | {name: {"units": units, "long_name": words} for name, (_, units, words) in _EDDIES.items()}

_RATES = {"dh_dt": "m s-1", "dhu_dt": "m2 s-2", "dhv_dt": "m2 s-2"}
_OTHER_FIELDS: dict[str, list[tuple[str, Sequence[str], str, str]]] = {
    TRANSPORTS: [
        ("transport_x", ("y", "x_face"), "m3 s-1", "mean eastward transport through each face"),
        ("transport_y", ("y_face", "x"), "m3 s-1", "mean northward transport through each face"),
        ("added_water", "yx", "m s-1", "mean rate at which sponges and sources added water"),
    ],
    FORM_STRESS: [
        ("form_stress_x", "yx", "m2 s-2", "mean eastward form stress on the layer's base"),
        ("form_stress_y", "yx", "m2 s-2", "mean northward form stress on the layer's base"),
    ],
}
_LACKS_OF_OLD = (
    "the transports through faces, form stress, and terms that add up exactly, because it was "
    "begun before release 2.0.0: begin a new run from it with --from"
)
_LACKS_OF_OTHERS = (
    "the transports through faces, which need low-dissipation or the fast kernel of classic, and a "
    "solver with no hooks"
)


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
    add their dimension. `transport_x` and `transport_y` are on the faces between the cells. A run
    with `average_terms` also has each term's mean part of the rates, such as `dhu_dt_pressure`.

    Args:
        folder: The run's folder, or its Controller.
        dates: Whether `time` is in dates and not in seconds, as for `open_run`.
    """
    run = as_run(folder)
    log, length = run.log(MEANS), run.description["average_every"]
    contents = {name: _fields_in(name) for name in run.record.logs}
    logs = {name: run.log(name) for name, parts in contents.items() if parts}
    times = log.times[: min(len(each.times) for each in (log, *logs.values()))]
    sizes = {"time": len(times)} | run.sizes()
    ny, nx = run.grid.shape
    lengths = sizes | {"x_face": nx + 1, "y_face": ny + 1}

    def read(name: str, window: int) -> Array:
        return statistic(run, name, read_moments(run, log, [window]))

    def read_part(own: Log, first: int, shape: list[int], window: int) -> Array:
        rows = own.read(window).reshape(len(run.layers), -1)
        return rows[:, first : first + shape[-2] * shape[-1]].reshape(shape)

    fields = {
        name: lazy_variable(
            {"time": len(times)} | run.sizes(name if name in _LINEAR else "h"),
            partial(read, name),
            attributes,
        )
        for name, attributes in ATTRIBUTES.items()
    }
    for log_name, own in logs.items():
        first = 0
        for name, (y, x), units, words in contents[log_name]:
            shape = {each: lengths[each] for each in (*list(sizes)[:-2], y, x)}
            reader = partial(read_part, own, first, list(shape.values())[1:])
            fields[name] = lazy_variable(shape, reader, {"units": units, "long_name": words})
            first += shape[y] * shape[x]
    coordinates: dict[str, object] = {
        name: ("time", each, {"units": "s", "long_name": f"{name} of the window"})
        for name, each in (("start", times - length), ("end", times))
    }
    means = run_dataset(run, fields, **coordinates)
    if TRANSPORTS in logs:
        means = means.assign_coords(face_coordinates(run.grid))
    else:
        means.attrs["lacks"] = _LACKS_OF_OLD if run.record.format < 5 else _LACKS_OF_OTHERS
    return with_dates(means, times - length / 2, dates)


def _fields_in(log: str) -> list[tuple[str, Sequence[str], str, str]]:
    """The name, the dimensions, the units and the meaning of each part of a layer in its rows."""
    if log.startswith(TERM_MEAN):
        term = log.removeprefix(TERM_MEAN)
        by = f"by {term.replace('_', ' ')}"
        return [
            (f"{rate}_{term}", "yx", units, f"mean {rate.replace('_', '/')} {by}")
            for rate, units in _RATES.items()
        ]
    return _OTHER_FIELDS.get(log, [])
