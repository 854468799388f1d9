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

from ..equations.step import RUNGE_KUTTA
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.stochastic import StochasticWind, member_wind
from ..model.winds import Records, StressSampler, Wind, ZonalWind
from .arguments import Changes, Values, call_function, is_traced

_MOST_RECORD_BYTES = 1e9  # More than this stay in Python.

OfSteps = Callable[[Values], object]  # Arrays for each stage of the steps with some numbers.


class StageTimes(NamedTuple):
    """The times of a call's stages. Python is given their parts, which float32 does not round."""

    start: Values  # Two numbers, whose sum it is.
    dt: float

    def times(self, numbers: Values) -> Values:
        """[step, stage], in the steps of these numbers."""
        stages = np.array([stage.time for stage in RUNGE_KUTTA])
        return self.start[0] + (self.start[1] + self.dt * (numbers[..., None] + stages))

    def exact_times(self, numbers: Values) -> Array:
        return np.asarray(StageTimes(np.asarray(self.start, float), self.dt).times(numbers))


class RecordTable(NamedTuple):
    """The records of a wind that a run needs."""

    rows: np.ndarray  # For each record's number, its row among the stresses.
    stresses: np.ndarray  # [row, direction, y, x]


class WindTables(NamedTuple):
    records: RecordTable | None = None
    # For each step and stage, if the start is known: a seasonal wind's amplitude, or else the
    # record before that time and the share of the way to the next.
    stages: Values | tuple[Values, Values] | None = None


def wind_tables(
    wind: Wind | None, grid: Grid, clock: StageTimes, steps: int, dtype: np.dtype
) -> WindTables:
    times = None if is_traced(clock.start) else clock.exact_times(np.arange(steps))
    if isinstance(wind, ZonalWind) and wind.seasonal and times is not None:
        return WindTables(None, wind.amplitude(times).astype(dtype))
    if wind is None or (records := wind.records(grid)) is None:
        return WindTables()
    if times is None:
        return WindTables(_record_table(records, np.arange(records.total), dtype))
    numbers, later = records.locate(times)
    table = _record_table(records, np.unique([numbers, (numbers + 1) % records.total]), dtype)
    return WindTables(table, (numbers.astype("int32"), later.astype(dtype)))


def _record_table(records: Records, numbers: Values, dtype: np.dtype) -> RecordTable | None:
    count = records.total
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
        changes: Changes,
        clock: StageTimes,
        tables: WindTables,
        member: Values | int,
        errors: list[Exception],
    ) -> None:
        self._grid, self._clock, self._errors = grid, clock, errors
        self._factor, self._pattern = changes.get("wind_factor", 1.0), changes.get("wind_stress")
        # What the wind needs to know of the times of some steps, and its stress from that.
        self._weather: OfSteps = lambda numbers: None
        self._stress: Callable[[Values, Any], Any] = lambda t, weather: self._pattern
        self._choose_wind(model.wind, tables, member)
        self._targets: OfSteps = lambda numbers: None
        self._planes: list[int] = []
        if targets := model.changing_targets(grid):
            self._planes = list(targets(0.0))

            def sample(times: Array, _: int) -> object:
                assert model.relaxation is not None
                model.relaxation.check_span(model.basin.own(grid), times.min(), times.max())
                return [list(map(targets(t).__getitem__, self._planes)) for t in times.tolist()]

            self._targets = partial(self._in_python, sample, len(self._planes), 0)

    def _choose_wind(self, wind: Wind | None, tables: WindTables, member: Values | int) -> None:
        grid, times = self._grid, self._clock.times
        given: Any = self._pattern
        if callable(given):
            self._stress = lambda t, _: jnp.stack(
                call_function("wind_stress", given, t, grid.shape)
            )
        elif np.ndim(given):
            self._pattern = jnp.where(grid.water, given, 0.0)
        elif isinstance(wind, ZonalWind):
            shape = wind.shape(grid.offsets[1][:, None] / grid.size["y"])
            self._pattern = (wind.stress if given is None else given) * np.array([shape, 0 * shape])
            if wind.seasonal:
                self._weather = _from_table(tables, lambda n: wind.amplitude(times(n)))
                self._stress = lambda t, amplitude: amplitude * self._pattern
        elif wind is None:
            self._pattern = 0.0
        elif tables.records is not None:
            self._weather = _from_table(tables, lambda n: _located(wind.records(grid), times(n)))
            self._stress = lambda t, place: _interpolated(tables.records, *place)
        else:
            # Members that share a wind then share its calls too.
            member = member if isinstance(wind, StochasticWind) else 0
            self._weather = partial(self._in_python, _sampling(wind, grid), 2, member)
            self._stress = lambda t, stress: stress

    def history(self, numbers: Values) -> tuple[object, object]:
        """For each stage of the steps with these numbers."""
        return self._weather(numbers), self._targets(numbers)

    def at(self, t: Values, history: Any) -> tuple[jax.Array, dict[int, jax.Array]]:
        """The (direction, y, x) stress, and the sponge's changing targets by their planes."""
        weather, targets = history
        stress = jnp.broadcast_to(self._factor * self._stress(t, weather), (2, *self._grid.shape))
        return stress, {plane: targets[n] for n, plane in enumerate(self._planes)}

    def _in_python(
        self,
        function: Callable[[Array, int], object],
        planes: int,
        member: Values | int,
        steps: Values,
    ) -> jax.Array:
        """Call back for so many (y, x) planes in each stage of these steps.

        Numbers cross as raw words. The callback's thread would round them to float32 if float64
        had been turned on by `with jax.enable_x64()`, which holds in one thread only.
        """
        (start, dt), errors = self._clock, self._errors
        dtype, shape = start.dtype, (*steps.shape, len(RUNGE_KUTTA), planes, *self._grid.shape)
        result = jax.ShapeDtypeStruct((*shape, dtype.itemsize // 2), "uint16")

        def call(words: Values, steps: Values, member: Values) -> np.ndarray:
            try:
                clock = StageTimes(np.array(words).view(dtype).ravel(), dt)
                numbers = function(clock.exact_times(np.array(steps)).ravel(), int(member))
            except Exception as error:
                errors[:] = errors or [error]
                numbers = np.full(shape, np.nan)
            return np.array(numbers, dtype).view("uint16").reshape(result.shape)

        words = lax.bitcast_convert_type(start, "uint16")
        words = jax.pure_callback(call, result, words, steps, member, vmap_method="sequential")
        return lax.bitcast_convert_type(words, dtype)


def _from_table(tables: WindTables, otherwise: OfSteps) -> OfSteps:
    if tables.stages is None:
        return otherwise
    return lambda numbers: jax.tree.map(lambda column: column[numbers], tables.stages)


def _located(records: Any, times: Values) -> tuple[Values, Values]:
    """The share is NaN at a time that the records do not cover."""
    (number, later), (first, last) = records.locate(times), records.span
    return number, jnp.where((first <= times) & (times <= last), later, jnp.nan)


def _interpolated(table: Any, number: Values, later: Values) -> Values:
    before, after = (table.stresses[table.rows[n % len(table.rows)]] for n in (number, number + 1))
    return before + later * (after - before)


def _sampling(wind: Wind, grid: Grid) -> Callable[[Array, int], object]:
    @lru_cache
    def sampler(member: int) -> StressSampler:
        return member_wind(wind, member).sampler(grid)  # type: ignore[no-any-return]

    def sample(times: Array, member: int) -> object:
        wind.check_span(times.min(), times.max())
        return [sampler(member)(t) for t in times.tolist()]

    sampler(0)  # A wind that does not suit the grid is refused now.
    return sample
