"""What `advance` is given: checking its numbers, and calling its functions.

A traced value shows its shape, but not its numbers.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike, DTypeLike

from ..errors import InputError, require_count, require_finite, require_positive, suggestion
from ..grid import Array, Grid, as_floats
from ..model.closures import Closure, Flow, lasting_fields
from ..model.initial import initial_state
from ..model.layers import Layers
from ..model.physics import Model
from ..model.winds import ZonalWind
from ..units import in_si

Values: TypeAlias = jax.Array | np.ndarray  # Traced or not.
Changes: TypeAlias = dict[str, Any]  # The keywords of `advance`: arrays and functions.

GRAVITIES = ("reduced_gravity", "reduced_gravities", "surface_gravity")
# Beside those of the coefficients that the terms declare.
_OTHER_KEYWORDS = ("bottom", "wind_stress", "wind_factor", "tendency", "closures", "f0", "beta")


def is_traced(value: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def read_state(model: Model, grid: Grid, state: Any, dtype: np.dtype) -> Values:
    """A state or an ensemble. One of JAX's arrays stays on its devices."""
    is_placed, shape = isinstance(state, jax.Array), (model.components, *grid.shape)
    state = state.astype(dtype) if is_placed else _as_array("the state", state, dtype)
    if state.ndim > 4 or state.shape[-3:] != shape or not state.size:
        raise InputError(
            f"the state has shape {state.shape}, but the model's (component, y, x) is {shape}"
        )
    for member in () if is_traced(state) else np.asarray(state).reshape(-1, *shape):
        initial_state(model, grid, np.asarray(member))
    return state


def read_time(model: Model, grid: Grid, t: Any, duration: float, dtype: np.dtype) -> Values:
    """Two numbers whose sum it is. One float32 would round a late time to a minute."""
    t = jnp.asarray(t) if is_traced(t) else _as_array("t", in_si("t", t), float)
    if t.ndim:
        raise InputError("t must be one number: use jax.vmap for several")
    if is_traced(t):
        t = _without_derivative(t.astype(jnp.result_type(t, dtype)))
        return jnp.stack([t.astype(dtype), (t - t.astype(dtype)).astype(dtype)])
    require_finite("t", float(t))
    model.check_span(grid, float(t), float(t) + duration)
    return np.array([t.astype(dtype), t - t.astype(dtype)], dtype)


def known(value: Values) -> Array | None:
    """Its numbers, which `grad` and `jvp` still show, but `jit` and `vmap` do not."""
    value = jax.lax.stop_gradient(value) if is_traced(value) else value
    return None if is_traced(value) else np.asarray(value, float)


def with_known_changes(model: Model, grid: Grid, changes: Changes) -> Model:
    """The model with those keywords that limit the step, as far as their numbers are known."""
    given: Changes = {name: known(value) for name, value in changes.items() if not callable(value)}
    layer: Any = model.layer
    for name, value in ((name, value[()]) for name, value in given.items() if value is not None):
        if name in model.coefficients:
            model = model.coefficients[name].set_in(model, np.where(grid.water, value, 0.0).max())
        elif name in ("f0", "beta"):
            model = replace(model, coriolis=replace(model.coriolis, **{name: value}))
        elif name == "surface_gravity":
            layer = replace(layer, surface_gravity=value)
        elif name in GRAVITIES and isinstance(layer, Layers):
            layer = replace(layer, reduced_gravities=np.ravel(value).tolist())
        elif name in GRAVITIES:
            layer = replace(layer, reduced_gravity=value.item())
        elif name == "bottom":
            model = replace(model, basin=replace(model.basin, bottom=value))
    return replace(model, layer=layer)


@jax.custom_jvp
def _without_derivative(t: jax.Array) -> jax.Array:
    return t


@_without_derivative.defjvp
def _refuse_derivative(primals: object, tangents: object) -> NoReturn:
    raise InputError("autodiff lacks derivatives by the time t")


