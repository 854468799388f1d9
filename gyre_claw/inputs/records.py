"""A file's records in time. A run keeps a copy of them, and knows the file by its checksum."""

import hashlib
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid
from ..units import format_time
from .axes import Axis, find_axes, read_points
from .fields import Source, chosen_as, note_on, open_source, size_as
from .interpolation import Interpolation
from .times import Times, read_times
from .variables import FileVariable, span_of

_MOST_BYTES_IN_MEMORY = 256e6
_VALUES_AT_ONCE = 4_000_000


class FieldRecords:
    """The records that a `NetCDFRecords` describes, as the setting `role` on a grid."""

    def __init__(self, source: Source, grid: Grid, what: str, role: str) -> None:
        what, path = f"{what}, {source.path}", Path(source.path)
        with open_source(what, source) as fields:
            variable = chosen_as(source, fields, role)
            axes, self._size = find_axes(variable), size_as(variable, role)
            self.times = read_times(
                variable, axes.get("t"), source.start, source.period, source.time_units
            )
            self._onto = Interpolation(variable, axes, grid, may_stretch=False)
            self._copy, extremes = copied_records(
                variable, axes, self.times.order, self._onto.indices
            )
            self.note = note_on(path, variable, span_of(extremes), *note_on_times(self.times))
        checked_checksum(what, path, source.checksum)
        self.record = lru_cache(maxsize=2)(self._record)
        # Gaps are refused now, and not in mid-run.
        self.least = min(self._record(n)[grid.water].min() for n in range(len(self._copy)))

    def _record(self, number: int) -> Array:
        when = f" at t = {format_time(self.times.seconds[number])}"
        return self._size * self._onto(self._copy[number], when)


def note_on_times(times: Times) -> list[str]:
    first, last = map(format_time, times.seconds[[0, -1]])
    return [f"{len(times.order)} records, from {first} to {last}"] * (len(times.order) > 1)


def checked_checksum(what: str, path: Path, expected: str | None) -> str:
    try:
        checksum = _checksum(path)
    except OSError as error:
        raise InputError(f"cannot read {what}: {error.strerror}") from None
    if expected not in (None, checksum):
        raise InputError(f"{what} has changed: its checksum is not {expected}")
    return checksum


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def find_moved(path: Path, checksum: str | None, folder: Path) -> Path:
    """The file with this checksum: at `path`, or where a move with `folder` would put it."""
    folder, tails = folder.resolve(), [Path(*path.parts[n:]) for n in range(1, len(path.parts))]
    for candidate in (path, *(top / tail for top in (folder, *folder.parents) for tail in tails)):
        with suppress(OSError):
            if candidate.is_file() and _checksum(candidate) == checksum:
                return candidate
    return path


def copied_records(
    variable: FileVariable, axes: dict[str, Axis], order: NDArray[np.intp], indices: dict[str, Any]
) -> tuple[NDArray[Any], Array]:
    """Every record at these points, and their extremes. A large copy goes to a nameless file."""
    first = read_points(variable, axes, t=order[:1], **indices)
    shape = (len(order), *first.shape[1:])
    if len(order) * first.nbytes <= _MOST_BYTES_IN_MEMORY:
        records = np.empty(shape, first.dtype)
    else:
        with tempfile.TemporaryFile() as file:
            for _ in order:  # A full disk would otherwise show only as a crash.
                file.write(first.tobytes())
            records = np.memmap(file, first.dtype, "r+", shape=shape)
    extremes, block = [], max(1, _VALUES_AT_ONCE * len(order) // variable.stored.size)
    for start in range(0, len(order), block):
        values = read_points(variable, axes, t=order[start : start + block], **indices)
        records[start : start + block] = values
        extremes += [np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)]
    return records, np.array(extremes)
