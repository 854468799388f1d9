"""States in and states out, as a function that JAX can compile, map and differentiate."""

from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding
from jax.typing import ArrayLike, DTypeLike

from ..equations.sources import in_use
from ..equations.time_step import ExpectedFlow, divides, expected_flow, for_step
from ..errors import FlowError, InputError, require_instance, require_not_negative, require_positive
from ..grid import Array
from ..model.initial import InitialState, initial_state
from ..model.physics import Model
from ..model.schemes import LowDissipation, Scheme, named_scheme
from ..model.winds import DoubleGyreWind, ZonalWind
from ..step_choice import affordable_step, faithful_scheme, unsplit, warn_of_lost_waves
from ..units import format_time, in_si
from . import arguments, failure, marching
from .arguments import Changes, Values, is_traced, known
from .forcing import StageTimes, TracedForcing, WindTables, wind_tables
from .step import TracedScheme

# A step stays as it is while a keyword uses no more than this of its room to spare, so that nearby
# values, and traced ones, all take the same step.
_ROOM = 1.15
_HELD_STATES = 3  # For each step of a reverse pass: one for each stage.


class _Schedule(NamedTuple):
    scheme: Scheme  # With its split decided.
    dt: float
    records: int
    steps_apart: int


class _Shared(NamedTuple):
    """What all the members of an ensemble are given."""

    start: Values
    changes: Changes
    wind: WindTables


