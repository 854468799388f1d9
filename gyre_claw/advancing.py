"""Arrays in, arrays out: advance one state or an ensemble, with no files."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .checks import require_count, require_finite, require_instance, require_not_negative
from .errors import GyreClawError, InputError
from .physics.grid import Array
from .physics.model import Model
from .physics.start import InitialState, initial_state
from .schemes import Classic, Scheme
from .schemes.options import check_options
from .schemes.time_step import choose_step, whole_steps
from .solvers.ranks import Ranks, state_array
from .solvers.stepping import Problem
from .solvers.team import available_cores

# About 0.2 s of work between looks at whether an ensemble has been told to stop.
_CELL_STEPS_PER_MARCH = 8_000_000
_THREAD_SAFE_PATHS = ("classic/fast", "low-dissipation")


class Stepper:
    """A model on a grid, ready to advance states.

    A state is a (component, y, x) array of h, hu, hv and the tracers; an ensemble has a leading
    axis of members. Without `dt`, each call takes a safe step that divides its duration.
    """

    def __init__(
        self,
        model: Model,
        scheme: Scheme | None = None,
        *,
        dx: float,
        dy: float | None = None,
        dt: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.model, self.scheme = model, Classic() if scheme is None else scheme
        require_instance("model", model, Model)
        require_instance("scheme", self.scheme, Scheme)
        if threads is not None:
            require_count("threads", threads)
        check_options(model, self.scheme)
        self.grid = model.basin.grid(dx, dy)
        self.dt, self._threads = dt, threads
        self._idle: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()

    def initial_state(self, initial: InitialState | None = None) -> Array:
        """The state that `initial` describes: by default, rest."""
        return initial_state(self.model, self.grid, initial)

    def advance(self, state: Array, t: float, duration: float) -> Array:
        """The state or ensemble at `t + duration`, as a new array. Members share out the cores."""
        require_finite("t", t)
        require_not_negative("the duration", duration)
        if self.model.wind is not None:
            self.model.wind.check_span(t, t + duration)
        if np.ndim(state) != 4:
            members = initial_state(self.model, self.grid, state)[None]
            self._advance(members, t, duration)
            return members[0]  # type: ignore[no-any-return]
        if len(state) == 0:
            raise InputError("the ensemble has no members")
        members = np.stack([initial_state(self.model, self.grid, member) for member in state])
        self._advance(members, t, duration)
        return members

    def _advance(self, members: Array, t: float, duration: float) -> None:
        if duration == 0:
            return
        durations = {"the duration": duration}
        dt = min(
            choose_step(self.model, self.scheme, self.grid, member, self.dt, durations)
            for member in members
        )
        steps, stop = whole_steps(duration, dt, "the duration"), threading.Event()
        if len(members) == 1:
            problem = Problem(self.model, self.grid, dt, self._threads)
            self._advance_member(problem, members[0], t, steps, stop)
            return
        problem = Problem(self.model, self.grid, dt, threads=1)

        def advance_member(number: int) -> None:
            try:
                self._advance_member(problem, members[number], t, steps, stop)
            except GyreClawError as error:
                raise type(error)(f"Member {number}: {error}") from None

        shared = self.scheme.path in _THREAD_SAFE_PATHS
        with ThreadPoolExecutor((self._threads or available_cores()) if shared else 1) as pool:
            try:
                list(pool.map(advance_member, range(len(members))))
            finally:
                stop.set()

    def _advance_member(
        self, problem: Problem, state: Array, t: float, steps: int, stop: threading.Event
    ) -> None:
        solver, solution = self._take_solver(problem, state)
        state_array(solution.state)[...], solution.t = state, t
        batch = max(1, _CELL_STEPS_PER_MARCH // state[0].size)
        for done in range(0, steps, batch):
            if stop.is_set():
                return
            solver.march(solution, min(batch, steps - done))
        solver.close(solution)
        state[...] = state_array(solution.state)
        self._idle.put((solver, solution))

    def _take_solver(self, problem: Problem, state: Array) -> tuple[Any, Any]:
        """Reuse an idle solver: making one costs as much as many small steps."""
        try:
            solver, solution = self._idle.get_nowait()
            if (solver.problem.dt, solver.problem.threads) == (problem.dt, problem.threads):
                return solver, solution
        except queue.Empty:
            pass
        return self.scheme.solver(problem), Ranks().new_solution(self.grid, state)
