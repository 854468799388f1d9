"""Which parts of a file are water."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Corner, water_shares
from ..units import LENGTH
from .axes import cells_within, place, read_points
from .fields import (
    BOTTOM_SETTINGS,
    Source,
    chosen,
    chosen_as,
    note_on,
    open_source,
    read_npy,
    refuse_settings,
    steady_axes,
)
from .heights import DOWN, RELIEF, UP, is_elevation, unclear_sign
from .pictures import read_picture
from .variables import FileVariable, span_of

_WATER, _LAND = r"(?:sea|ocean|water|wet)", r"(?:land|dry)"
_USUAL_NAMES = ("water", "mask", r"lsm|(land|sea)_(binary_mask|area_fraction)", "elevation|z")


class MaskReading(NamedTuple):
    values: NDArray[Any]
    note: str  # What was read.
    edges: tuple[Array, Array] | None = None  # Of the rows and the columns, unless they are even.
    # If the variable is the bottom too: whether it is an elevation, and not a depth.
    bottom_is_up: bool | None = None


class Pixels(NamedTuple):
    """The file's own cells that lie in the basin."""

    values: NDArray[Any]
    edges: tuple[Array, Array]  # Of the rows and the columns.
    notes: list[str]


def read_mask(
    source: Source, size: dict[str, float], corner: Corner | None, bottom: Source | None
) -> MaskReading:
    """From a NetCDF variable, or from the path of a picture or a .npy file.

    `bottom` is the basin's, if that is real bathymetry from the same file.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_netcdf(source, size, corner, bottom)
    file = Path(source).expanduser()
    values = read_npy("the mask", file) if file.suffix.lower() == ".npy" else read_picture(file)
    return MaskReading(values, f"{file.name}: {' x '.join(map(str, values.shape[::-1]))} points")


def read_pixels(variable: FileVariable, size: dict[str, float], corner: Corner | None) -> Pixels:
    axes, indices, edges, notes = steady_axes(variable), {}, [], []
    for way in "yx":
        placed = place(variable, axes.get(way), way, size, corner, may_stretch=True)
        indices[way], inside = cells_within(variable, placed, way, size[way])
        edges.append(inside)
        notes += [placed.note] if placed.note else []
    values = read_points(variable, axes, t=np.zeros(1, int), **indices)[0]
    return Pixels(values, (edges[0], edges[1]), notes)


def _from_netcdf(
    source: Source, size: dict[str, float], corner: Corner | None, bottom: Source | None
) -> MaskReading:
    what = f"the mask {source.path}"
    with open_source(what, source, bottom and bottom.variable) as fields:
        if source == bottom:
            variable = chosen_as(source, fields, "bottom")
        else:
            refuse_settings(source, what, *BOTTOM_SETTINGS)
            variable = chosen(source, fields, *_USUAL_NAMES)
        values, edges, notes = read_pixels(variable, size, corner)
    if source.sea_level is not None and source != bottom:
        raise variable.error("is a mask, which takes no `sea_level` unless it is the bottom too")
    if bottom and source.water is None and chosen_as(bottom, fields, "bottom") is variable:
        if {source.positive, bottom.positive} == {"up", "down"}:
            raise variable.error("is the bottom too, so both need the same `positive`")
        is_up = _is_up(variable, values, source.positive or bottom.positive)
        water, meaning = _below_sea_level(values, is_up)
    else:
        is_up, (water, meaning) = None, _water(variable, values, source)
    is_even = all(np.array_equal(each, np.linspace(0, each[-1], len(each))) for each in edges)
    note = note_on(source.path, variable, span_of(values), meaning, *notes)
    return MaskReading(water, note, None if is_even else edges, is_up)


def _water(variable: FileVariable, values: NDArray[Any], source: Source) -> tuple[Any, str]:
    """Which values are water, and the rule in words. A gap is land."""
    if source.water is not None:
        if source.positive is not None:
            raise variable.error("takes either `water` or `positive`, not both")
        return np.isclose(values, source.water), f"{source.water:g} is water"
    if source.positive is None and (flags := _water_flags(variable)) is not None:
        return np.isin(values, flags), f"{' or '.join(f'{flag:g}' for flag in flags)} is water"
    if source.positive is not None or _is_height(variable, values):
        return _below_sea_level(values, _is_up(variable, values, source.positive))
    values = values / 100 if variable.units.lower() in ("%", "percent") else values
    advice = '. Say which value is water, as in { file = "...", water = 1 }'
    shares = water_shares(f"{variable.what}: {variable.name}", values, advice)
    if (one := _meaning_of_one(variable)) is None:
        raise variable.error(f"does not say clearly whether 1 is land or water{advice}")
    return (shares >= 0.5 if one == "water" else shares <= 0.5), f"1 is {one}"


def _below_sea_level(values: NDArray[Any], is_up: bool) -> tuple[Any, str]:
    return (values < 0, "below 0 is water") if is_up else (values > 0, "above 0 is water")


def _water_flags(variable: FileVariable) -> list[float] | None:
    """The values that CF's flags, or ROMS's options, call water."""
    meanings = variable.says("flag_meanings").replace(",", " ").split()
    flags = variable.attrs.get("flag_values", variable.attrs.get("flag_masks"))
    if flags is None or not meanings:
        meanings, flags = [variable.says("option_0"), variable.says("option_1")], (0, 1)
        if not all(meanings):
            return None
    flags = re.findall(r"-?\d+", flags) if isinstance(flags, str) else np.ravel(flags)
    water = [
        float(flag)
        for flag, meaning in zip(flags, meanings, strict=False)
        if re.search(rf"(^|_){_WATER}($|_)", meaning) and not re.search("land|not?_|lake", meaning)
    ]
    if len(flags) != len(meanings) or not water:
        raise variable.error(
            f"has the flags {' '.join(meanings)!r}. Say which value is water, as in water = 1"
        )
    return water


def _is_height(variable: FileVariable, values: NDArray[Any]) -> bool:
    if variable.is_called(r".*(mask|fraction).*|water|lsm"):
        return False
    has_length = bool(variable.units) and LENGTH.size_in_file(variable.units) is not None
    is_named = variable.is_called(rf".*({UP}|{DOWN}|{RELIEF}|bath).*|z")
    return has_length or (is_named and not np.isin(np.nan_to_num(values), (0, 1)).all())


def _is_up(variable: FileVariable, values: NDArray[Any], given: str | None) -> bool:
    if (is_up := is_elevation(variable, values, given)) is None:
        raise unclear_sign(variable)
    return is_up


def _meaning_of_one(variable: FileVariable) -> str | None:
    """Whether the value 1 is "land" or "water", or None if that is unclear."""
    said, standard = set(), variable.says("standard_name")
    words = " ; ".join(
        [*map(variable.says, ("long_name", "description", "comment")), variable.units.lower()]
    )
    for kind, other, pattern in (("land", "water", _LAND), ("water", "land", _WATER)):
        if re.fullmatch(rf"{pattern}_(binary_mask|area_fraction)", standard):
            said.add(kind)
        for digit, meant in (("1", kind), ("0", other)):
            before = rf"\b{digit}\s*(?:[=:]|is|for|on|over|if|means)\s*|(?:^|[,;(])\s*{digit}[\s-]+"
            after = rf"\s*(?:=|is|\()\s*{digit}\b(?!\s*[-=:])"
            if re.search(rf"(?:{before}){pattern}\b|\b{pattern}{after}", words):
                said.add(meant)
    if said:
        return said.pop() if len(said) == 1 else None
    if variable.is_called(r"(is_?)?land|lsm|sftlf|(fr_)?land_?(frac\w*)?"):
        return "land"
    # Under such names, files of both kinds are common.
    is_unclear = variable.is_called(r".*land.*|ls_?mask|slmsk")
    # A text that explains its numbers in some other way is not passed over.
    says_land = re.search(r"\bland\b", words) and (
        re.search(r"\b[01]\b", words) or not re.search(_WATER, words)
    )
    return None if is_unclear or says_land else "water"
