"""Logs: rows of float64, appended to one file for each observer."""

import os
from pathlib import Path

import numpy as np

from ..physics.grid import Array


def log_name(name: str) -> str:
    return f"{name}.f64"


def read_log(folder: Path, name: str, width: int) -> Array:
    """The whole rows, read when they are used. A run in progress may be halfway through one."""
    path = folder / log_name(name)
    rows = path.stat().st_size // (8 * width) if path.exists() else 0
    return np.memmap(path, "<f8", "r", shape=(rows, width)) if rows else np.empty((0, width))


class Log:
    """Appends after the first `rows` rows, and drops any beyond them."""

    def __init__(self, folder: Path, name: str, width: int, rows: int) -> None:
        self._file = (folder / log_name(name)).open("ab", buffering=0)
        self.rows = min(rows, self._file.tell() // (8 * width))
        self._file.truncate(8 * width * self.rows)
        self._synced_rows = self.rows

    def append(self, row: Array) -> None:
        left = memoryview(np.asarray(row, "<f8").tobytes())
        while left:  # A disk that is nearly full takes only a part.
            left = left[self._file.write(left) :]
        self.rows += 1

    def sync(self) -> None:
        if self._synced_rows < self.rows:
            os.fsync(self._file.fileno())
            self._synced_rows = self.rows

    def close(self) -> None:
        self._file.close()
