"""The one reader of a run's folder, whether the run has finished or not."""

import json
import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..errors import InputError, folder_path, require_choice, require_not_negative
from ..model.basin import Basin, Slip
from ..model.derived import Variable, variables
from ..model.grid import Array
from ..model.physics import BetaPlane, Layer, Model, Tracer
from ..units import format_time
from . import frames
from .durable import read_log
from .record import WATER_NAME, read_record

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

    @property
    def reader(self) -> "StoredRun":
        """Copies of the first release's setplot.py read frames through this."""
        return self

    @cached_property
    def water(self) -> NDArray[np.bool_]:
        """Which cells are water."""
        if WATER_NAME not in self.record.files:
            return np.broadcast_to(True, self.grid.shape)
        with suppress(OSError, ValueError, EOFError, AttributeError):
            water: NDArray[np.bool_] = np.load(self._path / WATER_NAME, allow_pickle=False)
            if (water.dtype, water.shape) == (bool, self.grid.shape):
                return water
        raise InputError(f"{self._path / WATER_NAME} is damaged or missing")

    @cached_property
    def model(self) -> Model:
        """As much of the model as the derived fields need. It takes none of the user's code."""
        model, mask = self.description["model"], None if self.water.all() else self.water
        return Model(
            _described(Basin, model["basin"], slip=Slip(), mask=mask),
            _described(Layer, model["layer"]),
            _described(BetaPlane, model.get("coriolis", {})),
            tracers=[
                _described(Tracer, tracer, initial=0.0, source=None)
                for tracer in model.get("tracers", ())
            ],
        )

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return variables(self.model)

    def frame_numbers(self) -> list[int]:
        return frames.frame_numbers(self._path)

    def frames_between(self, start: float | None, end: float | None) -> list[int]:
        """The numbers of the frames in a window of time, ends included. There is at least one."""
        (low, high), numbers, time = time_window(start, end), self.frame_numbers(), self.time
        if not numbers:
            raise InputError(f"{self.folder} holds no frames yet")
        first, after = bisect_left(numbers, low, key=time), bisect_right(numbers, high, key=time)
        if first == after:
            raise InputError(
                f"no frame of {self.folder} lies in that window: its {len(numbers)} frames run "
                f"from {format_time(time(numbers[0]))} to {format_time(time(numbers[-1]))}"
            )
        return numbers[first:after]

    def time(self, number: int) -> float:
        return frames.read_header(self._path, self.record, self._existing(number)).t

    def read(self, number: int) -> Array:
        """A frame, as a new (component, y, x) array. A damaged one raises InputError."""
        state = frames.read_frame(self._path, self.record, self._existing(number))
        return np.ascontiguousarray(state)

    def last_state(self) -> Array:
        return self.read(self.frames_between(None, None)[-1])

    def log(self, name: str) -> Array:
        """The rows that an observer has logged so far."""
        if name not in self.record.logs:
            raise InputError(f"the run in {self.folder} has no {name}")
        return read_log(self._path, name, self.record.logs[name])

    def field(self, name: str, state: Array) -> Array:
        return self.variables[name].formula(state, self.model, self.grid)

    def field_names(self, chosen: Iterable[str] | None) -> list[str]:
        """The chosen names, checked. By default they are all the run's fields."""
        if chosen is None:
            return list(self.variables)
        names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
        for name in names:
            require_choice("field", name, self.variables)
        return names

    def attributes(self) -> dict[str, Any]:
        return {"source": f"gyre_claw {__version__}", "parameters": json.dumps(self.description)}

    def _existing(self, number: int) -> int:
        if not (self._path / frames.frame_name("t", number)).exists():
            numbers = self.frame_numbers()
            held = f"its frames are {numbers[0]} to {numbers[-1]}" if numbers else "it has none"
            raise InputError(f"{self.folder} has no frame {number}: {held}")
        return number


def _described(cls: Any, table: dict[str, Any], **instead: Any) -> Any:
    """An instance from its description. A setting that the run lacks takes its default."""
    return cls(**{f.name: table[f.name] for f in fields(cls) if f.name in table} | instead)


def time_window(start: float | None, end: float | None) -> tuple[float, float]:
    """The ends of a window in time, checked, and widened by more than a time's rounding error."""
    for name, value in (("the window's start", start), ("the window's end", end)):
        if value is not None:
            require_not_negative(name, value)
    low, high = start or 0.0, math.inf if end is None else end
    if low > high:
        raise InputError(
            f"the window starts at {format_time(low)}, after its end at {format_time(high)}"
        )
    return low * (1 - 1e-12), high * (1 + 1e-12)
