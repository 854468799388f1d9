"""A run whose frames were kept in memory, behind the reader of a stored one."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array
from .durable import publish
from .frames import write_frame
from .logs import Log
from .record import RECORD_NAME, Record
from .stored import StoredRun


class MemoryRun(StoredRun):
    def __init__(
        self,
        record: Record,
        files: dict[str, bytes],
        water: NDArray[np.bool_],
        frames: list[tuple[float, Array]],
    ) -> None:
        """`files` would go beside the record, and `frames` are times and states."""
        self.record, self.description, self.grid = record, record.description, record.grid
        self.folder = self._path = Path("memory")
        self.water = water
        self._files, self._frames = files, frames

    def _array(self, name: str) -> NDArray[Any]:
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
            write_frame(partial(publish, folder), self.record, number, t, step, state)
        return StoredRun(folder)
