"""A model's rate as a function of one vector, which holds the departure from rest in the water."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..engine.engine import Engine
from ..equations.layout import form_of
from ..errors import InputError, require_instance
from ..grid import Array, Grid
from ..machine import available_memory
from ..model.initial import InitialState, initial_state
from ..model.physics import Model
from ..model.schemes import LowDissipation
from ..units import YEAR, format_bytes, format_time, in_si
from .jacobian import Sparsity, derivative, linked

# Forcing that is the same at all of these times is taken to be constant.
_TIMES = np.geomspace(1e-3, 997 * YEAR, 40).tolist()
_RESIDUAL = 1e-13  # Of the rate that a disturbance of size 1 has. Round-off is about 1e-16.
_BYTES_AN_ENTRY = 20  # With all else that Newton's method holds. Modes need as much again.
_SAMPLED_CELLS = 1000  # A side. The mask of a grid that is too large may itself not fit in memory.
_MOST_ENTRIES = 2**31  # SuperLU counts in 32 bits.


def rms(values: Any) -> float:
    return float(np.linalg.norm(values)) / math.sqrt(np.size(values))


def factor_entries(model: Model, grid: Grid) -> float:
    """About how many numbers the Jacobian's factors hold. They grow as n log n."""
    basin = model.basin
    nx, ny = min(grid.nx, _SAMPLED_CELLS), min(grid.ny, _SAMPLED_CELLS)
    share = basin.water(basin.grid_of((ny, nx))).mean()
    across = min(grid.shape) * (1 + model.basin.periodic_x + model.basin.periodic_y)
    links = 120 if form_of(model, LowDissipation().traits, grid).through_faces else 60
    return float(
        share * grid.nx * grid.ny * model.components**2 * links * math.log2(1 + across / 5)
    )


def check_factor_memory(model: Model, grid: Grid, with_modes: bool) -> None:
    entries = factor_entries(model, grid)
    needed, limit = entries * _BYTES_AN_ENTRY * (1 + with_modes), available_memory()
    if needed > limit or entries > _MOST_ENTRIES:
        problem = f"only {format_bytes(limit)} is available"
        raise InputError(
            f"steady states on {grid.nx:.10g} x {grid.ny:.10g} cells need about "
            f"{format_bytes(needed)} of memory, but "
            f"{problem if needed > limit else 'SuperLU cannot use so much'}: "
            "use a larger dx (a bare number is in metres)"
        )


def _engine_for(model: Model, grid: Grid) -> Engine:
    engine = Engine(model, LowDissipation(), grid, grid.whole)
    engine.use_threads(1)
    return engine


