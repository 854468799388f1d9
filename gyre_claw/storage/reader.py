"""Reading a run's folder, finished or not."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..physics.grid import Array
from . import frames
from .logs import read_log
from .record import read_record

WATER_NAME = "water.npy"


def folder_path(name: str, folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"{name} must be the path of a folder, not {folder!r}")
    return Path(folder).expanduser()


class RunReader:
    """Takes no lock and writes nothing, so it works on a live run and on a read-only copy."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = folder_path("a run", folder)
        self.record = read_record(path)
        self.folder = path.absolute()  # Frames are read later, perhaps after a change of folder.
        self.description = self.record.description
        self.grid = self.record.grid

    @cached_property
    def water(self) -> NDArray[np.bool_]:
        """Which cells are water."""
        if WATER_NAME not in self.record.files:
            return np.broadcast_to(True, self.grid.shape)
        path = self.folder / WATER_NAME
        try:
            water: NDArray[np.bool_] = np.load(path, allow_pickle=False)
            if (water.dtype, water.shape) == (bool, self.grid.shape):
                return water
        except (OSError, ValueError, EOFError, AttributeError):
            pass
        raise InputError(f"{path} is damaged or missing")

    def frame_numbers(self) -> list[int]:
        return frames.frame_numbers(self.folder)

    def time(self, number: int) -> float:
        return frames.read_header(self.folder, self.record, self._existing(number)).t

    def read(self, number: int) -> Array:
        """A frame, as a new (component, y, x) array. A damaged one raises InputError."""
        state = frames.read_frame(self.folder, self.record, self._existing(number))
        return np.ascontiguousarray(state)

    def log(self, name: str) -> Array:
        """The rows that an observer has logged so far."""
        if name not in self.record.logs:
            raise InputError(f"the run in {self.folder} has no {name}")
        return read_log(self.folder, name, self.record.logs[name])

    def _existing(self, number: int) -> int:
        if not (self.folder / frames.frame_name("t", number)).exists():
            numbers = self.frame_numbers()
            held = f"its frames are {numbers[0]} to {numbers[-1]}" if numbers else "it has none"
            raise InputError(f"{self.folder} has no frame {number}: {held}")
        return number
