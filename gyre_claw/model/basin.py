"""The basin: its size, its edges and its coasts."""

import math
import os
from collections.abc import Callable
from dataclasses import KW_ONLY, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import (
    InputError,
    require_choice,
    require_instance,
    require_not_negative,
    require_positive,
)
from ..grid import (
    EARTH_RADIUS,
    Array,
    Corner,
    Field,
    FileField,
    Grid,
    middle_latitude,
    require_coordinate,
)
from ..units import dimension_of, in_si
from .files import any_field
from .readable import declared, finite, positive, settings, switch

SIDES = ("west", "east", "south", "north")
_SLIP_LENGTHS = {"no": 0.0, "free": math.inf}
_FEWEST_CELLS = 3
_HIGHEST_LATITUDE = 80.0  # Nearer to a pole, the cells would be too narrow for a useful step.

Mask: TypeAlias = NDArray | Callable[[Array, Array], NDArray] | str | os.PathLike[str] | FileField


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


class Sea:
    """What the basins on a plane and on a sphere have in common."""

    periodic_x: Any
    periodic_y: bool
    slip: Slip
    mask: Any
    bottom: Field | None

    @property
    def size(self) -> dict[str, float]:
        """From west to east and from south to north, in its coordinates."""
        raise NotImplementedError

    @property
    def corner(self) -> Corner | None:
        raise NotImplementedError

    def _read_mask(self) -> None:
        if self.mask is not None and not callable(self.mask):
            from .masks import as_mask

            mask = as_mask(self.mask, self.size, self.corner, self.bottom)
            object.__setattr__(self, "mask", mask)

    def grid(self, dx: float, dy: float | None = None) -> Grid:
        """The grid with this spacing, which must divide the basin.

        Args:
            dx: The cells' width, in metres or, on a sphere, in degrees.
            dy: Their length from south to north, in the same units. By default it is `dx`.
        """
        nx = self._cell_count("dx", dx, "x")
        ny = self._cell_count("dx", dx, "y") if dy is None else self._cell_count("dy", dy, "y")
        return self.grid_of((ny, nx))

    def grid_of(self, shape: tuple[int, ...]) -> Grid:
        return self._placed(self._bare_grid(*shape))

    def _bare_grid(self, ny: int, nx: int) -> Grid:
        return Grid(nx, ny, self.size["x"] / nx, self.size["y"] / ny, self.corner)

    def _cell_count(self, name: str, spacing: float, way: str) -> int:
        require_positive(name, spacing := in_si(name, spacing))
        require_coordinate(name, spacing, self.corner)
        extent, one = self.size[way], self._bare_grid(1, 1)
        cells, problem = extent / spacing, f"{name} = {one.format_span(spacing)}"
        whole = f"the basin's {'width' if way == 'x' else 'length'} of {one.format_span(extent)}"
        if round(cells) < _FEWEST_CELLS:
            raise InputError(f"{problem} leaves fewer than {_FEWEST_CELLS} cells across {whole}")
        if abs(cells - round(cells)) > 1e-9 * cells:
            fitting = f"{extent / round(cells):.10g} {'deg' if one.radius else 'm'}"
            raise InputError(f"{problem} does not divide {whole}: {fitting} would")
        return round(cells)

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
        return grid if is_own and grid.corner == self.corner else self._placed(grid)

    def _placed(self, grid: Grid) -> Grid:
        mask, periodic = self._mask_for(grid), (self.periodic_x, self.periodic_y)
        return replace(grid, corner=self.corner, mask=mask, bottom=self.bottom, periodic=periodic)

    def _mask_for(self, grid: Grid) -> object:
        """A grid's mask is always an array, so a function is called once for each grid."""
        if not callable(self.mask):
            return self.mask
        from .masks import sampled_mask

        # The grid itself may be only a sample of the cells.
        whole = self._bare_grid(
            round(self.size["y"] / grid.y_step), round(self.size["x"] / grid.x_step)
        )
        if whole not in self._sampled_masks:
            self._sampled_masks[whole] = sampled_mask(self.mask, whole)
        return self._sampled_masks[whole]

    @cached_property
    def _sampled_masks(self) -> dict[Grid, NDArray[np.bool_]]:
        return {}


