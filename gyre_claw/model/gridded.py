"""Fields from users' files, turned to our order: (time, y, x), each axis ascending."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .grid import Array

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_MOST_GREY = 0.25
_AXIS_NAMES = {
    "t": r"t|.*time.*|day.?|hour.?|month.?|second.?",
    "x": r"x.*|n?[xi]|lon.*|east.*|projection_x.*",
    "y": r"y(?!ear).*|n?[yj]|lat.*|north.*|eta.*|projection_y.*",
}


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


def open_netcdf(what: str, file: Path) -> Any:
    """A lazy xarray Dataset, with times left as numbers."""
    import xarray

    try:
        return xarray.open_dataset(
            file.absolute(), engine="netcdf4", decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{what}: cannot read {file} as NetCDF: {reason}") from None


def field_names(dataset: Any) -> list[str]:
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    return [str(n) for n, field in dataset.data_vars.items() if field.ndim >= 2 and n not in bounds]


def arranged(what: str, field: Any) -> Any:
    """A DataArray on dimensions named y and x, after t if it has several times."""
    field = field.squeeze([name for name, size in field.sizes.items() if size == 1], drop=True)
    field = field.reset_coords(drop=True)
    axes = {name: _axis(field[name]) for name in field.dims}
    if sorted(axes.values()) not in (["x", "y"], ["t", "x", "y"]):
        raise InputError(
            f"{what}: cannot tell the axes of {field.name}, which has {dict(field.sizes)}. "
            "Name them x, y and time, or give each an `axis` attribute"
        )
    for name in set(field.dims) & set(field.coords):
        values = field[name].values
        if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise InputError(f"{what}: the coordinate {name} has gaps, or is not numbers")
        if len(np.unique(values)) < len(values):
            raise InputError(f"{what}: the coordinate {name} repeats a value")
        if (np.diff(values.astype(float)) < 0).any():
            field = field.isel({name: np.argsort(values)})
    return field.rename(axes).transpose(..., "y", "x")


def _axis(coordinate: Any) -> str:
    if " since " in str(coordinate.attrs.get("units")):
        return "t"
    for clue in (
        *(coordinate.attrs.get(key) for key in ("axis", "standard_name")),
        coordinate.name,
    ):
        for axis, pattern in _AXIS_NAMES.items():
            if clue is not None and re.fullmatch(pattern, str(clue).lower()):
                return axis
    return "?"


def read_netcdf(what: str, file: Path, variable: str | None, *usual: str) -> NDArray[Any]:
    """One (y, x) field: the named one, the only one, or else the first with a `usual` name."""
    with open_netcdf(what, file) as dataset:
        names = field_names(dataset)
        likely = names if len(names) == 1 else [name for name in usual if name in names]
        variable = variable or next(iter(likely), None)
        if variable not in names:
            raise InputError(
                f"{what}: choose one of the fields of {file}, [{', '.join(names)}], "
                f'with {{ file = "{file.name}", variable = "..." }}'
            )
        field = arranged(f"{what}: {file}", dataset[variable])
        if field.ndim != 2:
            raise InputError(f"{what}: {variable} in {file} has several times, but must have one")
        return np.asarray(field, dtype=np.float64)


def read_mask(file: Path) -> NDArray[Any]:
    """The (y, x) values of an array, a NetCDF field or an image, whose top is north."""
    if file.suffix.lower() == ".npy":
        return read_npy("the mask", file)
    if file.suffix.lower() in NETCDF_SUFFIXES:
        return read_netcdf("the mask", file, None, "water", "mask")
    brightness = _read_image(file)
    if (abs(brightness - 0.5) < 0.25).mean() > _MOST_GREY:
        raise InputError(f"the mask {file} must be black for land and white for water, not grey")
    return brightness[::-1]


def _read_image(file: Path) -> Array:
    """From 0 for black to 1 for white, as it would look on a white page."""
    from PIL import Image, ImageOps

    try:
        with Image.open(file, formats=("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")) as raw:
            image = ImageOps.exif_transpose(raw)
            if image.mode[0] in "IF":  # Conversion would clip these, and not scale them.
                values = np.asarray(image, float)
                return values / (values.max() or 1.0)
            page = Image.new("RGBA", image.size, "white")
            return np.asarray(Image.alpha_composite(page, image.convert("RGBA")).convert("L")) / 255
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or "it is not a sound image, .nc or .npy file"
        raise InputError(f"cannot read the mask {file}: {reason}") from None
