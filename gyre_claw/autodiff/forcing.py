"""A model's wind inside a JAX function. Python works out how it changes, many steps at a time."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..grid import Array, Grid
from ..model.stochastic import member_wind
from ..model.winds import StressSampler, Wind, ZonalWind
from .arguments import call_function

History = Callable[[Any], Any]  # From an array of times to the wind's factor at each.
Stress = Callable[[Any, Any], Any]  # From one time and its factor to the (direction, y, x) stress.


def in_two_parts(
    wind: Wind | None, grid: Grid, changes: dict[str, Any], member: Any
) -> tuple[History, Stress]:
    """The wind with these changes, as the part that has no derivatives and the part that has."""
    given: Any = changes.get("wind_stress")
    history: History = jnp.ones_like
    if callable(given):
        pattern = given
    elif np.ndim(given):
        pattern = jnp.where(grid.water, given, 0.0)
    elif isinstance(wind, ZonalWind):
        shape = wind.shape(grid.y[:, None] / grid.size["y"])
        pattern = (wind.stress if given is None else given) * np.array([shape, 0 * shape])
        if wind.seasonal:
            history = partial(_in_python, lambda times, _: wind.amplitude(times), (), member)
    elif wind is None:
        pattern = 0.0
    else:
        pattern, history = 1.0, partial(_in_python, _sampling(wind, grid), (2, *grid.shape), member)

    def stress(t: Any, factor: Any) -> Any:
        now = pattern
        if callable(pattern):
            now = jnp.stack(call_function("wind_stress", pattern, t, grid.shape))
        return jnp.broadcast_to(changes.get("wind_factor", 1.0) * factor * now, (2, *grid.shape))

    return history, stress


def _sampling(wind: Wind, grid: Grid) -> Callable[[Array, int], Any]:
    @lru_cache
    def sampler(member: int) -> StressSampler:
        return member_wind(wind, member).sampler(grid)  # type: ignore[no-any-return]

    def sample(times: Array, member: int) -> Any:
        wind.check_span(times.min(), times.max())
        return [sampler(member)(t) for t in times.tolist()]

    sampler(0)  # A wind that does not suit the grid is refused now.
    return sample


def _in_python(
    function: Callable[[Array, int], Any], shape: tuple[int, ...], member: Any, times: Any
) -> Any:
    """Call back for an array of this shape at each time.

    Numbers cross as raw words. The callback's thread would round them to float32 if float64 had
    been turned on by `with jax.enable_x64()`, which holds in one thread only.
    """
    dtype = times.dtype
    result = jax.ShapeDtypeStruct((*times.shape, *shape, dtype.itemsize // 2), "uint16")

    def call(words: Any, member: Any) -> Any:
        numbers = function(np.array(words).view(dtype).ravel().astype(float), int(member))
        return np.array(numbers, dtype).view("uint16").reshape(result.shape)

    words = lax.bitcast_convert_type(times, "uint16")
    words = jax.pure_callback(call, result, words, member, vmap_method="sequential")
    return lax.bitcast_convert_type(words, dtype)
