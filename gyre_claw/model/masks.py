"""Land masks, from arrays, functions and files: true is water, and row 0 is the southernmost."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Corner, Grid, water_shares
from ..machine import available_memory
from .files import NETCDF_SUFFIXES, NetCDFField

if TYPE_CHECKING:
    from ..inputs.masks import MaskOrigin

_BYTES_A_CELL = 32  # For the arrays that a mask's function makes. Any run needs more.


class FileMask(np.ndarray):
    """A mask that remembers its file. An array that is computed from it does not."""

    origin: "MaskOrigin"

    @property
    def edges(self) -> tuple[Array, Array] | None:
        """Where its rows' and columns' edges lie, unless the bare array gives the same water."""
        return self.origin.edges if hasattr(self, "origin") else None

    def water_on(self, grid: Grid) -> NDArray[np.bool_]:
        return self.origin.coast_on(grid)[0]

    def note_on(self, grid: Grid) -> str:
        """What was read and changed. A bottom of the same variable tells the changes itself."""
        is_told = self.origin.bottom is not None and self.origin.bottom == grid.bottom
        return "; ".join([self.origin.note, *([] if is_told else self.origin.coast_on(grid)[1])])

    def __reduce__(self) -> tuple:
        return _with_origin, (np.asarray(self), getattr(self, "origin", None))

    def __deepcopy__(self, memo: object) -> Any:
        return _with_origin(np.array(self), getattr(self, "origin", None))


def _with_origin(water: NDArray[np.bool_], origin: "MaskOrigin | None") -> NDArray[np.bool_]:
    if origin is None:
        return water
    mask = water.view(FileMask)
    mask.origin = origin
    return mask


def as_mask(
    given: object, size: dict[str, float], corner: Corner | None, bottom: object = None
) -> NDArray[np.bool_]:
    """A read-only (y, x) array for a basin of this size, place and bottom."""
    origin, what = getattr(given, "origin", None), "the mask"
    if isinstance(given, FileMask) and origin and origin.source:
        if not isinstance(bottom, NetCDFField):
            *_, bottom = origin.setting  # The coast stays when an array replaces a file's bottom.
        if origin.setting == (size, corner, _from_same_file(bottom, origin.source)):
            return given
        given = origin.source
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in NETCDF_SUFFIXES:
        given = NetCDFField(given)
    if isinstance(given, NetCDFField | str | os.PathLike):
        from ..inputs.masks import read_mask, read_mask_array

        if isinstance(given, NetCDFField):
            given, origin = read_mask(given, size, corner, _from_same_file(bottom, given))
        else:
            given, origin = read_mask_array(Path(given).expanduser())
        what = f"the mask ({origin.note})"
    try:
        kind = bool if getattr(given, "dtype", None) == np.bool_ else np.float32
        values: NDArray = np.ma.filled(np.ma.asarray(given, dtype=kind), 0)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} must be a path, a function, or an array that is true in water"
        ) from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"{what} must be a (y, x) array, but has shape {values.shape}")
    mask = np.asarray(water_shares(what, values) >= 0.5)
    if not mask.any():
        raise InputError(f"{what} has no water: white or true is water")
    mask.flags.writeable = False
    return _with_origin(mask, origin)


def sampled_mask(function: Callable[..., NDArray], grid: Grid) -> NDArray[np.bool_]:
    """A function's mask, with a pixel for each cell."""
    # A grid is made before a run's memory is checked.
    if _BYTES_A_CELL * grid.nx * grid.ny > available_memory():
        raise InputError(
            f"the mask's function cannot be sampled on {grid.nx:.10g} x {grid.ny:.10g} cells in "
            "the memory that is available: use a larger dx (a bare number is in metres)"
        )
    given = function(*grid.centres())
    try:
        if np.ndim(given) == 1 or np.asarray(given).dtype.kind not in "biuf":
            raise ValueError
        cells = np.broadcast_to(np.ma.filled(given, 0), grid.shape)
    except ValueError:
        found = f"the shape {given.shape}" if isinstance(given, np.ndarray) else repr(given)[:40]
        raise InputError(
            f"the mask's function must give an array of the shape {grid.shape} that is true in "
            f"water, but gave {found}"
        ) from None
    return as_mask(cells, grid.size, grid.corner)


def _from_same_file(bottom: object, mask: NetCDFField) -> NetCDFField | None:
    """The bottom, if it is measured from the sea's surface and is in the mask's file."""
    if isinstance(bottom, NetCDFField) and (bottom.sea_level or 0) > 0 and bottom.path == mask.path:
        return bottom
    return None
