"""The grid of cells, and fields on it.

Arrays are indexed (y, x), from the south-west corner. A state is (component, y, x), with
components h, hu, hv and then the tracers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Array: TypeAlias = NDArray[np.float64]
# A number, a (y, x) array, or a function of the cell centres x and y.
Field: TypeAlias = float | NDArray[Any] | Callable[[Array, Array], Any]
# The rows and the columns of the grid that one process holds.
Window: TypeAlias = tuple[slice, slice]


def as_floats(given: Any) -> Array:
    """An array of float64, in which a masked value is NaN."""
    if isinstance(given, np.ma.MaskedArray | list | tuple):
        return np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
    return np.asarray(given, dtype=np.float64)


@dataclass(frozen=True)
class Grid:
    """Equal cells that tile the basin."""

    nx: int
    ny: int
    dx: float
    dy: float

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

    def sample(self, name: str, field: Field) -> Array:
        """A field's finite values at the cell centres, as a read-only (y, x) array."""
        given = field(*self.centres()) if callable(field) else field
        try:
            values = as_floats(given)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers, not {given!r}") from None
        fits = values.ndim == 2 and all(
            n in (1, full) for n, full in zip(values.shape, self.shape, strict=True)
        )
        if values.ndim and not fits:
            raise InputError(
                f"{name} has shape {values.shape}, but the grid's (y, x) is {self.shape}"
            )
        if not np.isfinite(values).all():
            raise InputError(f"{name} has NaN or infinite values")
        return np.broadcast_to(values, self.shape)

    def sample_vector(self, name: str, vector: Any) -> tuple[Array, Array]:
        """The same for a pair of eastward and northward components."""
        if not (isinstance(vector, tuple | list) or np.ndim(vector) == 3) or len(vector) != 2:
            raise InputError(f"{name} must be a pair: its eastward and northward components")
        return self.sample(name, vector[0]), self.sample(name, vector[1])
