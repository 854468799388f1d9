"""The few operations, beyond arithmetic, in which the physics is written.

Called from Python, each takes floats or whole arrays, NumPy's or JAX's. In compiled code it takes
floats or SIMD vectors. So one copy of the physics serves PyClaw's callbacks, the fast kernels and
the right-hand side on arrays. To stay differentiable, that physics changes no array in place, and
branches on settings but never on the value of a coefficient.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .simd import lanes, planes
from .simd.jit import compiled_as, inlined

Real: TypeAlias = Any  # A float, a SIMD vector or an array.
Truth: TypeAlias = Any  # The same, of booleans.
Index: TypeAlias = Any  # The number of a row or a column, or a Span of them.
Fields: TypeAlias = Any  # (component, row, column), with GHOSTS cells beyond each edge.
Kind = TypeVar("Kind")

X, Y = 0, 1


@dataclass(frozen=True)
class Span:
    """Many rows or columns at once. With these for indices, a stencil covers a whole array."""

    start: int
    stop: int

    def __add__(self, cells: int) -> "Span":
        return Span(self.start + cells, self.stop + cells)

    def __sub__(self, cells: int) -> "Span":
        return self + -cells


def library_of(*values: Real) -> Any:
    """JAX's NumPy, or the like, if one of the values belongs to it. Otherwise NumPy itself."""
    others = [a for a in values if getattr(a, "__array_namespace__", lambda: np)() is not np]
    first = max(others, key=lambda a: getattr(a, "__array_priority__", 0), default=None)
    return np if first is None else first.__array_namespace__()


@compiled_as(lanes.product_or_zero)
def product_or_zero(a: Real, b: Real) -> Real:
    """a * b, which the compiler drops if it knows that one of them is zero."""
    return a * b


@compiled_as(lanes.sqrt)
def sqrt(a: Real) -> Real:
    xp = library_of(a)
    # Between two cells of land the depth is zero, and JAX must still find a finite derivative.
    return np.sqrt(a) if xp is np else xp.sqrt(a + 1e-36)


@compiled_as(lanes.larger)
def larger(a: Real, b: Real) -> Real:
    return library_of(a, b).maximum(a, b)


@compiled_as(lanes.smaller)
def smaller(a: Real, b: Real) -> Real:
    return library_of(a, b).minimum(a, b)


@compiled_as(lanes.select)
def select(condition: Truth, a: Any, b: Any) -> Any:
    """`a` where the condition holds and `b` elsewhere. They may be two tuples of one kind."""
    if isinstance(a, tuple):
        return getattr(a, "_make", tuple)(select(condition, *p) for p in zip(a, b, strict=True))
    return library_of(condition, a, b).where(condition, a, b)[()]


@compiled_as(lanes.spread)
def spread(number: Real) -> Real:
    """One number for many cells. Arrays broadcast it by themselves."""
    return number


@compiled_as(lanes.zero_like)
def zero_like(a: Real) -> Real:
    return 0.0


@compiled_as(lanes.anywhere)
def anywhere(condition: Truth) -> bool:
    """Whether some cell may need a rare branch. An array always may, as JAX cannot look."""
    return bool(condition) if isinstance(condition, bool | np.bool_) else True


@compiled_as(planes.load)
def load(fields: Fields, k: int, j: Index, i: Index) -> Real:
    """Component k at row j and column i, or the vector of cells that starts there."""
    rows, columns = j + planes.GHOSTS, i + planes.GHOSTS
    if isinstance(rows, Span):
        rows, columns = slice(rows.start, rows.stop), slice(columns.start, columns.stop)
    return fields[k, rows, columns]


@compiled_as(planes.store)
def store(fields: Fields, k: int, j: Index, i: Index, value: Real) -> None:
    """Write component k there. From Python, `fields` takes each plane whole."""
    fields[k] = value


@compiled_as(planes.store)
def store_beyond(fields: Fields, k: int, j: Index, i: Index, value: Real) -> None:
    """The same one cell further on. A whole plane gets that last line from its ghost cells."""


@compiled_as(inlined(lambda axis, j, i: lanes.spread(j) if axis == Y else lanes.columns_from(i)))
def numbers_along(axis: int, j: Index, i: Index) -> Real:
    """The number of each cell's column or row."""
    return np.arange(j.start, j.stop)[:, None] if axis == Y else np.arange(i.start, i.stop)[None]


@compiled_as(planes.load_along)
def load_along(fields: Fields, k: int, axis: int, j: Index, i: Index, cells: int) -> Real:
    """The same, a few `cells` further along an axis."""
    return load(fields, k, j + axis * cells, i + (1 - axis) * cells)


@compiled_as(planes.table_row)
def table_row(table: Any, n: int, kind: Callable[..., Kind]) -> Kind:
    """Row n of a table, as a named tuple."""
    return kind(*table[n])


@inlined
def clipped(a: Real) -> Real:
    """Held between 0 and 1."""
    return smaller(larger(a, 0.0), 1.0)


@inlined
def magnitude(u: Real, v: Real) -> Real:
    """The length of a vector. The tiny addition gives it a derivative at zero."""
    return sqrt(u * u + (v * v + 1e-36))
