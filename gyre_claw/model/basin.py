"""The basin: its size, its edges and its coasts."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import (
    InputError,
    require_choice,
    require_instance,
    require_not_negative,
    require_positive,
)
from ..grid import Array, Corner, Field, FileField, Grid, middle_latitude
from ..units import format_length, in_si
from .files import any_field
from .readable import declared, finite, positive, settings, switch

SIDES = ("west", "east", "south", "north")
_SLIP_LENGTHS = {"no": 0.0, "free": math.inf}
_FEWEST_CELLS = 3


def _require_slip(side: str, slip: float | str) -> None:
    if isinstance(slip, str):
        require_choice(f"{side} slip", slip, _SLIP_LENGTHS)
    else:
        require_not_negative(f"the {side} slip length", slip)


@settings()
class Slip:
    """How each wall holds the flow along it: "no", "free", or a slip length b, with u = b du/dn.

    Args:
        west: For every wall or coast that has land to its west. A slip length is in metres.
        east: The same, where the land is to the east.
        south: The same, where the land is to the south.
        north: The same, where the land is to the north.
    """

    west: float | str = declared(_require_slip, "no", unit="m", choices=_SLIP_LENGTHS)
    east: float | str = declared(_require_slip, "no", unit="m", choices=_SLIP_LENGTHS)
    south: float | str = declared(_require_slip, "no", unit="m", choices=_SLIP_LENGTHS)
    north: float | str = declared(_require_slip, "no", unit="m", choices=_SLIP_LENGTHS)

    @classmethod
    def everywhere(cls, slip: float | str) -> "Slip":
        """The same on all four sides.

        Args:
            slip: "no", "free", or a slip length in metres.
        """
        return cls(slip, slip, slip, slip)

    def lengths(self) -> list[float]:
        """The slip lengths in metres: west, east, south and north. Free slip has infinity."""
        values = (getattr(self, side) for side in SIDES)
        return [_SLIP_LENGTHS[v] if isinstance(v, str) else float(v) for v in values]


def _read_slip(name: str, slip: Slip | str) -> Slip:
    slip = Slip.everywhere(slip) if isinstance(slip, str) else slip
    require_instance(name, slip, Slip)
    return slip


@settings("the basin's")
class Basin:
    """A rectangle of sea, out of which a mask may cut coasts and islands.

    Args:
        width: The distance from west to east, in metres.
        length: The distance from south to north, in metres.
        periodic_x: Whether the western edge is joined to the eastern one, in place of two walls.
        periodic_y: Whether the southern edge is joined to the northern one.
        slip: How the walls and coasts hold the flow: a `Slip`, or "no" or "free" for all of them.
        mask: Where the water is. It is a (y, x) array of any resolution that is true in water, the
            path of an image or a NetCDF file, or a function of the cell centres x and y in metres.
        longitude: That of the south-west corner, in degrees east. With `latitude`, it places
            files that have geographic coordinates.
        latitude: That of the south-west corner, in degrees north.
        bottom: The floor's height above its flat level, in metres: a number, an array, a file or a
            function of x and y. The deepest layer at rest is its depth less this. If one variable
            of a file is both the mask and the bottom, the two agree.
    """

    width: float = positive(unit="m")
    length: float = positive(unit="m")
    periodic_x: bool = switch(False, noun="periodic_x")
    periodic_y: bool = switch(False, noun="periodic_y")
    slip: Slip = declared(_read_slip, Slip())
    mask: (
        NDArray | Callable[[Array, Array], NDArray] | str | os.PathLike[str] | FileField | None
    ) = None
    longitude: float | None = finite(None)
    latitude: float | None = finite(None)
    bottom: Field | None = any_field(None)

    def __post_init__(self) -> None:
        if (self.longitude, self.latitude) != (None, None):
            self._check_corner()
        if self.mask is not None and not callable(self.mask):
            from .masks import as_mask

            size = {"x": self.width, "y": self.length}
            object.__setattr__(self, "mask", as_mask(self.mask, size, self.corner, self.bottom))

    def _check_corner(self) -> None:
        if self.corner is None:
            raise InputError("give the basin both a longitude and a latitude, or neither")
        for name, degrees, most in zip(Corner._fields, self.corner, (360, 90), strict=True):
            if abs(degrees) > most:
                raise InputError(f"the basin's {name} must be within ±{most}°, not {degrees:g}")
        if middle_latitude(self.corner, 2 * self.length) > 90:
            raise InputError(
                f"from latitude {self.latitude:g}, the basin would pass the North Pole"
            )

    @property
    def corner(self) -> Corner | None:
        """The south-west corner's longitude and latitude in degrees, if they were given."""
        if self.longitude is None or self.latitude is None:
            return None
        return Corner(self.longitude, self.latitude)

    def grid(self, dx: float, dy: float | None = None) -> Grid:
        """The grid with this spacing, which must divide the basin.

        Args:
            dx: The cells' width, in metres.
            dy: The cells' length from south to north, in metres. By default it is `dx`.
        """
        dx, dy = in_si("dx", dx), in_si("dy", dy)
        nx = _cell_count("dx", dx, "width", self.width)
        name, spacing = ("dx", dx) if dy is None else ("dy", dy)
        ny = _cell_count(name, spacing, "length", self.length)
        return self._placed(Grid(nx, ny, self.width / nx, self.length / ny))

    def water(self, grid: Grid) -> NDArray[np.bool_]:
        """Which cells are water, as a (y, x) array.

        Args:
            grid: The cells, which must tile this basin.
        """
        return self.own(grid).water

    def own(self, grid: Grid) -> Grid:
        """A grid of the same cells that knows this basin's mask and bottom.

        Args:
            grid: The cells, which must tile this basin.
        """
        is_own = grid.mask is self._mask_for(grid) and grid.bottom is self.bottom
        return grid if is_own else self._placed(grid)

    def _placed(self, grid: Grid) -> Grid:
        mask, periodic = self._mask_for(grid), (self.periodic_x, self.periodic_y)
        return replace(grid, corner=self.corner, mask=mask, bottom=self.bottom, periodic=periodic)

    def _mask_for(self, grid: Grid) -> object:
        """A grid's mask is always an array, so a function is called once for each grid."""
        if not callable(self.mask):
            return self.mask
        from .masks import sampled_mask

        # The grid itself may be only a sample of the cells.
        whole = Grid(round(self.width / grid.dx), round(self.length / grid.dy), grid.dx, grid.dy)
        if whole not in self._sampled_masks:
            self._sampled_masks[whole] = sampled_mask(self.mask, whole)
        return self._sampled_masks[whole]

    @cached_property
    def _sampled_masks(self) -> dict[Grid, NDArray[np.bool_]]:
        return {}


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
