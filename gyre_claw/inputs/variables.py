"""The variables of a file: their axes, their units and sign, and their values."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import FILL_SIZE, Array
from ..units import LENGTH, RATE, STRESS, TIME, VELOCITY, Dimension

if TYPE_CHECKING:
    import pint
    import xarray

Values: TypeAlias = NDArray[np.floating]  # In the file's own precision.
Indices: TypeAlias = NDArray[np.intp]

PACKING, VALID_RANGE = {"scale_factor", "add_offset"}, {"valid_range", "valid_min", "valid_max"}
LEAD_TIME = r"forecast_period|step|lead_?time"
# Degrees west or south. In "degrees" itself, the s is a plural.
BACKWARDS = r"(?i:deg\w*?[ _]?(w|west|south|[ _]s))|deg[a-z]*S"
# For files with no CF attributes: the usual names of coordinates, and then of dimensions.
_NAMES = {
    "t": rf"t|.*time|days?|hours?|months?|seconds?|dayofyear|{LEAD_TIME}",
    "x": r"x[ct]?|(nav_|geo|[tu]_?)?lon(g|gitude)?(_\w+)?|easting",
    "y": r"y[ct]?|(nav_|geo|[tu]_?)?lat(itude)?(_\w+)?|northing",
}
_DIMENSIONS = {
    "t": rf"n?t|.*time.*|day.?|dayofyear|hour.?|month.?|second.?|{LEAD_TIME}",
    "x": r"x.*|n?[xi]|n?lon.*|east.*|projection_x.*",
    "y": r"y(?!ear).*|n?[yj]|n?lat.*|north.*|eta.*|projection_y.*",
}
_NO_UNITS = ("", "1", "-", "none", "n/a", "index", "count", "dimensionless", "nondimensional")
_MOST_VALUES = 200_000_000


class FileVariable:
    """A variable as it is stored. It can be read only while its file is open."""

    def __init__(self, what: str, dataset: xarray.Dataset, name: str, units: str | None = None):
        self.what, self.dataset, self.name, self.given_units = what, dataset, name, units
        self.stored = dataset.variables[name]
        self.attrs = self.stored.attrs | ({"units": units} if units else {})
        self.units = "" if self.says("units") in _NO_UNITS else str(self.attrs["units"]).strip()
        # A dimension of one point is left out.
        self.sizes = {str(name): size for name, size in self.stored.sizes.items() if size != 1}

    def says(self, key: str) -> str:
        """An attribute, in lower case."""
        return str(self.attrs.get(key, "")).strip().lower()

    def is_called(self, pattern: str) -> bool:
        """Whether its name or its standard name is this regular expression."""
        names = self.name.lower(), self.says("standard_name")
        return any(re.fullmatch(pattern, name) for name in names)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.what}: {self.name} {problem}")

    @cached_property
    def axis(self) -> str | None:
        """Which of t, y and x it gives the positions along, if it is a coordinate."""
        if " since " in self.units.lower():
            return "t"
        if re.fullmatch(BACKWARDS, self.units):
            return "x" if "w" in self.units.lower() else "y"
        stated = (_cf_axes().get((key, self.says(key))) for key in self.attrs)
        patterns = _DIMENSIONS if self.name in self.stored.dims else _NAMES
        return next(filter(None, stated), None) or _named_axis(self.name, patterns)

    @property
    def is_coordinate(self) -> bool:
        is_field = self.axis == "t" and len(self.sizes) > 1  # Such as a temperature named t.
        return self.name in self.dataset.dims or (self.axis is not None and not is_field)

    @cached_property
    def coordinates(self) -> list[FileVariable]:
        """All that could give its positions or its times, the likeliest first."""
        names = (str(name) for name in self.dataset.variables if name != self.name)
        others = (FileVariable(self.what, self.dataset, name) for name in names)
        found = [c for c in others if c.sizes.keys() <= self.sizes.keys() and c.is_coordinate]
        listed = str(self.attrs.get("coordinates", "")).split()
        return sorted(
            found, key=lambda c: (c.name not in self.sizes, c.name not in listed, len(c.sizes))
        )

    @cached_property
    def dimensions(self) -> dict[str, str]:
        """The names of its dimensions along t, y and x."""
        found = {}
        for name in self.sizes:
            clues = (c.axis for c in self.coordinates if [*c.sizes] == [name])
            found[next(filter(None, clues), None) or _named_axis(name, _DIMENSIONS) or "?"] = name
        if "?" in found or len(found) < len(self.sizes) or 0 in self.sizes.values():
            raise self.error(
                f"has the dimensions {dict(self.stored.sizes)}, whose axes cannot be told. Name "
                "them x, y and time or give each an `axis`, and keep one point of any other"
            )
        return found

    def count(self, way: str) -> int:
        """The number of its points along t, y or x."""
        return self.sizes[self.dimensions[way]] if way in self.dimensions else 1

    def size_in(self, dimension: Dimension, wanted: str = "") -> float:
        """The factor that gives its values in SI units."""
        if (size := size_of_unit(self.units, dimension)) is None:
            advice = '. If the file has that wrong, give the true ones with units = "..."'
            problem = f"is in {self.units!r}, but must be {wanted or dimension.noun}"
            raise self.error(problem + advice * (not self.is_coordinate))
        return size

    @cached_property
    def positions(self) -> Array:
        """A coordinate's values. CF allows it no gaps, so a valid range on it can only be stale."""
        return self.read(heeds_range=False).astype(float)

    def read(self, ranges: dict[str, slice] | None = None, heeds_range: bool = True) -> Values:
        """The values in these ranges of its dimensions, unpacked, with NaN for every gap."""
        lazy = self.stored.isel(ranges)
        if lazy.dtype.kind not in "biuf":
            raise self.error("is not numbers")
        if lazy.size > _MOST_VALUES:
            raise self.error(
                f"has {lazy.size:,} values in the basin, past the limit of {_MOST_VALUES:,}"
            )
        try:
            return _decoded(lazy.to_base_variable().compute(), heeds_range)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise self.error(f"cannot be read: {error}") from None

    def at(self, **chosen: Indices) -> Values:
        """The values at the chosen indices along t, y and x, as a (t, y, x) array."""
        chosen = {"t": np.zeros(1, int)} | chosen
        # The library reads scattered indices one by one, so read ranges: two, if they wrap.
        breaks = np.flatnonzero(abs(np.diff(chosen["x"])) > 1 + np.ptp(chosen["x"]) // 2)
        if len(breaks) == 1:
            halves = np.split(chosen["x"], breaks + 1)
            return np.concatenate([self.at(**chosen | {"x": half}) for half in halves], axis=2)
        names = {way: self.dimensions[way] for way in "tyx" if way in self.dimensions}
        ranges = {name: slice(chosen[w].min(), chosen[w].max() + 1) for w, name in names.items()}
        places = [self.stored.dims.index(name) for name in names.values()]
        values = np.moveaxis(self.read(ranges), places, range(len(places)))
        values = values.reshape([np.ptp(chosen[way]) + 1 for way in "tyx"])
        return values[np.ix_(*(chosen[way] - chosen[way].min() for way in "tyx"))]

    def points_up(self, up: str, down: str) -> bool | None:
        """Whether its attributes call it positive upwards. Its names may say so in these words."""
        said = {self.says("positive")} & {"up", "down"}
        for name in (self.says("standard_name"), self.says("long_name")):
            meant = {way for way, words in (("up", up), ("down", down)) if re.search(words, name)}
            if len(meant) == 1:
                said |= meant
                break
        if len(said) > 1:
            raise self.error(
                'has a `positive` that contradicts its name: give positive = "up" or "down"'
            )
        return "up" in said if said else None

    def sign_towards(self, direction: str) -> float:
        """-1 if it points against "eastward" or "northward". It must not lie across that."""
        against = {"eastward": "westward", "northward": "southward"}[direction]
        stated = re.search("(east|west|north|south)ward", name := self.says("standard_name"))
        if stated and stated[0] not in (direction, against):
            raise self.error(f"is {name}, but must be {direction}")
        return -1.0 if against in name else 1.0

    def note(self, file: str, values: Values, *remarks: str) -> str:
        """The line that says what was read."""
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        read = f"{file}: {self.name}, {least:.4g} to {most:.4g} {self.units or '(no units)'}"
        return "; ".join([read, *filter(None, remarks)])


def fields_of(
    what: str, dataset: xarray.Dataset, named: Sequence[str | None], units: str | None
) -> dict[str, FileVariable]:
    """The variables that are `named`, or are fields and not coordinates."""
    every = [FileVariable(what, dataset, str(name)) for name in dataset.variables]
    keys = ("bounds", "climatology", "coordinates", "edges")
    linked = {name for v in every for key in keys for name in str(v.attrs.get(key)).split()}
    fields = [v for v in every if v.name not in linked | {*dataset.coords} and not v.is_coordinate]
    least = 2 if any(v.stored.ndim >= 2 for v in fields) else 1
    fields = [v for v in fields if v.stored.ndim >= least and v.stored.dtype.kind in "biuf"]
    wanted = (v.name for v in every if v in fields or v.name in named)
    return {name: FileVariable(what, dataset, name, units) for name in wanted}


def _decoded(raw: xarray.Variable, heeds_range: bool) -> Values:
    import xarray
    from netCDF4 import default_fillvals

    with warnings.catch_warnings(action="ignore"):  # It warns of having several marks for gaps.
        values = xarray.conventions.decode_cf_variable(
            "", raw, decode_times=False, decode_timedelta=False
        ).values
    # xarray misses the default fill value, a mark of another precision, and the valid range.
    stored, attrs, gaps = raw.values, raw.attrs, ~(abs(values) < FILL_SIZE)
    if "_FillValue" not in attrs and stored.itemsize > 1:
        gaps |= stored == default_fillvals.get(stored.dtype.str[1:])
        gaps |= stored == np.iinfo(np.int64).min  # How xarray itself writes a missing date.
    for mark in np.ravel(attrs.get("missing_value", [])).astype(float):
        gaps |= np.isclose(stored, mark, rtol=1e-6 * (stored.dtype.kind == "f"), atol=0)
    if str(attrs.get("_Unsigned")).lower() == "true":
        stored = stored.astype(stored.dtype.str.replace("i", "u"))
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    for limit, is_past in ((low, np.less), (high, np.greater)):
        if heeds_range and limit is not None:
            # CF gives these in packed units, but a float beside packed integers is unpacked.
            is_packed = np.asarray(limit).dtype.kind in "iu" or stored.dtype.kind == "f"
            judged = stored if is_packed else values
            gaps |= is_past(judged, np.asarray(limit).astype(judged.dtype))
    return np.where(gaps, np.float32("nan"), values)


def _named_axis(name: str, patterns: dict[str, str]) -> str | None:
    return next((axis for axis, p in patterns.items() if re.fullmatch(p, name.lower())), None)


@cache
def _cf_axes() -> dict[tuple[str, str], str]:
    """The axis that each attribute marks, by its key and its value."""
    from cf_xarray.criteria import coordinate_criteria

    axes = {"T": "t", "X": "x", "longitude": "x", "Y": "y", "latitude": "y"}
    return {
        (key, value.lower()): axis
        for name, axis in axes.items()
        for key, values in coordinate_criteria[name].items()
        for value in values
    }


def size_of_unit(unit: str, dimension: Dimension) -> float | None:
    """A file's unit in SI, or None if it is not of this dimension."""
    # The spellings that a user may type need no registry, which is slow to load.
    if any(each.size_of(unit) for each in (dimension, LENGTH, TIME, STRESS, VELOCITY, RATE)):
        return dimension.size_of(unit)
    for spelling in (unit, unit.lower()):  # Files often write a unit's name with capitals.
        with suppress(Exception):  # pint's parser raises errors of many types.
            return float(_registry().Quantity(spelling).m_as(dimension.si)) or None
    return None


@cache
def _registry() -> pint.UnitRegistry:
    import pint

    def with_powers(unit: str) -> str:
        """From CF's "m2 s-1" and "/s"."""
        return re.sub(r"(?<=[A-Za-z])(?<!\d[eE])(?=-?\d)", "**", re.sub("^/", "1/", unit))

    # In decimals, 9**9**9 overflows at once. In integers it would never end.
    return pint.UnitRegistry(preprocessors=[with_powers], non_int_type=Decimal)


@contextmanager
def netcdf_path(path: Path) -> Iterator[Path]:
    """A path by which the NetCDF library can open a file. It takes only names that are UTF-8."""
    path = path.absolute()
    if not re.search("[\ud800-\udfff]", str(path)):  # How Python holds any other bytes.
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "link.nc")).symlink_to(path)
        yield link
