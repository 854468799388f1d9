"""Finding a wind among the variables of some files, and turning it into a stress."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..grid import Array, Grid
from ..units import IMPULSE, STRESS, VELOCITY
from .records import Catalogue, GriddedRecords
from .variables import FileVariable, size_of_unit

if TYPE_CHECKING:
    from ..model.records import NetCDFWind

AIR_DENSITY, DRAG_COEFFICIENT = 1.22, 1.3e-3

# The usual names of the stress on the sea. NCEP's uflx and vflx are not of that.
_ON_THE_SEA = {
    "eastward": r"(o|soz[o]?)?tau_?[xu]o?|[xu]_?(tau|stress)|stress_?[xu]|sustr"
    r"|ewss|(avg_)?iews|metss",
    "northward": r"(o|some)?tau_?[yv]o?|[yv]_?(tau|stress)|stress_?[yv]|svstr"
    r"|nsss|(avg_)?inss|mntss",
}
_OTHER_STRESSES = {
    "eastward": r"uflx|(?=.*(stress|tau|momentum)).*(east|west|_x_).*",
    "northward": r"vflx|(?=.*(stress|tau|momentum)).*(north|south|_y_).*",
}
_SPEEDS = {
    "eastward": r"u_?10m?|10u|uas|u_?wi?nd(_?10m?)?|wind_?[ux]|x_wind|(east|west)ward_wind",
    "northward": r"v_?10m?|10v|vas|v_?wi?nd(_?10m?)?|wind_?[vy]|y_wind|(north|south)ward_wind",
}
_SCALAR_SPEEDS = r"wspd|si10|10si|sfcwind|wind_?speed|scalar_wind(_speed)?"


class WindFile:
    """The records that a `NetCDFWind` describes."""

    def __init__(self, wind: NetCDFWind) -> None:
        # A stored run gives its checksum, and goes on under the reading with which it began.
        self._wind, self._is_stored = wind, wind.checksum is not None
        catalogue = Catalogue("the wind", wind, wind.eastward, wind.northward, wind.speed)
        self._files, self.checksum = catalogue.files, catalogue.checksum
        fields = [variable for (variable,) in catalogue.fields.values()]
        chosen = {"eastward": (east := self._chosen(fields, "eastward"))}
        self._is_speed = _is_speed(east)
        # Archives keep the components apart, so only a stress that was made to be zonal is.
        is_zonal = not self._is_speed and (wind.eastward or east.is_called("tau_?x"))
        if wind.northward or len(fields) > 1 or not (is_zonal or self._is_stored):
            chosen["northward"] = self._chosen(fields, "northward")
        self._series = [catalogue.series(v, partial(self._size, way)) for way, v in chosen.items()]
        self.times, self.speed = self._series[0].times, wind.speed
        if scalar := self._scalar_speed(fields):
            self.speed = scalar.name
            self._series.append(catalogue.series(scalar, lambda each: each.size_in(VELOCITY)))
        for other in self._series[1:]:
            if not np.array_equal(self.times.given.round(3), other.times.given.round(3)):
                raise east.error(f"and {other.variable.name} are given at different times")
        self._drag_coefficient = wind.drag_coefficient or DRAG_COEFFICIENT
        self._grids: dict[object, GriddedRecords] = {}

    def on(self, grid: Grid) -> GriddedRecords:
        """Its records are (direction, y, x) stresses, and their measure is the strongest."""
        if (key := grid.setting) not in self._grids:
            self._grids[key] = GriddedRecords(
                self._series, grid, self._stress, lambda stress: np.hypot(*stress).max()
            )
        return self._grids[key]

    def notes(self, grid: Grid) -> list[str]:
        bulk = f"a 10 m wind, with C = {self._drag_coefficient:g}" * self._is_speed
        return self.on(grid).notes(bulk, "no northward component" * (len(self._series) == 1))

    def _stress(self, components: list[Array]) -> Array:
        east, *north = components[: -1 if self.speed else None]
        vector = np.array([east, *(north or [0 * east])])
        if self._is_speed:
            speed = np.hypot(*vector)  # A mean of the scalar speed is never less.
            speed = np.maximum(speed, components[-1]) if self.speed else speed
            vector *= AIR_DENSITY * self._drag_coefficient * speed
        return vector

    def _scalar_speed(self, fields: list[FileVariable]) -> FileVariable | None:
        if (name := self._wind.speed) is None and self._is_speed and not self._is_stored:
            return next((each for each in fields if each.is_called(_SCALAR_SPEEDS)), None)
        if name and not (self._is_speed and name in (each.name for each in fields)):
            raise InputError(
                f"{self._files.title}: speed = {name!r} must be a field of a 10 m wind"
            )
        return next((each for each in fields if each.name == name), None)

    def _chosen(self, fields: list[FileVariable], direction: str) -> FileVariable:
        """A stress if there is one, and otherwise a wind speed."""
        stress, speed = f"{_ON_THE_SEA[direction]}|{_OTHER_STRESSES[direction]}", _SPEEDS[direction]
        if given := getattr(self._wind, direction):
            found = [each for each in fields if each.name == given]
        else:
            found = [each for each in fields if each.is_called(stress)]
            found = found or [each for each in fields if each.is_called(speed)]
        if len(found) != 1:
            raise InputError(
                f"{self._files.title}: say which of [{', '.join(each.name for each in fields)}] is "
                f'the {direction} stress or wind, with {direction} = "...". If it is in another '
                "file, give both as a list or a pattern"
            )
        return found[0]

    def _size(self, direction: str, variable: FileVariable) -> float:
        """The factor to a downward stress in N/m², or else to a wind speed in m/s."""
        wind, sign, units = self._wind, variable.sign_towards(direction), variable.units
        if _is_speed(variable) != self._is_speed:
            raise variable.error("and the other component must both be stresses, or both be speeds")
        for name in ("positive", "accumulated_over") if self._is_speed else ("drag_coefficient",):
            if getattr(wind, name) is not None:
                kind = "a wind speed" if self._is_speed else "a stress"
                raise variable.error(f"is {kind}, which takes no {name}")
        if self._is_speed:
            return sign * variable.size_in(VELOCITY)
        if not units and (variable.is_called(_SPEEDS[direction]) or variable.says("units")):
            raise variable.error(
                'may be a wind speed, but has no `units`: give units = "m/s" or "Pa"'
            )
        is_sum = bool(units) and size_of_unit(units, IMPULSE) is not None
        if is_sum != (wind.accumulated_over is not None):
            advice = 'sums the stress over some time: give that, as in accumulated_over = "1 h"'
            raise variable.error(
                f"is in {units!r}, so it {advice if is_sum else 'is not accumulated'}"
            )
        wanted = "a stress such as N m-2, or a wind speed such as m s-1"
        size = variable.size_in(IMPULSE if is_sum else STRESS, wanted) / (
            wind.accumulated_over or 1
        )
        is_up = wind.positive == "up" if wind.positive else variable.points_up("upward", "downward")
        if is_up is None and not (variable.is_called(_ON_THE_SEA[direction]) or self._is_stored):
            raise variable.error(
                'may be the stress on the air or on the sea: give positive = "up" or "down"'
            )
        return -sign * size if is_up else sign * size


def _is_speed(variable: FileVariable) -> bool:
    return bool(variable.units) and size_of_unit(variable.units, VELOCITY) is not None
