"""Records in time, from any number of files. A run copies just those that it needs."""

from __future__ import annotations

import os
import tempfile
import threading
import warnings
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..grid import Array, Grid
from ..units import format_time
from .fields import Fields, chosen_name, size_as
from .regridding import Regridding
from .sources import Files, Part
from .times import Times, Timetable, read_times, timetable_of
from .variables import FileVariable, Indices, Values

if TYPE_CHECKING:
    from ..model.records import NetCDFRecords, NetCDFWind

_MOST_BYTES_IN_MEMORY = 256_000_000
_BLOCK = 16  # So many records are read together.


class RecordSeries(NamedTuple):
    """The records of one variable."""

    files: Files
    variable: FileVariable  # In the first file that has it, which is closed.
    size_of: Callable[[FileVariable], float]  # The factor to the model's units, in any one file.
    times: Times
    places: list[tuple[Part, int]]  # Each record's file, and its index there.


class Catalogue:
    """Which variables the files hold, and for what times. No values of a field are read for it."""

    def __init__(self, what: str, source: NetCDFWind | NetCDFRecords, *named: str | None) -> None:
        self.files = files = Files(what, source.path)
        self.checksum, self._source = files.checksum(source.checksum), source
        self._first: Timetable | None = None  # All series count from its epoch, to be comparable.
        self.fields: Fields = {}
        self._tables: dict[str, dict[Part, Timetable | None]] = defaultdict(dict)
        for part in files.parts:
            with files.open(part, named, source.units) as fields:
                alike = {variable.stored.dims: variable for variable in fields.values()}
                tables = {dims: timetable_of(v, source.time_units) for dims, v in alike.items()}
            for name, variable in fields.items():
                self.fields.setdefault(name, [variable])
                self._tables[name][part] = tables[variable.stored.dims]

    def series(
        self, variable: FileVariable, size_of: Callable[[FileVariable], float]
    ) -> RecordSeries:
        files, found = self.files, self._tables[variable.name]
        size_of(variable)  # Wrong units are refused at once.
        if variable.count("t") == len(found) == 1:
            steady = Times(files.title, np.zeros(1), 0.0, self._source.period)
            return RecordSeries(files, variable, size_of, steady, [(part, 0) for part in found])
        tables = [table for table in found.values() if table is not None]
        if len(tables) < len(found) or len(tables[0].values) != variable.count("t"):
            raise variable.error("has several records or is in several files, but has no times")
        self._first = self._first or tables[0]
        with warnings.catch_warnings(action="ignore"):  # Climatologies often begin in year 0.
            times, order = read_times(files.title, tables, self._first, self._source)
        places = [
            (part, n)
            for part, table in zip(found, tables, strict=True)
            for n in range(len(table.values))
        ]
        return RecordSeries(files, variable, size_of, times, [places[n] for n in order])


class _Copy:
    """Some of a series, at those of its points that a grid needs."""

    def __init__(self, series: RecordSeries, grid: Grid) -> None:
        self._series, self._grid = series, grid
        self._onto: Regridding | None = None
        self._spool = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._held: dict[int, tuple[int, float]] = {}  # A record's offset there, and its factor.
        self._extremes = np.full(2, np.nan)

    def extend(self, numbers: Indices) -> None:
        files, first, size_of, _, places = self._series
        wanted = (_BLOCK * np.unique(numbers // _BLOCK)[:, None] + np.arange(_BLOCK)).ravel()
        missing = [n for n in wanted.tolist() if n < len(places) and n not in self._held]
        for part, in_part in groupby(missing, lambda n: places[n][0]):
            files.require_unchanged(part)
            with files.open(part, [first.name], first.given_units) as fields:
                size = size_of(variable := fields[first.name])
                indices = self._indices_in(variable)
                for _, group in groupby(in_part, lambda n: n // _BLOCK):
                    block = list(group)
                    values = variable.at(t=np.array([places[n][1] for n in block]), **indices)
                    self._keep(block, values, size)

    def _indices_in(self, variable: FileVariable) -> dict[str, Indices]:
        own = Regridding(variable, self._grid)
        self._onto = self._onto or own
        for way, points in own.points.items():
            usual, slack = self._onto.points[way], 1e-5 * self._grid.size[way]
            if len(points) != len(usual) or abs(points - usual).max() > slack:
                raise variable.error("lies on another grid than in the files before it")
        return own.indices

    def _keep(self, numbers: list[int], values: Values, size: float) -> None:
        for number, record in zip(numbers, values, strict=True):
            offset = self._spool.seek(0, os.SEEK_END)
            np.save(self._spool, record)
            self._held[number] = offset, size
        known = np.r_[self._extremes, values.ravel()]
        self._extremes = np.array([np.fmin.reduce(known), np.fmax.reduce(known)])

    def record(self, number: int) -> Array:
        if number not in self._held:
            self.extend(np.array([number]))
        assert self._onto is not None
        offset, size = self._held[number]
        self._spool.seek(offset)
        when = f" at t = {format_time(self._series.times.seconds[number])}"
        return size * self._onto(np.load(self._spool), when)

    def note(self, *remarks: str) -> str:
        files, variable, size_of, times, places = self._series
        count = f"{len(places)} records, from {times}" * (len(places) > 1)
        sign = "its sign is reversed" * (size_of(variable) < 0)
        return variable.note(files.name, self._extremes, sign, *remarks, count)


class GriddedRecords:
    """Series that share their times, on a grid.

    `combine` makes a record of one from each, and `measure` gives a number for that record.
    """

    def __init__(
        self,
        series: Sequence[RecordSeries],
        grid: Grid,
        combine: Callable[[list[Array]], Array],
        measure: Callable[[Array], float],
    ) -> None:
        self.times, self._combine, self._measure = series[0].times, combine, measure
        self._copies = [_Copy(each, grid) for each in series]
        self._measures = np.full(len(self.times.seconds), np.nan)
        self._lock = threading.Lock()  # An ensemble's members read from several threads.
        self._record = lru_cache(maxsize=2)(self._combined)
        self._extend(self.times.needed(0, 0))  # Files that do not suit the grid are refused now.

    def _extend(self, numbers: Indices) -> None:
        with self._lock:
            for copy in self._copies:
                copy.extend(numbers)

    def _combined(self, number: int) -> Array:
        with self._lock:
            return self._combine([copy.record(number) for copy in self._copies])

    def segment(self, number: int) -> tuple[Array, Array]:
        """A record, and the change up to the next."""
        before = self._record(number)
        return before, self._record((number + 1) % len(self._measures)) - before

    def measures(self, start: float, end: float) -> Array:
        """Of the records that a stretch of time needs. This copies them, and refuses any gaps."""
        needed = self.times.needed(start, end)
        if len(new := needed[np.isnan(self._measures[needed])]):
            self._extend(new)
            self._measures[new] = [self._measure(self._record(n)) for n in new.tolist()]
        return self._measures[needed]

    def notes(self, *remarks: str) -> list[str]:
        return [copy.note(*remarks) for copy in self._copies]


def read_target(source: NetCDFRecords, grid: Grid, role: str) -> GriddedRecords:
    """A sponge's target, such as "h". Its measure is its least value in the water."""
    catalogue = Catalogue(f"the relaxation's {role}", source, source.variable)
    name = chosen_name(catalogue.files, catalogue.fields, source.variable, role)
    series = catalogue.series(catalogue.fields[name][0], partial(size_as, role))
    return GriddedRecords([series], grid, lambda one: one[0], lambda h: h[grid.water].min())
