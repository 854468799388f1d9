"""Land masks, from arrays, functions and files: true is water, and row 0 is the southernmost."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Corner, Grid, water_shares
from ..machine import available_memory
from .files import NETCDF_SUFFIXES, NetCDFField

_BYTES_A_CELL = 32  # For the arrays that a mask's function makes. Any run needs more.


@dataclass(frozen=True)
class _Origin:
    note: str  # What was read.
    source: NetCDFField | None = None
    # The basin's size, its corner and any bottom from the same file. If they change, the source is
    # read again.
    setting: Any = None
    edges: tuple[Array, Array] | None = None
    bottom: NetCDFField | None = None  # If that is the very same variable.
    bottom_is_up: bool | None = None
    coasts: dict[Any, Any] = field(default_factory=dict)  # By grid, since they are costly.

    def asks_for(self, setting: str) -> bool:
        return any(getattr(each, setting, False) for each in (self.source, self.bottom))

    @property
    def is_sampled(self) -> bool:
        return not (self.asks_for("average") or self.asks_for("remove_lakes"))


class FileMask(np.ndarray):
    """A mask that remembers its file. An array that is computed from it does not."""

    origin = _Origin("")

    @property
    def edges(self) -> tuple[Array, Array] | None:
        """Its rows' and columns' edges in metres, unless the bare array gives the same water."""
        if self.origin.edges or self.origin.is_sampled:
            return self.origin.edges
        size, (rows, columns) = self.origin.setting[0], self.shape
        return np.linspace(0, size["y"], rows + 1), np.linspace(0, size["x"], columns + 1)

    def water_on(self, grid: Grid) -> NDArray[np.bool_]:
        return self._coast(grid)[0]

    def changes_on(self, grid: Grid) -> list[str]:
        return self._coast(grid)[1]

    def note_on(self, grid: Grid) -> str:
        """What was read and changed. A bottom of the same variable tells the changes itself."""
        is_told = self.origin.bottom is not None and self.origin.bottom == grid.bottom
        return "; ".join([self.origin.note, *([] if is_told else self.changes_on(grid))])

    def _coast(self, grid: Grid) -> tuple[NDArray[np.bool_], list[str]]:
        origin, key = self.origin, (grid, grid.periodic)
        if origin.is_sampled:
            return grid.mask_at(grid.x, grid.y), []
        if key not in origin.coasts:
            from ..inputs.coastline import coast_on

            origin.coasts[key] = coast_on(
                grid, origin.asks_for("average"), origin.asks_for("remove_lakes")
            )
        return origin.coasts[key]

    def __reduce__(self) -> Any:
        return _file_mask, (np.asarray(self), self.origin)

    def __deepcopy__(self, memo: Any) -> "FileMask":
        return _file_mask(np.array(self), self.origin)


def _file_mask(water: NDArray[np.bool_], origin: _Origin) -> FileMask:
    mask = water.view(FileMask)
    mask.origin = origin
    return mask


def as_mask(
    given: Any, size: dict[str, float], corner: Corner | None, bottom: Any = None
) -> NDArray[np.bool_]:
    """A read-only (y, x) array for a basin of this size, place and bottom."""
    origin, what = getattr(given, "origin", None), "the mask"
    if origin and origin.source:
        if not isinstance(bottom, NetCDFField):
            *_, bottom = origin.setting  # The coast stays when an array replaces a file's bottom.
        if origin.setting != (size, corner, _from_same_file(bottom, origin.source)):
            given = origin.source
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in NETCDF_SUFFIXES:
        given = NetCDFField(given)
    if isinstance(given, NetCDFField | str | os.PathLike):
        from ..inputs.masks import read_mask

        source = given if isinstance(given, NetCDFField) else None
        what = f"the mask {source.path if source else given}"
        bottom = _from_same_file(bottom, source)
        given, note, edges, is_up = read_mask(given, size, corner, bottom)
        shared = None if is_up is None else bottom
        origin = _Origin(note, source, (size, corner, bottom), edges, shared, is_up)
    try:
        is_plain = getattr(given, "dtype", None) == np.bool_
        values: Any = np.ma.filled(np.ma.asarray(given, dtype=bool if is_plain else np.float32), 0)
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
    return _file_mask(mask, origin) if origin else mask


def sampled_mask(function: Callable[[Array, Array], Any], grid: Grid) -> NDArray[np.bool_]:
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
    return as_mask(cells, grid.size, None)


def _from_same_file(bottom: Any, mask: NetCDFField | None) -> NetCDFField | None:
    """The bottom, if it is measured from the sea's surface and is in the mask's file."""
    if mask is None or not isinstance(bottom, NetCDFField) or (bottom.sea_level or 0) <= 0:
        return None
    return bottom if Path(bottom.path).resolve() == Path(mask.path).resolve() else None
