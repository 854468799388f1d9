"""The modes of a state: how small disturbances of it grow or decay."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..errors import require_count, require_positive
from ..model.physics import Model
from ..units import in_si
from .datasets import modes_dataset
from .equations import Equations, rms
from .spectrum import least_stable

_INERTIAL_PERIODS = 10
_NEARLY_STEADY = 1e-3  # Of the rate that the forcing gives at rest.


def modes(
    model: Model,
    state: Any,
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
        dx: The width of a cell, in m.
        dy: The length of a cell from south to north, in m. By default it is `dx`.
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
    return modes_dataset(equations, x, spectrum).assign_attrs(shortest_period=period)


def period_to_search(equations: Equations, given: float | None) -> float:
    if given is not None:
        require_positive("shortest_period", given := in_si("period", given))
        return float(given)
    basin, coriolis = equations.model.basin, equations.model.coriolis
    f = abs(coriolis.at(basin.length / 2))
    seiche = 2 * max(basin.width, basin.length) / equations.model.layer.mode_speeds[-1]
    return float(min(seiche, _INERTIAL_PERIODS * 2 * math.pi / f if f else math.inf))
