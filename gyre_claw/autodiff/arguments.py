"""Checks of what `advance` is given. A traced value shows its shape, but not its numbers."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from ..errors import InputError, require_count, require_finite, suggestion
from ..grid import Grid, as_floats
from ..model.closures import Closure
from ..model.initial import initial_state
from ..model.physics import Model
from ..model.winds import Wind, ZonalWind
from ..units import in_si

# Beside those of the coefficients that the terms declare.
_OTHER_KEYWORDS = ("bottom", "wind_stress", "wind_factor", "tendency")


def is_traced(value: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def read_state(model: Model, grid: Grid, state: Any, dtype: Any) -> Any:
    """A state or an ensemble."""
    state, shape = _as_array("the state", state, dtype), (model.components, *grid.shape)
    if state.ndim > 4 or state.shape[-3:] != shape or not state.size:
        raise InputError(
            f"the state has shape {state.shape}, but the model's (component, y, x) is {shape}"
        )
    for member in () if is_traced(state) else np.reshape(state, (-1, *shape)):
        initial_state(model, grid, np.asarray(member))
    return state


def read_time(wind: Wind | None, t: Any, duration: float, dtype: Any) -> Any:
    t = _as_array("t", in_si("t", t), dtype)
    if t.ndim:
        raise InputError("t must be one number: use jax.vmap for several")
    if not is_traced(t):
        require_finite("t", float(t))
        if wind is not None:
            wind.check_span(float(t), float(t) + duration)
    return _without_derivative(t)


@jax.custom_jvp
def _without_derivative(t: Any) -> Any:
    return t


@_without_derivative.defjvp
def _refuse_derivative(primals: Any, tangents: Any) -> Any:
    raise InputError("autodiff lacks derivatives by the time t")


def read_member(member: Any) -> Any:
    if not is_traced(member):
        require_count("member", np.asarray(member)[()], least=0)
    return jnp.asarray(member, "int32")


def read_changes(model: Model, grid: Grid, changes: dict[str, Any], dtype: Any) -> dict[str, Any]:
    """The keywords that replace settings, each as an array or as a function that JAX can pass."""
    keywords = (*model.coefficients, *_OTHER_KEYWORDS)
    for name in changes.keys() - keywords:
        raise InputError(f"advance has no keyword {name!r}: {suggestion(name, keywords)}")
    given = {name: value for name, value in changes.items() if value is not None}
    closure = given.get("tendency", model.tendency)
    if isinstance(closure, Closure) and (closure.every or closure.batched):
        raise InputError(
            "autodiff lacks a Closure that is held or batched: give its plain function"
        )
    if "wind_factor" in given and model.wind is None and "wind_stress" not in given:
        raise InputError("wind_factor needs a wind, and the model has none")
    return {name: _read(model, grid, name, value, dtype) for name, value in given.items()}


def _read(model: Model, grid: Grid, name: str, value: Any, dtype: Any) -> Any:
    if name == "tendency" or (name == "wind_stress" and callable(value)):
        if not callable(value):
            raise InputError(f"tendency must be a function of the flow, not {value!r}")
        return value if isinstance(value, Partial) else Partial(value)
    coefficient = model.coefficients.get(name)
    value = _as_array(
        name, in_si(name, value, coefficient.dimension if coefficient else None), dtype
    )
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


def _as_array(name: str, value: Any, dtype: Any) -> Any:
    """An array of NumPy's unless it is traced, so that it can be checked even under `jit`."""
    try:
        return jnp.asarray(value, dtype) if is_traced(value) else as_floats(value).astype(dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {value!r}") from None


def call_function(name: str, function: Any, argument: Any, shape: tuple[int, ...]) -> list[Any]:
    """The parts that one of the user's functions returns, each as an array of this shape."""
    try:
        result = function(argument)
    except jax.errors.JAXTypeError as error:
        raise InputError(f"autodiff needs the {name} to be written with jax.numpy") from error

    def as_array(part: Any, shape: tuple[int, ...]) -> Any:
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
