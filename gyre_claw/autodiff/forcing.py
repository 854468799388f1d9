"""Winds and sponges that change in time, inside a JAX function.

Zonal winds and a file's records are part of the program. For the others it calls back to Python,
many steps at a time.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..grid import Array, Grid
from ..model.physics import Model
from ..model.stochastic import StochasticWind, member_wind
from ..model.winds import Records, StressSampler, Wind, ZonalWind
from .arguments import is_traced
from .functions import call_function

_MOST_RECORD_BYTES = 1e9  # More than this stay in Python.


class RecordTable(NamedTuple):
    """The records of a wind that a run needs."""

    rows: Any  # For each record's number, its row among the stresses.
    stresses: Any  # [row, direction, y, x]


def record_table(records: Records, t: Any, offsets: Array, dtype: Any) -> RecordTable | None:
    """For the times `t + offsets` or, if t is traced, for any time."""
    count, numbers = records.total, np.arange(records.total)
    if not is_traced(t):
        # With their neighbours, in case JAX rounds a time the other way.
        numbers = np.unique(
            (records.locate(float(t) + offsets)[0][:, None] + [-1, 0, 1, 2]) % count
        )
    # A power of two, so that a later start seldom has to be compiled anew.
    size = min(count, 1 << (len(numbers) - 1).bit_length())
    first = records.segment(0)[0].astype(dtype)
    if size * first.nbytes > _MOST_RECORD_BYTES:
        return None
    table = RecordTable(np.zeros(count, "int32"), np.zeros((size, *first.shape), dtype))
    for row, number in enumerate(numbers.tolist()):
        table.rows[number], table.stresses[row] = row, records.segment(number)[0]
    return table


class TracedForcing:
    """It comes in two parts. `history` has no derivatives, and is found for many times at once.

    A call back to Python must not raise. It gives NaN, and leaves its error in `errors`.
    """

    def __init__(
        self,
        model: Model,
        grid: Grid,
        changes: dict[str, Any],
        table: RecordTable | None,
        member: Any,
        errors: list[Exception],
    ) -> None:
        self._grid, self._errors = grid, errors
        self._factor, self._pattern = changes.get("wind_factor", 1.0), changes.get("wind_stress")
        self._amplitude: Callable[[Any], Any] = jnp.ones_like
        self._choose_wind(model.wind, table, member)
        self._targets: Callable[[Any], Any] = lambda times: None
        self._planes: list[int] = []
        if targets := model.changing_targets(grid):
            self._planes = list(targets(0.0))

            def sample(times: Array, _: int) -> Any:
                assert model.relaxation is not None
                model.relaxation.check_span(model.basin.own(grid), times.min(), times.max())
                return [list(map(targets(t).__getitem__, self._planes)) for t in times.tolist()]

            self._targets = partial(self._in_python, sample, len(self._planes), 0)

    def _choose_wind(self, wind: Wind | None, table: RecordTable | None, member: Any) -> None:
        grid = self._grid
        given: Any = self._pattern
        if callable(given):
            return
        if np.ndim(given):
            self._pattern = jnp.where(grid.water, given, 0.0)
        elif isinstance(wind, ZonalWind):
            shape = wind.shape(grid.y[:, None] / grid.size["y"])
            self._pattern = (wind.stress if given is None else given) * np.array([shape, 0 * shape])
            self._amplitude = wind.amplitude if wind.seasonal else jnp.ones_like
        elif wind is None:
            self._pattern = 0.0
        elif table is not None:
            self._pattern = partial(_interpolated, wind.records(grid), table)
        else:
            # Members that share a wind then share its calls too.
            member = member if isinstance(wind, StochasticWind) else 0
            self._pattern = 1.0
            self._amplitude = partial(self._in_python, _sampling(wind, grid), 2, member)

    def history(self, times: Any) -> Any:
        return self._amplitude(times), self._targets(times)

    def at(self, t: Any, history: Any) -> tuple[Any, dict[int, Any]]:
        """The (direction, y, x) stress, and the sponge's changing targets by their planes."""
        (amplitude, targets), now, shape = history, self._pattern, self._grid.shape
        if callable(now):
            now = jnp.stack(call_function("wind_stress", now, t, shape))
        stress = jnp.broadcast_to(self._factor * amplitude * now, (2, *shape))
        return stress, {plane: targets[n] for n, plane in enumerate(self._planes)}

    def _in_python(
        self, function: Callable[[Array, int], Any], planes: int, member: Any, times: Any
    ) -> Any:
        """Call back for so many (y, x) planes at each time.

        Numbers cross as raw words. The callback's thread would round them to float32 if float64
        had been turned on by `with jax.enable_x64()`, which holds in one thread only.
        """
        dtype, shape, errors = times.dtype, (*times.shape, planes, *self._grid.shape), self._errors
        result = jax.ShapeDtypeStruct((*shape, dtype.itemsize // 2), "uint16")

        def call(words: Any, member: Any) -> Any:
            try:
                numbers = function(np.array(words).view(dtype).ravel().astype(float), int(member))
            except Exception as error:
                errors[:] = errors or [error]
                numbers = np.full(shape, np.nan)
            return np.array(numbers, dtype).view("uint16").reshape(result.shape)

        words = lax.bitcast_convert_type(times, "uint16")
        words = jax.pure_callback(call, result, words, member, vmap_method="sequential")
        return lax.bitcast_convert_type(words, dtype)


def _interpolated(records: Any, table: RecordTable, t: Any) -> Any:
    """NaN at a time that the records do not cover."""
    (number, later), (first, last) = records.locate(t), records.span
    before, after = (table.stresses[table.rows[n % records.total]] for n in (number, number + 1))
    return before + jnp.where((first <= t) & (t <= last), later, jnp.nan) * (after - before)


def _sampling(wind: Wind, grid: Grid) -> Callable[[Array, int], Any]:
    @lru_cache
    def sampler(member: int) -> StressSampler:
        return member_wind(wind, member).sampler(grid)  # type: ignore[no-any-return]

    def sample(times: Array, member: int) -> Any:
        wind.check_span(times.min(), times.max())
        return [sampler(member)(t) for t in times.tolist()]

    sampler(0)  # A wind that does not suit the grid is refused now.
    return sample
