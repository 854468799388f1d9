"""States in and states out, as a function that JAX can compile, map and differentiate."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..equations.stages import RUNGE_KUTTA
from ..equations.time_step import ExpectedFlow, choose_step, divides, expected_flow
from ..errors import InputError, require_instance, require_not_negative, require_positive
from ..grid import Array
from ..model.initial import InitialState, initial_state
from ..model.physics import Model
from ..model.schemes import LowDissipation
from ..model.winds import DoubleGyreWind
from ..units import format_time, in_si
from . import failure, winds
from .arguments import is_traced, read_changes, read_member, read_state, read_time
from .marching import march
from .step import TracedScheme


class _Schedule(NamedTuple):
    dt: float
    records: int
    steps_apart: int


class Stepper:
    """A model on a grid, ready to advance states under `jit`, `grad`, `jvp` and `vmap`.

    It computes in `dtype`, which is "float64" or "float32". The first needs JAX's 64-bit mode.
    Without `dt`, each call takes a step that divides its duration, and is safe from rest.
    """

    def __init__(
        self,
        model: Model,
        *,
        dx: float,
        dy: float | None = None,
        dt: float | None = None,
        dtype: Any = "float64",
    ) -> None:
        require_instance("model", model, Model)
        if not any(np.dtype(each) == dtype for each in ("float64", "float32")):
            raise InputError(f'dtype must be "float64" or "float32", not {dtype!r}')
        if model.colour:
            raise InputError('autodiff lacks colour-equation tracers: use form="conserved"')
        if model.layer.outcrops:
            raise InputError("autodiff lacks layers that outcrop: use outcrops=False")
        LowDissipation().check(model)
        self.model, self.grid = model, model.basin.grid(dx, dy)
        self.dt, self.dtype = in_si("dt", dt), np.dtype(dtype)
        self._compiled = jax.jit(self._advance, static_argnames="schedule")

    def initial_state(self, initial: InitialState | None = None) -> Array:
        """The state that `initial` describes: by default, rest."""
        return initial_state(self.model, self.grid, initial)

    def advance(
        self,
        state: Any,
        t: Any,
        duration: float,
        *,
        every: float | None = None,
        member: Any = 0,
        **changes: Any,
    ) -> jax.Array:
        """The state or ensemble at `t + duration`. With `every`, one for each such interval.

        These keywords replace the model's settings, and the result has derivatives by them:

        - `viscosity`, `drag`, `quadratic_drag` and `bottom`: each a number or a (y, x) array.
        - `biharmonic_viscosity`, `interfacial_drag`, and NAME_FIELD for a coefficient of one of the
          model's `closures`.
        - `wind_stress`: a zonal wind's `stress`, or in place of any wind, a (direction, y, x) array
          or a function of the time that gives one.
        - `wind_factor`, which multiplies the wind.
        - `tendency`, written in JAX. Give it weights with `jax.tree_util.Partial`.

        `member` is the state's number in an ensemble, for a stochastic wind.
        """
        if self.dtype == np.float64 and not jax.enable_x64.value:
            raise InputError(
                "JAX would round float64 to float32. Call jax.config.update('jax_enable_x64', True)"
                " first, or make the Stepper with dtype='float32'"
            )
        duration, every = in_si("duration", duration), in_si("every", every)
        if is_traced(duration) or is_traced(every):
            raise InputError("the duration and `every` count the steps, so they cannot be traced")
        require_not_negative("the duration", duration)
        state = read_state(self.model, self.grid, state, self.dtype)
        changes = read_changes(self.model, self.grid, changes, self.dtype)
        t = read_time(self.model.wind, t, duration, self.dtype)
        if duration == 0 and every is None:
            return jnp.asarray(state)
        is_forced = "wind_stress" in changes or "tendency" in changes
        schedule = self._schedule(duration, every, is_forced)
        states, faults = self._compiled(state, t, read_member(member), changes, schedule=schedule)
        states = failure.checked(states, faults, t, self.grid, schedule.dt)
        return states[0] if every is None else states

    def _schedule(self, duration: float, every: float | None, is_forced: bool) -> _Schedule:
        model, grid, spans = self.model, self.grid, {"the duration": duration}
        if is_forced and model.wind is None:  # The step must leave room for the flow to speed up.
            model = replace(model, wind=DoubleGyreWind())
        if every is not None:
            require_positive("every", every)
            if not divides(every, duration):
                raise InputError(
                    f"every = {format_time(every)} does not divide the duration, "
                    f"{format_time(duration)}"
                )
            spans["every"] = every
        expected = ExpectedFlow() if self.dt else expected_flow(model, grid, 0.0, duration)
        rest = self.initial_state()
        dt = choose_step(model, LowDissipation(), grid, rest, self.dt, spans, expected)
        every = every or duration
        return _Schedule(dt, round(duration / every), round(every / dt))

    def _advance(
        self, state: Any, t: Any, member: Any, changes: dict[str, Any], schedule: _Schedule
    ) -> tuple[Any, Any]:
        """The records, and each cell's first fault."""
        if state.ndim == 4:
            members = member + jnp.arange(len(state), dtype="int32")
            each = jax.vmap(lambda q, n: self._advance(q, t, n, changes, schedule), out_axes=(1, 0))
            return each(state, members)
        # NumPy's constants must not promote float32, and a GPU must not round it further.
        with jax.enable_x64(self.dtype == np.float64), jax.default_matmul_precision("highest"):
            return self._march(state, t, member, changes, schedule)

    def _march(
        self, state: Any, t: Any, member: Any, changes: dict[str, Any], schedule: _Schedule
    ) -> tuple[Any, Any]:
        dt, records, steps_apart = schedule
        equations = TracedScheme(self.model, self.grid, dt, changes)
        history, stress = winds.in_two_parts(self.model.wind, self.grid, changes, member)

        def stage_times(numbers: Any) -> Any:
            return t + dt * (numbers[..., None] + np.array([s.time for s in RUNGE_KUTTA]))

        def step(now: Any, number: Any, factors: Any) -> Any:
            (old, faults), times = now, stage_times(number)
            counted = (jnp.round(t / dt) % 2).astype("int32") + number  # From an even step.
            new, rises = equations.step(old, counted, times, list(map(stress, times, factors)))
            return new, failure.noted(faults, number, equations, new, rises)

        (_, faults), states = march(
            step,
            forcing=lambda numbers: history(stage_times(numbers)),
            keep=lambda now: jnp.stack(now[0]),
            start=(equations.with_resting_land(state), jnp.full(self.grid.shape, failure.NONE)),
            records=records,
            steps_apart=steps_apart,
        )
        return states, faults
