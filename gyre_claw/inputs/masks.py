"""Which parts of a file or a picture are water."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from ..grid import Array, Corner, Grid, water_shares
from ..units import KM, LENGTH
from .fields import BOTTOM_SETTINGS, chosen, chosen_name, open_fields, read_npy, refuse_settings
from .regridding import CellWeights, cells_within, place
from .sources import Files
from .variables import FileVariable, Values, size_of_unit

if TYPE_CHECKING:
    from ..model.files import NetCDFField

Water = NDArray[np.bool_]

_UP, _DOWN = r"elevation|altitude|height", r"depth"
_RELIEF = r"z$|.*(topo|relief|orog).*"
_WATER, _LAND = r"sea|ocean|water|wet", r"land|dry"
# The usual names of a mask in which 1 is water, and of one in which it is land.
_OF_WATER = rf"(is_?)?({_WATER})(_?mask)?|tmask(util)?|mask_rho|sftof"
_OF_LAND = r"(is_?)?land|lsm|sftlf|(fr_)?land_?(frac\w*)?"
_SAY_WATER = '. Say which value is water, as in { file = "...", water = 1 }'
_UNCLEAR_SIGN = 'may be a height or a depth: give positive = "up" or "down"'
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_MOST_GREY = 0.25
# A smaller share of the pixels is taken for the blur along a coast, and not for an area.
_LEAST_AREA = 0.005


@dataclass
class MaskOrigin:
    """How a mask was read, and what more its file's settings ask for."""

    note: str
    source: NetCDFField | None = None
    # The basin's size, its corner and any bottom from the same file, for which it was read.
    setting: tuple = ()
    edges: tuple[Array, Array] | None = None  # Of the pixels, unless a bare array would do.
    bottom: NetCDFField | None = None  # If that is the very same variable.
    bottom_is_up: bool | None = None
    _coasts: dict[object, tuple[Water, list[str]]] = field(default_factory=dict)

    def asks_for(self, setting: str) -> bool:
        return any(getattr(each, setting, False) for each in (self.source, self.bottom))

    def coast_on(self, grid: Grid) -> tuple[Water, list[str]]:
        """The cells that are water, and what was done to them, in words."""
        if (key := (grid, grid.periodic)) not in self._coasts:
            water, changes = grid.mask_at(*grid.offsets), []
            if self.asks_for("average"):
                shares = CellWeights.by_area(grid.mask.edges, grid).mean(np.asarray(grid.mask))
                water, changes = shares > 0.5 - 1e-9, ["a cell is water if half of it is"]
            if self.asks_for("remove_lakes") and water.any():
                water, change = _without_lakes(water, grid)
                changes.append(change)
            self._coasts[key] = water, changes
        return self._coasts[key]


def _without_lakes(water: Water, grid: Grid) -> tuple[Water, str]:
    differences, _ = differences_across_faces(water, grid)
    count, bodies = connected_components(differences.T @ differences, directed=False)
    sea = water.copy()
    sea[water] = bodies == np.bincount(bodies).argmax()
    if count == 1:
        return sea, "no lakes to fill"
    cells = int((water & ~sea).sum())
    area = grid.integral(1.0 * (water & ~sea)) / KM**2
    return sea, f"{counted(cells, 'cell')} filled in {counted(count - 1, 'lake')}, {area:.6g} km2"


def differences_across_faces(water: Water, grid: Grid) -> tuple[sparse.csr_array, Array]:
    """The (face, cell) matrix of differences between cells of water, and each face's spacing."""
    numbers = np.where(water, np.cumsum(water).reshape(water.shape) - 1, -1)
    pairs, spacings = [], []
    spacing: Any
    for lines, spacing, is_periodic in zip(
        (numbers.T, numbers), (np.transpose(grid.dx), grid.dy), grid.periodic, strict=True
    ):
        lines = np.vstack([lines, lines[:1]]) if is_periodic else lines
        both = np.stack([lines[:-1].ravel(), lines[1:].ravel()])
        pairs.append(both[:, both.min(axis=0) >= 0])
        spacings.append((spacing * np.ones(lines[1:].shape)).ravel()[both.min(axis=0) >= 0])
    (behind, ahead), cells = np.hstack(pairs), sparse.eye_array(int(water.sum()), format="csr")
    return cells[ahead] - cells[behind], np.concatenate(spacings)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def read_pixels(
    variable: FileVariable, size: dict[str, float], corner: Corner | None
) -> tuple[Values, tuple[Array, Array], list[str]]:
    """The file's own cells that lie in the basin, their edges, and any assumptions."""
    placed = {way: place(variable, way, size, corner, may_stretch=True) for way in "yx"}
    (y, rows), (x, columns) = (cells_within(variable, placed[way], way, size[way]) for way in "yx")
    return variable.at(y=y, x=x)[0], (rows, columns), [each.note for each in placed.values()]


