"""Linear stencils that XLA runs quickly, both forwards and backwards.

JAX reverses a slice by padding, and XLA then repeats all that went before for each padded copy.
That makes a plain gradient of a stencil code some ten times too slow. So the physics is handed
lazy planes, from which a load gives a `Stencil`. Sums, constant factors and choices at coasts only
change a stencil's weights, and cost nothing when the model runs. Whatever is not linear takes the
stencil's `value`, which is one operation whose transpose is another stencil.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from riemann_ext.simd.planes import GHOSTS

from ..equations.on_arrays import Plane

# A loop that reads too many arrays is not vectorised. So a longer sum has a loop of its own.
_FUSED_TAPS = 4


def linear_primitive(
    name: str, apply: Callable[..., Any], transpose: Callable[..., Any], shape: Callable[..., Any]
) -> Primitive:
    """A linear operation on the last two axes of an array."""
    primitive = Primitive(name)

    def transposed(cotangent: Any, operand: Any, **settings: Any) -> list[Any]:
        if isinstance(cotangent, ad.Zero):
            return [None]
        return [transpose(cotangent, operand.aval.shape[-2:], **settings)]

    def batched(operands: Any, axes: Any, **settings: Any) -> tuple[Any, int]:
        return primitive.bind(jnp.moveaxis(operands[0], axes[0], 0), **settings), 0

    primitive.def_impl(apply)
    primitive.def_abstract_eval(lambda a, **settings: a.update(shape=shape(a.shape, **settings)))
    mlir.register_lowering(primitive, mlir.lower_fun(apply, multiple_results=False))
    ad.deflinear2(primitive, transposed)
    batching.primitive_batchers[primitive] = batched
    return primitive


def stored(a: Any) -> Any:
    """The same array, which XLA must write to memory and not work out again for each reader."""
    return _STORED.bind(value_of(a))


@jax.jit
def _same(a: Any) -> Any:
    return a


_STORED = linear_primitive("stored", lambda a: a, lambda a, _: stored(a), lambda shape: shape)
# On a CPU, XLA drops `optimization_barrier` before it fuses. It cannot fuse across a call.
mlir.register_lowering(
    _STORED,
    mlir.lower_fun(lambda a: set_xla_metadata(_same(a), inlineable="false"), False),
    platform="cpu",
)


@dataclass(frozen=True, eq=False)
class _Taps:
    """A weight for each (row, column) at which a window of this shape may start in a plane."""

    weights: dict[tuple[int, int], Any]
    shape: tuple[int, int]


def _weighted_sum(plane: Any, taps: _Taps) -> Any:
    ny, nx = taps.shape
    first, *others = (
        plane[..., j : j + ny, i : i + nx] * np.asarray(weight, plane.dtype)
        for (j, i), weight in taps.weights.items()
    )
    return sum(others, first)


def _reversed_sum(cotangent: Any, shape: tuple[int, int], taps: _Taps) -> Any:
    """Each cell of the plane gathers from the cells that it contributed to."""
    starts, spare = np.array(list(taps.weights)), np.subtract(shape, taps.shape)
    last = starts.max(axis=0)
    widths = [(0, 0)] * (cotangent.ndim - 2) + [*zip(last, spare - starts.min(axis=0), strict=True)]
    weights = {}
    for start, weight in zip(starts, taps.weights.values(), strict=True):
        varies = np.array(np.atleast_2d(weight).shape)[:, None] > 1
        moved = np.pad(np.atleast_2d(weight), varies * np.transpose([start, spare - start]))
        weights[tuple((last - start).tolist())] = _compact(moved)
    # Most short sums are a formula's single loads. A loop less for each saves time in compiling.
    padded = jnp.pad(stored(cotangent) if len(weights) > 2 else cotangent, widths)
    return _weighted_sum(stored(padded), _Taps(weights, shape))


_WEIGHTED_SUM = linear_primitive(
    "stencil", _weighted_sum, _reversed_sum, lambda shape, taps: (*shape[:-2], *taps.shape)
)


def _is_constant(a: Any) -> bool:
    return isinstance(a, int | float | np.ndarray | np.generic)


def _is_zero(a: Any) -> bool:
    return _is_constant(a) and not np.any(a)


def _compact(weight: Any) -> Any:
    """A constant, without the axes along which it does not vary."""
    weight = np.atleast_2d(weight)
    for first in (np.s_[:1], np.s_[:, :1]):
        if (weight == weight[first]).all():
            weight = weight[first]
    return weight.item() if weight.size == 1 else weight


def value_of(a: Any) -> Any:
    return a.value if isinstance(a, Stencil) else a


class LazyPlane(Plane):
    """A load from it gives a `Stencil`. The same load gives the same one, so it is found once."""

    def __init__(self, inner: Any, pad: Callable[[], Any]) -> None:
        super().__init__(inner, pad)
        self._windows: dict[tuple[int, ...], Stencil] = {}

    def __copy__(self) -> "LazyPlane":
        other = LazyPlane(self.inner, self._pad)
        vars(other).update(vars(self), _windows={})
        return other

    def window(self, rows: slice, columns: slice) -> "Stencil":
        key = rows.start, columns.start, rows.stop - rows.start, columns.stop - columns.start
        return self._windows.setdefault(key, Stencil({(self, *key[:2]): 1.0}, (key[2], key[3])))

    def weighted_sum(self, taps: _Taps) -> Any:
        if list(taps.weights) == [(GHOSTS, GHOSTS)] and taps.shape == self.inner.shape:
            return self.inner * np.asarray(taps.weights[GHOSTS, GHOSTS], self.inner.dtype)
        return _WEIGHTED_SUM.bind(self.padded, taps=taps)


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum of windows of planes, not yet worked out."""

    weights: dict[tuple[LazyPlane, int, int], Any]
    shape: tuple[int, int]

    __array_ufunc__ = None  # NumPy then leaves arithmetic with a stencil to the stencil.
    __array_priority__ = 1e6  # And `operators.library_of` prefers its library to JAX's.

    @cached_property
    def value(self) -> Any:
        by_plane: dict[LazyPlane, dict[tuple[int, int], Any]] = {}
        for (plane, j, i), weight in self.weights.items():
            by_plane.setdefault(plane, {})[j, i] = _compact(weight)
        parts = [plane.weighted_sum(_Taps(each, self.shape)) for plane, each in by_plane.items()]
        total = sum(parts[1:], parts[0]) if parts else jnp.zeros(self.shape)
        return stored(total) if len(self.weights) > _FUSED_TAPS else total

    def __array_namespace__(self) -> Any:
        return _Library()

    def __getitem__(self, key: tuple[()]) -> "Stencil":
        """`operators.select` indexes its result so."""
        return self

    def _with(self, weights: dict[Any, Any]) -> "Stencil":
        return Stencil({key: w for key, w in weights.items() if np.any(w)}, self.shape)

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Stencil):
            return self if _is_zero(other) else self.value + other
        own, theirs = self.weights, other.weights
        return self._with({key: own.get(key, 0.0) + theirs.get(key, 0.0) for key in own | theirs})

    def __mul__(self, other: Any) -> Any:
        if not _is_constant(other):
            return self.value * value_of(other)
        factor = _compact(other)
        return self._with({key: weight * factor for key, weight in self.weights.items()})

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other) if _is_constant(other) else self.value / value_of(other)

    def __rtruediv__(self, other: Any) -> Any:
        return other / self.value

    def __abs__(self) -> Any:
        return abs(self.value)

    def __gt__(self, other: Any) -> Any:
        return self.value > value_of(other)

    def __ge__(self, other: Any) -> Any:
        return self.value >= value_of(other)

    def __le__(self, other: Any) -> Any:
        return self.value <= value_of(other)

    def __lt__(self, other: Any) -> Any:
        return self.value < value_of(other)


class _Library:
    """JAX's NumPy for stencils. A constant choice between two stencils is still a stencil."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return lambda *arguments: getattr(jnp, name)(*jax.tree.map(value_of, arguments))

    def where(self, condition: Any, a: Any, b: Any) -> Any:
        if _is_constant(condition) and all(isinstance(x, Stencil) or _is_zero(x) for x in (a, b)):
            chosen = 1.0 * _compact(condition)
            return a * chosen + b * (1 - chosen)
        return jnp.where(condition, value_of(a), value_of(b))
