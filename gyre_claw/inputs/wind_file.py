"""Finding a wind in a NetCDF file, and keeping a copy of its records."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid
from ..units import IMPULSE, STRESS, VELOCITY, format_time
from .axes import find_axes
from .fields import note_on, open_fields
from .interpolation import Interpolation
from .records import checked_checksum, copied_records, note_on_times
from .times import Times, read_times
from .variables import FileVariable, direction_sign, points_up, span_of

AIR_DENSITY, DRAG_COEFFICIENT = 1.22, 1.3e-3

# For each direction, the usual names of a stress, and then those of a wind speed.
_NAMES = {
    "eastward": (
        r"(o|soz[o]?)?tau_?[xu]o?|[xu]_?tau|[xu]_?stress|stress_?[xu]|uflx|ewss|(avg_)?iews|metss|sustr",
        r".*(east|west|_x_).*",
        r"u_?10m?|10u|uas|u_?wi?nd(_?10m?)?|wind_?[ux]|x_wind|(east|west)ward_wind",
    ),
    "northward": (
        r"(o|some)?tau_?[yv]o?|[yv]_?tau|[yv]_?stress|stress_?[yv]|vflx|nsss|(avg_)?inss|mntss|svstr",
        r".*(north|south|_y_).*",
        r"v_?10m?|10v|vas|v_?wi?nd(_?10m?)?|wind_?[vy]|y_wind|(north|south)ward_wind",
    ),
}


class _Component(NamedTuple):
    variable: str
    factor: float  # To a downward stress in N/m², or else to a wind speed in m/s.
    is_speed: bool


class _Copy(NamedTuple):
    """All that a run needs of the file, so that it can be closed, and may change."""

    records: list[NDArray[Any]]  # For each component: (time, y, x), at the file's own points.
    onto: list[Interpolation]
    notes: list[str]


class WindFile:
    """The records that a `NetCDFWind` describes. The file is known by its `checksum`."""

    def __init__(self, wind: Any) -> None:
        self._wind, self.checksum = wind, wind.checksum
        self.checksum = self._checked()
        self._components, self.times = self._find_contents()
        self._copies: dict[Any, tuple[_Copy, float]] = {}

    def notes(self, grid: Grid) -> list[str]:
        return self._copy(grid)[0].notes

    def strongest(self, grid: Grid) -> float:
        return self._copy(grid)[1]

    def reader(self, grid: Grid) -> Callable[[int], Array]:
        """The function that gives a numbered record's (direction, y, x) stress."""
        return lru_cache(maxsize=2)(partial(self._record, self._copy(grid)[0]))

    def _checked(self) -> str:
        return checked_checksum(f"the wind {self._wind.path}", Path(self._wind.path), self.checksum)

    def _open(self) -> AbstractContextManager[dict[str, FileVariable]]:
        return open_fields(
            f"the wind {self._wind.path}",
            Path(self._wind.path),
            self._wind.eastward,
            self._wind.northward,
            units=self._wind.units,
        )

    def _find_contents(self) -> tuple[list[_Component], Times]:
        with self._open() as fields:
            chosen = {"eastward": _chosen(self._wind.path, fields, "eastward", self._wind.eastward)}
            if self._wind.northward is not None or len(fields) > 1:
                chosen["northward"] = _chosen(
                    self._wind.path, fields, "northward", self._wind.northward
                )
            axes = (axis for each in chosen.values() for axis in find_axes(each).values())
            self.axis_units = [each.units for axis in axes for each in axis.coordinates]
            components = [self._component(each, way) for way, each in chosen.items()]
            first, *others = (
                read_times(
                    each,
                    find_axes(each).get("t"),
                    self._wind.start,
                    self._wind.period,
                    self._wind.time_units,
                )
                for each in chosen.values()
            )
        names = f"the wind {self._wind.path}: {' and '.join(each.variable for each in components)}"
        if not all(np.array_equal(first[:2], other[:2]) for other in others):
            raise InputError(f"{names} are given at different times")
        if len({each.is_speed for each in components}) > 1:
            raise InputError(f"{names} must both be stresses, or both be wind speeds")
        return components, first

    def _component(self, variable: FileVariable, direction: str) -> _Component:
        sign, units = direction_sign(variable, direction), variable.units
        is_speed = bool(units) and VELOCITY.size_in_file(units) is not None
        is_sum = bool(units) and IMPULSE.size_in_file(units) is not None
        unused = ("positive", "accumulated_over") if is_speed else ("drag_coefficient",)
        for name in (name for name in unused if getattr(self._wind, name) is not None):
            raise variable.error(
                f"is {'a wind speed' if is_speed else 'a stress'}, which takes no {name}"
            )
        if is_speed:
            return _Component(variable.name, sign * variable.size_in(VELOCITY), True)
        says_speed = re.fullmatch(r"(?!.*(stress|flux)).*wind.*", variable.says("long_name"))
        stress, _, speed = _NAMES[direction]
        if not units and (
            variable.is_called(speed) or (says_speed and not variable.is_called(stress))
        ):
            raise variable.error('seems to be a wind speed, but has no `units`: give units = "m/s"')
        if not units and variable.says("units"):
            raise variable.wrong_units(variable.says("units"), "a stress")
        if is_sum != (self._wind.accumulated_over is not None):
            raise variable.error(
                f"is in {units!r}, so it sums the stress over some time: give that, as in "
                'accumulated_over = "1 h"'
                if is_sum
                else f"is in {units!r}, so it is not accumulated"
            )
        wanted = "a stress such as N m-2, or a wind speed such as m s-1"
        size = variable.size_in(IMPULSE if is_sum else STRESS, wanted) / (
            self._wind.accumulated_over or 1
        )
        is_up = points_up(variable, "upward", "downward", self._wind.positive)
        if is_up is None and variable.is_called("[uv]flx"):  # NCEP's are upward, and do not say so.
            raise variable.error(
                'may be the stress on the air or on the sea: give positive = "up" or "down"'
            )
        return _Component(variable.name, -sign * size if is_up else sign * size, False)

    def _copy(self, grid: Grid) -> tuple[_Copy, float]:
        """The copy for a grid, and its strongest stress. Gaps are refused now, not in mid-run."""
        if (key := grid.setting) not in self._copies:
            try:
                copy = self._read(grid)
            finally:
                self._checked()
            count = len(self.times.seconds)
            strongest = max(np.hypot(*self._record(copy, n)).max() for n in range(count))
            self._copies[key] = copy, float(strongest)
        return self._copies[key]

    def _read(self, grid: Grid) -> _Copy:
        components, times, copy = self._components, self.times, _Copy([], [], [])
        with self._open() as fields:
            for name, factor, is_speed in components:
                variable, axes = fields[name], find_axes(fields[name])
                copy.onto.append(onto := Interpolation(variable, axes, grid, may_stretch=False))
                records, extremes = copied_records(variable, axes, times.order, onto.indices)
                remarks = ["its sign is reversed"] * (factor < 0)
                remarks += [f"a 10 m wind, with C = {self._drag_coefficient:g}"] * is_speed
                remarks += note_on_times(times)
                copy.records.append(records)
                copy.notes.append(note_on(self._wind.path, variable, span_of(extremes), *remarks))
        return copy

    @property
    def _drag_coefficient(self) -> float:
        return self._wind.drag_coefficient or DRAG_COEFFICIENT

    def _record(self, copy: _Copy, number: int) -> Array:
        components, times = self._components, self.times
        when = f" at t = {format_time(times.seconds[number])}"
        parts = zip(components, copy.onto, copy.records, strict=True)
        east, *north = (each.factor * onto(records[number], when) for each, onto, records in parts)
        vector = np.array([east, *(north or [0 * east])])
        if components[0].is_speed:
            vector *= AIR_DENSITY * self._drag_coefficient * np.hypot(*vector)
        return vector


def _chosen(
    path: Any, fields: dict[str, FileVariable], direction: str, given: str | None
) -> FileVariable:
    """A stress if there is one, and otherwise a wind speed."""
    stress, directed, speed = _NAMES[direction]
    found = [each for each in fields.values() if each.name == given]
    if given is None:
        # A current or a flux of heat has a direction too.
        stresses = [v for v in fields.values() if VELOCITY.size_in_file(v.units or "Pa") is None]
        found = [
            each
            for each in stresses
            if each.is_called(f"{stress}|{directed}") and not each.is_called(f"{speed}|.*velocity")
        ]
        found = found or [each for each in fields.values() if each.is_called(f"{speed}|{stress}")]
    if len(found) != 1:
        raise InputError(
            f"the wind {path}: say which of [{', '.join(fields)}] is the {direction} stress or "
            f'wind, with {direction} = "..."'
        )
    return found[0]