def read_mask_array(file: Path) -> tuple[Water, MaskOrigin]:
    """From a picture or a .npy file."""
    values = read_npy("the mask", file) if file.suffix.lower() == ".npy" else read_picture(file)
    return values, MaskOrigin(f"{file.name}: {' x '.join(map(str, values.shape[::-1]))} points")


def read_mask(
    source: NetCDFField, size: dict[str, float], corner: Corner | None, bottom: NetCDFField | None
) -> tuple[Water, MaskOrigin]:
    """`bottom` is the basin's, if that is real bathymetry from the same file."""
    files, origin = Files("the mask", source.path), MaskOrigin("", source, (size, corner, bottom))
    if source != bottom:
        refuse_settings(source, files, "sea_level", *BOTTOM_SETTINGS)
    with open_fields(files, source, bottom.variable if bottom else None) as fields:
        variable = chosen(files, fields, source.variable, "bottom" if source == bottom else "mask")
        values, edges, notes = read_pixels(variable, size, corner)
    if (
        bottom
        and source.water is None
        and chosen_name(files, fields, bottom.variable, "bottom") == variable.name
    ):
        if {source.positive, bottom.positive} == {"up", "down"}:
            raise variable.error("is the bottom too, so both need the same `positive`")
        water, meaning = _below_sea_level(variable, values, source.positive or bottom.positive)
        origin.bottom = bottom
        origin.bottom_is_up = is_elevation(variable, values, source.positive or bottom.positive)
    else:
        water, meaning = _water(variable, values, source)
    is_even = all(np.array_equal(each, np.linspace(0, each[-1], len(each))) for each in edges)
    if not is_even or origin.asks_for("average") or origin.asks_for("remove_lakes"):
        origin.edges = edges
    origin.note = variable.note(files.name, values, meaning, *notes)
    return water, origin


def is_elevation(variable: FileVariable, values: Values, given: str | None) -> bool | None:
    """By the user's word, or else by the file's names and values. None if these do not tell."""
    if given is not None:
        return given == "up"
    is_up = variable.points_up(_UP, _DOWN)
    if is_up is None and (word := re.search(f"{_UP}|{_DOWN}", variable.name.lower())):
        is_up = word[0] != _DOWN
    if is_up is False and np.nansum(values) < 0 and _is_relief(variable):
        raise variable.error(_UNCLEAR_SIGN)  # Such as "topography and depth".
    if is_up is not None:
        return is_up
    if _is_relief(variable) or not (values > 0).any():  # Only the sea lies below zero.
        return True
    is_bathymetry = "bath" in f"{variable.name.lower()} {variable.says('long_name')}"
    return False if is_bathymetry and not (values < 0).any() else None


def _is_relief(variable: FileVariable) -> bool:
    """Such a variable is an elevation, unless the file says otherwise."""
    return variable.is_called(_RELIEF) or bool(re.match(_RELIEF, variable.says("long_name")))


def _below_sea_level(
    variable: FileVariable, values: Values, given: str | None
) -> tuple[Water, str]:
    if (is_up := is_elevation(variable, values, given)) is None:
        raise variable.error(_UNCLEAR_SIGN)
    return (values < 0, "below 0 is water") if is_up else (values > 0, "above 0 is water")


def _water(variable: FileVariable, values: Values, source: NetCDFField) -> tuple[Water, str]:
    """Which values are water, and the rule in words. A gap is land."""
    if source.water is not None:
        if source.positive is not None:
            raise variable.error("takes either `water` or `positive`, not both")
        return np.isclose(values, source.water), f"{source.water:g} is water"
    if source.positive is None and (flags := _water_flags(variable)):
        return np.isin(values, flags), f"{' or '.join(f'{flag:g}' for flag in flags)} is water"
    if source.positive is not None or _is_height(variable, values):
        return _below_sea_level(variable, values, source.positive)
    values = values / 100 if variable.units.lower() in ("%", "percent") else values
    shares = water_shares(f"{variable.what}: {variable.name}", values, _SAY_WATER)
    return (
        (shares >= 0.5, "1 is water") if _is_one_water(variable) else (shares <= 0.5, "1 is land")
    )


def _water_flags(variable: FileVariable) -> list[float]:
    """The values that CF's flags, or ROMS's options, call water."""
    meanings = variable.says("flag_meanings").replace(",", " ").split()
    flags = variable.attrs.get("flag_values", variable.attrs.get("flag_masks"))
    if flags is None or not meanings:
        meanings, flags = [variable.says("option_0"), variable.says("option_1")], (0, 1)
        if not all(meanings):
            return []
    flags = re.findall(r"-?\d+", flags) if isinstance(flags, str) else np.ravel(flags)
    sea = rf"(?!.*(land|not?_|lake))(.*_)?({_WATER})(_.*)?"
    water = [
        float(flag) for flag, word in zip(flags, meanings, strict=False) if re.fullmatch(sea, word)
    ]
    if len(flags) != len(meanings) or not water:
        raise variable.error(f"has the flags {' '.join(meanings)!r}{_SAY_WATER}")
    return water


