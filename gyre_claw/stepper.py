"""Arrays in, arrays out: advance states, or take their right-hand side, with no files."""

import copy
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .engine.engine import Engine
from .engine.integrators import new_integrator
from .engine.supply import NOT_HELD, BatchedCall
from .equations.rate import RightHandSide
from .equations.sources import Listing, in_use
from .equations.time_step import ExpectedFlow, expected_flow, for_step
from .errors import (
    FlowError,
    GyreClawError,
    InputError,
    require_count,
    require_finite,
    require_instance,
    require_not_negative,
)
from .grid import Array
from .machine import available_cores
from .model.closures import Closure
from .model.initial import InitialState, initial_state
from .model.physics import Model
from .model.readable import call_repr
from .model.schemes import LowDissipation, Scheme, named_scheme
from .model.stochastic import member_wind
from .model.terms import is_on
from .step_choice import affordable_step, faithful_scheme, warn_of_lost_waves
from .units import in_si


class _Pace(NamedTuple):
    scheme: Scheme  # With its split decided.
    dt: float


class Stepper:
    """A model on a grid, ready to advance states.

    A state is a (component, y, x) array of h, hu, hv and the tracers; an ensemble has a leading
    axis of members.

    Args:
        model: The physics.
        scheme: The numerical method, or its name. By default it is `low-dissipation`.
        dx: The width of a cell, in metres or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
        dt: The time step, in seconds. By default each call takes a safe one that divides its
            duration.
        threads: The most threads to use. By default it is as many as prove fastest.
    """

    def __init__(
        self,
        model: Model,
        scheme: Scheme | str | None = None,
        *,
        dx: float,
        dy: float | None = None,
        dt: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.model, self.scheme = model, named_scheme(scheme)
        require_instance("model", model, Model)
        if threads is not None:
            require_count("threads", threads)
        self.scheme.check(model)
        self.grid = model.basin.grid(dx, dy)
        self.dt, self._threads = in_si("dt", dt), threads
        self._terms: tuple[Listing, ...] = ()
        self._runs_in_engine = self.scheme.traits.runs_in_engine
        self._passed: tuple[float, float] | None = None
        self._has_stepped = False
        self._idle: queue.SimpleQueue[tuple[_Pace, Any]] = queue.SimpleQueue()

    def __repr__(self) -> str:
        given = {"model": self.model, "scheme": self.scheme, "dx": self.grid.x_step}
        given |= {"dy": self.grid.y_step} if self.grid.y_step != self.grid.x_step else {}
        return call_repr("Stepper", given | ({"dt": self.dt} if self.dt else {}))

    def __getstate__(self) -> dict[str, object]:
        """A copy makes its own integrators, which hold compiled code and threads."""
        return {k: v for k, v in vars(self).items() if k not in ("_idle", "_equations")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _idle=queue.SimpleQueue())

    def initial_state(self, initial: InitialState | None = None) -> Array:
        """A (component, y, x) state to begin from.

        Args:
            initial: Its fields. By default it is rest.
        """
        return initial_state(self.model, self.grid, initial)

    def advance(self, state: Array, t: float, duration: float) -> Array:
        """The state or ensemble at `t + duration`, as a new array. Members share out the cores.

        Args:
            state: A (component, y, x) state, or an ensemble of them along a first axis.
            t: Its time, in seconds.
            duration: How long to advance it, in seconds.
        """
        t, duration = in_si("t", t), in_si("duration", duration)
        require_not_negative("the duration", duration)
        members = self._members(state, t, duration)
        if duration > 0:
            self._advance(members, t, duration, state)
        return members if np.ndim(state) == 4 else members[0]

    def rate(self, state: Array, t: float) -> Array:
        """dq/dt of `LowDissipation` at time `t`, shaped like the state or the ensemble.

        Args:
            state: A (component, y, x) state, or an ensemble of them along a first axis.
            t: Its time, in seconds.
        """
        return self._evaluate(lambda own, q, t: {"rate": own.rate(q, t)}, state, t)["rate"]

    def terms(self, state: Array, t: float) -> dict[str, Array]:
        """The parts of `rate`, which add up to it.

        They are transport, pressure, coriolis, wind, viscosity, drag, tendency and damping. A model
        with tracers also has tracer_diffusion, tracer_decay and tracer_source, and one that has
        interfacial_drag or relaxation has a term of that name.

        Args:
            state: A (component, y, x) state, or an ensemble of them along a first axis.
            t: Its time, in seconds.
        """
        return self._evaluate(RightHandSide.terms, state, t)

    @cached_property
    def _equations(self) -> RightHandSide:
        if not isinstance(self.scheme, LowDissipation):
            raise InputError(
                f"{self.scheme.name} has no rate or terms: make the Stepper with LowDissipation()"
            )
        return RightHandSide(self.model, self.grid, self.scheme)

    def _evaluate(
        self, terms_of: Callable[..., dict[str, Array]], state: Array, t: float
    ) -> dict[str, Array]:
        t = in_si("t", t)
        with np.errstate(all="ignore"):
            members = enumerate(self._members(state, t, 0.0))
            each = [terms_of(self._of_member(n)._equations, q, t) for n, q in members]
        terms = {name: np.stack([member[name] for member in each]) for name in each[0]}
        if not all(np.isfinite(values).all() for values in terms.values()):
            raise FlowError(
                "the rate is NaN or infinite. Likely cause: the depth changes too abruptly from "
                "cell to cell, and low-dissipation is for smooth flow"
            )
        return terms if np.ndim(state) == 4 else {name: a[0] for name, a in terms.items()}

    def _of_member(self, number: int) -> "Stepper":
        """A stochastic wind differs from one member of an ensemble to the next."""
        if (wind := member_wind(self.model.wind, number)) is self.model.wind:
            return self
        other = copy.copy(self)
        other.model = replace(self.model, wind=wind)
        return other

    def _members(self, state: Array, t: float, duration: float) -> Array:
        """A checked copy of an ensemble, or of one state as an ensemble of one."""
        require_finite("t", t)
        if self.model.closures and (terms := in_use(self.model)) != self._terms:
            self._terms, self._idle = terms, queue.SimpleQueue()  # A formula reads other values.
            vars(self).pop("_equations", None)
        self.model.check_span(self.grid, t, t + duration)
        if np.ndim(state) != 4:
            return initial_state(self.model, self.grid, state)[None]
        if len(state) == 0:
            raise InputError("the ensemble has no members")
        return np.stack([initial_state(self.model, self.grid, member) for member in state])

    def _advance(self, members: Array, t: float, duration: float, state: Array) -> None:
        """Checking a given step on arrays outlasts a few steps, and the kernels check it too.

        So once it has passed, that is left to them, and repeated only to explain a failure.
        """
        if self.dt is None or self._passed != (self.dt, duration):
            pace = self._pace_for(members, t, duration)
            # These terms' limits depend on the state, and no kernel checks them.
            drag, closures = self.model.drag, self.model.closures
            varies = closures or any(map(is_on, (drag.quadratic, drag.bottom, drag.interfacial)))
            if self.dt and self._runs_in_engine and not varies:
                self._passed = self.dt, duration
            return self._advance_all(members, t, pace, round(duration / pace.dt))
        pace = _Pace(for_step(self.model, self.scheme, self.grid, self.dt), float(self.dt))
        try:
            self._advance_all(members, t, pace, round(duration / self.dt))
        except FlowError:
            self._pace_for(self._members(state, t, duration), t, duration)
            raise

    def _pace_for(self, members: Array, t: float, duration: float) -> _Pace:
        model, scheme, grid, span = self.model, self.scheme, self.grid, (t, t + duration)
        durations, expected = {"the duration": duration}, ExpectedFlow()
        if self.dt is None:
            expected = expected_flow(model, grid, *span)
            scheme = faithful_scheme(model, scheme, grid, list(members), span, duration, self._rate)
        dt = min(
            affordable_step(model, scheme, grid, q, self.dt, durations, expected) for q in members
        )
        if self.dt and not self._has_stepped:
            warn_of_lost_waves(model, scheme, grid, members[0], span, dt)
        self._has_stepped = True
        return _Pace(for_step(model, scheme, grid, dt), dt)

    def _rate(self, state: Array, t: float) -> Array:
        """By any idle kernels, since on arrays it outlasts dozens of steps."""
        with suppress(queue.Empty):
            _, integrator = idle = self._idle.get_nowait()
            integrator.engine.tendency.function = self.model.tendency
            rate: Array = integrator.engine.rate(state, t)
            self._idle.put(idle)
            return rate
        return RightHandSide(self.model, self.grid).rate(state, t)

    def _advance_all(self, members: Array, t: float, pace: _Pace, steps: int) -> None:
        closure = self.model.tendency
        if len(members) == 1:
            return self._advance_member(members[0], t, pace, steps, self._threads, closure)
        stop, batch = threading.Event(), None
        if isinstance(closure, Closure) and closure.batched:
            batch = BatchedCall(closure, len(members))

        def advance_member(number: int) -> None:
            own = self._of_member(number)
            tendency = partial(batch.result_for, number) if batch else closure
            try:
                with batch.cancelled_on_failure() if batch else nullcontext():
                    own._advance_member(members[number], t, pace, steps, 1, tendency, stop.is_set)
            except threading.BrokenBarrierError:
                pass  # Another member has failed, and will say why.
            except GyreClawError as error:
                raise type(error)(f"Member {number}: {error}") from None

        cores = (self._threads or available_cores()) if self._runs_in_engine else 1
        with ThreadPoolExecutor(len(members) if batch else cores) as pool:
            try:
                list(pool.map(advance_member, range(len(members))))
            finally:
                stop.set()
                if batch:
                    batch.cancel()

    def _advance_member(
        self,
        state: Array,
        t: float,
        pace: _Pace,
        steps: int,
        threads: int | None,
        tendency: Callable[..., object] | None,
        is_stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        integrator = self._take_integrator(pace, state)
        integrator.engine.use_threads(threads)
        integrator.engine.tendency.function, integrator.engine.tendency.stretch = tendency, NOT_HELD
        integrator.advance(state, t, pace.dt, steps, is_stopped)
        self._idle.put((pace, integrator))

    def _take_integrator(self, pace: _Pace, state: Array) -> Any:
        """Reuse an idle one: making one costs as much as many small steps."""
        with suppress(queue.Empty):
            its_pace, integrator = self._idle.get_nowait()
            if its_pace == pace:
                return integrator
        model, grid, (scheme, dt) = self.model, self.grid, pace
        if not scheme.traits.needs_pyclaw:
            return new_integrator(Engine(model, scheme, grid, grid.whole), scheme)
        from .solvers.choosing import PyClawIntegrator  # The other schemes work without Clawpack.

        return PyClawIntegrator(model, scheme, grid, dt, state)
