"""The one reader of a run, whether it has finished or not, in a folder or in memory."""

import io
import json
import math
import os
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..diagnostics.derived import Variable, variables
from ..errors import InputError, folder_path, require_choice, require_not_negative
from ..grid import Array, Field, Grid
from ..inputs.fields import read_npy
from ..model.basin import Basin, Slip, SphericalBasin
from ..model.layers import Layer, Layers
from ..model.physics import BetaPlane, Model, Rotation, Tracer
from ..units import format_time, in_si
from . import frames
from .durable import publish
from .logs import Log
from .record import (
    GAUGES,
    MEANS,
    RECORD_NAME,
    WATER_NAME,
    Record,
    Table,
    described_array,
    read_record,
    with_former_settings,
)

Folder: TypeAlias = str | os.PathLike[str]


class StoredRun:
    """A run's record, frames and logs, and the fields that derive from them.

    It takes no lock and writes nothing, so it works on a live run and on a read-only copy.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder_path("a run", folder)
        self.record = read_record(self.folder)
        self.description, self.grid = self.record.description, self.record.grid
        # Frames are read later, perhaps after a change of working folder.
        self._path = self.folder.absolute()

    def __fspath__(self) -> str:
        return str(self._path)

    @cached_property
    def water(self) -> NDArray[np.bool_]:
        """Which cells are water."""
        if WATER_NAME not in self.record.files:
            return np.broadcast_to(True, self.grid.shape)
        water, mask = self._array(WATER_NAME), self._sound_array("model.basin.mask")
        # The mask that it came from has a checksum, in the description.
        expected = water if mask is None else replace(self.grid, mask=mask).water
        is_sound = (water.dtype, water.shape) == (bool, self.grid.shape) and water.any()
        if is_sound and np.array_equal(water, expected):
            return water
        raise InputError(f"{self._path / WATER_NAME} is damaged or missing")

    def damaged_arrays(self) -> list[str]:
        """Those of the files run.*.npy that are not what the run wrote."""
        paths = (re.fullmatch(r"run\.(.+)\.npy", name) for name in self.record.files)
        return [path[0] for path in paths if path and self._sound_array(path[1]) is None]

    def _sound_array(self, path: str) -> np.ndarray | None:
        described, values = self.description, self._array(f"run.{path}.npy")
        for key in path.split("."):
            described = described[int(key) if isinstance(described, list) else key]  # type: ignore[index]
        return values if described_array(values) == described else None

    def _array(self, name: str) -> np.ndarray:
        """An empty one, if the file cannot be read."""
        with suppress(InputError):
            return read_npy(name, self._path / name)
        return np.empty(0)

    @cached_property
    def model(self) -> Model:
        return described_model(self.description, self.water, self._bottom())

    def _bottom(self) -> Field | None:
        if not isinstance(bottom := self.description["model"]["basin"].get("bottom"), dict):
            return bottom
        if (values := self._sound_array("model.basin.bottom")) is None:
            raise InputError(f"{self._path / 'run.model.basin.bottom.npy'} is damaged or missing")
        return values

    @cached_property
    def own_grid(self) -> Grid:
        """The grid, with its mask and its bottom."""
        return self.model.basin.own(self.grid)

    @property
    def layers(self) -> range:
        return range(self.model.layer.count)

    def sizes(self, name: str = "h") -> dict[str, int]:
        """A field's dimensions in space."""
        layers = {"layer": len(self.layers)} if self.variables[name].is_layered(self.model) else {}
        return layers | {"y": self.grid.ny, "x": self.grid.nx}

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return variables(self.model)

    def frame_numbers(self) -> list[int]:
        return frames.frame_numbers(self._path)

    def frame_times(self) -> dict[int, float]:
        """The time of each frame, by its number. A warning names any that is missing or damaged."""
        numbers, times = self.frame_numbers(), {}
        if missing := sorted(set(range(max(numbers, default=0))) - set(numbers)):
            more = f", and so are {len(missing) - 1} more" if missing[1:] else ""
            warnings.warn(f"frame {missing[0]} is missing from {self.folder}{more}", stacklevel=2)
        for number in numbers:
            try:
                times[number] = self.time(number)
            except InputError as damage:
                warnings.warn(str(damage), stacklevel=2)
                # It keeps its place if that is known, and reading it is then an error.
                if (position := frames.restart_values(self._path, number, "position")) is not None:
                    times[number] = float(position[0] * self.description["dt"])
        return times

    def frames_between(self, start: float | None, end: float | None) -> list[int]:
        """The numbers of the frames in a window of time, ends included. There is at least one."""
        (low, high), times = time_window(start, end), self.frame_times()
        if not times:
            raise InputError(f"{self.folder} holds no frames yet")
        if not (inside := [number for number, t in times.items() if low <= t <= high]):
            first, last = (format_time(each(times.values())) for each in (min, max))
            raise InputError(
                f"no frame of {self.folder} lies in that window: its {len(times)} frames run "
                f"from {first} to {last}"
            )
        return inside

    def time(self, number: int) -> float:
        return frames.read_header(self._path, self.record, self._existing(number)).t

    def last_frame(self) -> int:
        if not (numbers := self.frame_numbers()):
            raise InputError(f"{self.folder} holds no frames yet")
        return numbers[-1]

    def read(self, number: int) -> Array:
        """A frame, as a new (component, y, x) array. A damaged one raises InputError."""
        state = frames.read_frame(self._path, self.record, self._existing(number))
        return np.ascontiguousarray(state)

    def last_state(self) -> Array:
        return self.read(self.last_frame())

    def log(self, name: str) -> Log:
        """The rows that an observer has logged so far."""
        if name not in self.record.logs:
            flag = {GAUGES: ": they need --gauge", MEANS: ": they need --average-every"}
            raise InputError(f"the run in {self.folder} has no {name}{flag.get(name, '')}")
        # A restart point counts the rows that were safe on the disk when it was written.
        last = max(self.frame_numbers(), default=0)
        rows = frames.restart_values(self._path, last, f"rows.{name}")
        return Log(self._path, self.record, name, least_rows=int(rows or 0))

    def field(self, name: str, state: Array, layer: int | None = None) -> Array:
        """With the dimensions that `sizes` gives, or else as (y, x) in one layer."""
        if layer is None:
            return self.variables[name].values(state, self.model, self.own_grid)
        return self.variables[name].formula(state, self.model, self.own_grid, layer)

    def field_names(self, chosen: Iterable[str] | None) -> list[str]:
        """The chosen names, checked. By default they are all the run's fields."""
        if chosen is None:
            return list(self.variables)
        names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
        for name in names:
            require_choice("field", name, self.variables)
        return names

    def attributes(self) -> dict[str, str]:
        return {"source": f"gyre_claw {__version__}", "parameters": json.dumps(self.description)}

    def _existing(self, number: int) -> int:
        if not (self._path / frames.frame_name("t", number)).exists():
            numbers = self.frame_numbers()
            held = f"its frames are {numbers[0]} to {numbers[-1]}" if numbers else "it has none"
            raise InputError(f"{self.folder} has no frame {number}: {held}")
        return number


