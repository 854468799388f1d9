"""Arrays in, arrays out: advance states, or take their right-hand side, with no files."""

import copy
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .engine.supply import NOT_HELD
from .equations.rate import RightHandSide
from .equations.time_step import ExpectedFlow, choose_step, expected_flow
from .errors import (
    FlowError,
    GyreClawError,
    InputError,
    require_count,
    require_finite,
    require_instance,
    require_not_negative,
)
from .grid import Array, Grid
from .machine import available_cores
from .model.closures import Closure, Meeting
from .model.initial import InitialState, initial_state
from .model.physics import Model
from .model.readable import call_repr
from .model.schemes import MPDATA, Classic, LowDissipation, Scheme, SharpClaw, named_scheme
from .model.stochastic import member_wind
from .solvers.base import Solver
from .solvers.classic import ClassicSolver, FastSolver
from .solvers.low_dissipation import LowDissipationSolver
from .solvers.mpdata import MPDATASolver
from .solvers.ranks import Ranks, state_array
from .solvers.sharpclaw import SharpClawSolver
from .units import in_si

# About 0.2 s of work. After each such march, a member checks whether it was told to stop.
_CELL_STEPS_PER_MARCH = 8_000_000
_BRIEF_STEPS = 64  # Up to this many are taken in one compiled call, with all their checks.


def new_solver(
    model: Model, scheme: Scheme, grid: Grid, dt: float, threads: int | None, ranks: Ranks
) -> Solver:
    """The PyClaw solver that carries out a scheme, for a model and a step that are checked."""
    solvers: dict[type, type[Solver]] = {
        Classic: FastSolver if scheme.traits.runs_in_engine else ClassicSolver,
        LowDissipation: LowDissipationSolver,
        SharpClaw: SharpClawSolver,
        MPDATA: MPDATASolver,
    }
    solver = next(solver for kind, solver in solvers.items() if isinstance(scheme, kind))
    return solver(model, scheme, grid, dt, threads, ranks)


