"""A file's variable on a grid: interpolated, in SI units, and with no gap in the water."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid
from ..units import LENGTH, RATE, TIME, VELOCITY, dimension_of
from .axes import Axis, Placed, find_axes, is_coordinate, place, read_points, require_cover
from .variables import FileVariable, direction_sign, netcdf_path, points_up, span_of

# The standard names by which a field is found among several, by its setting.
_STANDARD_NAMES = {
    "h": r".*thickness",
    "u": r"eastward_sea_water_velocity|sea_water_x_velocity",
    "v": r"northward_sea_water_velocity|sea_water_y_velocity",
    "bottom": r"sea_floor_.*|elevation|topo.*|bath.*|depth|z",
}
# The words by which a variable says that it is a height, or a depth.
UP, DOWN = r"elevation|altitude|height|topo|relief|orog", r"dept(h|ho)"

Source: TypeAlias = Any  # The `NetCDFField` that describes what to read.


class _Interpolant(NamedTuple):
    """Linear interpolation along one axis, from just those of the file's points that it needs."""

    indices: NDArray[np.intp]  # In the file.
    points: Array
    before: NDArray[np.intp]  # For each cell, which of those points lies before it.
    after: NDArray[np.intp]
    weights: Array  # Of the point after.

    def apply(self, values: Array, clipped: bool) -> Array:
        """Interpolate along the first axis, and return the transpose."""
        low, high = values[self.before], values[self.after]
        weights = np.clip(self.weights, 0, 1) if clipped else self.weights
        return (low + weights[:, None] * (high - low)).T


def _interpolant(placed: Placed, centres: Array) -> _Interpolant:
    points, last = placed.points, len(placed.points) - 1
    before = np.clip(np.searchsorted(points, centres, "right") - 1, 0, max(last - 1, 0))
    after = np.minimum(before + 1, last)
    weights = (centres - points[before]) / (points[after] - points[before] if last else np.inf)
    nearest = np.where(weights > 0.5, after, before)
    # A cell that lies on a point takes its value alone, even if coordinates are rounded to float32.
    offsets = abs(centres - points[nearest]) / (centres[1] - centres[0])
    on_point = offsets <= (1e-3 if offsets.max() <= 1e-3 else 1e-9)
    before, after = np.where(on_point, nearest, [before, after])
    used, (before, after) = np.unique([before, after], return_inverse=True)
    return _Interpolant(placed.order[used], points[used], before, after, weights)


class Interpolation:
    """From the points of one variable to the cells of a grid."""

    def __init__(
        self, variable: FileVariable, axes: dict[str, Axis], grid: Grid, may_stretch: bool
    ) -> None:
        self._grid, self._error = grid, f"{variable.what}: {variable.name} has a gap"
        interpolants, self.notes = [], []
        for way, centres in (("y", grid.y), ("x", grid.x)):
            placed = place(variable, axes.get(way), way, grid.size, grid.corner, may_stretch)
            require_cover(variable, placed, way, centres)
            interpolants.append(_interpolant(placed, centres))
            self.notes += [placed.note] if placed.note else []
        self._rows, self._columns = interpolants
        self.indices = {"y": self._rows.indices, "x": self._columns.indices}
        self._in_water = grid.is_open_water(self._columns.points, self._rows.points)

    def _apply(self, values: Array, clipped: bool = False) -> Array:
        return self._columns.apply(self._rows.apply(values, clipped), clipped)

    def __call__(self, values: NDArray[Any], when: str = "") -> Array:
        """The cells' values, from those at `indices`. Beside a coast, land's gaps are left out."""
        values = np.asarray(values, float)
        result, gaps = self._apply(values), np.isnan(values)
        if not gaps.any():
            return result
        known = self._apply(1.0 * ~gaps, clipped=True)
        spoilt = (self._apply(1.0 * (gaps & self._in_water), clipped=True) > 1e-9) | (known < 1e-9)
        if (spoilt := spoilt & self._grid.water).any():
            raise InputError(
                f"{self._error} (a missing value) in the water{when}, near "
                f"{self._grid.place_of(spoilt)}. Fill it, or give a mask in which that is land"
            )
        nearby = self._apply(np.nan_to_num(values), clipped=True) / np.maximum(known, 1e-9)
        return np.where(np.isnan(result), nearby, result)


@contextmanager
def open_fields(what: str, file: Path, *named: str | None) -> Iterator[dict[str, FileVariable]]:
    """The variables of a file that are `named`, or are fields and not coordinates."""
    import xarray

    try:
        with netcdf_path(file) as path:
            dataset = xarray.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {what} as NetCDF: {reason}") from None
    with dataset:
        with file.open("rb") as stream:
            # The library reads what is missing from a classic file as zeros.
            if stream.read(3) == b"CDF" and file.stat().st_size < _stored_bytes(dataset):
                raise InputError(f"{what} is cut short")
        every = [FileVariable(what, dataset, str(name)) for name in dataset.variables]
        keys = ("bounds", "climatology", "coordinates")
        linked = {name for v in every for key in keys for name in str(v.attrs.get(key)).split()}
        fields = [v for v in every if v.name not in linked and not is_coordinate(v)]
        least = 2 if any(v.stored.ndim >= 2 for v in fields) else 1
        fields = [v for v in fields if v.stored.ndim >= least and v.stored.dtype.kind in "biuf"]
        yield {v.name: v for v in every if v in fields or v.name in named}


def _stored_bytes(dataset: Any) -> int:
    return sum(variable.nbytes for variable in dataset.variables.values())


