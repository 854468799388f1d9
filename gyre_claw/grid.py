"""The grid of cells, and fields on it.

Arrays are indexed (y, x), from the south-west corner. A state is (component, y, x), with
components h, hu, hv for each layer from the top, and then the tracers.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .units import KM, Degrees, Metres, format_degrees, format_length, format_place

Array: TypeAlias = NDArray[np.float64]


class FileField(Protocol):
    def on(self, grid: "Grid", name: str, role: str) -> tuple[Array, str]: ...


# A number, a (y, x) array, a function of the cell centres x and y, or a variable of a file.
Field: TypeAlias = float | NDArray | Callable[[Array, Array], object] | FileField
# One for all layers or, if there are several, a list with one for each from the top.
LayeredField: TypeAlias = Field | Sequence[Field | None]
# The rows and the columns of the grid that one process holds.
Window: TypeAlias = tuple[slice, slice]
# No field is this large. Many files mark gaps with 1e20 or netCDF's 9.97e36, and do not say so.
FILL_SIZE = 0.99e20
EARTH_RADIUS = 6371 * KM
DEGREE = math.radians(EARTH_RADIUS)  # Of latitude, in metres.


class Corner(NamedTuple):
    """Where the basin's south-west corner lies on Earth, in degrees."""

    longitude: float
    latitude: float
    radius: float | None = None  # In metres, if the basin is part of a sphere and not a plane.


def middle_latitude(corner: Corner, length: float) -> float:
    return corner.latitude + length / 2 / DEGREE


def require_coordinate(name: str, value: object, corner: Corner | None) -> None:
    if corner and corner.radius and isinstance(value, Metres):
        raise InputError(f'on a sphere, {name} is in degrees, as in "0.5 deg", and is not a length')
    if not (corner and corner.radius) and isinstance(value, Degrees):
        raise InputError(f"on a plane, {name} is a length: degrees need a SphericalBasin")


def as_floats(given: object) -> Array:
    """An array of float64, in which a masked value is NaN."""
    if isinstance(given, np.ma.MaskedArray | list | tuple):
        return np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
    return np.asarray(given, dtype=np.float64)


