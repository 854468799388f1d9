"""What every solver shares: whole steps of a fixed length, walls, and health checks."""

from types import SimpleNamespace
from typing import Any

from ..claw import pyclaw
from ..errors import InputError
from ..model.grid import Array, Grid
from ..model.physics import Model
from ..model.time_step import whole_steps
from .engine.engine import Clock, Engine
from .engine.programs import Cycle
from .ranks import Ranks, state_array
from .sources import BUDGET
from .user_walls import UserWalls
from .walls import WallGhosts, hyperbolic_rule


class Solver:
    """Carries out a scheme. It is mixed in before one of PyClaw's solver classes.

    It replaces PyClaw's loop over steps, whose time drifts because it adds up dt, and which
    notices neither NaN nor a negative depth.

    Strang splitting merges its inner half steps, so between calls of `march` the state may be
    *open*: half a step of Problem A short. (q, t, is_open) is all there is to save.
    """

    uses_stages = False  # Whether the engine runs Runge-Kutta stages, and not wave propagation.
    before_step: Any
    status: dict[str, Any]

    def __init__(
        self, model: Model, scheme: Any, grid: Grid, dt: float, threads: int | None, ranks: Ranks
    ) -> None:
        # PyClaw refuses new attributes after its own __init__.
        self.model, self.scheme, self.grid = model, scheme, grid
        self.fixed_dt, self.threads, self.ranks = dt, threads, ranks
        self.is_open = False
        self._engine: Engine | None = None
        self._user_walls: Any = None
        super().__init__(self._riemann_solver(), claw_package=ranks.package.__name__)  # type: ignore[call-arg]
        self.num_eqn = self.num_waves = model.components
        self.fwave = self.dt_variable = False
        self.dt = self.dt_initial = dt
        self.cfl_max = scheme.traits.limits.courant
        edges = [
            pyclaw.BC.periodic if periodic else pyclaw.BC.custom
            for periodic in (model.basin.periodic_x, model.basin.periodic_y)
        ]
        self.bc_lower, self.bc_upper = list(edges), list(edges)
        self.user_bc_lower = WallGhosts(self._wall_rule(), upper=False)
        self.user_bc_upper = WallGhosts(self._wall_rule(), upper=True)
        self._user_walls = UserWalls(self)
        self._configure()

    def _riemann_solver(self) -> Any:
        """What PyClaw's Fortran calls, if this scheme uses it."""

    def _wall_rule(self) -> Array:
        return hyperbolic_rule()

    def _configure(self) -> None:
        """Give PyClaw's settings the values that this scheme needs."""

    @property
    def problem(self) -> SimpleNamespace:
        """Copies of the first release's scripts find the model and the grid here."""
        return SimpleNamespace(model=self.model, grid=self.grid, dt=self.fixed_dt)

    @property
    def engine(self) -> Engine:
        assert self._engine is not None, "the solver has not been set up"
        return self._engine

    def prepare(self, solution: Any) -> None:
        """Set up, unless that is done. Unlike PyClaw's `setup`, it is safe to call twice."""
        if self.dt_variable:
            raise InputError("these solvers take whole steps of a fixed length: unset dt_variable")
        if self.dt_initial != self.fixed_dt:
            raise InputError("give dt when making the solver, so that it is checked for stability")
        if self._engine is None:
            model, grid, ranks, traits = self.model, self.grid, self.ranks, self.scheme.traits
            window, rule = ranks.window(solution), self._wall_rule()
            self._engine = Engine(model, grid, window, traits, rule, self.uses_stages)
            halo = ranks.halo(solution, (model.basin.periodic_x, model.basin.periodic_y))
            if halo is not None:
                halo.attach(self._engine)
        self._engine.use_threads(self.threads)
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
        self.engine.check(state_array(solution.state), solution.t, self.fixed_dt)

    def snapshot(self, solution: Any) -> Array:
        """This rank's closed (component, y, x) state, as a new array. The run is not disturbed."""
        if not self.is_open:
            return state_array(solution.state).copy()
        kept = solution.state.q.copy("F")
        self._finish(solution)
        closed = state_array(solution.state).copy()
        solution.state.q, self.is_open = kept, True
        return closed

    def power(self, state: Array, t: float) -> dict[str, float]:
        """The watts that feed a `snapshot`, by column of the budget, summed over all ranks."""
        watts = self.ranks.total(self.engine.power(state, t))
        return dict(zip(BUDGET, watts.tolist(), strict=True))

    def evolve_to_time(self, solution: Any, tend: float | None = None) -> dict[str, Any]:
        """PyClaw's entry point: advance to `tend`, or by one step, and close the state."""
        dt = self.fixed_dt
        self.march(solution, 1 if tend is None else whole_steps(tend - solution.t, dt, "the time"))
        self.close(solution)
        if tend is not None:
            solution.t = tend
        return self.status

    def _clock(self, t: float) -> tuple[Clock, int]:
        dt = self.fixed_dt
        step = round(t / dt)
        origin = t - step * dt
        return Clock(origin if abs(origin) > 1e-6 * dt else 0.0, dt), step

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        """Steps with no hooks between them. The fast solvers have a shorter way."""
        self._march_singly(solution, clock, first_step, count)

    def _run_steps(self, cycle: Cycle, clock: Clock, first_step: int, count: int) -> None:
        """Steps on the state that the engine holds."""
        self.engine.run_steps(cycle, clock, first_step, count)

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
