"""What every solver shares: whole steps of a fixed length, walls, and health checks."""

from typing import Any, NamedTuple

import numpy as np

from ..claw import pyclaw
from ..errors import InputError
from ..physics.grid import Array, Grid
from ..physics.model import Model
from ..schemes.time_step import whole_steps
from .engine import Clock, Engine, Power
from .patch import Method
from .ranks import Ranks, state_array
from .user_walls import UserWalls
from .walls import WallGhosts


class Problem(NamedTuple):
    """What a scheme needs to build its solver."""

    model: Model
    grid: Grid
    dt: float
    threads: int | None = None
    ranks: Ranks = Ranks()


class Stepping:
    """Mixed in before a PyClaw solver class, it replaces PyClaw's loop over steps.

    That loop adds up dt, drifts, and notices neither NaN nor a negative depth.

    Strang splitting merges its inner half steps, so between calls of `march` the state may be
    *open*: half a step of Problem A short. (q, t, is_open) is all there is to save.
    """

    _isinitialized: bool
    before_step: Any
    status: dict[str, Any]

    def __init__(self, problem: Problem, method: Method, wall_rule: Array, riemann: Any) -> None:
        # PyClaw refuses new attributes after its own __init__.
        self.problem = problem
        self.is_open = False
        self._kernel_method = method
        self._engine: Engine | None = None
        self._user_walls: Any = None
        super().__init__(riemann, claw_package=problem.ranks.package.__name__)  # type: ignore[call-arg]
        self.num_eqn = self.num_waves = problem.model.components
        self.fwave = False
        self.dt_variable = False
        self.dt = self.dt_initial = problem.dt
        basin = problem.model.basin
        edges = [
            pyclaw.BC.periodic if periodic else pyclaw.BC.custom
            for periodic in (basin.periodic_x, basin.periodic_y)
        ]
        self.bc_lower, self.bc_upper = list(edges), list(edges)
        self.user_bc_lower = WallGhosts(wall_rule, upper=False)
        self.user_bc_upper = WallGhosts(wall_rule, upper=True)
        self._user_walls = UserWalls(self)

    @property
    def engine(self) -> Engine:
        assert self._engine is not None, "the solver has not been set up"
        return self._engine

    def prepare(self, solution: Any) -> None:
        """Set up, unless that is done. Unlike PyClaw's `setup`, it is safe to call twice."""
        if self.dt_variable:
            raise InputError("these solvers take whole steps of a fixed length: unset dt_variable")
        if self.dt_initial != self.problem.dt:
            raise InputError("give dt when making the solver, so that it is checked for stability")
        if self._engine is None:
            model, grid, _, threads, ranks = self.problem
            self._engine = Engine(model, grid, ranks.window(solution), self._kernel_method, threads)
            halo = ranks.halo(solution, (model.basin.periodic_x, model.basin.periodic_y))
            if halo is not None:
                halo.attach(self._engine)
        if not self._is_set_up:  # type: ignore[attr-defined]
            self.setup(solution)  # type: ignore[attr-defined]
        self._user_walls.update(self, solution)

    def march(self, solution: Any, steps: int) -> None:
        """Take whole steps, perhaps leaving the state open."""
        self.prepare(solution)
        if steps <= 0:
            return
        clock, step = self._clock(solution.t)
        march = self._march_singly if self._has_hooks(solution) else self._march
        march(solution, clock, step, steps)
        solution.t = clock.origin + (step + steps) * clock.dt
        self.dt = clock.dt
        self.status["numsteps"] += steps
        self.status["dtmin"] = self.status["dtmax"] = clock.dt

    def close(self, solution: Any) -> None:
        """Make the state the true one at `solution.t`, and check that it is healthy."""
        self.prepare(solution)
        self._finish(solution)
        self.engine.check(state_array(solution.state), solution.t, self.problem.dt)

    def snapshot(self, solution: Any) -> Array:
        """This rank's closed (component, y, x) state, as a new array. The run is not disturbed."""
        if not self.is_open:
            return state_array(solution.state).copy()
        kept = solution.state.q.copy("F")
        self._finish(solution)
        closed = state_array(solution.state).copy()
        solution.state.q, self.is_open = kept, True
        return closed

    def power(self, state: Array, t: float) -> Power:
        """The energy budget's terms for a `snapshot`, summed over all ranks."""
        return Power(*self.problem.ranks.total(np.array(self.engine.power(state, t))).tolist())

    def evolve_to_time(self, solution: Any, tend: float | None = None) -> dict[str, Any]:
        """PyClaw's entry point: advance to `tend`, or by one step, and close the state."""
        dt = self.problem.dt
        self.march(solution, 1 if tend is None else whole_steps(tend - solution.t, dt, "the time"))
        self.close(solution)
        if tend is not None:
            solution.t = tend
        return self.status

    def _clock(self, t: float) -> tuple[Clock, int]:
        dt = self.problem.dt
        step = round(t / dt)
        origin = t - step * dt
        return Clock(origin if abs(origin) > 1e-6 * dt else 0.0, dt), step

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        """Steps with no hooks between them. The fast solvers have a shorter way."""
        self._march_singly(solution, clock, first_step, count)

    def _march_singly(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        """One step at a time, with PyClaw's hooks."""
        for step in range(first_step, first_step + count):
            solution.t, self.dt = clock.origin + step * clock.dt, clock.dt
            if self.before_step is not None:
                self.before_step(self, solution.state)
            self._take_step(solution)
            solution.t = clock.origin + (step + 1) * clock.dt
            if solution.state.grid.gauges:
                self.write_gauge_values(solution)  # type: ignore[attr-defined]
        self._own_q(solution.state)

    def _has_hooks(self, solution: Any) -> bool:
        return self.before_step is not None or bool(solution.state.grid.gauges)

    def _take_step(self, solution: Any) -> None:
        """Advance q by `self.dt` from `solution.t`."""
        raise NotImplementedError

    def _finish(self, solution: Any) -> None:
        """Close the state if it is open."""

    @staticmethod
    def _own_q(state: Any) -> None:
        # PyClaw leaves q as a view of its ghost-cell array, which Controller.run then refuses.
        if not state.q.flags.f_contiguous:
            state.q = state.q.copy("F")

    def __del__(self) -> None:
        """PyClaw's own raises an error on a solver that was never set up."""
