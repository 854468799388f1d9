"""The observer that carries floats through a run and logs their positions."""

import math
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..observers import Sample
from ..physics.grid import Array, Grid
from ..physics.model import Model
from ..schemes.time_step import whole_steps
from ..solvers.walls import slip_in_cells
from ..units import DAY
from .advection import advect
from .release import Floats
from .trajectories import LOG, write_trajectories
from .velocity import PER_CELL, Coasts, add_sample

_MOST_STEPS = 16
_MOST_ROTATION = math.pi / 2  # A quarter of an inertial period.


class Drift:
    """Samples the flow every few steps, and moves the floats through what lies between.

    A row of its log is the time, every x and every y.
    """

    name = LOG
    wants_power = False

    def __init__(self, floats: Floats, model: Model, grid: Grid, dt: float) -> None:
        self.interval, self._steps_per_row = _schedule(floats.every, model, grid, dt)
        self._logs_frames = floats.every is None
        self._grid, self._dt = grid, dt
        self._coasts = _coasts(model, grid)
        self._release = floats.positions(model, grid)
        self.width = 1 + self._release.size
        self._cell = np.array([[grid.dx], [grid.dy]])
        last = np.nextafter([[grid.nx], [grid.ny]], 0)
        self._positions = np.minimum(self._release / self._cell, last)
        self._faces = np.zeros(PER_CELL * self._coasts.water.size)
        self._step = 0

    def observe(self, sample: Sample) -> Array | None:
        step = round(sample.t / self._dt)
        is_due = step % self.interval == 0
        is_logged = step % self._steps_per_row == 0 or (sample.is_frame and self._logs_frames)
        if not (is_due or is_logged):
            return None
        positions, faces, grid = self._positions, self._faces, self._grid
        # A frame between two samples leaves no trace, so that paths do not depend on the frames.
        if not is_due:
            positions, faces = positions.copy(), faces.copy()
        state = np.ascontiguousarray(sample.state)
        add_sample(faces, state, self._coasts, float(grid.dx), float(grid.dy))
        if step > self._step:
            advect(positions, faces, self._coasts, float((step - self._step) * self._dt))
        if is_due:
            self._step = step
        if not is_logged:
            return None
        return np.append(sample.t, positions * self._cell if step else self._release)

    def memory(self) -> dict[str, Array]:
        return {
            "positions": self._positions.copy(),
            "faces": self._faces[1::2].copy(),
            "step": np.array([self._step], float),
        }

    def restore(self, memory: dict[str, Array]) -> None:
        self._positions[...], self._faces[1::2] = memory["positions"], memory["faces"]
        self._step = int(memory["step"][0])

    def finish(self, folder: Path) -> None:
        write_trajectories(folder)


def _schedule(every: float | None, model: Model, grid: Grid, dt: float) -> tuple[int, int]:
    """The number of steps between samples, and between rows of the log."""
    rotation = np.abs(model.coriolis.at(grid.y)).max() * dt
    most = max(1, int(min(_MOST_STEPS, _MOST_ROTATION / rotation) if rotation else _MOST_STEPS))
    if every is None:
        per_row = max(1, round(DAY / dt))
    else:
        per_row = whole_steps(every, dt, "the time between float positions")
    interval = max(steps for steps in range(1, most + 1) if per_row % steps == 0)
    if every is None and interval < 0.7 * most:
        return most, most * max(1, round(per_row / most))
    return interval, per_row


def _coasts(model: Model, grid: Grid) -> Coasts:
    basin = model.basin
    water = np.pad(basin.water(grid), 1, "wrap")
    water[:, [0, -1]] &= basin.periodic_x
    water[[0, -1]] &= basin.periodic_y
    is_open = sliding_window_view(np.pad(basin.water(grid), 3), (5, 5)).all(axis=(2, 3))
    west, east, south, north = (1 - 1 / (2 * b + 1) for b in slip_in_cells(basin, grid))
    return Coasts(grid.nx, grid.ny, water.ravel(), ~is_open.ravel(), (west, east, south, north))
