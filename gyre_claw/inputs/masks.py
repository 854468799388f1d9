"""Which parts of a file are water."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Corner, water_shares
from ..units import LENGTH
from .axes import Placed, place, read_points, require_cover
from .fields import DOWN, UP, Source, chosen, note_on, open_fields, read_npy, steady_axes
from .pictures import read_picture
from .variables import FileVariable, points_up, span_of

_WATER, _LAND = r"(?:sea|ocean|water|wet)", r"(?:land|dry)"
_USUAL_NAMES = ("water", "mask", r"lsm|(land|sea)_(binary_mask|area_fraction)", "elevation|z")


class MaskReading(NamedTuple):
    values: NDArray[Any]
    note: str  # What was read.
    edges: tuple[Array, Array] | None = None  # Of the rows and the columns, unless they are even.


def read_mask(source: Source, size: dict[str, float], corner: Corner | None) -> MaskReading:
    """From a NetCDF variable, or from the path of a picture or a .npy file."""
    if not isinstance(source, str | os.PathLike):
        return _from_netcdf(source, size, corner)
    file = Path(source).expanduser()
    values = read_npy("the mask", file) if file.suffix.lower() == ".npy" else read_picture(file)
    return MaskReading(values, f"{file.name}: {' x '.join(map(str, values.shape[::-1]))} points")


def _from_netcdf(source: Source, size: dict[str, float], corner: Corner | None) -> MaskReading:
    with open_fields(f"the mask {source.path}", Path(source.path), source.variable) as fields:
        variable = chosen(source, fields, *_USUAL_NAMES)
        axes, indices, edges, notes = steady_axes(variable), {}, [], []
        for way in "yx":
            placed = place(variable, axes.get(way), way, size, corner, may_stretch=True)
            # No grid is known yet, so allow for one whose outermost centres are a little way in.
            spacing = np.ptp(placed.edges) / len(placed.points)
            require_cover(variable, placed, way, np.array([0, size[way]]), reach=1.05 * spacing)
            indices[way], inside = _within(placed, size[way])
            edges.append(inside)
            notes += [placed.note] if placed.note else []
        values = read_points(variable, axes, t=np.zeros(1, int), **indices)[0]
    water, meaning = _water(variable, values, source)
    is_even = all(np.array_equal(each, np.linspace(0, each[-1], len(each))) for each in edges)
    note = note_on(source.path, variable, span_of(values), meaning, *notes)
    return MaskReading(water, note, None if is_even else (edges[0], edges[1]))


def _within(placed: Placed, extent: float) -> tuple[NDArray[np.intp], Array]:
    """The file's cells that lie in the basin, and their edges."""
    edges, slack = placed.edges, 1e-3 * np.diff(placed.edges).min()
    even = np.linspace(0, extent, len(edges))
    # Cells that tile the basin are often labelled by their lower or their upper edges.
    if any(abs(placed.points - labels).max() < slack for labels in (even[:-1], even[1:])):
        return placed.order, even
    inside = np.flatnonzero((edges[1:] > slack) & (edges[:-1] < extent - slack))
    edges = np.r_[0, edges[inside[1:]], extent]
    even = np.linspace(0, extent, len(edges))
    return placed.order[inside], even if abs(edges - even).max() < slack else edges


def _water(variable: FileVariable, values: NDArray[Any], source: Source) -> tuple[Any, str]:
    """Which values are water, and the rule in words. A gap is land."""
    if source.sea_level is not None:
        raise variable.error("is a mask, which takes no `sea_level`")
    if source.water is not None:
        if source.positive is not None:
            raise variable.error("takes either `water` or `positive`, not both")
        return np.isclose(values, source.water), f"{source.water:g} is water"
    if source.positive is None and (flags := _water_flags(variable)) is not None:
        return np.isin(values, flags), f"{' or '.join(f'{flag:g}' for flag in flags)} is water"
    if source.positive is not None or _is_height(variable, values):
        is_up = _is_up(variable, values, source.positive)
        return (values < 0, "below 0 is water") if is_up else (values > 0, "above 0 is water")
    values = values / 100 if variable.units.lower() in ("%", "percent") else values
    advice = '. Say which value is water, as in { file = "...", water = 1 }'
    shares = water_shares(f"{variable.what}: {variable.name}", values, advice)
    if (one := _meaning_of_one(variable)) is None:
        raise variable.error(f"does not say clearly whether 1 is land or water{advice}")
    return (shares >= 0.5 if one == "water" else shares <= 0.5), f"1 is {one}"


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
    is_named = variable.is_called(rf".*({UP}|{DOWN}|bath).*|z")
    return has_length or (is_named and not np.isin(np.nan_to_num(values), (0, 1)).all())


def _is_up(variable: FileVariable, values: NDArray[Any], given: str | None) -> bool:
    is_up = points_up(variable, UP, DOWN, given)
    if is_up is None and variable.is_called(rf".*({UP}|{DOWN}).*"):
        is_up = variable.is_called(rf".*({UP}).*")
    # Only the sea lies below zero, and z is the usual name of an elevation.
    if is_up is None and (variable.name == "z" or not (values > 0).any()):
        is_up = True
    if (
        is_up is None
        and "bath" in variable.name.lower() + variable.says("long_name")
        and not (values < 0).any()
    ):
        is_up = False
    if is_up is None:
        raise variable.error('may be a height or a depth: give positive = "up" or "down"')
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
