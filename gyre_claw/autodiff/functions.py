"""The user's JAX functions: calling them, and noticing that what they compute has changed."""

import hashlib
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp

from ..errors import InputError
from ..grid import Grid
from ..model.closures import Flow, lasting_fields
from ..model.physics import Model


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


def call_tendency(function: Any, lasting: dict[str, Any], t: Any, flow: Any) -> list[Any]:
    """For a flow of [(h, u, v), layer, y, x], each of whose parts may be a list."""
    count = len(flow[0])
    fields: Any = [jnp.stack(list(a)) if count > 1 else a[0] for a in flow]
    seen = Flow(t=t, h=fields[0], u=fields[1], v=fields[2], **lasting)
    return call_function("tendency", function, seen, (count, *seen.x.shape))


def programs(changes: dict[str, Any], model: Model, grid: Grid, dtype: Any) -> object:
    """A key for what these functions now compute, with any weights that they hold.

    JAX knows a function by its identity, and would answer with the weights that it first saw. The
    arguments of a `Partial` are no part of the key.
    """
    functions = {name: each for name, each in changes.items() if callable(each)}

    def call_all(functions: dict[str, Any], t: Any, flow: Any) -> Any:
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
