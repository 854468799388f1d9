"""The engine: one patch's arrays, and the running of programs on them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from riemann_ext.simd.planes import with_ghosts

from ..equations.sources import BUDGET, RELAXATION, TENDENCY
from ..equations.strata import CELL
from ..equations.walls import SOUTH, H
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.schemes import Feature, Traits
from . import layout as L
from . import programs
from .health import Scene, explain
from .layout import needs_coasts, new_arrays, new_constants, row_bytes
from .parts import addresses_for, run_band
from .programs import DT, KIND, TIME, Cycle, Kind, Phase
from .routes import UNBLOCKED, Blocking, Plan, Seams, choose_blocking, cut_at_waits, on_rows, plan
from .supply import TendencySupply, WindSupply
from .threads import Team

# About 0.1 s of work: the longest that Ctrl-C should wait for a kernel.
_CELL_PHASES_PER_CALL = 10_000_000
# On a busy machine each phase can lose a time slice, so a trial of more threads must be short.
_PHASES_PER_TRIAL = 150


class Clock(NamedTuple):
    """Step n starts at origin + n * dt, so rounding errors never add up."""

    origin: float
    dt: float


class Engine:
    """Holds a copy of the state in the kernels' layout, between `load` and `store`."""

    def __init__(
        self, model: Model, grid: Grid, window: Window, traits: Traits, wall_rule: Array
    ) -> None:
        self.model, self.grid, self.window, self._traits = model, grid, window, traits
        self.constants = new_constants(model, grid, traits)
        self.arrays = new_arrays(model, grid, window, traits, wall_rule)
        self._coastal, self._kinds = needs_coasts(model, grid, traits), frozenset[int]()
        # Each is called as (set of planes, time) after a phase, to fill the GIVEN sides.
        self.ghost_fillers: list[Callable[[int, float], None]] = []
        # Set if the fillers only swap rows with other ranks, to the fewest rows that a rank has.
        # All ranks then take routes of the same length, so that none keeps another waiting.
        self.rows_per_rank: int | None = None
        self._row_bytes = row_bytes(self.arrays)
        self._threads: int | None = 0  # Until `use_threads` is called.
        self._wind = WindSupply(model, grid, window, self.arrays.stress)
        self.tendency = TendencySupply(model, grid, self.arrays, self._flow, self._thicken)
        self._has_sampled_forcing = self._wind.is_sampled or self.tendency.is_sampled

    def use_threads(self, threads: int | None) -> None:
        """With None, the count that proves fastest is found as the run goes."""
        if threads != self._threads:
            _, ny, nx = self.arrays.planes[L.STATE_PLANES].shape
            self._threads, self._team = threads, Team(ny, nx, threads)

    def padded(self, which: int) -> Array:
        """A set of planes, with the ghost layers that the kernels read."""
        return with_ghosts(self.arrays.planes[which], self.arrays.ghost_layers[which])

    def load(self, state: Array, t: float, dt: float = 0.0, then: Sequence[Phase] = ()) -> None:
        """Copy a state in, and `then` run some phases of a step from it, all in one call."""
        self._take(state)
        loading = programs.loading(self.model)[: 1 + bool(self.constants.tracers)]
        self.run([*loading, *then], Clock(t, dt))

    def _take(self, state: Array) -> None:
        planes = self.arrays.planes[L.STATE_PLANES]
        planes[...] = state[: len(planes)]
        if self.constants.tracers:
            self.arrays.amounts[...] = state[len(planes) :]

    def store(self, state: Array) -> None:
        planes = self.arrays.planes[L.STATE_PLANES]
        for k, plane in enumerate(planes):
            state[k] = plane
        for k in range(self.constants.tracers):
            state[len(planes) + k] = self.arrays.amounts[k]

    def advance(self, state: Array, phases: Array, steps: int, clock: Clock) -> None:
        """Take a state, in place, through a whole program of a few steps, in one compiled call."""
        self._take(state)
        self._team.timed(steps, self.run, phases, clock)
        self.store(state)
        if self.constants.tracers:
            self._check_tracers(state, clock.origin + clock.dt * phases[-1, TIME], clock.dt)

    def run_steps(self, cycle: Cycle, clock: Clock, first_step: int, count: int) -> None:
        phases = _CELL_PHASES_PER_CALL // (self.grid.nx * self.grid.ny * self.constants.layers)
        if self._team.has_choice:
            phases = min(phases, _PHASES_PER_TRIAL)
        calls = -(-count // max(1, phases // len(cycle)))
        for call in range(calls):
            done, end = count * call // calls, count * (call + 1) // calls
            self._team.timed(
                end - done, self.run, cycle.phases(first_step + done, end - done), clock
            )

    def run(self, phases: Sequence[Phase] | Array, clock: Clock) -> None:
        """Run phases on the loaded state. Raises FlowError if one fails its check."""
        pieces = self._wind.pieces(self._program(phases, clock))
        if self.tendency.steps:
            pieces = (part for piece in pieces for part in self.tendency.pieces(piece, clock.dt))
        division = self._division()
        for piece in pieces:
            if self.ghost_fillers or self._has_sampled_forcing:
                self._run_phase_by_phase(piece, clock, cut_at_waits(*division))
            else:
                self._run_compiled(piece, clock, plan(*division))

    def run_on_rows(self, phases: Sequence[Phase], clock: Clock, rows: tuple[int, ...]) -> None:
        """The same on a few rows alone. Only the first phase may read beyond its own row."""
        self._run_compiled(self._program(phases, clock), clock, on_rows(len(phases), rows))

    def check(self, state: Array, t: float, dt: float) -> None:
        """Raise FlowError unless a step of `dt` from this state is safe."""
        self.load(state, t, dt, [programs.TO_FLOW, programs.CHECK])
        self._check_tracers(state, t, dt)

    def _check_tracers(self, state: Array, t: float, dt: float) -> None:
        tracers = self.model.tracers
        for tracer, values in zip(tracers, state[self.model.first_tracer :], strict=True):
            if not np.isfinite(values).all():
                what = f"The field {tracer.name!r} became NaN or infinite"
                raise self._scene(t, dt).error(what, ~np.isfinite(values), "too long a step")

    def acceleration(self, state: Array, t: float, dt: float) -> Array:
        """(du/dt, dv/dt) from all the source terms: a view, valid until the next call."""
        self.load(state, t, dt, [programs.TO_FLOW, programs.ACCELERATION])
        return self.arrays.planes[L.NEXT_FLOW_PLANES][1:3]

    def power(self, state: Array, t: float) -> Array:
        """The watts with which each term of the BUDGET feeds the energy of this patch."""
        watts, layers = np.zeros(len(BUDGET)), self.model.by_layer(state)
        self.load(state, t, then=[programs.TO_FLOW])
        rates = self._by_layer(L.NEXT_FLOW_PLANES)
        for n, term in enumerate(BUDGET.values()):
            if self.constants.switches.terms & term.bit:
                self.run([programs.ACCELERATION._replace(terms=term.bit)], Clock(t, 0.0))
                watts[n] = np.einsum("kcji,kcji->", layers[:, 1:], rates[:, 1:3])
                if self.constants.thickens and term.bit & (TENDENCY | RELAXATION):
                    watts[n] += np.einsum("kji,kji->", self._bernoulli(layers), rates[:, H])
        return watts * self.model.layer.density * self.grid.dx * self.grid.dy

    def _bernoulli(self, layers: Array) -> Array:
        """The energy, over density, that a cubic metre of water brings to each loaded layer."""
        thickening = layers[:, H] - self.model.level_depths(self.grid)[:, *self.window]
        kinetic = 0.5 * (self._by_layer(L.FLOW_PLANES)[:, 1:3] ** 2).sum(axis=1)
        return kinetic + np.einsum("km,mji->kji", self.model.layer.coupling, thickening)

    def _by_layer(self, which: int) -> Array:
        planes = self.arrays.planes[which]
        return planes.reshape(self.constants.layers, -1, *planes.shape[1:])

    def _flow(self, which: int) -> Array:
        """Each layer's first three planes, as [plane, layer, y, x], with the whole thickness."""
        flow = self._by_layer(which)[:, :3].swapaxes(0, 1)
        if self.constants.form.bottom and which != L.STATE_PLANES:
            flow = flow.copy()
            flow[H] += self.arrays.rest[CELL::3]
        return flow

    def _program(self, phases: Sequence[Phase] | Array, clock: Clock) -> Array:
        program = np.array(phases, float)
        program[:, DT : TIME + 1] *= clock.dt
        if clock.origin:
            program[:, TIME] += clock.origin
        if not self._kinds.issuperset(kinds := program[:, KIND].tolist()):
            self._find_parts(self._kinds.union(map(int, kinds)))
        return program

    def _find_parts(self, kinds: frozenset[int]) -> None:
        given = TENDENCY * self.tendency.is_sampled
        self._parts = addresses_for(kinds, self.arrays, self.constants, self._coastal, given)
        self._kinds = kinds

    def _thicken(self) -> None:
        """From now on, apply a rate of thickness too."""
        self._traits.require(Feature.THICKNESS_TENDENCY)
        self.constants = self.constants._replace(thickens=True)
        self._find_parts(self._kinds)

    def _division(self) -> tuple[int, Seams, int, Blocking]:
        ny, threads = self.arrays.planes[L.STATE_PLANES].shape[1], self._team.threads
        south, north = (side != L.WALL for side in self.arrays.sides.tolist()[SOUTH:])
        rows = self.rows_per_rank if self.ghost_fillers else ny
        if rows is None or self._has_sampled_forcing:  # Python needs the whole flow at one phase.
            return ny, (south, north), threads, UNBLOCKED
        return ny, (south, north), threads, choose_blocking(rows // threads, self._row_bytes)

    def _run_phase_by_phase(self, program: Array, clock: Clock, route: Sequence[Plan]) -> None:
        """Return to Python after each phase."""
        for start in range(0, len(program), len(route)):
            group = program[start : start + len(route)]
            for leg, row in zip(route, group.tolist(), strict=False):
                kind, source, target, _, t, terms, _ = row
                if Kind.PREDICT <= kind <= Kind.LAST_STAGE:
                    self._wind.sample(t)
                    self.tendency.sample(int(source), int(target), t, int(terms))
                self._run_compiled(group, clock, leg)
                for fill in self.ghost_fillers if target != L.NOTHING else ():
                    fill(int(target), t)

    def _run_compiled(self, program: Array, clock: Clock, routes: Plan) -> None:
        band = partial(run_band, self.arrays, self.constants, self._parts, program)
        if failure := self._team.run(band, len(program), routes):
            _, source, target, _, t, *_ = program[failure.phase]
            flow = self._flow(int(source if target in (L.NOTHING, L.STATE_PLANES) else target))
            before, rows = self._flow(int(source)), failure.rows
            window = self.window[0].start + rows, self.window[1]
            scene = self._scene(t, clock.dt)._replace(window=window)
            raise explain(scene, flow[:, :, rows], before[H][:, rows])

    def _scene(self, t: float, dt: float) -> Scene:
        return Scene(self.model, self.grid, self.window, t, dt, self._traits)
