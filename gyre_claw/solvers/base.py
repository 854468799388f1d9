"""What makes an integrator one of PyClaw's solvers: its settings, its hooks and its solution."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..claw import PyClawSolver, Solution, State, pyclaw
from ..diagnostics.derived import layer_flows
from ..engine.engine import FLOWS, Clock, Engine, clock_at
from ..engine.integrators import Watcher, cut_at_watchers, new_integrator
from ..equations.cells import TENDENCY_PLANES
from ..equations.ledger import NO_ACCOUNTS
from ..equations.time_step import courant_rates, for_step, whole_steps
from ..equations.walls import NARROWEST, state_rule
from ..errors import InputError
from ..grid import Array, Grid
from ..model.closures import held_steps
from ..model.physics import Model
from .boundaries import WallGhosts, conditions, trial_state, with_solvers_ghosts
from .ranks import Ranks, state_array
from .support import WORKING, adopt_riemann_solver, check_own_boundaries, check_solver, comparable


class UserWalls:
    """Between phases, gives the kernels the ghost cells that PyClaw's `_apply_bcs` would."""

    def __init__(self, solver: PyClawSolver) -> None:
        self._own = conditions(solver)
        self._has_taken_over = False

    def update(self, solver: PyClawSolver, solution: Solution) -> None:
        """Take over each side whose condition is no longer the model's own."""
        engine: Engine = solver.engine
        if self._has_taken_over:
            engine.hand_over([False] * 4)
            engine.ghost_fillers.clear()
        changed = [now != own for now, own in zip(conditions(solver), self._own, strict=True)]
        self._has_taken_over = any(changed)
        if any(changed):
            _take_over(engine, solver, solution.state, changed, solver.ranks)


def _take_over(
    engine: Engine, solver: PyClawSolver, state: State, changed: list[bool], ranks: Ranks
) -> None:
    """From now on, the solver's conditions fill the engine's ghost cells on the changed sides."""
    check_own_boundaries(engine.model, ranks.count > 1, solver.scheme.traits.is_split)
    if engine.settings.form.through_faces:
        raise InputError(f"a boundary function of your own needs {NARROWEST} cells between walls")
    engine.hand_over(changed)
    trial = trial_state(state)
    engine.ghost_fillers.append(lambda which, t: _fill(engine, solver, trial, changed, which, t))


def _fill(
    engine: Engine, solver: PyClawSolver, trial: State, changed: list[bool], which: str, t: float
) -> None:
    planes, q = engine.planes, state_array(trial)
    if which == "state":
        q[:3] = planes[which]
    elif which in FLOWS:
        q[0], q[1:3] = planes[which][0], planes[which][0] * planes[which][1:]
    else:
        q[3:] = planes[which] * (1.0 if engine.model.colour else q[0])
    trial.t = t
    layers = engine.ghost_layers(which)
    trim = slice(solver.num_ghost - layers, layers - solver.num_ghost or None)
    given = _as_planes(
        with_solvers_ghosts(solver, trial)[:, trim, trim], which, engine.model.colour
    )
    low, high = slice(0, layers), slice(-layers, None)
    strips = (np.s_[:, :, low], np.s_[:, :, high], np.s_[:, low], np.s_[:, high])
    for strip, is_changed in zip(strips, changed, strict=True):
        if is_changed:
            engine.padded(which)[strip] = given[strip]


def _as_planes(q: Array, which: str, colour: bool) -> Array:
    if which == "state":
        return q[:3]
    if which in FLOWS:
        return np.concatenate([q[:1], q[1:3] / q[0]])
    return q[3:] if colour else q[3:] / q[0]


