"""A mask from an image, in which white is water and north is at the top."""

import warnings
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..errors import InputError

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_MOST_GREY = 0.25
# A smaller share of the pixels is taken for the blur along a coast, and not for an area.
_LEAST_AREA = 0.005


def read_picture(file: Path) -> NDArray[np.bool_]:
    """Which pixels are water, from the south-west corner. A picture that may mislead is refused."""
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=_FORMATS) as raw:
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
