"""Modes, and the points of a branch, as xarray Datasets."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..diagnostics.derived import DERIVED, STORED, per_depth, stream_function
from ..diagnostics.labels import grid_coordinates, in_layers, labelled, water_variable
from ..diagnostics.totals import gyre_transports
from ..grid import Array
from .bifurcations import Station
from .equations import Equations
from .spectrum import Spectrum

_STATE = ("component", "y", "x")
_FIELDS = STORED | DERIVED


def _on_grid(equations: Equations, data: dict[str, Any]) -> xr.Dataset:
    coordinates = grid_coordinates(equations.grid) | {"water": water_variable(equations.water)}
    return xr.Dataset(data, coordinates, {"source": f"gyre_claw {__version__}"})


def _period(values: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 2 * math.pi / abs(np.imag(values))


def _eigenvalues(values: Any) -> dict[str, xr.Variable]:
    return {
        "growth_rate": labelled("mode", values.real, "s-1", "growth rate"),
        "period": labelled("mode", _period(values), "s", "period"),
    }


def _phases(equations: Equations, vector: Any) -> Array:
    """A mode when its largest change of h peaks at 1 m, and a quarter of a period later."""
    fields = equations.fields(vector)
    # A mode of a channel can be all flow.
    peaks = fields[::3] if abs(vector[::3]).max() > 1e-6 * abs(vector).max() else fields
    fields = fields / peaks.flat[abs(peaks).argmax()]
    return np.array([fields.real, -fields.imag])


def modes_dataset(equations: Equations, x: Array, spectrum: Spectrum) -> xr.Dataset:
    state = equations.state(x)
    changes = np.array([_phases(equations, vector) for vector in spectrum.vectors])
    h, dh = state[::3], changes[:, :, ::3]
    du, dv = (per_depth(changes[:, :, k::3] - per_depth(state[k::3], h) * dh, h) for k in (1, 2))
    data = _eigenvalues(spectrum.values)
    for name, change in {"h": dh, "u": du, "v": dv}.items():
        units, words = _FIELDS[name].units, f"change of {_FIELDS[name].long_name}"
        data[name] = labelled(*in_layers(change, "mode", "phase"), units, words)
    data["perturbation"] = labelled(("mode", "phase", *_STATE), changes, "", "change of the state")
    return _on_grid(equations, data)


def point_dataset(equations: Equations, station: Station) -> xr.Dataset:
    """All that a branch holds about one point, but for the value of its parameter."""
    model, state = equations.model, equations.state(station.point.x)
    data = {
        "kind": xr.Variable((), station.kind, {"long_name": "kind of point"}),
        "state": xr.Variable(_STATE, state, {"long_name": "h, hu and hv of each layer"}),
    }
    h, hu, hv = model.by_layer(state).swapaxes(0, 1)
    streams = np.array([stream_function(q, model, equations.grid) for q in model.by_layer(state)])
    fields = {"h": h, "u": hu / h, "v": hv / h, "height_anomaly": h - equations.rest[::3]}
    for name, values in (fields | {"stream_function": streams}).items():
        data[name] = xr.Variable(*in_layers(values), _FIELDS[name].attributes)
    for name, transport in gyre_transports(streams[0]).items():
        long_name = f"transport of the strongest {name.partition('_')[0]} gyre"
        data[name] = labelled((), transport, "sverdrup", long_name)
    if station.spectrum is not None:
        data |= _stability(equations, station.spectrum, station.neutral)
    return _on_grid(equations, data)


def _stability(equations: Equations, spectrum: Spectrum, neutral: Any) -> dict[str, xr.Variable]:
    values = spectrum.values
    growing = np.count_nonzero((values.real > 0) & (values != neutral))
    leading = in_layers(_phases(equations, spectrum.vectors[0])[:, ::3], "phase")
    onset = np.nan if neutral is None else _period(neutral)
    return _eigenvalues(values) | {
        "growing_modes": labelled((), growing, "1", "number of modes that grow"),
        "neutral_period": labelled((), onset, "s", "period of the mode that is neutral"),
        "leading_mode": labelled(*leading, "m", "change of h in mode 0"),
    }


def joined(parts: list[xr.Dataset]) -> xr.Dataset:
    """Points, one after another. Those with fewer modes than others are filled up with NaN."""
    numbered = [
        part.assign_coords(mode=np.arange(part.sizes["mode"])) if "mode" in part.dims else part
        for part in parts
    ]
    return xr.concat(numbered, "point", "all", "minimal", "override", join="outer")