class Equations:
    """The vectors are scaled so that their norm is nearly that of energy."""

    def __init__(self, model: Model, dx: float, dy: float | None, with_modes: bool = False) -> None:
        require_instance("model", model, Model)
        LowDissipation().check(model)
        if model.tracers:
            raise InputError(
                "steady states and modes are those of the flow alone: give the model without its "
                "tracers. A run with tracers can start from the result"
            )
        if model.entrainment and model.entrainment.needs_totals:
            raise InputError(
                "steady states need terms that are local: give the entrainment keeps_volumes=False"
            )
        self.model, self.grid = model, model.basin.grid(in_si("dx", dx), in_si("dy", dy))
        check_factor_memory(model, self.grid, with_modes)
        self._engine = _engine_for(model, self.grid)
        self.water = model.basin.water(self.grid)
        self._periodic = model.basin.periodic_y, model.basin.periodic_x
        self.rest = initial_state(model, self.grid)
        roots = np.sqrt(model.layer.depths)
        scales = np.ravel([model.layer.coupling.diagonal() ** -0.5, roots, roots], order="F")
        areas = np.broadcast_to(self.grid.areas, self.grid.shape)[self.water]
        self._root_areas = np.sqrt(areas / areas.max())
        self._scales = scales * model.layer.depths[0] / scales[0] / self._root_areas[:, None]
        self.size = len(scales) * int(self.water.sum())
        self._pinned, self._pins = np.zeros(self.size, bool), np.zeros(self.size)
        self._start: Array | None = None
        self._random = np.random.default_rng(0)
        self._rough = self._roughness()
        self._require_constant_forcing()
        self.fastest = rms(derivative(self.rate, self._rough, self._rough)) / rms(self._rough)
        self.tolerance = _RESIDUAL * self.fastest
        self._volumes = self._kept_volumes()

    def _roughness(self) -> Array:
        """A small departure from rest that has no special values, and changes every volume."""
        noise = self._random.uniform(-1e-3, 1e-3, self.rest.shape)
        noise += self._random.uniform(-1e-3, 1e-3, (len(noise), 1, 1))
        speeds = np.resize([1, *[self.model.layer.mode_speeds[-1]] * 2], len(noise))
        return self.packed(noise * speeds[:, None, None] * np.repeat(self.rest[::3], 3, axis=0))

    def with_model(self, model: Model) -> "Equations":
        """The same vectors, for a model that differs only in its forcing or its friction."""
        other = copy.copy(self)
        other.sparsity = self.sparsity
        other.model, other._engine = model, _engine_for(model, self.grid)
        return other

    def about(self, x: Array, may_flood: bool = False) -> "Equations":
        """The same, with the cells that are dry at x held still, and held dry unless `may_flood`.

        The rate has no derivative there. In its place, each of these values is drawn back to x.
        """
        if not self.model.layer.outcrops:
            return self
        is_dry = self.state(x)[::3] <= self.model.layer.dry_depths[:, None, None]
        pinned = np.stack([is_dry & (not may_flood), is_dry, is_dry], axis=1)
        other = copy.copy(self)
        other.sparsity = self.sparsity
        other._pinned, other._pins = self.packed(np.concatenate(pinned)) > 0, x
        other._start = self.state(x)  # It decides which faces are thin.
        volumes = self._volumes @ sparse.diags_array(1.0 - other._pinned)
        sizes = np.sqrt((volumes**2).sum(axis=1))
        other._volumes = (sparse.diags_array(1 / np.where(sizes, sizes, 1)) @ volumes)[sizes > 0]
        return other

    def _require_constant_forcing(self) -> None:
        state = self.state(self._rough)
        first = self._engine.rate(state, 0.0)[:, self.water]
        for t in _TIMES:
            change = self._engine.rate(state, t)[:, self.water] - first
            if abs(change).max() > 1e-14 * abs(first).max():
                raise InputError(
                    "a steady state needs forcing that is constant in time, but this model's has "
                    f"changed by t = {format_time(float(f'{t:.2g}'))}: use its mean over time"
                )

    def _kept_volumes(self) -> Any:
        """Unit vectors for the volumes whose rates do not depend on the state, as trials show.

        There is one for each layer in each body of water, unless a sponge or a tendency changes h.
        One that moves water between layers still keeps their sum.
        """
        touching = linked(self.water, self._periodic, [(0, 1), (1, 0)])
        count, bodies = connected_components(touching, directed=False)
        layers = len(self.rest) // 3
        volume = (bodies[:, None] * layers + np.arange(layers)).ravel()
        roots, places = np.repeat(self._root_areas, layers), 3 * np.arange(len(volume))
        weights = roots * np.bincount(volume, roots**2)[volume] ** -0.5
        every = sparse.csr_array((weights, (volume, places)), shape=(count * layers, self.size))
        gains = np.array([every @ self.rate(self._roughness()) for _ in range(layers + 3)])
        trials = (gains[1:] - gains[0]).reshape(-1, count, layers).swapaxes(0, 1)
        _, sizes, sums = np.linalg.svd(trials, full_matrices=False)
        mixing = sparse.block_diag([sparse.coo_array(each) for each in sums], format="csr")
        return (mixing @ every)[sizes.ravel() < self.tolerance]

    @property
    def freedom(self) -> int:
        """The number of modes."""
        return int(self.size - self._volumes.shape[0])

    def keeping_volume(self, change: Any) -> Any:
        """A change, less the part that would alter a volume. That part makes Jacobians singular."""
        return change - self._volumes.T @ (self._volumes @ change)

    @cached_property
    def sparsity(self) -> Sparsity:
        flood = np.zeros_like(self.rest)  # A dry cell would hide its links.
        flood[::3] = self.model.layer.outcrops * self.rest[::3].max()
        x, held = self._rough + self.packed(flood), copy.copy(self)
        held._start = self.state(x)  # As in `about`.
        return Sparsity(held.rate, x, self.water, self._periodic)

    def rate(self, x: Array) -> Array:
        """It is NaN if a layer that cannot outcrop has no depth."""
        has_pins = self.model.layer.outcrops
        state = self.state(np.where(self._pinned, self._pins, x) if has_pins else x)
        if not (has_pins or state[::3].min() > 0):
            return np.full_like(x, np.nan)
        with np.errstate(all="ignore"):
            rate = self.packed(self._engine.rate(state, 0.0, self._start))
        if self._pinned.any():
            rate[self._pinned] = self.fastest * (self._pins - x)[self._pinned]
        return rate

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