def water_shares(what: str, values: NDArray, advice: str = "") -> NDArray:
    """A mask's values, from 0 to 1. A gap stays a gap, which is land."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if high == 255 and np.isin(np.nan_to_num(values), (0, 255)).all():
        return values / 255
    if low < -1e-3 or high > 1 + 1e-3:  # Packing leaves a little error.
        raise InputError(
            f"{what} must be 1 in water and 0 on land, but runs from {low:g} to {high:g}{advice}"
        )
    return values


@dataclass(frozen=True)
class Grid:
    """Cells that tile a basin. A basin's own grid also knows its corner, mask and bottom.

    Its coordinates, x and y, are metres from the corner on a plane, and longitude and latitude on a
    sphere. `dx` and `dy` are always in metres. What differs by row on a sphere is a (y, 1) array.
    """

    nx: int
    ny: int
    x_step: float
    y_step: float
    corner: Corner | None = field(default=None, compare=False, repr=False)
    mask: Any = field(default=None, compare=False, repr=False)
    bottom: object = field(default=None, compare=False, repr=False)
    periodic: tuple[bool, bool] = field(default=(False, False), compare=False, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.ny, self.nx

    @property
    def whole(self) -> Window:
        return slice(0, self.ny), slice(0, self.nx)

    @property
    def radius(self) -> float | None:
        return self.corner and self.corner.radius

    @property
    def steps(self) -> dict[str, Any]:
        """The arguments that give these cells."""
        return {"dx": self.x_step, "dy": self.y_step}

    @property
    def origin(self) -> tuple[float, float]:
        """The coordinates of the south-west corner."""
        return self.corner[:2] if self.corner and self.radius else (0.0, 0.0)

    @property
    def far_corner(self) -> tuple[float, float]:
        """Those of the north-east corner."""
        return self.origin[0] + self.size["x"], self.origin[1] + self.size["y"]

    @property
    def offsets(self) -> tuple[Array, Array]:
        """The cell centres' coordinates, less the `origin`."""
        return (np.arange(self.nx) + 0.5) * self.x_step, (np.arange(self.ny) + 0.5) * self.y_step

    @property
    def x(self) -> Array:
        return self.origin[0] + self.offsets[0]

    @property
    def y(self) -> Array:
        return self.origin[1] + self.offsets[1]

    def width_at(self, rows: Any) -> Any:
        """A cell's width, so many rows north of the southern edge. Ghosts stop short of a pole."""
        if not self.radius:
            return self.x_step
        latitude = np.clip(self.origin[1] + self.y_step * rows, -89.0, 89.0)
        return self.radius * math.radians(self.x_step) * np.cos(np.radians(latitude))

    def widths(self, margin: int = 0) -> Any:
        """Each row's mean width, which gives its cells their exact area."""
        widths = self.width_at(np.arange(-margin, self.ny + margin)[:, None] + 0.5)
        return widths * np.sinc(self.y_step / 360) if self.radius else widths

    @cached_property
    def dx(self) -> Any:
        return self.widths()

    @property
    def dy(self) -> float:
        return self.radius * math.radians(self.y_step) if self.radius else self.y_step

    @property
    def middle_dx(self) -> float:
        return float(self.width_at(self.ny / 2))

    @property
    def face_widths(self) -> Any:
        """Those of the faces between the rows, with both edges."""
        return self.width_at(np.arange(self.ny + 1)[:, None])

    @property
    def areas(self) -> Any:
        return self.dx * self.dy

    @property
    def curvature(self) -> Any:
        """tan(latitude) over the radius: how fast an eastward line turns left, in 1/m."""
        return np.tan(np.radians(self.y[:, None])) / self.radius if self.radius else 0.0

    @property
    def least_side(self) -> float:
        return min(float(np.min(self.dx)), self.dy)

    @property
    def stiffness(self) -> Any:
        """The largest eigenvalue of the five-point Laplacian, without its sign."""
        return 4 / self.dx**2 + 4 / self.dy**2

    def area_south_of(self, shares: Any) -> Any:
        """The share of the basin's area, for these shares of its length."""
        if not self.radius:
            return shares
        sines = np.sin(np.radians(self.origin[1] + self.size["y"] * np.append([0, 1], shares)))
        return (sines[2:] - sines[0]) / (sines[1] - sines[0])

    def of_rows(self, values: Any, rows: Any) -> Any:
        """These rows of something that is a number on a plane."""
        return values[rows] if self.radius else values

    def integral(self, *fields: NDArray, rows: slice = slice(None)) -> float:
        """Of the product of some (..., y, x) arrays, over the area of those rows."""
        # Not np.vdot: BLAS would start threads, and its rounding would depend on their number.
        by_row = np.einsum(",".join(["...ji"] * len(fields)) + "->...j", *fields)
        return float((by_row * np.ravel(self.of_rows(self.areas, rows))).sum())

    def in_cells(self, x: Any, y: Any) -> Array:
        """How many columns east of the corner some places lie, and how many rows north."""
        for coordinate, other in ((x, "y"), (y, "x")):
            require_coordinate("a place", coordinate, self.corner)
            if getattr(coordinate, "way", "") == other:
                raise InputError("a place is a longitude and then a latitude, in that order")
        east, north = self.unwrapped(x) - self.origin[0], np.subtract(y, self.origin[1])
        return np.array([east / self.x_step, north / self.y_step])

    def unwrapped(self, x: Any) -> Array:
        """Longitudes as the grid counts them, onward from its western edge."""
        turns = np.subtract(x, self.origin[0]) / 360
        is_beyond = bool(self.radius) & (abs(turns - 0.5) > 0.5 + 1e-12)
        return np.asarray(x - 360 * np.floor(turns + 1e-12) * is_beyond)

    def holds(self, cells: Array) -> Any:
        """Whether those lie in the basin."""
        return (
            abs(cells.T - [self.nx / 2, self.ny / 2]) <= np.add(self.shape[::-1], 1e-6) / 2
        ).all(-1)

    def tiles_as(self, other: "Grid") -> bool:
        """Whether the two have the same rectangle, or the same part of a sphere."""
        own, its = (
            [*g.size.values(), *np.mod(g.origin, 360), g.radius or 0] for g in (self, other)
        )
        return np.allclose(own, its, rtol=1e-9, atol=1e-12)

    def format_place(self, x: float, y: float) -> str:
        return format_place(x, y, bool(self.radius))

    def format_span(self, span: float) -> str:
        """A difference of its coordinates."""
        return format_degrees(span) if self.radius else format_length(span)

    def centres(self) -> tuple[Array, Array]:
        """x and y of every cell, as read-only (y, x) arrays."""
        return self._centres

    @cached_property
    def _centres(self) -> tuple[Array, Array]:
        return np.broadcast_to(self.x, self.shape), np.broadcast_to(self.y[:, None], self.shape)

    @property
    def size(self) -> dict[str, float]:
        """In its coordinates."""
        return {"x": self.nx * self.x_step, "y": self.ny * self.y_step}

    @property
    def sides(self) -> tuple[float, float]:
        """The basin's width across its middle, and its length, in metres."""
        return self.nx * self.middle_dx, self.ny * self.dy

    @property
    def setting(self) -> Hashable:
        """All that decides how a file is read onto this grid."""
        return self, self.corner, self.periodic, self.water.tobytes()

    @cached_property
    def water(self) -> NDArray[np.bool_]:
        """A cell is water if its centre is, unless the mask's file was given another rule."""
        if self.mask is None:
            return np.broadcast_to(True, self.shape)
        own_rule = getattr(self.mask, "water_on", None)
        water = own_rule(self) if own_rule else self.mask_at(*self.offsets)
        if not water.any():
            raise InputError(f"the mask leaves no water on a grid of {self.nx} x {self.ny} cells")
        return np.broadcast_to(water, self.shape)

    @cached_property
    def floor(self) -> Array:
        """The bottom's height above its flat level. It is zero on land."""
        if self.bottom is None:
            return np.broadcast_to(0.0, self.shape)
        heights = self.sample("the bottom", self.bottom, "bottom")
        return np.broadcast_to(np.where(self.water, heights, 0.0), self.shape)

    def mask_at(self, x: Array, y: Array) -> NDArray[np.bool_]:
        """The mask's own pixels at a (y, x) lattice of offsets."""
        sizes = zip((self.size["y"], self.size["x"]), self.mask.shape, strict=True)
        edges = getattr(self.mask, "edges", None) or [np.linspace(0, s, n + 1) for s, n in sizes]
        # A point on an edge belongs to the pixel after it, however the two were rounded.
        indices = (
            np.searchsorted(each[1:-1], points + 1e-9 * each[-1])
            for each, points in zip(edges, (y, x), strict=True)
        )
        return np.asarray(self.mask)[np.ix_(*indices)]

    def is_open_water(self, x: Array, y: Array) -> NDArray[np.bool_]:
        """Which points of such a lattice lie in the basin and touch no land."""
        (width, length), near_x, near_y = self.size.values(), self.x_step / 1e3, self.y_step / 1e3
        within_x = abs(x - width / 2) < width / 2 + near_x
        within_y = abs(y - length / 2) < length / 2 + near_y
        found = within_x & within_y[:, None]
        if self.mask is None:
            return found
        # Land is land in the mask's own pixels, or in the cells that were made from them.
        for grid in (self, replace(self, mask=self.water)):
            for east, north in itertools.product((-near_x, near_x), (-near_y, near_y)):
                found &= grid.mask_at(x + east, y + north)
        return found

    def place_of(self, cells: NDArray[np.bool_]) -> str:
        """Where the first of these cells lies."""
        j, i = np.argwhere(cells)[0]
        return self.format_place(self.x[i], self.y[j])

    def sample(self, name: str, field: object, role: str = "") -> Array:
        """A field at the cell centres, as a read-only (y, x) array. It may have gaps only on land.

        `role` is its setting's name, such as "h", which says what a file must hold.
        """
        return np.broadcast_to(self.checked(name, field, role), self.shape)

    def checked(self, name: str, field: object, role: str = "") -> Array:
        """The same, as any array that broadcasts to the grid."""
        given = field(*self.centres()) if callable(field) else field
        if hasattr(given, "on"):
            given, _ = given.on(self, name, role)
        try:
            values = as_floats(given)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers, not {given!r}") from None
        rows, columns = values.shape if values.ndim == 2 else (0, 0)
        if values.ndim and not (rows in (1, self.ny) and columns in (1, self.nx)):
            raise InputError(
                f"{name} has shape {values.shape}, but the grid's (y, x) is {self.shape}"
            )
        if not abs(np.add.reduce(values, axis=None)) < FILL_SIZE:  # One pass, for callbacks.
            gaps = ~(abs(values) < FILL_SIZE)
            if (wet := gaps & self.water).any():
                raise InputError(
                    f"{name} is NaN, infinite or a fill value in the water, at {self.place_of(wet)}"
                )
            values = np.where(gaps, 0.0, values)
        return values

    def sample_layers(self, name: str, field: object, count: int, role: str) -> list[Array | None]:
        """The same for each of `count` layers, with None for a layer that is given None."""
        given: Any = field(*self.centres()) if callable(field) else field
        is_list = isinstance(given, list | tuple) and (count > 1 or len(given) == 1)
        if not is_list and not (isinstance(given, np.ndarray) and given.ndim == 3):
            if role == "h" and count > 1 and given is not None:
                raise InputError(f"{name} must be a list, with a thickness for each of the layers")
            return [None if given is None else self.sample(name, given, role)] * count
        if len(given) != count:
            raise InputError(f"{name} is given for {len(given)} layers, but the model has {count}")
        return [
            None if each is None else self.sample(f"{name} of layer {k}", each, role)
            for k, each in enumerate(given)
        ]

    def sample_vector(self, name: str, vector: Any) -> tuple[Array, Array]:
        """The same for a pair of eastward and northward components."""
        if not (isinstance(vector, tuple | list) or np.ndim(vector) == 3) or len(vector) != 2:
            raise InputError(f"{name} must be a pair: its eastward and northward components")
        return self.sample(name, vector[0]), self.sample(name, vector[1])


def array_library(values: object) -> Any:
    """JAX's NumPy for one of its arrays, and otherwise NumPy. This does not load Numba."""
    return getattr(values, "__array_namespace__", lambda: np)()
