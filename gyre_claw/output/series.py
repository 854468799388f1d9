"""Time series finer than the frames: the observer that logs them, and their reader."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..checks import require_positive
from ..observers import Sample
from ..physics.grid import Array, Grid
from ..physics.model import Model
from ..schemes.time_step import whole_steps
from ..units import DAY, HOUR, MINUTE
from .derived import stream_function

if TYPE_CHECKING:
    import xarray as xr

    from .stored import Folder

# The log's columns after the time, as (units, long name). Each tracer's total follows.
# Their order is part of the stored format.
_COLUMNS = {
    "volume": ("m3", "volume of the layer"),
    "kinetic_energy": ("J", "kinetic energy"),
    "potential_energy": ("J", "potential energy above the state of rest"),
    "clockwise_transport": ("sverdrup", "transport of the strongest clockwise gyre"),
    "anticlockwise_transport": ("sverdrup", "transport of the strongest anticlockwise gyre"),
    "jet_latitude": ("m", "distance north of the eastward jet"),
    "wind_work": ("W", "rate of work by the wind"),
    "viscous_loss": ("W", "rate of energy loss to viscosity"),
    "drag_loss": ("W", "rate of energy loss to drag"),
    "tendency_work": ("W", "rate of work by the tendency callback"),
}
# A sample costs about as much as four steps.
_USUAL_STEPS = 240


def default_series_every(dt: float, every: float | None = None) -> float:
    """The time between samples, for a step of `dt` and frames `every` seconds apart.

    It is a few hundred steps, or half the time between frames if that is less. Where it can, it
    divides that time, so that the samples are evenly spaced, and is round in model time.
    """
    frame_steps = round(every / dt) if every else 0
    most = max(1, min(2 * _USUAL_STEPS, frame_steps // 2)) if frame_steps else 2 * _USUAL_STEPS

    def awkwardness(steps: int) -> float:
        counts = (steps * dt / unit for unit in (DAY, DAY / 2, HOUR, MINUTE))
        odd_units = sum(not math.isclose(count, round(count)) for count in counts)
        uneven = frame_steps % steps != 0
        return abs(math.log(steps / _USUAL_STEPS)) + 0.25 * odd_units + 1.2 * uneven

    return min(range(math.ceil(most / 4), most + 1), key=awkwardness) * dt


class Series:
    """The observer that logs a row of whole-basin quantities at each sample."""

    name = "series"
    wants_power = True

    def __init__(self, model: Model, grid: Grid, dt: float, series_every: float) -> None:
        require_positive("series_every", series_every)
        self.interval = whole_steps(series_every, dt, "series_every")
        self.width = 1 + len(_COLUMNS) + len(model.tracers)
        self._model, self._grid = model, grid
        self._water_cells = np.count_nonzero(model.basin.water(grid))

    def observe(self, sample: Sample) -> Array:
        assert sample.power is not None
        model, grid, state = self._model, self._grid, sample.state
        wind, viscosity, drag, tendency = sample.power
        amounts = [
            _sum_of_products(state[0], field) if model.colour else field.sum()
            for field in state[3:]
        ]
        return np.array(
            [
                sample.t,
                *self._volume_and_energies(state),
                *self._transports(state),
                _jet_latitude(state[1], grid),
                *(wind, 0.0 - viscosity, 0.0 - drag, tendency),
                *(amount * grid.dx * grid.dy for amount in amounts),
            ]
        )

    def memory(self) -> dict[str, Array]:
        return {}

    def restore(self, memory: dict[str, Array]) -> None:
        """Each row rests on its own sample alone."""

    def finish(self, folder: Path) -> None:
        """The log is all there is."""

    def _volume_and_energies(self, state: Array) -> tuple[float, float, float]:
        """Land is at rest at the layer's depth, so it adds to none of these sums."""
        layer, area = self._model.layer, self._grid.dx * self._grid.dy
        plane = state[0] - layer.depth
        volume = (self._water_cells * layer.depth + plane.sum()) * area
        potential = layer.reduced_gravity * _sum_of_products(plane, plane)
        kinetic = sum(_sum_of_products(np.divide(m, state[0], out=plane), m) for m in state[1:3])
        return volume, 0.5 * layer.density * area * kinetic, 0.5 * layer.density * area * potential

    def _transports(self, state: Array) -> tuple[float, float]:
        psi = stream_function(state, self._model, self._grid)
        return max(0.0, psi.max()), max(0.0, -psi.min())


def _sum_of_products(first: Array, second: Array) -> float:
    # Not np.vdot: BLAS would start threads, and its rounding would depend on their number.
    return float(np.einsum("ji,ji->", first, second))


def _jet_latitude(hu: Array, grid: Grid) -> float:
    """Where the eastward transport across the western third of the basin peaks."""
    profile = hu[:, : math.ceil(grid.nx / 3)].sum(axis=1)
    j = int(profile.argmax())
    if profile[j] == profile.min():
        return 0.5 * grid.ny * grid.dy
    shift = 0.0
    if 0 < j < grid.ny - 1:  # The top of the parabola through three rows.
        south, north = profile[j] - profile[j - 1], profile[j] - profile[j + 1]
        shift = 0.5 * (south - north) / (south + north)
    return (j + 0.5 + shift) * grid.dy


def open_series(folder: "Folder") -> "xr.Dataset":
    """The time series logged so far, with the energy budget's remainder."""
    # Imported here so that a run, which needs only the observer, starts without xarray.
    import xarray as xr

    from .dataset import TIME
    from .stored import StoredRun

    run = StoredRun(folder)
    columns = _COLUMNS | {
        f"{tracer.name}_total": ("m3", f"integral of h times {tracer.name}")
        for tracer in run.model.tracers
    }
    time, *logged = np.array(run.reader.log(Series.name).T, order="C")
    values = dict(zip(columns, logged, strict=True))
    change = _rate(values["kinetic_energy"] + values["potential_energy"], time)
    gains = values["wind_work"] + values["tendency_work"]
    losses = values["viscous_loss"] + values["drag_loss"]
    values |= {"energy_change": change, "numerical_loss": gains - losses - change}
    columns |= {
        "energy_change": ("W", "rate of change of kinetic plus potential energy"),
        "numerical_loss": ("W", "remainder of the energy budget: the scheme's own dissipation"),
    }
    variables = {
        name: ("time", values[name], {"units": units, "long_name": long_name})
        for name, (units, long_name) in columns.items()
    }
    return xr.Dataset(variables, {"time": ("time", time, TIME)}, run.attributes())


def _rate(values: Array, time: Array) -> Array:
    """Differences between neighbours, whose trapezoidal integral is exactly the total change."""
    if len(time) < 2:
        return np.full(len(time), np.nan)
    return np.gradient(values) / np.gradient(time)
