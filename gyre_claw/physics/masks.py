"""Land masks: true is water, and row 0 is the southernmost."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .files import NETCDF_SUFFIXES, read_netcdf, read_npy
from .grid import Array, Grid

_MOST_GREY = 0.25


def as_mask(source: Any) -> NDArray[np.bool_]:
    """A read-only boolean (y, x) array, from an array or a file. A missing value is land."""
    what = "the mask"
    if isinstance(source, str | os.PathLike):
        what, source = f"the mask {source}", _read(Path(source).expanduser())
    try:
        values = np.nan_to_num(np.ma.filled(np.ma.asarray(source, dtype=np.float32), 0.0))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a path, or an array that is true in water") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"{what} must be a (y, x) array, but has shape {values.shape}")
    if values.min() < 0 or (values.max() > 1 and not np.isin(values, (0, 255)).all()):
        raise InputError(
            f"{what} must be 1 in water and 0 on land, "
            f"but runs from {values.min():g} to {values.max():g}"
        )
    mask = values >= 0.5
    if not mask.any():
        raise InputError(f"{what} has no water: white or true is water")
    mask.flags.writeable = False
    return mask


def _read(file: Path) -> NDArray[Any]:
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


def resample_mask(mask: NDArray[np.bool_], grid: Grid) -> NDArray[np.bool_]:
    """A cell is water if its centre is."""
    rows = ((np.arange(grid.ny) + 0.5) * mask.shape[0] / grid.ny).astype(int)
    columns = ((np.arange(grid.nx) + 0.5) * mask.shape[1] / grid.nx).astype(int)
    water = mask[np.ix_(rows, columns)]
    if not water.any():
        raise InputError(f"the mask leaves no water on a grid of {grid.nx} x {grid.ny} cells")
    return water