class Solver:
    """Carries out a scheme. It is mixed in before one of PyClaw's solver classes.

    It replaces PyClaw's loop over steps, whose time drifts because it adds up dt, and which
    notices neither NaN nor a negative depth.

    Between calls of `march` the state may be open, as `Integrator` explains. (q, t, is_open) is all
    there is to save.
    """

    uses_stages = False  # Whether the source terms are part of each Runge-Kutta stage.
    before_step: Callable[..., None] | None
    rp: Any
    status: dict[str, float]

    def __init__(
        self, model: Model, scheme: Any, grid: Grid, dt: float, threads: int | None, ranks: Ranks
    ) -> None:
        # PyClaw refuses new attributes after its own __init__.
        self.model, self.scheme, self.grid = model, for_step(model, scheme, grid, dt), grid
        self.fixed_dt, self.threads, self.ranks = dt, threads, ranks
        self.is_open, self.is_named = False, True
        self.integrator: Any = None
        self._user_walls: Any = None
        self.watchers: Sequence[Watcher] = ()
        self.accounts = NO_ACCOUNTS
        self._as_made: dict[str, object] = {}
        self._built_for: object = None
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
        rule = state_rule(model, grid, scheme)
        self.user_bc_lower, self.user_bc_upper = WallGhosts(rule, False), WallGhosts(rule, True)
        self._user_walls = UserWalls(self)
        self._configure()
        every = {*vars(self), "num_dim", "num_ghost", "step_source"} - not_settings
        names = sorted(name for name in every if name[0] != "_" and hasattr(self, name))
        self._as_made = {name: comparable(getattr(self, name)) for name in names}

    def _riemann_solver(self) -> object:
        """What PyClaw's Fortran calls, if this scheme uses it."""

    def _configure(self) -> None:
        """Give PyClaw's settings the values that this scheme needs."""

    @property
    def engine(self) -> Engine:
        assert self.integrator is not None, "the solver has not been set up"
        engine: Engine = self.integrator.engine
        return engine

    def is_changed(self, setting: str) -> bool:
        return bool(comparable(getattr(self, setting)) != self._as_made[setting])

    def changed_settings(self) -> set[str]:
        return set(filter(self.is_changed, self._as_made))

    def prepare(self, solution: Solution) -> None:
        """Set up, unless that is done. Unlike PyClaw's `setup`, it is safe to call twice."""
        check_solver(self)
        if self.is_changed("rp"):
            adopt_riemann_solver(self, solution.state)
        if self.integrator is None or self.engine.ledger.accounts != self.accounts:
            self.integrator = new_integrator(self._new_engine(solution), self.scheme)
        if self._built_for != (self.rp,):
            self._built_for, self._is_set_up = (self.rp,), False
        self.engine.limit_courant_number(self.cfl_max)
        self.engine.use_threads(self.threads)
        if not self._is_set_up:
            self.setup(solution)  # type: ignore[attr-defined]
        self._user_walls.update(self, solution)

    def _new_engine(self, solution: Solution) -> Engine:
        model, ranks = self.model, self.ranks
        engine = Engine(model, self.scheme, self.grid, ranks.window(solution), self.accounts)
        halo = ranks.halo(solution, (model.basin.periodic_x, model.basin.periodic_y))
        if halo is not None:
            halo.attach(engine)
        return engine

    def march(self, solution: Solution, count: int) -> None:
        """Take whole steps, perhaps leaving the state open."""
        self.prepare(solution)
        if count <= 0:
            return
        (clock, first), has_hooks = clock_at(solution.t, self.fixed_dt), self._has_hooks(solution)
        # Watchers look into the engine if it takes whole steps, and otherwise between marches.
        inside, between = (
            (self.watchers, ()) if self.is_in_engine(solution) else ((), self.watchers)
        )
        for steps, due in cut_at_watchers(between, range(first, first + count)):
            if has_hooks:
                self._march_singly(solution, clock, steps)
            else:
                self.integrator.march(
                    state_array(solution.state), clock, steps, self.is_open, inside
                )
                self.is_open = self.integrator.leaves_open
            solution.t = clock.time(steps.stop)
            self.show(due, steps.stop, solution)
        self.dt = clock.dt
        self.status["numsteps"] += count
        self.status["dtmin"] = self.status["dtmax"] = clock.dt

    def is_in_engine(self, solution: Solution) -> bool:
        """Whether the engine takes whole steps, so that it sees all that changes the flow."""
        return bool(self.scheme.traits.runs_in_engine) and not self._has_hooks(solution)

    def held_closure(self) -> dict[str, Array]:
        """For a restart point: a held closure's result, and the stretch of steps that it is for."""
        if not held_steps(self.model.tendency):
            return {}
        engine, count = self.engine, 2 + self.engine.settings.thickens
        parts = [engine.planes["tendency"][n::TENDENCY_PLANES] for n in range(count)]
        return {"result": np.array(parts), "stretch": np.array(engine.tendency.stretch)}

    def hold_again(self, held: dict[str, Array]) -> None:
        if held:
            self.engine.tendency.hold(list(held["result"]))
            self.engine.tendency.stretch = int(held["stretch"])

    def show(self, watchers: Sequence[Watcher], step: int, solution: Solution) -> None:
        if watchers:
            flow = self.model.by_layer(layer_flows(self.snapshot(solution), self.model, self.grid))
            for watcher in watchers:
                watcher.see(step, flow)

    def note_courant_number(self, state: Array | None) -> None:
        """Bring `status["cflmax"]` up to date, from the whole state that the root holds."""
        is_split = self.scheme.traits.is_split
        rate = 0.0 if state is None else max(courant_rates(self.model, self.grid, state, is_split))
        number = float(self.ranks.total(np.array([rate]))[0]) * self.fixed_dt
        self.status["cflmax"] = max(self.status["cflmax"], number)

    def close(self, solution: Solution) -> None:
        """Make the state the true one at `solution.t`, and check that it is healthy."""
        self.prepare(solution)
        self._finish(solution)
        self.engine.check(state_array(solution.state), solution.t, self.fixed_dt)

    def snapshot(self, solution: Solution) -> Array:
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
        own = self.engine.power(state, t)
        return dict(zip(own, self.ranks.total(np.array([*own.values()])).tolist(), strict=True))

    def fluxes(self, solution: Solution, state: Array, t: float) -> Array | None:
        """Those of a `snapshot`, over the whole grid and on the root, if the run asks for them."""
        if not self.accounts.fluxes:
            return None
        whole = self.ranks.gather(solution, np.concatenate(self.engine.fluxes(state, t)))
        return None if whole is None else whole.reshape(-1, 4, *self.grid.shape)

    def evolve_to_time(self, solution: Solution, tend: float | None = None) -> dict[str, float]:
        """PyClaw's entry point: advance to `tend`, or by one step, and close the state."""
        dt = self.fixed_dt
        self.march(solution, 1 if tend is None else whole_steps(tend - solution.t, dt, "the time"))
        self.close(solution)
        self.note_courant_number(self.ranks.gather(solution, state_array(solution.state)))
        if tend is not None:
            solution.t = tend
        return self.status

    def _march_singly(self, solution: Solution, clock: Clock, steps: range) -> None:
        """One step at a time, with PyClaw's hooks."""
        for step in steps:
            solution.t, self.dt = clock.time(step), clock.dt
            if self.before_step is not None:
                self.before_step(self, solution.state)
            self._take_step(solution)
            solution.t = clock.time(step + 1)
            if solution.state.grid.gauge_files:  # A stock Controller has opened them.
                self.write_gauge_values(solution)  # type: ignore[attr-defined]
        self._own_q(solution.state)

    def _has_hooks(self, solution: Solution) -> bool:
        """Whether each step must pass through PyClaw's driver, or through a user's function."""
        needs_pyclaw = self.scheme.traits.needs_pyclaw or self.rp is not None
        return needs_pyclaw or self.before_step is not None or bool(solution.state.grid.gauge_files)

    def _take_step(self, solution: Solution) -> None:
        """Advance q by `self.dt` from `solution.t`."""
        raise NotImplementedError

    def _finish(self, solution: Solution) -> None:
        """Close the state if it is open."""

    @staticmethod
    def _own_q(state: State) -> None:
        # PyClaw leaves q as a view of its ghost-cell array, which Controller.run then refuses.
        if not state.q.flags.f_contiguous:
            state.q = state.q.copy("F")

    def __del__(self) -> None:
        """PyClaw's own raises an error on a solver that was never set up."""
