"""The engine: one patch's arrays, and the running of programs on them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.memory import with_ghosts

from ..kernels import layout as L
from ..kernels.phases import run_program
from ..physics.grid import Array, Grid
from ..physics.model import Flow, Model
from ..physics.winds import ZonalWind
from . import programs
from .failures import Scene, explain
from .patch import Method, new_arrays, new_constants, row_bytes
from .programs import Cycle, Phase
from .routes import UNBLOCKED, Blocking, Plan, Seams, choose_blocking, legs, plan
from .team import Team

# About 0.1 s of work: the longest that Ctrl-C should wait for a kernel.
_CELL_PHASES_PER_CALL = 10_000_000
# On a busy machine each phase can cost a time slice, so a trial of more threads must be short.
_PHASES_PER_TRIAL = 150


class Clock(NamedTuple):
    """Step n starts at origin + n * dt, so rounding errors never add up."""

    origin: float
    dt: float


class Power(NamedTuple):
    """The rate at which each source term feeds kinetic energy, in watts."""

    wind: float
    viscosity: float
    drag: float
    tendency: float


class Engine:
    """Holds a copy of the state in the kernels' layout, between `load` and `store`."""

    def __init__(
        self,
        model: Model,
        grid: Grid,
        window: tuple[slice, slice],
        method: Method,
        threads: int | None,
    ) -> None:
        self.model, self.grid, self.window = model, grid, window
        self.constants = new_constants(model, grid, method)
        self.arrays = new_arrays(model, grid, window, method)
        # Each is called as (set of planes, time) after a phase, to fill the GIVEN sides.
        self.ghost_fillers: list[Callable[[int, float], None]] = []
        # If they only swap rows with other ranks: the fewest rows that any rank has. All ranks go
        # by that, and by the whole grid's size, or they would take turns to wait for each other.
        self.rows_per_rank: int | None = None
        _, ny, nx = self.arrays.planes[L.STATE].shape
        self._row_bytes = row_bytes(self.arrays)
        self._team = Team(ny, nx, threads)
        self._phases_per_call = max(1, _CELL_PHASES_PER_CALL // (grid.nx * grid.ny))
        if self._team.has_choice:
            self._phases_per_call = min(self._phases_per_call, _PHASES_PER_TRIAL)
        self._stress = (
            model.wind.sampler(grid) if model.wind and self.constants.has_stress else None
        )
        self._stress_time = np.nan
        self._centres = grid.centres()

    def padded(self, which: int) -> Array:
        """A set of planes, with the ghost layers that the kernels read."""
        return with_ghosts(self.arrays.planes[which], self.arrays.ghost_layers[which])

    def load(self, state: Array, t: float, dt: float = 0.0, then: Sequence[Phase] = ()) -> None:
        """Copy a state in, and `then` run some phases of a step from it, all in one call."""
        self.arrays.planes[L.STATE][...] = state[:3]
        phases = [Phase(L.FILL, L.STATE, L.STATE)]
        if self.constants.tracers:
            self.arrays.amounts[...] = state[3:]
            phases.append(Phase(L.CONCENTRATIONS, L.STATE, L.TRACER))
        self.run([*phases, *then], Clock(t, dt))

    def store(self, state: Array) -> None:
        for k, plane in enumerate(self.arrays.planes[L.STATE]):
            state[k] = plane
        for k in range(self.constants.tracers):
            state[3 + k] = self.arrays.amounts[k]

    def run_steps(self, cycle: Cycle, clock: Clock, first_step: int, count: int) -> None:
        calls = -(-count // max(1, self._phases_per_call // len(cycle)))
        for call in range(calls):
            done, end = count * call // calls, count * (call + 1) // calls
            with self._team.timing(end - done):
                self.run(cycle.phases(first_step + done, end - done), clock)

    def run(self, phases: Sequence[Phase] | Array, clock: Clock) -> None:
        """Run phases on the loaded state. Raises FlowError if one fails its check."""
        program = np.ones((len(phases), 6))
        program[:, : L.WIND] = phases
        program[:, L.DT] *= clock.dt
        program[:, L.TIME] = clock.origin + clock.dt * program[:, L.TIME]
        if isinstance(self.model.wind, ZonalWind) and self.model.wind.seasonal:
            program[:, L.WIND] = self.model.wind.amplitude(program[:, L.TIME])
        if self.ghost_fillers or self._has_sampled_forcing:
            self._run_in_legs(program, clock)
        else:
            self._run_compiled(program, clock, plan(*self._division()))

    def check(self, state: Array, t: float, dt: float) -> None:
        """Raise FlowError unless a step of `dt` from this state is safe."""
        self.load(state, t, dt, [programs.TO_FLOW, programs.CHECK])
        for tracer, values in zip(self.model.tracers, state[3:], strict=True):
            if not np.isfinite(values).all():
                what = f"The field {tracer.name!r} became NaN or infinite"
                raise self._scene(t, dt).error(what, ~np.isfinite(values), "too long a step")

    def acceleration(self, state: Array, t: float, dt: float) -> Array:
        """(du/dt, dv/dt) from all the source terms: a view, valid until the next call."""
        self.load(state, t, dt, [programs.TO_FLOW, programs.ACCELERATION])
        return self.arrays.planes[L.NEXT_FLOW][1:]

    def power(self, state: Array, t: float) -> Power:
        """This patch's part of the energy budget, from the very terms that the scheme applies."""
        arrays, constants = self.arrays, self.constants
        calm = np.zeros_like(arrays.wind_profile)
        parts: list[dict[str, Any]] = [
            {"has_stress": False},
            {"viscosity": 0.0, "biharmonic_viscosity": 0.0},
            {"linear_drag": 0.0, "quadratic_drag": 0.0},
            {"has_extra": False},
        ]
        all_off = constants._replace(**{k: v for part in parts for k, v in part.items()})
        self.load(state, t, then=[programs.TO_FLOW])
        watts = np.zeros(len(parts))
        try:
            for n, part in enumerate(parts):
                self.constants = all_off._replace(**{k: getattr(constants, k) for k in part})
                if n == 0 or self.constants != all_off:
                    wind = arrays.wind_profile if n == 0 else calm
                    self.arrays = arrays._replace(coriolis=calm, wind_profile=wind)
                    self.run([programs.ACCELERATION], Clock(t, 0.0))
                    planes = arrays.planes
                    watts[n] = np.einsum("kji,kji->", planes[L.STATE][1:], planes[L.NEXT_FLOW][1:])
        finally:
            self.arrays, self.constants = arrays, constants
        return Power(*(watts * constants.density * constants.dx * constants.dy))

    @property
    def _has_sampled_forcing(self) -> bool:
        return self.constants.has_stress or self.constants.has_extra

    def _division(self) -> tuple[int, Seams, int, Blocking]:
        ny, threads = self.arrays.planes[L.STATE].shape[1], self._team.threads
        south, north = (self.arrays.sides[L.SOUTH :] != L.WALL).tolist()
        rows = self.rows_per_rank if self.ghost_fillers else ny
        if rows is None or self._has_sampled_forcing:  # Python needs the whole flow at one phase.
            return ny, (south, north), threads, UNBLOCKED
        return ny, (south, north), threads, choose_blocking(rows // threads, self._row_bytes)

    def _run_in_legs(self, program: Array, clock: Clock) -> None:
        """Return to Python after each phase."""
        route = legs(*self._division())
        for start in range(0, len(program), len(route)):
            group = program[start : start + len(route)]
            for leg, (kind, source, target, _, t, _) in zip(route, group.tolist(), strict=False):
                if kind in L.PHASES_WITH_SOURCES:
                    self._sample_forcing(int(source), t)
                self._run_compiled(group, clock, leg)
                for fill in self.ghost_fillers if target != L.NOTHING else ():
                    fill(int(target), t)

    def _run_compiled(self, program: Array, clock: Clock, routes: Plan) -> None:
        c = self.constants
        uses = (not c.high_order, c.high_order, c.high_order and c.masked)
        sweeps, stages, coasts = (used or None for used in uses)
        band = partial(run_program, self.arrays, c, program, sweeps, stages, coasts)
        if failure := self._team.run(band, len(program), routes):
            _, source, target, _, t, _ = program[failure.phase]
            flow = self.arrays.planes[int(source if target in (L.NOTHING, L.STATE) else target)]
            before, rows = self.arrays.planes[int(source)], failure.rows
            window = self.window[0].start + rows, self.window[1]
            scene = self._scene(t, clock.dt)._replace(window=window)
            raise explain(scene, flow[:, rows], before[L.H, rows])

    def _scene(self, t: float, dt: float) -> Scene:
        return Scene(self.model, self.grid, self.window, t, dt, self.constants)

    def _sample_forcing(self, which: int, t: float) -> None:
        if self._stress is not None and t != self._stress_time:
            for plane, values in zip(self.arrays.stress, self._stress(t), strict=True):
                plane[...] = values[self.window]
            self._stress_time = t
        if self.model.tendency is not None and self.constants.has_extra:
            h, u, v = (np.broadcast_to(plane, plane.shape) for plane in self.arrays.planes[which])
            flow = Flow(t, *self._centres, h, u, v, self.grid.dx, self.grid.dy)
            name = f"the tendency callback's result at t = {t:g} s"
            extra = self.grid.sample_vector(name, self.model.tendency(flow))
            self.arrays.extra[0], self.arrays.extra[1] = extra
