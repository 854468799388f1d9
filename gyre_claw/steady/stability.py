"""How small disturbances of a state grow or decay, and Datasets of modes and of points."""

import math
import warnings

import numpy as np
import xarray as xr

from .. import __version__
from ..diagnostics.derived import DERIVED, STORED, per_depth, stream_function
from ..diagnostics.labels import in_layers, labelled, on_grid, water_variable
from ..diagnostics.totals import gyre_transports
from ..errors import require_count, require_positive
from ..grid import Array
from ..model.physics import Model
from ..units import in_si
from .arclength import Station
from .equations import Equations, rms
from .spectrum import Complex, Spectrum, least_stable
from .states import Guess

_STATE = ("component", "y", "x")
_FIELDS = STORED | DERIVED
_INERTIAL_PERIODS = 10
_NEARLY_STEADY = 1e-3  # Of the rate that the forcing gives at rest.


def modes(
    model: Model,
    state: Guess,
    *,
    dx: float,
    dy: float | None = None,
    count: int = 10,
    shortest_period: float | None = None,
) -> xr.Dataset:
    """The least stable modes of a steady state.

    The result has `growth_rate` (1/s), `period` (s) and the fields on `mode`, the fastest-growing
    first. A conjugate pair is one mode, and a mode that does not oscillate has an infinite period.

    Args:
        model: The model in which the state is steady.
        state: The state, as `steady_state` gives it.
        dx: The width of a cell, in m or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
        count: How many modes to find. Any more that grow are given too.
        shortest_period: The search covers every period from this one up, in s. By default it is ten
            inertial periods, or twice the slowest gravity wave's time to cross the basin if that is
            shorter. The result has it as an attribute.
    """
    require_count("count", count)
    equations = Equations(model, dx, dy, with_modes=True)
    period, x = period_to_search(equations, shortest_period), equations.vector(state)
    forcing = rms(equations.rate(np.zeros_like(x)))
    equations = equations.about(x)
    if rms(equations.rate(x)) > max(_NEARLY_STEADY * forcing, 100 * equations.tolerance):
        warnings.warn(
            "this state is not steady in this model, so its modes describe only the first instant",
            stacklevel=2,
        )
    spectrum = least_stable(equations, x, count, 2 * math.pi / period)
    return _modes_dataset(equations, x, spectrum).assign_attrs(shortest_period=period)


def period_to_search(equations: Equations, given: float | None) -> float:
    if given is not None:
        require_positive("shortest_period", given := in_si("period", given))
        return float(given)
    f = abs(equations.model.coriolis.at(equations.grid.origin[1] + equations.grid.size["y"] / 2))
    seiche = 2 * max(equations.grid.sides) / equations.model.layer.mode_speeds[-1]
    return float(min(seiche, _INERTIAL_PERIODS * 2 * math.pi / f if f else math.inf))


def _on_grid(equations: Equations, data: dict[str, xr.Variable]) -> xr.Dataset:
    water = {"water": water_variable(equations.water)}
    return on_grid(xr.Dataset(data, water, {"source": f"gyre_claw {__version__}"}), equations.grid)


def _period(values: Complex) -> Array:
    with np.errstate(divide="ignore"):
        return 2 * math.pi / abs(np.imag(values))


def _eigenvalues(values: Complex) -> dict[str, xr.Variable]:
    return {
        "growth_rate": labelled("mode", values.real, "s-1", "growth rate"),
        "period": labelled("mode", _period(values), "s", "period"),
    }


def _phases(equations: Equations, vector: Complex) -> Array:
    """A mode when its largest change of h peaks at 1 m, and a quarter of a period later."""
    fields = equations.fields(vector)
    # A mode of a channel can be all flow.
    peaks = fields[::3] if abs(vector[::3]).max() > 1e-6 * abs(vector).max() else fields
    fields = fields / peaks.flat[abs(peaks).argmax()]
    return np.array([fields.real, -fields.imag])


def _modes_dataset(equations: Equations, x: Array, spectrum: Spectrum) -> xr.Dataset:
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


def _stability(
    equations: Equations, spectrum: Spectrum, neutral: complex | None
) -> dict[str, xr.Variable]:
    values = spectrum.values
    growing = np.count_nonzero((values.real > 0) & (values != neutral))
    leading = in_layers(_phases(equations, spectrum.vectors[0])[:, ::3], "phase")
    onset = np.nan if neutral is None else _period(np.array(neutral))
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