class _Controller(Protocol):
    def as_run(self) -> StoredRun: ...


Source: TypeAlias = Folder | StoredRun | _Controller


def as_run(source: Source) -> StoredRun:
    """The run in a folder, or that of a Controller which has been run."""
    if isinstance(source, StoredRun):
        return source
    if hasattr(source, "frames") and not hasattr(source, "as_run"):
        raise InputError("a stock Controller's frames have no model: use its `frames` and VisClaw")
    return source.as_run() if hasattr(source, "as_run") else StoredRun(source)


def described_model(description: Table, water: NDArray[np.bool_], bottom: Field | None) -> Model:
    """As much of the model as the derived fields need. It takes none of the user's code."""
    model, mask = with_former_settings(description)["model"], None if water.all() else water
    basin, rotation = (SphericalBasin, Rotation) if "west" in model["basin"] else (Basin, BetaPlane)
    return Model(
        _described(basin, model["basin"], slip=Slip(), mask=mask, bottom=bottom),
        _described(Layers if "depths" in model["layer"] else Layer, model["layer"]),
        _described(rotation, model.get("coriolis", {})),
        tracers=[
            _described(Tracer, tracer, initial=0.0, decay=0.0, source=None, inflow=None)
            for tracer in model.get("tracers", ())
        ],
    )


def _described(cls: Any, table: Table, **instead: object) -> Any:
    """An instance from its description. A setting that the run lacks takes its default."""
    return cls(**{f.name: table[f.name] for f in fields(cls) if f.name in table} | instead)


def time_window(start: float | None, end: float | None) -> tuple[float, float]:
    """The ends of a window in time, checked, and widened by more than a time's rounding error."""
    start, end = in_si("start", start), in_si("end", end)
    for name, value in (("the window's start", start), ("the window's end", end)):
        if value is not None:
            require_not_negative(name, value)
    low, high = start or 0.0, math.inf if end is None else end
    if low > high:
        raise InputError(
            f"the window starts at {format_time(low)}, after its end at {format_time(high)}"
        )
    return low * (1 - 1e-12), high * (1 + 1e-12)


class MemoryRun(StoredRun):
    def __init__(
        self,
        record: Record,
        files: dict[str, bytes],
        water: NDArray[np.bool_],
        states: list[tuple[float, Array]],
    ) -> None:
        """`files` would go beside the record, and each of `states` comes after its time."""
        self.record, self.description, self.grid = record, record.description, record.grid
        self.folder = self._path = Path("memory")
        self.water = water
        self._files, self._frames = files, states

    def _array(self, name: str) -> np.ndarray:
        return np.lib.format.read_array(io.BytesIO(self._files[name]), allow_pickle=False)

    def frame_numbers(self) -> list[int]:
        return list(range(len(self._frames)))

    def time(self, number: int) -> float:
        return self._frames[number][0]

    def read(self, number: int) -> Array:
        return self._frames[number][1].copy()

    def log(self, name: str) -> Log:
        raise InputError(f"a run that has no outdir keeps only its frames, and has no {name}")

    def write(self, folder: Path) -> StoredRun:
        """Put the frames into an empty folder, for tools that read only files."""
        if not self.record.components:
            raise InputError("VisClaw cannot draw a Stepper's states: leave out the setplot")
        publish(folder, {RECORD_NAME: self.record.encode(), **self._files})
        for number, (t, state) in enumerate(self._frames):
            step = round(t / self.description["dt"])
            frames.write_frame(partial(publish, folder), self.record, number, t, step, state)
        return StoredRun(folder)