class Stepper:
    """A model on a grid, ready to advance states.

    A state is a (component, y, x) array of h, hu, hv and the tracers; an ensemble has a leading
    axis of members. Without `dt`, each call takes a safe step that divides its duration.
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
        self.model, self.scheme = model, Classic() if scheme is None else named_scheme(scheme)
        require_instance("model", model, Model)
        if threads is not None:
            require_count("threads", threads)
        self.scheme.check(model)
        self.grid = model.basin.grid(dx, dy)
        self.dt, self._threads = in_si("dt", dt), threads
        self._runs_in_engine = self.scheme.traits.runs_in_engine
        self._passed: tuple[float, float] | None = None
        self._idle: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()

    def __repr__(self) -> str:
        given = {"model": self.model, "scheme": self.scheme, "dx": self.grid.dx}
        given |= {"dy": self.grid.dy} if self.grid.dy != self.grid.dx else {}
        return call_repr("Stepper", given | ({"dt": self.dt} if self.dt else {}))

    def __getstate__(self) -> dict[str, Any]:
        """A copy makes its own solvers, which hold compiled code and threads."""
        return {k: v for k, v in vars(self).items() if k not in ("_idle", "_equations")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _idle=queue.SimpleQueue())

    def initial_state(self, initial: InitialState | None = None) -> Array:
        """The state that `initial` describes: by default, rest."""
        return initial_state(self.model, self.grid, initial)

    def advance(self, state: Array, t: float, duration: float) -> Array:
        """The state or ensemble at `t + duration`, as a new array. Members share out the cores."""
        t, duration = in_si("t", t), in_si("duration", duration)
        require_not_negative("the duration", duration)
        members = self._members(state, t, duration)
        if duration > 0:
            self._advance(members, t, duration, state)
        return members if np.ndim(state) == 4 else members[0]

    def rate(self, state: Array, t: float) -> Array:
        """dq/dt of `LowDissipation` at time `t`, shaped like the state or the ensemble."""
        return self._evaluate(lambda own, q, t: {"rate": own.rate(q, t)}, state, t)["rate"]

    def terms(self, state: Array, t: float) -> dict[str, Array]:
        """The parts of `rate`, which add up to it.

        They are transport, pressure, coriolis, wind, viscosity, drag, tendency and damping. A model
        with tracers also has tracer_diffusion, tracer_decay and tracer_source, and one that has
        interfacial_drag or relaxation has a term of that name.
        """
        return self._evaluate(RightHandSide.terms, state, t)

    @cached_property
    def _equations(self) -> RightHandSide:
        if not isinstance(self.scheme, LowDissipation):
            raise InputError(
                f"{self.scheme.name} has no rate or terms: make the Stepper with LowDissipation()"
            )
        return RightHandSide(self.model, self.grid)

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
        if self.model.wind is not None:
            self.model.wind.check_span(t, t + duration)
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
            dt = self._step_for(members, t, duration)
            if self.dt and self._runs_in_engine and not self.model.drag.needs_thickness:
                self._passed = self.dt, duration
            return self._advance_all(members, t, dt, round(duration / dt))
        try:
            self._advance_all(members, t, float(self.dt), round(duration / self.dt))
        except FlowError:
            self._step_for(self._members(state, t, duration), t, duration)
            raise

    def _step_for(self, members: Array, t: float, duration: float) -> float:
        durations = {"the duration": duration}
        expected = (
            ExpectedFlow() if self.dt else expected_flow(self.model, self.grid, t, t + duration)
        )
        return min(
            choose_step(self.model, self.scheme, self.grid, member, self.dt, durations, expected)
            for member in members
        )

    def _advance_all(self, members: Array, t: float, dt: float, steps: int) -> None:
        if len(members) == 1:
            return self._advance_member(dt, self._threads, members[0], t, steps, lambda: False)
        closure, stop = self.model.tendency, threading.Event()
        is_batched = isinstance(closure, Closure) and closure.batched
        meeting = Meeting(closure, len(members)) if is_batched else None  # type: ignore[arg-type]

        def advance_member(number: int) -> None:
            try:
                own = self._of_member(number)
                with meeting.seat(number) if meeting else nullcontext():
                    own._advance_member(dt, 1, members[number], t, steps, stop.is_set)
            except threading.BrokenBarrierError:
                pass  # Another member has failed, and will say why.
            except GyreClawError as error:
                raise type(error)(f"Member {number}: {error}") from None

        cores = (self._threads or available_cores()) if self._runs_in_engine else 1
        with ThreadPoolExecutor(len(members) if meeting else cores) as pool:
            try:
                list(pool.map(advance_member, range(len(members))))
            finally:
                stop.set()
                if meeting:
                    meeting.cancel()

    def _advance_member(
        self,
        dt: float,
        threads: int | None,
        state: Array,
        t: float,
        steps: int,
        is_stopped: Callable[[], bool],
    ) -> None:
        solver, solution = self._take_solver(dt, threads, state)
        solver.engine.tendency.stretch = NOT_HELD
        batch = max(1, _CELL_STEPS_PER_MARCH // state[0].size)
        if steps <= min(batch // 8, _BRIEF_STEPS) and self._runs_in_engine:
            solver.advance_briefly(state, t, steps)
        else:
            state_array(solution.state)[...], solution.t = state, t
            for done in range(0, steps, batch):
                if is_stopped():
                    return
                solver.march(solution, min(batch, steps - done))
            solver.close(solution)
            state[...] = state_array(solution.state)
        self._idle.put((solver, solution))

    def _take_solver(self, dt: float, threads: int | None, state: Array) -> tuple[Any, Any]:
        """Reuse an idle solver: making one costs as much as many small steps."""
        try:
            solver, solution = self._idle.get_nowait()
            if (solver.fixed_dt, solver.threads) == (dt, threads):
                return solver, solution
        except queue.Empty:
            pass
        solver = new_solver(self.model, self.scheme, self.grid, dt, threads, Ranks())
        solution = Ranks().new_solution(self.grid, state)
        solver.prepare(solution)
        return solver, solution
