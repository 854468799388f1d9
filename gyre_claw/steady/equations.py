"""A model's rate as a function of one vector, which holds the departure from rest in the water."""

import copy
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, require_instance
from ..machine import available_memory
from ..model.grid import Array, Grid
from ..model.initial import InitialState, initial_state
from ..model.physics import Model
from ..model.schemes import LowDissipation
from ..solvers.rate import RightHandSide
from ..units import YEAR, format_bytes, format_time, in_si
from .jacobian import Stencil, derivative, linked

# Forcing that is the same at all of these times is taken to be constant.
_TIMES = np.geomspace(1e-3, 997 * YEAR, 40).tolist()
_RESIDUAL = 1e-13  # Of the rate that a disturbance of size 1 has. Round-off is about 1e-16.
_MOST_ENTRIES = 2**31  # SuperLU counts in 32 bits.


class Column(NamedTuple):
    """All that this wing knows of the layers. Each array begins with the axis of layers."""

    depths: Array
    gravities: Array
    relaxed: Any  # (layer, y, x): where something pulls h to a target.


def column_of(model: Model, grid: Grid) -> Column:
    layer = model.layer
    relaxed = np.zeros((1, *grid.shape), bool)
    return Column(np.array([layer.depth]), np.array([layer.reduced_gravity]), relaxed)


def rms(values: Any) -> float:
    return float(np.linalg.norm(values)) / math.sqrt(np.size(values))


def factor_entries(model: Model, grid: Grid) -> float:
    """About how many numbers the Jacobian's factors hold, from a fit to grids of 40 to 10 km."""
    share = 1.0 if model.basin.mask is None else np.asarray(model.basin.mask).mean()
    across = min(grid.shape) * (1 + model.basin.periodic_x + model.basin.periodic_y)
    return float(share * grid.nx * grid.ny * model.components**2 * 60 * math.log2(1 + across / 5))


def check_memory(model: Model, grid: Grid) -> None:
    entries = factor_entries(model, grid)
    needed, limit = 34 * entries, available_memory()
    if needed > limit or entries > _MOST_ENTRIES:
        problem = f"only {format_bytes(limit)} is available"
        raise InputError(
            f"steady states on {grid.nx:.10g} x {grid.ny:.10g} cells need about "
            f"{format_bytes(needed)} of memory, but "
            f"{problem if needed > limit else 'SuperLU cannot use so much'}: "
            "use a larger dx (a bare number is in metres)"
        )


class Equations:
    """The vectors are scaled so that their norm is that of energy, and gravity waves move at 1."""

    def __init__(self, model: Model, dx: float, dy: float | None) -> None:
        require_instance("model", model, Model)
        LowDissipation().check(model)
        if model.tracers:
            raise InputError(
                "steady states and modes are those of the flow alone: give the model without its "
                "tracers. A run with tracers can start from the result"
            )
        self.model, self.grid = model, model.basin.grid(in_si("dx", dx), in_si("dy", dy))
        check_memory(model, self.grid)
        self._right = RightHandSide(model, self.grid)
        self.water = model.basin.water(self.grid)
        self._periodic = model.basin.periodic_y, model.basin.periodic_x
        self.rest = initial_state(model, self.grid)
        depths, gravities, relaxed = column_of(model, self.grid)
        transport = np.sqrt(depths)
        scales = np.stack([1 / np.sqrt(gravities), transport, transport], axis=1).ravel()
        self._scales = scales * depths[0] / scales[0]
        self.slowest_wave = float(np.sqrt(gravities * depths).min())
        self.size = len(scales) * int(self.water.sum())
        self._volumes = self._kept_volumes(relaxed)
        self._rough = np.random.default_rng(0).uniform(-1e-3, 1e-3, self.size)
        self.require_constant_forcing()
        self.fastest = rms(derivative(self.rate, self._rough, self._rough)) / rms(self._rough)
        self.tolerance = _RESIDUAL * self.fastest

    def with_model(self, model: Model) -> "Equations":
        """The same vectors, for a model that differs only in its forcing or its friction."""
        other = copy.copy(self)
        other.stencil = self.stencil
        other.model, other._right = model, RightHandSide(model, self.grid)
        return other

    def require_constant_forcing(self) -> None:
        state = self.state(self._rough)
        first = self._right.rate(state, 0.0)
        for t in _TIMES:
            if abs(self._right.rate(state, t) - first).max() > 1e-14 * abs(first).max():
                raise InputError(
                    "a steady state needs forcing that is constant in time, but this model's has "
                    f"changed by t = {format_time(float(f'{t:.2g}'))}: use its mean over time"
                )

    def _kept_volumes(self, relaxed: Any) -> Any:
        """A unit vector for each layer and body of water whose volume cannot change."""
        touching = linked(self.water, self._periodic, [(0, 1), (1, 0)])
        _, bodies = connected_components(touching, directed=False)
        cells, layer = np.nonzero(np.ones((len(bodies), len(relaxed))))
        volume = bodies[cells] * len(relaxed) + layer
        weights = np.bincount(volume)[volume] ** -0.5
        places = 3 * np.arange(len(volume))
        every = sparse.csr_array((weights, (volume, places)), shape=(volume.max() + 1, self.size))
        return every[np.bincount(volume, relaxed[:, self.water].T.ravel()) == 0]

    @property
    def freedom(self) -> int:
        """The number of modes."""
        return int(self.size - self._volumes.shape[0])

    def keeping_volume(self, change: Any) -> Any:
        """A change, less the part that would alter a volume. That part makes Jacobians singular."""
        return change - self._volumes.T @ (self._volumes @ change)

    @cached_property
    def stencil(self) -> Stencil:
        return Stencil(self.rate, self._rough, self.water, self._periodic)

    def rate(self, x: Array) -> Array:
        """It is NaN where a layer has no depth."""
        state = self.state(x)
        if not state[::3].min() > 0:
            return np.full_like(x, np.nan)
        with np.errstate(all="ignore"):
            return self.packed(self._right.rate(state, 0.0))

    def packed(self, fields: Array) -> Array:
        return np.asarray(fields[:, self.water].T / self._scales).ravel()

    def fields(self, change: Any) -> Any:
        """The (component, y, x) array of a change, which may be complex."""
        fields = np.zeros(self.rest.shape, change.dtype)
        fields[:, self.water] = (change.reshape(-1, len(fields)) * self._scales).T
        return fields

    def state(self, x: Array) -> Array:
        state: Array = self.rest + self.fields(x)
        return state

    def vector(self, given: Any) -> Array:
        """That of a state, an InitialState, or a Dataset that has one h, u and v or their means."""
        if isinstance(given, xr.Dataset):
            given = _state_of(given)
        return self.packed(initial_state(self.model, self.grid, given) - self.rest)


def _state_of(data: xr.Dataset) -> Array | InitialState:
    for ending in ("", "_mean"):
        if all(name + ending in data for name in "huv"):
            h, u, v = (data[name + ending].squeeze() for name in "huv")
            if others := set(h.dims) - {"layer", "y", "x"}:
                raise InputError(f"the Dataset has several states: choose one {others.pop()}")
            fields = [each.transpose(..., "y", "x").values for each in (h, h * u, h * v)]
            return np.stack(fields, axis=-3).reshape(-1, *fields[0].shape[-2:])
    raise InputError("a Dataset needs h, u and v, or h_mean, u_mean and v_mean, to give a state")
