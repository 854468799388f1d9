"""Logs: rows of float64 that begin with the time. Since format 2, each ends with a checksum."""

import os
import zlib
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..grid import Array
from .record import SERIES, Record


def log_name(name: str) -> str:
    return f"{name}.f64"


def _checksum(row: Array, number: int) -> int:
    return zlib.crc32(row.tobytes(), number % 2**32) + 1  # Never zero, as damage so often is.


class LogWriter:
    """Keeps a log's first `rows` rows, and appends after them."""

    def __init__(self, folder: Path, record: Record, name: str, rows: int) -> None:
        self._file = (folder / log_name(name)).open("ab", buffering=0)
        row_bytes = 8 * (record.logs[name] + 1)
        self.rows = self._synced_rows = min(rows, self._file.tell() // row_bytes)
        self._file.truncate(row_bytes * self.rows)

    def append(self, rows: list[Array]) -> None:
        block = np.empty((len(rows), len(rows[0]) + 1), "<f8")
        block[:, :-1] = rows
        for number, row in enumerate(block, start=self.rows):
            row[-1] = _checksum(row[:-1], number)
        left = block.data.cast("B")
        while left:  # A disk that is nearly full takes only a part.
            left = left[self._file.write(left) :]
        self.rows += len(rows)

    def sync(self) -> None:
        if self._synced_rows < self.rows:
            os.fsync(self._file.fileno())
            self._synced_rows = self.rows

    def close(self) -> None:
        self._file.close()


class Log:
    """The whole rows of a log, which are read and checked when they are used."""

    def __init__(self, folder: Path, record: Record, name: str, least_rows: int) -> None:
        self._path, self.width = folder / log_name(name), record.logs[name]
        self._is_series, self._has_checksums = name == SERIES, record.format > 1
        stride = self.width + self._has_checksums
        rows = self._path.stat().st_size // (8 * stride) if self._path.exists() else 0
        if rows < least_rows:
            raise InputError(f"{self._path} is cut short: it has {rows} rows of {least_rows}")
        shape = (rows, stride)
        self._rows: Array = (
            np.memmap(self._path, "<f8", "r", shape=shape) if rows else np.empty(shape)
        )
        self.times: Array = np.array(self._rows[:, 0])
        for number in np.flatnonzero(~(np.diff(self.times) > 0))[:1]:
            raise self._damage(number + 1)

    def read(self, chosen: int | np.integer | slice = slice(None)) -> Array:
        """The values after the time, in the chosen rows."""
        numbers = np.arange(len(self.times))[chosen]
        rows = np.array(self._rows[numbers])
        for number, row in zip(np.ravel(numbers), np.atleast_2d(rows), strict=True):
            if not self._is_sound(int(number), row):
                raise self._damage(number)
        return rows[..., 1 : self.width]

    def _is_sound(self, number: int, row: Array) -> bool:
        if self._has_checksums:
            return bool(row[-1] == _checksum(row[:-1], number))
        # Without a checksum, only zeros show: in the volume or the jet's latitude, or in a float's
        # position. A float that starts on a wall may stay there.
        if self._is_series:
            return bool(row[1] > 0 and row[6] > 0)
        beside = self._rows[min(1, len(self.times) - 1) if number == 0 else 0]
        return not ((row[1:] == 0) & (beside[1:] != 0)).sum() > (number == 0) * (self.width // 2)

    def _damage(self, number: int | np.integer) -> InputError:
        return InputError(f"{self._path} is damaged at row {number}")
