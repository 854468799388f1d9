"""What every solver shares: whole steps of a fixed length, walls, and health checks."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from riemann_ext.simd.planes import new_planes

from ..claw import pyclaw
from ..diagnostics.derived import layer_flows
from ..engine import programs
from ..engine.engine import Clock, Engine
from ..engine.layout import STATE_PLANES
from ..engine.watching import Watcher, cut_at_watchers, layer_views
from ..equations.sources import BUDGET
from ..equations.time_step import courant_rates, whole_steps
from ..equations.walls import WallGhosts, hyperbolic_rule
from ..errors import InputError
from ..grid import Array, Grid
from ..model.physics import Model
from .ranks import Ranks, state_array
from .settings import WORKING, adopt_riemann_solver, comparable, refusal
from .user_walls import UserWalls


class Solver:
    """Carries out a scheme. It is mixed in before one of PyClaw's solver classes.

    It replaces PyClaw's loop over steps, whose time drifts because it adds up dt, and which
    notices neither NaN nor a negative depth.

    Strang splitting merges its inner half steps, so between calls of `march` the state may be
    *open*: half a step of Problem A short. (q, t, is_open) is all there is to save.
    """

    uses_stages = False  # Whether the source terms are part of each Runge-Kutta stage.
    # The settings of PyClaw's that may be changed. A change to any other is refused.
    honours = frozenset(
        {"dt", "dt_initial", "dt_max", "max_steps", "cfl_max", "before_step", "step_source"}
        | {"bc_lower", "bc_upper", "user_bc_lower", "user_bc_upper"}
    )
    before_step: Any
    rp: Any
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
        self.watchers: Sequence[Watcher] = ()
        self._engine_watchers: Sequence[Watcher] = ()
        self._as_made: dict[str, Any] = {}
        self._built_for: Any = None
        self._brief_programs: dict[tuple[int, int], Array] = {}
        not_settings = {*vars(self), *WORKING}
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
        every = {*vars(self), "num_dim", "num_ghost", "step_source"} - not_settings
        names = sorted(name for name in every if name[0] != "_" and hasattr(self, name))
        self._as_made = {name: comparable(getattr(self, name)) for name in names}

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

    def is_changed(self, setting: str) -> bool:
        return bool(comparable(getattr(self, setting)) != self._as_made[setting])

    def check_settings(self) -> None:
        """Refuse any setting that would otherwise be ignored."""
        honoured = self.honours
        if "rp" in honoured and self.is_changed("rp"):
            honoured |= {"num_waves", "fwave"}
        for name in self._as_made:
            if name not in honoured and self.is_changed(name):
                raise refusal(f"{self.scheme.label} cannot honour a change to solver.{name}")
        if not 0 < self.cfl_max <= (limit := self.scheme.traits.limits.courant):
            raise refusal(f"solver.cfl_max must be above 0, and at most the stable {limit:g}")
        if self.dt_initial != self.fixed_dt:
            raise InputError("give dt when making the solver, so that it is checked for stability")
        if self.fixed_dt > self.dt_max:  # type: ignore[attr-defined]
            raise refusal(f"the step is fixed at {self.fixed_dt:g} s, which is above solver.dt_max")

    def prepare(self, solution: Any) -> None:
        """Set up, unless that is done. Unlike PyClaw's `setup`, it is safe to call twice."""
        self.check_settings()
        if self.is_changed("rp"):
            adopt_riemann_solver(self, solution.state)
        if self._engine is None or self._built_for != (self.cfl_max, self.rp):
            self._engine, self._is_set_up = self._new_engine(solution), False
            self._built_for = self.cfl_max, self.rp
        self._engine.use_threads(self.threads)
        if not self._is_set_up:
            self.setup(solution)  # type: ignore[attr-defined]
        self._user_walls.update(self, solution)

    def _new_engine(self, solution: Any) -> Engine:
        model, ranks, traits = self.model, self.ranks, self.scheme.traits
        traits = traits._replace(limits=traits.limits._replace(courant=float(self.cfl_max)))
        window, rule = ranks.window(solution), self._wall_rule()
        engine = Engine(model, self.grid, window, traits, rule)
        halo = ranks.halo(solution, (model.basin.periodic_x, model.basin.periodic_y))
        if halo is not None:
            halo.attach(engine)
        return engine

    def march(self, solution: Any, steps: int) -> None:
        """Take whole steps, perhaps leaving the state open."""
        self.prepare(solution)
        if steps <= 0:
            return
        clock, step = self._clock(solution.t)
        has_hooks = self._has_hooks(solution)
        march = self._march_singly if has_hooks else self._march
        stays_in_engine = self.scheme.traits.runs_in_engine and not has_hooks
        self._engine_watchers = self.watchers if stays_in_engine else ()
        for first, count, due in cut_at_watchers(
            () if stays_in_engine else self.watchers, step, steps
        ):
            march(solution, clock, first, count)
            solution.t = clock.origin + (first + count) * clock.dt
            self.show(due, first + count, solution)
        self.dt = clock.dt
        self.status["numsteps"] += steps
        self.status["dtmin"] = self.status["dtmax"] = clock.dt

    def advance_briefly(self, state: Array, t: float, steps: int) -> None:
        """Advance and check an array. The solver must be prepared, and wholly in the engine.

        A march and its closing take several calls, which on a small grid outlast many steps.
        """
        clock, step = self._clock(t)
        place = step % programs.CHECK_EVERY
        if (place, steps) not in self._brief_programs:
            self._brief_programs[place, steps] = np.vstack(self._whole_march(place, steps))
        phases = self._brief_programs[place, steps].copy()
        phases[:, programs.TIME] += step - place
        self.engine.advance(state, phases, steps, clock)

    def _whole_march(self, first_step: int, count: int) -> list[Any]:
        """The rows of a program that loads, checks, advances, closes and checks again."""
        raise NotImplementedError

    def show(self, watchers: Sequence[Watcher], step: int, solution: Any) -> None:
        if watchers:
            flow = new_planes(self.model.first_tracer, *solution.state.q.shape[:0:-1])
            flow[...] = layer_flows(self.snapshot(solution), self.model, self.grid)
            for watcher in watchers:
                watcher.see(step, layer_views(flow, flow, self.model.layer.count))

    def note_courant_number(self, state: Array | None) -> None:
        """Bring `status["cflmax"]` up to date, from the whole state that the root holds."""
        rate = 0.0 if state is None else max(courant_rates(self.model, self.grid, state))
        number = float(self.ranks.total(np.array([rate]))[0]) * self.fixed_dt
        self.status["cflmax"] = max(self.status["cflmax"], number)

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
        self.note_courant_number(self.ranks.gather(solution, state_array(solution.state)))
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

    def _run_steps(self, cycle: programs.Cycle, clock: Clock, first_step: int, count: int) -> None:
        """Steps on the state that the engine holds. Watchers see it there."""
        for first, steps, due in cut_at_watchers(self._engine_watchers, first_step, count):
            self.engine.run_steps(cycle, clock, first, steps)
            if due:
                flow = self._engine_flow(clock, first + steps, due)
                # Over a bottom, the flow's own h is only the departure from rest.
                depths = (
                    self.engine.arrays.planes[STATE_PLANES]
                    if self.engine.constants.form.bottom
                    else flow
                )
                for watcher in due:
                    watcher.see(first + steps, layer_views(depths, flow, self.model.layer.count))

    def _engine_flow(self, clock: Clock, step: int, watchers: Sequence[Watcher]) -> Array:
        """The closed (h, u, v) after a step, at least in the rows that these watchers read."""
        return self.engine.arrays.planes[programs.flow_sets(step)[0]]

    def _march_singly(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        """One step at a time, with PyClaw's hooks."""
        for step in range(first_step, first_step + count):
            solution.t, self.dt = clock.origin + step * clock.dt, clock.dt
            if self.before_step is not None:
                self.before_step(self, solution.state)
            self._take_step(solution)
            solution.t = clock.origin + (step + 1) * clock.dt
            if solution.state.grid.gauge_files:  # A stock Controller has opened them.
                self.write_gauge_values(solution)  # type: ignore[attr-defined]
        self._own_q(solution.state)

    def _has_hooks(self, solution: Any) -> bool:
        return self.before_step is not None or bool(solution.state.grid.gauge_files)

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
