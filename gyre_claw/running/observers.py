"""What watches a run between its frames, without changing it: the time series, and floats."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..diagnostics import derived, totals
from ..diagnostics.sections import on_faces, through
from ..engine.floats import PER_CELL, FloatBasin, add_sample, add_to_sample, advect
from ..equations import sources
from ..equations.rate import RightHandSide
from ..equations.time_step import whole_steps
from ..equations.walls import slip_in_cells
from ..grid import Array, Grid
from ..model.experiment import Experiment, Floats
from ..model.physics import Model
from ..output.record import FLOATS, NUMERICAL_LOSS, SERIES, Column, column, energy_sign, in_layer
from ..units import DAY
from .planning import Schedule

# Floats and gauges sample at least every 16 steps, and every quarter of an inertial period.
_MOST_STEPS, _MOST_ROTATION = 16, math.pi / 2

_BASIN_COLUMNS = {
    "volume": ("m3", "volume of the layer"),
    "kinetic_energy": ("J", "kinetic energy"),
    "potential_energy": ("J", "potential energy above the state of rest"),
    "clockwise_transport": ("sverdrup", "transport of the strongest clockwise gyre"),
    "anticlockwise_transport": ("sverdrup", "transport of the strongest anticlockwise gyre"),
    "jet_latitude": ("m", "distance north of the eastward jet"),
}
# With several layers, each of these has a column for every one.
_LAYER_COLUMNS = {
    "volume": _BASIN_COLUMNS["volume"],
    "layer_kinetic_energy": ("J", "kinetic energy of the layer"),
}
_BUDGET_WORDS = {1: "work by the", -1: "energy loss to"}


class Sample(NamedTuple):
    """The closed state of the whole grid at one step."""

    t: float
    state: Array  # (component, y, x). A new array, which an observer may keep but not change.
    power: dict[str, float] | None  # The watts that feed the flow, by column of the budget.
    is_frame: bool
    fluxes: Array | None = None  # As `Engine.fluxes` gives them.


class Observer:
    """Sees step 0, every `interval`-th step and every frame, in order and once each."""

    name: str  # Names its log in the run's folder.
    interval: int
    steps_per_row: int  # Between the rows of its log,
    logs_frames = True  # which may have one at each frame as well.
    width: int  # The number of floats in each row of its log.
    wants_power = False
    memory = 0  # The number of floats that it adds to each restart point.

    def next_step(self, step: int) -> int:
        """The first that it wants after this one."""
        return (step // self.interval + 1) * self.interval

    def observe(self, sample: Sample) -> Array | None:
        """Take in a sample, and perhaps return a row for the log."""
        raise NotImplementedError

    def saved(self) -> dict[str, Array]:
        """What a restart point must hold for this observer to go on with the same bits."""
        return {}

    def restore(self, saved: dict[str, Array]) -> None:
        """Go on from a restart point."""

    def finish(self, folder: Path) -> None:
        """Write anything that derives from the log. Called whenever the run stops."""


class Series(Observer):
    """Logs a row of whole-basin quantities at each sample.

    It also sees the step before each, so that the scheme's loss of energy is that of one step. A
    resumed run gives its stored `columns`, and so keeps them whatever later releases add.
    """

    name = SERIES
    wants_power = True

    def __init__(
        self, experiment: Experiment, schedule: Schedule, columns: list[Column] | None = None
    ) -> None:
        self._model, self._grid, self._schedule = experiment.model, experiment.grid, schedule
        self.interval = whole_steps(schedule.series_every, schedule.dt, "series_every")
        self.steps_per_row, self._sections = self.interval, experiment.logged_sections()
        self.columns = columns or series_columns(experiment)
        self.width = 1 + len(self.columns)
        self._latest = np.zeros(0)  # The step, the energy and the terms' power.

    def next_step(self, step: int) -> int:
        row = min(super().next_step(step), self._schedule.next_frame(step), self._schedule.steps)
        return max(row - 1, step + 1)

    def observe(self, sample: Sample) -> Array | None:
        assert sample.power is not None
        model, grid, state, dt = self._model, self._grid, sample.state, self._schedule.dt
        step, kinetic = round(sample.t / dt), totals.kinetic_energies(state, model, grid)
        potential, gain = totals.potential_energy(state, model, grid), sum(sample.power.values())
        before, self._latest = self._latest, np.array([step, sum(kinetic) + potential, gain])
        if step % self.interval and not sample.is_frame:
            return None
        values = self._basin_values(state)
        values |= {in_layer("layer_kinetic_energy", k): each for k, each in enumerate(kinetic)}
        values |= {"kinetic_energy": sum(kinetic), "potential_energy": potential}
        values |= {name: 0.0 + energy_sign(name) * watts for name, watts in sample.power.items()}
        values["numerical_loss"] = 0.0
        if len(before) and before[0] == step - 1:
            values["numerical_loss"] = (gain + before[2]) / 2 - (self._latest[1] - before[1]) / dt
        for tracer, amount in zip(
            model.tracers, totals.tracer_totals(state, model, grid), strict=True
        ):
            values[f"{tracer.name}_total"] = amount
        for name, section in self._sections.items():
            assert sample.fluxes is not None
            by_layer = through(section, grid, *on_faces(sample.fluxes)).tolist()
            values |= {name: by_layer[0]} | {in_layer(name, k): v for k, v in enumerate(by_layer)}
        return np.array([sample.t, *(values.get(each["name"], np.nan) for each in self.columns)])

    def saved(self) -> dict[str, Array]:
        return {"latest": self._latest}

    def restore(self, saved: dict[str, Array]) -> None:
        self._latest = saved.get("latest", self._latest)

    def _basin_values(self, state: Array) -> dict[str, float]:
        model, grid = self._model, self._grid
        volumes = totals.volumes(state, model, grid)
        together = layers.sum(axis=0) if len(layers := model.by_layer(state)) > 1 else layers[0]
        return {
            **{in_layer("volume", k): each for k, each in enumerate(volumes)},
            **totals.gyre_transports(derived.stream_function(together, model, grid)),
            "volume": volumes[0],
            "jet_latitude": totals.jet_latitude(together[1], grid),
        }


def series_columns(experiment: Experiment) -> list[Column]:
    model, count = experiment.model, experiment.model.layer.count
    tracers = [
        column(f"{tracer.name}_total", "m3", f"integral of h times {tracer.name}")
        for tracer in model.tracers
    ]
    budget = [_budget_column(name, of[0].term.name) for name, of in sources.budget(model).items()]
    layered = _LAYER_COLUMNS if count > 1 else {}
    basin = [column(in_layer(n, k), *layered[n]) for n in layered for k in range(count)]
    basin += [column(n, *meaning) for n, meaning in _BASIN_COLUMNS.items() if n not in layered]
    if model.is_spherical:
        basin.append(column("jet_latitude", "degrees", "latitude of the eastward jet"))
    sections = [
        column(in_layer(name, k) if layered else name, "m3 s-1", name.replace("_", " "))
        for name in experiment.logged_sections()
        for k in range(count)
    ]
    every = *basin, *budget, *tracers, NUMERICAL_LOSS, *sections
    return list({each["name"]: each for each in every}.values())


def _budget_column(name: str, term: str) -> Column:
    words = f"rate of {_BUDGET_WORDS[energy_sign(name)]} {term.replace('_', ' ')}"
    return column(name, "W", words, term)


class Drift(Observer):
    """Samples the flow every few steps, and moves the floats through what lies between.

    A row of its log is the time, every x and every y.
    """

    name = FLOATS

    def __init__(self, floats: Floats, model: Model, grid: Grid, dt: float, first: int = 0) -> None:
        self.interval, self.steps_per_row = _drift_intervals(floats.every, model, grid, dt)
        self.logs_frames = floats.every is None
        self._grid, self._dt, self._first = grid, dt, first
        self._layer, self._dry = floats.layer, derived.dry_depth(model, floats.layer)
        self._float_basin = _float_basin(model, grid)
        is_carried = any(each.formulas().thickness_flux for each in model.closures)
        self._equations = RightHandSide(model, grid) if is_carried else None
        self._release = floats.positions(model, grid)
        self.width = 1 + self._release.size
        self._origin, self._cell = np.c_[[*grid.origin]], np.c_[[*grid.steps.values()]]
        last = np.nextafter([[grid.nx], [grid.ny]], 0)
        self._positions = np.clip(grid.in_cells(*self._release), 0.0, last)
        self._faces = np.zeros(PER_CELL * self._float_basin.water.size)
        self._step, self.memory = first, self._faces.size // 2 + self.width

    def observe(self, sample: Sample) -> Array | None:
        step = round(sample.t / self._dt)
        is_due = step % self.interval == 0 or step == self._first
        is_logged = step % self.steps_per_row == 0 or (sample.is_frame and self.logs_frames)
        if not (is_due or is_logged):
            return None
        positions, faces, grid = self._positions, self._faces, self._grid
        # A frame between two samples leaves no trace, so that paths do not depend on the frames.
        if not is_due:
            positions, faces = positions.copy(), faces.copy()
        state = np.ascontiguousarray(sample.state[3 * self._layer :][:3])
        if self._dry:
            state = np.where(state[0] > self._dry, state, [[[self._dry]], [[0.0]], [[0.0]]])
        widths = np.ravel(grid.dx) * np.ones(grid.ny)
        add_sample(faces, state, self._float_basin, widths, float(grid.dy))
        if self._equations is not None:
            u, v = self._equations.closure_velocities(sample.state, self._layer)
            add_to_sample(faces, self._float_basin, u / grid.dx, v / grid.dy)
        if step > self._step:
            advect(positions, faces, self._float_basin, float((step - self._step) * self._dt))
        if is_due:
            self._step = step
        if not is_logged:
            return None
        places = self._origin + positions * self._cell
        return np.append(sample.t, places if step > self._first else self._release)

    def saved(self) -> dict[str, Array]:
        return {
            "positions": self._positions.copy(),
            "faces": self._faces[1::2].copy(),
            "step": np.array([self._step], float),
        }

    def restore(self, saved: dict[str, Array]) -> None:
        self._positions[...], self._faces[1::2] = saved["positions"], saved["faces"]
        self._step = int(saved["step"][0])

    def finish(self, folder: Path) -> None:
        from ..output.export import write_trajectories  # Other runs start without xarray.

        write_trajectories(folder)


def most_steps_between_samples(model: Model, grid: Grid, dt: float) -> int:
    rotation = np.abs(model.coriolis.at(grid.y)).max() * dt
    return max(1, int(min(_MOST_STEPS, _MOST_ROTATION / rotation) if rotation else _MOST_STEPS))


def largest_divisor(steps: int, most: int) -> int:
    """The longest interval, of at most so many steps, that divides these steps."""
    return max(interval for interval in range(1, most + 1) if steps % interval == 0)


def _drift_intervals(every: float | None, model: Model, grid: Grid, dt: float) -> tuple[int, int]:
    """The number of steps between samples, and between rows of the log."""
    most = most_steps_between_samples(model, grid, dt)
    if every is None:
        per_row = max(1, round(DAY / dt))
    else:
        per_row = whole_steps(every, dt, "the time between float positions")
    interval = largest_divisor(per_row, most)
    if every is None and interval < 0.7 * most:
        return most, most * max(1, round(per_row / most))
    return interval, per_row


def _float_basin(model: Model, grid: Grid) -> FloatBasin:
    basin = model.basin
    water = np.pad(basin.water(grid), 1, "wrap")
    water[:, [0, -1]] &= basin.periodic_x
    water[[0, -1]] &= basin.periodic_y
    is_open = sliding_window_view(np.pad(basin.water(grid), 3), (5, 5)).all(axis=(2, 3))
    west, east, south, north = (1 - 1 / (2 * b + 1) for b in slip_in_cells(basin, grid))
    return FloatBasin(grid.nx, grid.ny, water.ravel(), ~is_open.ravel(), (west, east, south, north))