class Stepper:
    """A model on a grid, ready to advance states under `jit`, `grad`, `jvp` and `vmap`.

    Args:
        model: The physics.
        scheme: It is always `low-dissipation`, so give it only to choose its `split`.
        dx: The width of a cell, in metres or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
        dt: The time step, in seconds. By default each call takes one that divides its duration, and
            is safe from rest under its keywords.
        dtype: "float64", which needs JAX's 64-bit mode, or "float32".
    """

    def __init__(
        self,
        model: Model,
        scheme: Scheme | str = "low-dissipation",
        *,
        dx: float,
        dy: float | None = None,
        dt: float | None = None,
        dtype: DTypeLike = "float64",
    ) -> None:
        require_instance("model", model, Model)
        if not any(np.dtype(each) == dtype for each in ("float64", "float32")):
            raise InputError(f'dtype must be "float64" or "float32", not {dtype!r}')
        if model.colour:
            raise InputError('autodiff lacks colour-equation tracers: use form="conserved"')
        if model.layer.outcrops and np.dtype(dtype) != np.float64:
            raise InputError("layers that outcrop need float64, since a dry cell's film is so thin")
        self.scheme = named_scheme(scheme)
        if not isinstance(self.scheme, LowDissipation):
            raise InputError(f"autodiff has only low-dissipation, and not {self.scheme.name}")
        self.scheme.check(model)
        self.model, self.grid = model, model.basin.grid(dx, dy)
        self.dt, self.dtype = in_si("dt", dt), np.dtype(dtype)
        self._compiled = jax.jit(self._advance, static_argnames=("schedule", "spread", "key"))
        self._has_stepped = False
        self._callback_errors: list[Exception] = []
        self._others: dict[object, Stepper] = {}  # For other lists of closures.

    def initial_state(self, initial: InitialState | None = None) -> Array:
        """A (component, y, x) state to begin from.

        Args:
            initial: Its fields. By default it is rest.
        """
        return initial_state(self.model, self.grid, initial)

    def advance(
        self,
        state: ArrayLike,
        t: ArrayLike | str,
        duration: float,
        *,
        every: float | None = None,
        member: ArrayLike = 0,
        return_fault: bool = False,
        **changes: Any,
    ) -> Any:
        """The state or ensemble at `t + duration`.

        These keywords replace the model's settings, and the result has derivatives by them:

        - `viscosity`, `drag`, `quadratic_drag`, `bottom_drag` and `bottom`: each a number or a
          (y, x) array.
        - `biharmonic_viscosity`, `interfacial_drag`, `f0`, `beta`, `surface_gravity`, and
          NAME_FIELD for a coefficient of one of the model's `closures`.
        - `reduced_gravity`, or a list of `reduced_gravities`.
        - `wind_stress`: a zonal wind's `stress`, or in place of any wind, a (direction, y, x) array
          or a function of the time that gives one.
        - `wind_factor`, which multiplies the wind.
        - `closures`, in place of the model's. Their coefficients may be JAX's values.
        - `tendency`, written in JAX. Give it weights with `jax.tree_util.Partial`.

        A run that blows up raises `FlowError`. If it is traced, that member is NaN instead.

        Args:
            state: A (component, y, x) state, or an ensemble of them along a first axis.
            t: Its time, in seconds.
            duration: How long to advance it, in seconds.
            every: An interval in seconds. With it, the result has the state after each such
                interval, along a new first axis.
            member: The state's number in an ensemble, for a stochastic wind.
            return_fault: Whether to return a pair of the states and a `Fault`. A member that blows
                up is then always NaN.
            **changes: The keywords above, in SI units.
        """
        if self.dtype == np.float64 and not jax.enable_x64.value:
            raise InputError(
                "JAX would round float64 to float32. Call jax.config.update('jax_enable_x64', True)"
                " first, or make the Stepper with dtype='float32'"
            )
        if (closures := changes.pop("closures", None)) is not None:
            other, values = self._with_closures(closures)
            for name in values.keys() & changes.keys():
                raise InputError(f"{name} is given both as a keyword and among the closures")
            settings: Any = {"every": every, "member": member, "return_fault": return_fault}
            return other.advance(state, t, duration, **settings | values | changes)
        duration, every = in_si("duration", duration), in_si("every", every)
        if is_traced(duration) or is_traced(every):
            raise InputError("the duration and `every` count the steps, so they cannot be traced")
        require_not_negative("the duration", duration)
        state = arguments.read_state(self.model, self.grid, state, self.dtype)
        changes = arguments.read_changes(self.model, self.grid, changes, self.dtype)
        start = arguments.read_time(self.model, self.grid, t, duration, self.dtype)
        if duration == 0 and every is None:
            states = jnp.asarray(state)
            return (states, failure.no_fault(states)) if return_fault else states
        schedule = self._schedule(state, start, duration, every, changes)
        wind = None if _replaces_wind(changes) else self.model.wind
        clock, steps = StageTimes(start, schedule.dt), schedule.records * schedule.steps_apart
        shared = _Shared(start, changes, wind_tables(wind, self.grid, clock, steps, self.dtype))
        key = arguments.programs(changes, self.model, self.grid, self.dtype), in_use(self.model)
        self._callback_errors.clear()
        states, fault = self._compiled(
            state, arguments.read_member(member), shared, schedule, marching.spread_of(state), key
        )
        states = states[0] if every is None else states
        if not (return_fault or is_traced(states)) and (messages := fault.messages()):
            raise self._callback_errors[0] if self._callback_errors else FlowError(messages[0])
        return (states, fault) if return_fault else states

    def _with_closures(self, closures: Any) -> tuple["Stepper", Changes]:
        """A stepper that has their formulas, and their coefficients as its keywords.

        Its step is for the model's own coefficients, so that it cannot depend on traced ones.
        """
        model = given = replace(self.model, closures=closures)
        values = {
            name: each.value
            for name, each in given.coefficients.items()
            if each.path[0] == "closures"
        }
        for name in values:
            own = self.model.coefficients.get(name)
            model = given.coefficients[name].set_in(model, own.value if own else 0.0)
        if model.closures not in self._others:
            grid = self.grid.steps
            self._others[model.closures] = Stepper(model, self.scheme, **grid, dtype=self.dtype)
        self._others[model.closures].dt = self.dt
        return self._others[model.closures], values

    def _schedule(
        self, state: Values, start: Values, duration: float, every: float | None, changes: Changes
    ) -> _Schedule:
        model, grid, spans = self.model, self.grid, {"the duration": duration}
        if every is not None:
            require_positive("every", every)
            if not divides(every, duration):
                raise InputError(
                    f"every = {format_time(every)} does not divide the duration, "
                    f"{format_time(duration)}"
                )
            spans["every"] = every
        every, rest, scheme = every or duration, self.initial_state(), self.scheme
        t, states = known(start), known(state)
        first = 0.0 if t is None else float(t.sum())
        span = first, first + duration
        members: Any = [None] if states is None else states.reshape(-1, *rest.shape)
        changed = arguments.with_known_changes(model, grid, changes)
        # Nothing is known beforehand of forcing that is JAX's.
        is_unknown = _replaces_wind(changes) or "tendency" in changes
        if self.dt is None and (is_unknown or _is_faster(changed, model)):
            scheme = unsplit(model, scheme)
        elif self.dt is None:
            with jax.ensure_compile_time_eval():  # The wind's function may use jax.numpy.
                scheme = faithful_scheme(model, scheme, grid, list(members), span, every)

        def step_for(model: Model) -> float:
            if changes.keys() & {"wind_stress", "tendency"} and model.wind is None:
                model = replace(model, wind=DoubleGyreWind())  # So the flow has room to speed up.
            expected = ExpectedFlow() if self.dt else expected_flow(model, grid, 0.0, duration)
            at_rest, expected = initial_state(model, grid), expected._replace(has_parts=False)
            return affordable_step(model, scheme, grid, at_rest, self.dt, spans, expected)

        dt = step_for(model)
        if self.dt is None and changes and _ROOM * (shorter := step_for(changed)) < dt:
            dt = shorter
        if self.dt and not (states is None or is_unknown or self._has_stepped):
            with jax.ensure_compile_time_eval():
                warn_of_lost_waves(model, scheme, grid, members[0], span, dt)
            self._has_stepped = True
        scheme = for_step(model, scheme, grid, dt)
        return _Schedule(scheme, dt, round(duration / every), round(every / dt))

    def _advance(
        self,
        state: jax.Array,
        member: jax.Array,
        shared: _Shared,
        schedule: _Schedule,
        spread: NamedSharding | None,
        key: object,
    ) -> tuple[jax.Array, failure.Fault]:
        """The records, and the first fault. A new `key` only makes JAX trace this again."""
        if spread is not None:
            local = partial(self._advance, schedule=schedule, spread=None, key=key)
            return marching.on_each_device(local, spread)(state, member, shared)
        if state.ndim == 3:
            return self._march(state, member, shared, schedule, 1)
        each = jax.vmap(
            lambda q, n: self._march(q, n, shared, schedule, len(state)), out_axes=(1, 0)
        )
        return each(state, member + jnp.arange(len(state), dtype="int32"))

    def _march(
        self,
        state: jax.Array,
        member: jax.Array,
        shared: _Shared,
        schedule: _Schedule,
        members: int,
    ) -> tuple[jax.Array, failure.Fault]:
        # NumPy's constants must not promote float32, and a GPU must not round it further.
        with jax.enable_x64(self.dtype == np.float64), jax.default_matmul_precision("highest"):
            (begins, changes, tables), (chosen, dt, records, steps_apart) = shared, schedule
            model, clock, t = self.model, StageTimes(begins, dt), begins[0]
            if _replaces_wind(changes) and isinstance(model.wind, ZonalWind | None):
                model = replace(model, wind=DoubleGyreWind(over="local-depth"))  # Act as given.
            scheme = TracedScheme(model, chosen, self.grid, dt, changes)
            errors = self._callback_errors
            forcing = TracedForcing(model, self.grid, changes, clock, tables, member, errors)

            def step(now: Any, number: jax.Array, history: object) -> Any:
                (old, codes), times = now, clock.times(number)
                counted = (jnp.round(t / dt) % 2).astype("int32") + number  # From an even step.
                forcings = [
                    forcing.at(time, jax.tree.map(itemgetter(n), history))
                    for n, time in enumerate(times)
                ]
                new, rises = scheme.step(old, counted, times, forcings)
                return new, failure.noted(codes, number, scheme, new, rises)

            start = scheme.with_resting_land(state), jnp.full(self.grid.shape, failure.NONE)
            (_, codes), states = marching.march(
                step,
                forcing=forcing.history,
                keep=lambda now: jnp.stack(now[0]),
                start=marching.varying_like(start, (state, member, shared)),
                records=records,
                steps_apart=steps_apart,
                step_bytes=members * state.nbytes * _HELD_STATES * (1 + chosen.traits.is_split),
            )
            fault = failure.first_fault(codes, t, scheme)
            return failure.spoiled(states, fault), fault


def _replaces_wind(changes: Changes) -> bool:
    stress = changes.get("wind_stress", 0.0)
    return callable(stress) or np.ndim(stress) > 0


def _is_faster(changed: Model, model: Model) -> bool:
    """The short steps are counted for the model's own surface wave, with some to spare."""
    return bool(changed.layer.wave_speed > _ROOM * model.layer.wave_speed)
