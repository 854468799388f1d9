"""A file's variable on a grid: in SI units, and with no gap in the water."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid
from ..units import LENGTH, RATE, TIME, VELOCITY, dimension_of
from .averaging import Averaging, is_finer
from .axes import Axis, find_axes, is_coordinate, place, read_points
from .interpolation import Interpolation
from .variables import FieldVariable, FileVariable, direction_sign, netcdf_path, span_of

# The standard names by which a field is found among several, by its setting.
_STANDARD_NAMES = {
    "h": r".*thickness",
    "u": r"eastward_sea_water_velocity|sea_water_x_velocity",
    "v": r"northward_sea_water_velocity|sea_water_y_velocity",
    "bottom": r"sea_floor_.*|elevation|topo.*|bath.*|depth|z",
}
BOTTOM_SETTINGS = ("least_depth", "greatest_slope")
_USES = dict.fromkeys(BOTTOM_SETTINGS, "the basin's bottom") | {
    "water": "a mask",
    "average": "a field on the grid",
    "remove_lakes": "a mask, or a bottom with a `sea_level` whose variable is the mask too",
}

Source: TypeAlias = Any  # The `NetCDFField` that describes what to read.


@contextmanager
def open_fields(
    what: str, file: Path, *named: str | None, units: str | None
) -> Iterator[dict[str, FileVariable]]:
    """The variables of a file that are `named`, or are fields and not coordinates.

    Any `units` take the place of their own.
    """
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
        wanted = (v.name for v in every if v in fields or v.name in named)
        yield {name: FieldVariable(what, dataset, name, units) for name in wanted}


def open_source(
    what: str, source: Source, *others: str | None
) -> AbstractContextManager[dict[str, FileVariable]]:
    return open_fields(what, Path(source.path), source.variable, *others, units=source.units)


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


def refuse_settings(source: Source, what: str, *settings: str) -> None:
    """Refuse any of these settings that is given."""
    for setting in settings:
        if (value := getattr(source, setting)) is not None and value is not False:
            raise InputError(f"{what}: `{setting}` is only for {_USES[setting]}")


def chosen_as(source: Source, fields: dict[str, FileVariable], role: str) -> FileVariable:
    return chosen(source, fields, role, _STANDARD_NAMES.get(role, role))


def read_field(source: Source, grid: Grid, name: str, role: str) -> tuple[Array, str]:
    """The values as the setting `role`, such as "h", and a line that says what was read."""
    refuse_settings(source, name, "water", "remove_lakes", *BOTTOM_SETTINGS)
    if (source.positive, source.sea_level) != (None, None):
        raise InputError(f"{name}: `positive` and `sea_level` are only for a mask or a bottom")
    with open_source(f"{name}, {source.path}", source) as fields:
        return on_grid(source, chosen_as(source, fields, role), grid, role)


def on_grid(source: Source, variable: FileVariable, grid: Grid, role: str) -> tuple[Array, str]:
    """The same for a variable of a file that is open."""
    factor, axes = size_as(variable, role), steady_axes(variable)
    # On the run's own shape of grid, a file needs no usable coordinates.
    fits = tuple(axes[way].size if way in axes else 1 for way in "yx") == grid.shape
    onto: Interpolation | Averaging
    if source.average and is_finer(variable, axes, grid, may_stretch=fits):
        onto = Averaging(variable, axes, grid, may_stretch=fits)
    else:
        onto = Interpolation(variable, axes, grid, may_stretch=fits)
        onto.notes += ["not averaged, since it is no finer than the grid"] * source.average
    raw = read_points(variable, axes, t=np.zeros(1, int), **onto.indices)[0]
    return factor * onto(raw), note_on(source.path, variable, span_of(raw), *onto.notes)


def read_lengths(source: Source, name: str) -> Array:
    """The variable's own values as lengths in metres, with no grid."""
    refuse_settings(source, name, "average", "remove_lakes", *BOTTOM_SETTINGS)
    with open_source(f"{name}, {source.path}", source) as fields:
        variable = chosen(source, fields)
        axes, size = steady_axes(variable), {"x": 1.0, "y": 1.0}
        for axis in axes.values():
            axis.coordinates[:] = [each for each in axis.coordinates if each.stored.ndim == 1]
        order = {w: place(variable, axes.get(w), w, size, None, True).order for w in "yx"}
        raw = read_points(variable, axes, t=np.zeros(1, int), **order)[0]
    return variable.size_in(LENGTH) * raw.astype(float)


def steady_axes(variable: FileVariable) -> dict[str, Axis]:
    if "t" in (axes := find_axes(variable)):
        raise variable.error(
            "has several times, but must have one. Only a wind, and a sponge's target that is "
            'given as NetCDFRecords or kind = "records", may change in time'
        )
    return axes


def note_on(path: Any, variable: FileVariable, span: str, *remarks: str) -> str:
    units = variable.units or "(no units)"
    return "; ".join([f"{Path(path).name}: {variable.name}, {span} {units}", *remarks])


def size_as(variable: FileVariable, role: str) -> float:
    """What turns its values into the model's. A concentration keeps the file's own units."""
    if role == "h":
        if variable.is_called(r"sea_surface_(height|elevation).*|.*anomaly.*|ssh|zos"):
            raise variable.error("is a height or an anomaly, but h is the layer's whole thickness")
        return variable.size_in(LENGTH)
    if role in ("u", "v"):
        sign = direction_sign(variable, "eastward" if role == "u" else "northward")
        return sign * variable.size_in(VELOCITY)
    if role in ("bottom", "bottom_drag", "rate", "decay", "viscosity", "linear"):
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