def read_member(member: ArrayLike) -> jax.Array:
    if not is_traced(member):
        require_count("member", np.asarray(member)[()], least=0)
    return jnp.asarray(member, "int32")


def read_changes(model: Model, grid: Grid, changes: Changes, dtype: np.dtype) -> Changes:
    """The keywords that replace settings, each as an array or as a function that JAX can pass."""
    keywords = (*model.coefficients, *_OTHER_KEYWORDS, *GRAVITIES)
    for name in changes.keys() - keywords:
        raise InputError(f"advance has no keyword {name!r}: {suggestion(name, keywords)}")
    given = {name: value for name, value in changes.items() if value is not None}
    closure = given.get("tendency", model.tendency)
    given |= {} if closure is None else {"tendency": closure}
    if isinstance(closure, Closure) and (closure.every or closure.batched):
        raise InputError(
            "autodiff lacks a Closure that is held or batched: give its plain function"
        )
    if "wind_factor" in given and model.wind is None and "wind_stress" not in given:
        raise InputError("wind_factor needs a wind, and the model has none")
    if {"reduced_gravity", "reduced_gravities"} <= given.keys():
        raise InputError("give one of reduced_gravity and reduced_gravities")
    if model.layer.outcrops and (model.basin.bottom is not None or "bottom" in given):
        # The banks of the lake at rest are found beforehand, and depend on these.
        for name in given.keys() & {"bottom", "f0", "beta", *GRAVITIES}:
            raise InputError(f"autodiff lacks {name} where layers outcrop over a bottom")
    if model.is_spherical and given.keys() & {"f0", "beta"}:
        raise InputError("a SphericalBasin has no f0 or beta: its Rotation gives f")
    if "surface_gravity" in given and model.layer.surface_gravity is None:
        raise InputError("the model has no surface_gravity. One layer's is its reduced_gravity")
    return {name: _read(model, grid, name, value, dtype) for name, value in given.items()}


@dataclass(frozen=True, eq=False)
class _Itself:
    """A function that JAX compares by its identity, since an object's own `==` may fail."""

    function: Callable[[object], object]

    def __call__(self, argument: object) -> object:
        return self.function(argument)

    def __eq__(self, other: object) -> bool:
        mine, its = self.function, getattr(other, "function", None)
        return mine is its or (inspect.ismethod(mine) and mine == its)  # A method is made anew.

    def __hash__(self) -> int:
        return 0


def _read(model: Model, grid: Grid, name: str, value: Any, dtype: np.dtype) -> Values | Partial:
    if name == "tendency" or (name == "wind_stress" and callable(value)):
        if not callable(value):
            raise InputError(f"tendency must be a function of the flow, not {value!r}")
        return value if isinstance(value, Partial) else Partial(_Itself(value))
    coefficient = model.coefficients.get(name)
    value = _as_array(
        name, in_si(name, value, coefficient.dimension if coefficient else None), dtype
    )
    if name in GRAVITIES:
        return _read_gravities(model, name, value)
    may_be_field = coefficient.may_be_field if coefficient else name == "bottom"
    if name == "wind_stress" and not value.ndim and not isinstance(model.wind, ZonalWind):
        raise InputError(
            "a number for wind_stress needs a zonal wind: give a (direction, y, x) array, "
            "or multiply the model's wind with wind_factor"
        )
    shape = (2, *grid.shape) if name == "wind_stress" else grid.shape if may_be_field else ()
    if value.shape not in ((), shape):
        wanted = f"one number or have the shape {shape}" if shape else "one number"
        raise InputError(f"{name} must be {wanted}, but has the shape {value.shape}")
    if not is_traced(value):
        numbers = np.where(grid.water, np.asarray(value), 0.0)
        if not np.isfinite(numbers).all():
            raise InputError(f"{name} is NaN or infinite in the water")
        if coefficient and numbers.min() < 0:
            raise InputError(f"{name} must be zero or more, not {numbers.min():g}")
        if name == "bottom":
            replace(model, basin=replace(model.basin, bottom=numbers)).level_depths(grid)
    return value