def chosen(source: Source, fields: dict[str, FileVariable], *usual: str) -> FileVariable:
    """The named variable, the only one, or else the only one with the first `usual` name."""
    found = [each for each in fields.values() if source.variable in (None, each.name)]
    for pattern in usual if len(found) > 1 else ():
        if len(likely := [each for each in found if each.is_called(pattern)]) == 1:
            return likely[0]
    if len(found) != 1:
        raise InputError(
            f"choose one of the fields of {source.path}, [{', '.join(fields)}], "
            f'with {{ file = "{Path(source.path).name}", variable = "..." }}'
        )
    return found[0]


def read_field(source: Source, grid: Grid, name: str, role: str) -> tuple[Array, str]:
    """The values as the setting `role`, such as "h", and a line that says what was read."""
    if source.water is not None:
        raise InputError(f"{name}: `water` is only for a mask")
    if role != "bottom" and (source.positive, source.sea_level) != (None, None):
        raise InputError(f"{name}: `positive` and `sea_level` are only for a mask or a bottom")
    with open_fields(f"{name}, {source.path}", Path(source.path), source.variable) as fields:
        variable = chosen(source, fields, role, _STANDARD_NAMES.get(role, role))
        factor, axes = _factor(variable, role), steady_axes(variable)
        # On the run's own shape of grid, a file needs no usable coordinates.
        fits = tuple(axes[way].size if way in axes else 1 for way in "yx") == grid.shape
        onto = Interpolation(variable, axes, grid, may_stretch=fits)
        raw = read_points(variable, axes, t=np.zeros(1, int), **onto.indices)[0]
    values = factor * onto(raw)
    if role == "bottom":
        values = _as_bottom(source, variable, values, grid)
    return values, note_on(source.path, variable, span_of(raw), *onto.notes)


def _as_bottom(source: Source, variable: FileVariable, values: Array, grid: Grid) -> Array:
    """Heights above the flat level. Real bathymetry is measured from the surface instead."""
    is_up = points_up(variable, UP, DOWN, source.positive)
    if is_up is None:
        is_named = variable.is_called(".*bath.*") or "bath" in variable.says("long_name")
        is_bathymetry = is_named and values[grid.water].min() >= 0
        is_up = not (is_bathymetry or variable.is_called(f".*({DOWN}).*"))
    is_sunk = np.median(values[grid.water]) < 0 and not variable.is_called("bottom|b")
    if source.sea_level is None and (is_sunk or not is_up):
        raise variable.error(
            "seems to be measured from the sea's surface, but a bottom is a height above the "
            'flat level. Give the total depth, as in { file = "...", sea_level = 4000 }, or '
            "sea_level = 0 if it is measured from the flat level"
        )
    return (source.sea_level or 0.0) + (values if is_up else -values)


def read_lengths(source: Source, name: str) -> Array:
    """The variable's own values as lengths in metres, with no grid."""
    with open_fields(f"{name}, {source.path}", Path(source.path), source.variable) as fields:
        variable = chosen(source, fields)
        axes, size = steady_axes(variable), {"x": 1.0, "y": 1.0}
        for axis in axes.values():
            axis.coordinates[:] = [each for each in axis.coordinates if each.stored.ndim == 1]
        order = {w: place(variable, axes.get(w), w, size, None, True).order for w in "yx"}
        raw = read_points(variable, axes, t=np.zeros(1, int), **order)[0]
    return variable.size_in(LENGTH) * raw.astype(float)


def steady_axes(variable: FileVariable) -> dict[str, Axis]:
    if "t" in (axes := find_axes(variable)):
        raise variable.error("has several times, but must have one")
    return axes


def note_on(path: Any, variable: FileVariable, span: str, *remarks: str) -> str:
    units = variable.units or "(no units)"
    return "; ".join([f"{Path(path).name}: {variable.name}, {span} {units}", *remarks])


def _factor(variable: FileVariable, role: str) -> float:
    """What turns its values into the model's. A concentration keeps the file's own units."""
    if role == "h":
        if variable.is_called(r"sea_surface_(height|elevation).*|.*anomaly.*|ssh|zos"):
            raise variable.error("is a height or an anomaly, but h is the layer's whole thickness")
        return variable.size_in(LENGTH)
    if role in ("u", "v"):
        sign = direction_sign(variable, "eastward" if role == "u" else "northward")
        return sign * variable.size_in(VELOCITY)
    if role in ("bottom", "rate", "viscosity", "linear"):
        return variable.size_in(dimension_of(role))
    if role != "source" or not variable.units:
        return 1.0
    # The source of a concentration such as mol/m3 is in that, divided by a time.
    factors = re.findall(
        r"(?:/|\bper\b)\s*([a-z]+)\b(?![\^*]*\d)|([a-z]+)[\^*]*-1\b", variable.units.lower()
    )
    times = [size for pair in factors if (size := TIME.size_in_file("".join(pair))) is not None]
    return 1 / times[0] if len(times) == 1 else variable.size_in(RATE, "a concentration per time")


def read_npy(what: str, file: Path) -> NDArray[Any]:
    try:
        with file.open("rb") as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
    except OSError as error:
        raise InputError(f"{what}: cannot read {file}: {error.strerror or error}") from None
    except (ValueError, EOFError) as error:
        raise InputError(f"{what}: {file} is not a .npy array of numbers ({error})") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"{what}: {file} holds {values.dtype}, not real numbers")
    return values
