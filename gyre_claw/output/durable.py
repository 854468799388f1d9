"""Writing that a kill cannot spoil: files that appear whole or not at all, and logs of rows."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from ..model.grid import Array

PARTIAL_PREFIX = ".gyre_claw.partial."
# The bytes of a file, or a function that writes them.
Content: TypeAlias = bytes | memoryview | Callable[[BinaryIO], Any]


def publish(folder: Path, files: Mapping[str, Content]) -> None:
    """Put all the files on the disk under temporary names, then rename them in the given order."""
    partials = {name: folder / (PARTIAL_PREFIX + name) for name in files}
    try:
        for name, content in files.items():
            with partials[name].open("wb") as file:
                content(file) if callable(content) else file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for name, partial in partials.items():
            partial.replace(folder / name)
    except BaseException:
        for partial in partials.values():
            partial.unlink(missing_ok=True)
        raise
    _sync_names(folder)


def _sync_names(folder: Path) -> None:
    with suppress(OSError):  # Some network file systems cannot sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def log_name(name: str) -> str:
    return f"{name}.f64"


def read_log(folder: Path, name: str, width: int) -> Array:
    """The whole rows, read when they are used. A run in progress may be halfway through one."""
    path = folder / log_name(name)
    rows = path.stat().st_size // (8 * width) if path.exists() else 0
    return np.memmap(path, "<f8", "r", shape=(rows, width)) if rows else np.empty((0, width))


class Log:
    """A file of rows of float64. It keeps the first `rows` rows, and appends after them."""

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