def _read_gravities(model: Model, name: str, value: Values) -> Values:
    count = 1 if name == "surface_gravity" else len(model.layer.reduced_gravities)
    if name == "reduced_gravity" and count > 1:
        raise InputError(f"the model has {count} interfaces: give reduced_gravities")
    if value.shape != ((count,) if name == "reduced_gravities" else ()):
        wanted = f"a list of {count}" if name == "reduced_gravities" else "one number"
        raise InputError(f"{name} must be {wanted}, but has the shape {value.shape}")
    for each in () if is_traced(value) else np.ravel(value).tolist():
        require_positive(name, each)
    return value


def _as_array(name: str, value: object, dtype: DTypeLike) -> Values:
    """An array of NumPy's unless it is traced, so that it can be checked even under `jit`."""
    try:
        return jnp.asarray(value, dtype) if is_traced(value) else as_floats(value).astype(dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {value!r}") from None


def call_function(
    name: str, function: Callable[..., Any], argument: object, shape: tuple[int, ...]
) -> list[jax.Array]:
    """The parts that one of the user's functions returns, each as an array of this shape."""
    try:
        result = function(argument)
    except jax.errors.JAXTypeError as error:
        raise InputError(f"autodiff needs the {name} to be written with jax.numpy") from error

    def as_array(part: object, shape: tuple[int, ...]) -> jax.Array:
        if isinstance(part, list | tuple):  # It has an entry for each layer.
            part = jnp.stack([as_array(0.0 if a is None else a, shape[1:]) for a in part])
        return jnp.broadcast_to(jnp.asarray(part, float), shape)

    with suppress(TypeError, ValueError):
        if len(result) == 2 or (len(result) == 3 and name == "tendency"):
            return [as_array(part, shape) for part in result]
    raise InputError(
        f"the {name} must return a pair, of its eastward and northward parts on the grid's "
        f"(y, x) of {shape[-2:]}"
    )


def call_tendency(
    function: Callable[..., Any], lasting: dict[str, Any], t: Any, flow: Any
) -> list[jax.Array]:
    """For a flow of [(h, u, v), layer, y, x], each of whose parts may be a list."""
    count = len(flow[0])
    fields: Any = [jnp.stack(list(a)) if count > 1 else a[0] for a in flow]
    seen = Flow(t=t, h=fields[0], u=fields[1], v=fields[2], **lasting)
    return call_function("tendency", function, seen, (count, *seen.x.shape))


def programs(changes: Changes, model: Model, grid: Grid, dtype: np.dtype) -> object:
    """A key for what these functions now compute, with any weights that they hold.

    JAX knows a function by its identity, and would answer with the weights that it first saw. The
    arguments of a `Partial` are no part of the key.
    """
    functions = {name: each for name, each in changes.items() if callable(each)}

    def call_all(functions: Changes, t: jax.Array, flow: jax.Array) -> object:
        tendency, wind = map(functions.get, ("tendency", "wind_stress"))
        lasting = lasting_fields(model, grid)
        return tendency and call_tendency(tendency, lasting, t, flow), wind and wind(t)

    if not functions:
        return None
    t, flow = (
        jax.ShapeDtypeStruct(shape, dtype) for shape in ((), (3, model.layer.count, *grid.shape))
    )
    # A function that holds traced values has no text. Any true error comes again in the run.
    with suppress(Exception):
        shapes = jax.tree.map(
            lambda a: jax.ShapeDtypeStruct(jnp.shape(a), jnp.result_type(a)), functions
        )
        text = jax.jit(call_all, keep_unused=True).lower(shapes, t, flow).as_text()
        return hashlib.sha256(text.encode()).digest()
    return object()
