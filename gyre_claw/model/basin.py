"""The basin: its size, its edges and its coasts."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import (
    InputError,
    require_choice,
    require_instance,
    require_not_negative,
    require_positive,
)
from ..units import format_length
from .grid import Grid
from .gridded import read_mask

SIDES = ("west", "east", "south", "north")
_SLIP_LENGTHS = {"no": 0.0, "free": math.inf}
_FEWEST_CELLS = 3


@dataclass(frozen=True)
class Slip:
    """How each wall holds the flow along it: "no", "free", or a slip length b, with u = b du/dn.

    `west` applies to every coast that has land to its west, and so on.
    """

    west: float | str = "no"
    east: float | str = "no"
    south: float | str = "no"
    north: float | str = "no"

    def __post_init__(self) -> None:
        for side in SIDES:
            value = getattr(self, side)
            if isinstance(value, str):
                require_choice(f"{side} slip", value, _SLIP_LENGTHS)
            else:
                require_not_negative(f"the {side} slip length", value)

    @classmethod
    def everywhere(cls, slip: float | str) -> "Slip":
        return cls(slip, slip, slip, slip)

    def lengths(self) -> list[float]:
        values = (getattr(self, side) for side in SIDES)
        return [_SLIP_LENGTHS[v] if isinstance(v, str) else float(v) for v in values]


@dataclass(frozen=True)
class Basin:
    """A rectangle `width` from west to east and `length` from south to north, in metres.

    `mask` cuts coasts and islands out of it: a (y, x) array that is true in water, or the path of
    an image or a NetCDF file. It spans the basin, at any resolution.
    """

    width: float
    length: float
    periodic_x: bool = False
    periodic_y: bool = False
    slip: Slip = Slip()
    mask: NDArray[Any] | str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        require_positive("the basin's width", self.width)
        require_positive("the basin's length", self.length)
        require_instance("periodic_x", self.periodic_x, bool)
        require_instance("periodic_y", self.periodic_y, bool)
        require_instance("slip", self.slip, Slip)
        if self.mask is not None:
            object.__setattr__(self, "mask", _as_mask(self.mask))

    def grid(self, dx: float, dy: float | None = None) -> Grid:
        """The grid with this spacing, which must divide the basin. `dy` defaults to `dx`."""
        nx = _cell_count("dx", dx, "width", self.width)
        ny = _cell_count(
            "dx" if dy is None else "dy", dx if dy is None else dy, "length", self.length
        )
        return Grid(nx, ny, self.width / nx, self.length / ny)

    def water(self, grid: Grid) -> NDArray[np.bool_]:
        """Which cells are water."""
        if self.mask is None:
            return np.broadcast_to(True, grid.shape)
        return _resampled(np.asarray(self.mask), grid)


def _cell_count(name: str, spacing: float, side: str, extent: float) -> int:
    require_positive(name, spacing)
    cells = extent / spacing
    problem = f"{name} = {format_length(spacing)}"
    whole = f"the basin's {side} of {format_length(extent)}"
    if round(cells) < _FEWEST_CELLS:
        raise InputError(f"{problem} leaves fewer than {_FEWEST_CELLS} cells across {whole}")
    if abs(cells - round(cells)) > 1e-9 * cells:
        raise InputError(f"{problem} does not divide {whole}: {extent / round(cells):.10g} m would")
    return round(cells)


def _as_mask(source: Any) -> NDArray[np.bool_]:
    """A read-only (y, x) array that is true in water. A missing value is land."""
    what = "the mask"
    if isinstance(source, str | os.PathLike):
        what, source = f"the mask {source}", read_mask(Path(source).expanduser())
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


def _resampled(mask: NDArray[np.bool_], grid: Grid) -> NDArray[np.bool_]:
    """A cell is water if its centre is."""
    rows = ((np.arange(grid.ny) + 0.5) * mask.shape[0] / grid.ny).astype(int)
    columns = ((np.arange(grid.nx) + 0.5) * mask.shape[1] / grid.nx).astype(int)
    water = mask[np.ix_(rows, columns)]
    if not water.any():
        raise InputError(f"the mask leaves no water on a grid of {grid.nx} x {grid.ny} cells")
    return water