def _is_height(variable: FileVariable, values: Values) -> bool:
    if variable.is_called(r".*(mask|fraction).*|water|lsm"):
        return False
    is_named = variable.is_called(rf".*({_UP}|{_DOWN}|bath).*|{_RELIEF}")
    has_length = bool(variable.units) and size_of_unit(variable.units, LENGTH) is not None
    return has_length or (is_named and not np.isin(np.nan_to_num(values), (0, 1)).all())


def _is_one_water(variable: FileVariable) -> bool:
    """By its standard name or a legend such as "1 = land", or else by a usual name."""
    text = " ; ".join(map(variable.says, ("long_name", "description", "comment", "units")))
    legend = re.findall(rf"\b([01]) ?= ?(?:({_WATER})|{_LAND})\b", text)
    said = {(digit == "1") == bool(water) for digit, water in legend}
    if standard := re.fullmatch(
        r"(land|sea)_(binary_mask|area_fraction)", variable.says("standard_name")
    ):
        said.add(standard[1] == "sea")
    if not said and variable.is_called(f"{_OF_WATER}|{_OF_LAND}"):
        return variable.is_called(_OF_WATER)
    # A plain mask is like an array, unless some text explains it in words that are not read.
    if not said and variable.is_called("mask") and not re.search(f"{_LAND}|{_WATER}", text):
        return True
    if len(said) != 1:
        raise variable.error(f"does not say clearly whether 1 is land or water{_SAY_WATER}")
    return said.pop()


def read_picture(file: Path) -> NDArray[np.bool_]:
    """Which pixels are white, from the south-west corner. A picture that may mislead is refused."""
    from PIL import Image, ImageOps

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(file, formats=_FORMATS) as raw,
        ):
            image = ImageOps.exif_transpose(raw)
            if image.mode[0] in "IF":  # Conversion would clip these, and not scale them.
                values = np.nan_to_num(np.asarray(image, np.float32))
                if values.min() < 0:
                    raise _refusal(file, "has negative values. Give an elevation as NetCDF")
                image = Image.fromarray((255 / (values.max() or 1) * values).astype(np.uint8))
            image = image.convert("RGBA")
    except Image.DecompressionBombError:
        most = 2 * (Image.MAX_IMAGE_PIXELS or 0)
        raise _refusal(file, f"is past the limit of {most:,} pixels: scale it down") from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or "it is not a sound image, .nc or .npy file"
        raise InputError(f"cannot read the mask {file}: {reason}") from None
    page = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
    brightness = np.asarray(page.convert("L"))
    if brightness.max() == 1:  # An array of 0 and 1 was saved without scaling.
        return brightness[::-1] == 1
    stride = max(1, max(image.size) // 2000)
    _refuse_the_ambiguous(
        file, np.asarray(image)[::stride, ::stride], brightness[::stride, ::stride]
    )
    return brightness[::-1] >= 128


def _refuse_the_ambiguous(
    file: Path, pixels: NDArray[np.uint8], brightness: NDArray[np.uint8]
) -> None:
    red, green, blue, opacity = np.moveaxis(pixels.astype(np.int16), 2, 0)
    shown, light = opacity >= 128, brightness >= 128
    is_blue = (blue - red > 40) & (blue > green - 20)
    is_coloured = np.ptp([red, green, blue], axis=0) > 40
    advice = "Draw the water white and the land black"
    if (shown & is_coloured & (is_blue != light)).mean() > _LEAST_AREA:
        raise _refusal(file, f"is in colour. Which colour is water? {advice}")
    if (~shown).mean() > _LEAST_AREA and (shown & light).mean() > _LEAST_AREA:
        raise _refusal(file, f"is both white and transparent. Which of them is water? {advice}")
    # An area has one brightness from pixel to pixel, which dithering and blur do not.
    flat = np.ptp(sliding_window_view(np.pad(brightness, (0, 1), "edge"), (2, 2)), axis=(2, 3)) <= 1
    shares = np.bincount(brightness[flat], minlength=256) / brightness.size
    light_areas = np.flatnonzero(shares[128:] > _LEAST_AREA)
    has_two_lights = light_areas.size and np.ptp(light_areas) > 20
    if has_two_lights or (abs(brightness - 127.5) < 64).mean() > _MOST_GREY:
        raise _refusal(file, "must be black for land and white for water, not grey")
    if light.all() and brightness.min() < brightness.max() - 20:
        raise _refusal(file, f"has no dark pixel, so it would have no land. {advice}")


def _refusal(file: Path, problem: str) -> InputError:
    return InputError(f"the mask {file} {problem}")
