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
from .units import KM, format_place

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


def middle_latitude(corner: Corner, length: float) -> float:
    return corner.latitude + length / 2 / DEGREE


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
    """Equal cells that tile a basin. A basin's own grid also knows its corner, mask and bottom."""

    nx: int
    ny: int
    dx: float
    dy: float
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
    def x(self) -> Array:
        """Cell centres, east of the western edge."""
        return (np.arange(self.nx, dtype=np.float64) + 0.5) * self.dx

    @property
    def y(self) -> Array:
        """Cell centres, north of the southern edge."""
        return (np.arange(self.ny, dtype=np.float64) + 0.5) * self.dy

    @property
    def stiffness(self) -> float:
        """The largest eigenvalue of the five-point Laplacian, without its sign."""
        return 4 / self.dx**2 + 4 / self.dy**2

    def centres(self) -> tuple[Array, Array]:
        """x and y of every cell, as read-only (y, x) arrays."""
        return self._centres

    @cached_property
    def _centres(self) -> tuple[Array, Array]:
        return np.broadcast_to(self.x, self.shape), np.broadcast_to(self.y[:, None], self.shape)

    @property
    def size(self) -> dict[str, float]:
        return {"x": self.nx * self.dx, "y": self.ny * self.dy}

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
        water = own_rule(self) if own_rule else self.mask_at(self.x, self.y)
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
        """The mask's own pixels at the points of a (y, x) lattice."""
        sizes = zip((self.size["y"], self.size["x"]), self.mask.shape, strict=True)
        edges = getattr(self.mask, "edges", None) or [np.linspace(0, s, n + 1) for s, n in sizes]
        # A point on an edge belongs to the pixel after it, however the two were rounded.
        indices = (
            np.searchsorted(each[1:-1], points + 1e-9 * each[-1])
            for each, points in zip(edges, (y, x), strict=True)
        )
        return np.asarray(self.mask)[np.ix_(*indices)]

    def is_open_water(self, x: Array, y: Array) -> NDArray[np.bool_]:
        """Which points of a (y, x) lattice lie in the basin and touch no land."""
        (width, length), near_x, near_y = self.size.values(), 1e-3 * self.dx, 1e-3 * self.dy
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
        return format_place(self.x[i], self.y[j])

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
