"""Land masks, from arrays and files: true is water, and row 0 is the southernmost."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..units import LENGTH
from .grid import Array, Corner
from .gridded.axes import Placed, place, read_points, require_cover
from .gridded.fields import DOWN, UP, NetCDFField, note_on, open_fields, read_npy, steady_axes
from .gridded.pictures import read_picture
from .gridded.variables import NETCDF_SUFFIXES, Variable, points_up, span_of

_WATER, _LAND = r"(?:sea|ocean|water|wet)", r"(?:land|dry)"
_USUAL_NAMES = ("water", "mask", r"lsm|(land|sea)_(binary_mask|area_fraction)", "elevation|z")


class _Origin(NamedTuple):
    note: str  # What was read.
    source: NetCDFField | None = (
        None  # With its `setting`, so that it is read again if that changes.
    )
    setting: Any = None
    edges: tuple[Array, Array] | None = None


class FileMask(np.ndarray):
    """A mask that remembers its file. An array that is computed from it does not."""

    origin = _Origin("")

    @property
    def edges(self) -> tuple[Array, Array] | None:
        """Its rows' and its columns' edges in metres, unless they divide the basin evenly."""
        return self.origin.edges

    def __reduce__(self) -> Any:
        return _file_mask, (np.asarray(self), self.origin)

    def __deepcopy__(self, memo: Any) -> "FileMask":
        return _file_mask(np.array(self), self.origin)


def _file_mask(water: NDArray[np.bool_], origin: _Origin) -> FileMask:
    mask = water.view(FileMask)
    mask.origin = origin
    return mask


def as_mask(given: Any, size: dict[str, float], corner: Corner | None) -> NDArray[np.bool_]:
    """A read-only (y, x) array for a basin of this size and place."""
    origin, what = getattr(given, "origin", None), "the mask"
    if origin and origin.source and origin.setting != (size, corner):
        given = origin.source
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in NETCDF_SUFFIXES:
        given = NetCDFField(given)
    if isinstance(given, NetCDFField):
        what, (given, origin) = f"the mask {given.path}", _from_netcdf(given, size, corner)
    elif isinstance(given, str | os.PathLike):
        what, file = f"the mask {given}", Path(given).expanduser()
        given = read_npy("the mask", file) if file.suffix.lower() == ".npy" else read_picture(file)
        origin = _Origin(f"{file.name}: {' x '.join(map(str, given.shape[::-1]))} points")
    try:
        is_plain = getattr(given, "dtype", None) == np.bool_
        values: Any = np.ma.filled(np.ma.asarray(given, dtype=bool if is_plain else np.float32), 0)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a path, or an array that is true in water") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"{what} must be a (y, x) array, but has shape {values.shape}")
    mask = np.asarray(_shares(what, values) >= 0.5)
    if not mask.any():
        raise InputError(f"{what} has no water: white or true is water")
    mask.flags.writeable = False
    return _file_mask(mask, origin) if origin else mask


def _shares(what: str, values: NDArray[Any], advice: str = "") -> NDArray[Any]:
    """Values from 0 to 1. A gap stays a gap, which is land."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if high == 255 and np.isin(np.nan_to_num(values), (0, 255)).all():
        return values / 255
    if low < -1e-3 or high > 1 + 1e-3:  # Packing leaves a little error.
        raise InputError(
            f"{what} must be 1 in water and 0 on land, but runs from {low:g} to {high:g}{advice}"
        )
    return values


def _from_netcdf(
    source: NetCDFField, size: dict[str, float], corner: Corner | None
) -> tuple[NDArray[np.bool_], _Origin]:
    with open_fields(f"the mask {source.path}", Path(source.path), source.variable) as fields:
        variable = source.chosen(fields, *_USUAL_NAMES)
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
    return water, _Origin(note, source, (size, corner), None if is_even else (edges[0], edges[1]))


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


def _water(variable: Variable, values: NDArray[Any], source: NetCDFField) -> tuple[Any, str]:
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
    shares = _shares(f"{variable.what}: {variable.name}", values, advice)
    if (one := _meaning_of_one(variable)) is None:
        raise variable.error(f"does not say clearly whether 1 is land or water{advice}")
    return (shares >= 0.5 if one == "water" else shares <= 0.5), f"1 is {one}"


def _water_flags(variable: Variable) -> list[float] | None:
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


def _is_height(variable: Variable, values: NDArray[Any]) -> bool:
    if variable.is_called(r".*(mask|fraction).*|water|lsm"):
        return False
    has_length = bool(variable.units) and LENGTH.size_in_file(variable.units) is not None
    is_named = variable.is_called(rf".*({UP}|{DOWN}|bath).*|z")
    return has_length or (is_named and not np.isin(np.nan_to_num(values), (0, 1)).all())


def _is_up(variable: Variable, values: NDArray[Any], given: str | None) -> bool:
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


def _meaning_of_one(variable: Variable) -> str | None:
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