@settings("the basin's")
class Basin(Sea):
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
    mask: Mask | None = None
    longitude: float | None = finite(None)
    latitude: float | None = finite(None)
    bottom: Field | None = any_field(None)

    def __post_init__(self) -> None:
        if (self.longitude, self.latitude) != (None, None):
            self._check_corner()
        self._read_mask()

    def _check_corner(self) -> None:
        if self.corner is None:
            raise InputError("give the basin both a longitude and a latitude, or neither")
        _require_within(self, longitude=360, latitude=90)
        if middle_latitude(self.corner, 2 * self.length) > 90:
            raise InputError(
                f"from latitude {self.latitude:g}, the basin would pass the North Pole"
            )

    @property
    def size(self) -> dict[str, float]:
        return {"x": self.width, "y": self.length}

    @property
    def corner(self) -> Corner | None:
        """The south-west corner's longitude and latitude in degrees, if they were given."""
        if self.longitude is None or self.latitude is None:
            return None
        return Corner(self.longitude, self.latitude)


def _require_within(basin: Sea, **limits: float) -> None:
    for name, most in limits.items():
        if abs(degrees := getattr(basin, name)) > most:
            raise InputError(f"the basin's {name} must be within ±{most:g}°, not {degrees:g}")


@settings("the basin's")
class SphericalBasin(Sea):
    """A sector or a band of a sphere. Its places, its fields and its `dx` are all in degrees.

    Longitudes go on from `west`, so from 170 to -170 a function is given 170 to 190.

    Args:
        west: The longitude of the western edge, in degrees east.
        east: That of the eastern edge, in degrees east. The basin runs east from `west` to this.
        south: The latitude of the southern wall, in degrees north, from -80.
        north: That of the northern wall, in degrees north, up to 80.
        radius: The sphere's radius, in metres. By default it is the Earth's.
        periodic_x: Whether the western edge is joined to the eastern one. By default it is if they
            are 360° apart.
        slip: How the walls and coasts hold the flow, as for a `Basin`.
        mask: Where the water is, as for a `Basin`. A function is one of longitude and latitude.
        bottom: The floor's height above its flat level, in metres, as for a `Basin`.
    """

    west: float = finite(dimension=dimension_of("longitude"))
    east: float = finite(dimension=dimension_of("longitude"))
    south: float = finite(dimension=dimension_of("latitude"))
    north: float = finite(dimension=dimension_of("latitude"))
    _: KW_ONLY
    radius: float = positive(EARTH_RADIUS, unit="m")
    periodic_x: bool = switch(None, noun="periodic_x")
    slip: Slip = declared(_read_slip, Slip())
    mask: Mask | None = None
    bottom: Field | None = any_field(None)

    periodic_y = False

    def __post_init__(self) -> None:
        _require_within(self, west=360, east=720, south=_HIGHEST_LATITUDE, north=_HIGHEST_LATITUDE)
        if self.north <= self.south:
            raise InputError(f"the basin's north, {self.north:g}°, must be beyond its south")
        if not 0 < self.size["x"] <= 360:
            raise InputError("the basin's east must be beyond its west, and by no more than 360°")
        if self.periodic_x is None:
            object.__setattr__(self, "periodic_x", self.size["x"] == 360)
        self._read_mask()

    @property
    def size(self) -> dict[str, float]:
        width = float(self.east - self.west)
        width = 360.0 if math.isclose(width, 360) else width
        return {"x": width % 360 if width < 0 else width, "y": float(self.north - self.south)}

    @property
    def corner(self) -> Corner:
        return Corner(float(self.west), float(self.south), float(self.radius))
