"""A file's variable on a grid: in SI units, and with no gap in the water."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid
from ..units import RATE, TIME, VELOCITY, dimension_of
from .regridding import Regridding
from .sources import Files
from .variables import FileVariable, size_of_unit

if TYPE_CHECKING:
    from ..model.files import NetCDFField

# By its name, each variable in every file that has it.
Fields: TypeAlias = dict[str, list[FileVariable]]

# The names by which a field is found among several, by its setting, the likeliest first.
_USUAL_NAMES = {
    "h": ("h", r".*thickness"),
    "u": ("u", r"eastward_sea_water_velocity|sea_water_x_velocity"),
    "v": ("v", r"northward_sea_water_velocity|sea_water_y_velocity"),
    "bottom": ("bottom", r"sea_floor_.*|elevation|topo.*|bath.*|depth|z"),
    "mask": ("water", "mask", r"lsm|(land|sea)_(binary_mask|area_fraction)", "elevation|z"),
}
BOTTOM_SETTINGS = ("least_depth", "greatest_slope")
_USES = dict.fromkeys(BOTTOM_SETTINGS, "the basin's bottom") | {
    "water": "a mask",
    "positive": "a mask or a bottom",
    "sea_level": "the basin's bottom",
    "average": "a field on the grid",
    "remove_lakes": "a mask, or a bottom with a `sea_level` whose variable is the mask too",
}


@contextmanager
def open_fields(files: Files, source: NetCDFField, *others: str | None) -> Iterator[Fields]:
    fields = defaultdict(list)
    with ExitStack() as stack:
        for part in files.parts:
            found = stack.enter_context(files.open(part, (source.variable, *others), source.units))
            for name, variable in found.items():
                fields[name].append(variable)
        yield fields


def chosen_name(files: Files, fields: Fields, given: str | None, role: str) -> str:
    """The variable that is `given`, the only one, or else the only one with a usual name."""
    found = [name for name in fields if given in (None, name)]
    for pattern in _USUAL_NAMES.get(role, (role,)) if len(found) > 1 else ():
        if len(likely := [name for name in found if fields[name][0].is_called(pattern)]) == 1:
            return likely[0]
    if len(found) != 1:
        raise InputError(
            f"{files.title}: choose one of its fields, [{', '.join(fields)}], "
            'as in { file = "...", variable = "..." }'
        )
    return found[0]


def chosen(files: Files, fields: Fields, given: str | None, role: str) -> FileVariable:
    """The same, as one field that does not change in time."""
    variable, *others = tiles = fields[chosen_name(files, fields, given, role)]
    if variable.count("t") > 1:
        raise variable.error(
            "has several times, but must have one. Only a wind, and a sponge's target that is "
            'given as NetCDFRecords or kind = "records", may change in time'
        )
    return _joined(files, tiles) if others else variable


def _joined(files: Files, tiles: list[FileVariable]) -> FileVariable:
    import xarray

    name, meanings = tiles[0].name, r"units|positive|(standard|long)_name|flag_.*|option_.*"
    pieces = []
    for tile in tiles:
        places = {
            c.name: (c.stored.dims, c.positions, {"units": c.units, "axis": c.axis})
            for c in tile.coordinates
            if c.sizes
        }
        attrs = {key: value for key, value in tile.attrs.items() if re.fullmatch(meanings, key)}
        pieces.append(xarray.Dataset({name: (tile.stored.dims, tile.read(), attrs)}, places))
    try:
        whole = xarray.combine_by_coords(pieces, join="outer", combine_attrs="no_conflicts")
    except ValueError as error:
        raise InputError(
            f"{files.title}: {name} is in several files, which are not tiles of one field. {error}"
        ) from None
    return FileVariable(files.title, whole, name)  # type: ignore[arg-type]


def refuse_settings(source: NetCDFField, files: Files, *settings: str) -> None:
    """Refuse any of these settings that is given."""
    for setting in settings:
        if (value := getattr(source, setting)) is not None and value is not False:
            raise InputError(f"{files.title}: `{setting}` is only for {_USES[setting]}")


def read_field(source: NetCDFField, files: Files, grid: Grid, role: str) -> tuple[Array, str]:
    """The values as the setting `role`, such as "h", and a line that says what was read."""
    refuse_settings(source, files, *(setting for setting in _USES if setting != "average"))
    with open_fields(files, source) as fields:
        return on_grid(
            files, chosen(files, fields, source.variable, role), grid, role, source.average
        )


def on_grid(
    files: Files, variable: FileVariable, grid: Grid, role: str, average: bool
) -> tuple[Array, str]:
    """The same for a variable of a file that is open."""
    # On the run's own shape of grid, a file needs no usable coordinates.
    fits = (variable.count("y"), variable.count("x")) == grid.shape
    size, onto = size_as(role, variable), Regridding(variable, grid, average, may_stretch=fits)
    raw = variable.at(**onto.indices)[0]
    return size * onto(raw), variable.note(files.name, raw, *onto.notes)


def size_as(role: str, variable: FileVariable) -> float:
    """What turns its values into the model's. A concentration keeps the file's own units."""
    if role == "h" and variable.is_called(r"sea_surface_(height|elevation).*|.*anomaly.*|ssh|zos"):
        raise variable.error("is a height or an anomaly, but h is the layer's whole thickness")
    if role in ("u", "v"):
        sign = variable.sign_towards("eastward" if role == "u" else "northward")
        return sign * variable.size_in(VELOCITY)
    if role in ("h", "bottom", "bottom_drag", "rate", "decay", "viscosity", "linear", "upwelling"):
        return variable.size_in(dimension_of(role))
    if role != "source" or not variable.units:
        return 1.0
    # The source of a concentration such as mol/m3 is in that, divided by a time.
    divisors = r"(?:/|\bper\b)\s*([a-z]+)\b(?![\^*]*\d)|([a-z]+)[\^*]*-1\b"
    sizes = (
        size_of_unit("".join(pair), TIME) for pair in re.findall(divisors, variable.units.lower())
    )
    times = list(filter(None, sizes))
    return 1 / times[0] if len(times) == 1 else variable.size_in(RATE, "a concentration per time")


def read_npy(what: str, file: Path) -> NDArray:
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
