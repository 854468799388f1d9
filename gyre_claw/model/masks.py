"""Land masks, from arrays and files: true is water, and row 0 is the southernmost."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Corner, water_shares
from .files import NETCDF_SUFFIXES, NetCDFField


class _Origin(NamedTuple):
    note: str  # What was read.
    source: NetCDFField | None = None
    setting: Any = None  # The basin's size and corner. If they change, the source is read again.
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
    if isinstance(given, NetCDFField | str | os.PathLike):
        from ..inputs.masks import read_mask

        source = given if isinstance(given, NetCDFField) else None
        what = f"the mask {source.path if source else given}"
        given, note, edges = read_mask(given, size, corner)
        origin = _Origin(note, source, (size, corner), edges)
    try:
        is_plain = getattr(given, "dtype", None) == np.bool_
        values: Any = np.ma.filled(np.ma.asarray(given, dtype=bool if is_plain else np.float32), 0)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a path, or an array that is true in water") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"{what} must be a (y, x) array, but has shape {values.shape}")
    mask = np.asarray(water_shares(what, values) >= 0.5)
    if not mask.any():
        raise InputError(f"{what} has no water: white or true is water")
    mask.flags.writeable = False
    return _file_mask(mask, origin) if origin else mask
