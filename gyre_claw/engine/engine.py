"""The engine: one patch's arrays, and the running of programs on them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import X, Y
from riemann_ext.simd.planes import with_ghosts

from ..equations import sources
from ..equations.failures import Scene, explain
from ..equations.sources import TENDENCY, Listing
from ..equations.strata import CELL, rest_planes_per_layer
from ..equations.walls import SOUTH, H, U, V
from ..errors import FlowError
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.schemes import Feature, Scheme
from . import layout as L
from . import programs
from .layout import needs_coasts, new_arrays, new_constants, row_bytes
from .parts import addresses_for, run_band
from .programs import DT, KIND, SOURCE, TARGET, TIME, Cycle, Kind, Phase
from .routes import UNBLOCKED, Blocking, Plan, Seams, choose_blocking, cut_at_waits, on_rows, plan
from .supply import SpongeSupply, TendencySupply, WindSupply
from .threads import Team
from .unpaid import UnpaidSinks

# About 0.1 s of work: the longest that Ctrl-C should wait for a kernel.
_CELL_PHASES_PER_CALL = 10_000_000
# On a busy machine each phase can lose a time slice, so a trial of more threads must be short.
_PHASES_PER_TRIAL = 150


class Clock(NamedTuple):
    """Step n starts at origin + n * dt, so rounding errors never add up."""

    origin: float
    dt: float

    def time(self, step: int) -> float:
        return self.origin + step * self.dt


def clock_at(t: float, dt: float) -> tuple[Clock, int]:
    """A clock that has a step which starts at t, and the number of that step."""
    step = round(t / dt)
    origin = t - step * dt
    return Clock(origin if abs(origin) > 1e-6 * dt else 0.0, dt), step


class Engine:
    """Holds a copy of the state in the kernels' layout, between `load` and `store`."""

    def __init__(self, model: Model, scheme: Scheme, grid: Grid, window: Window) -> None:
        self.model, self.grid, self.window, self._traits = model, grid, window, scheme.traits
        self.constants = new_constants(model, grid, scheme)
        self.arrays = new_arrays(model, grid, window, scheme)
        self._terms, self._budget = sources.in_use(model), sources.budget(model)
        self._coastal, self._kinds = needs_coasts(model, grid, scheme), frozenset[int]()
        # Each is called as (set of planes, time) after a phase, to fill the GIVEN sides.
        self.ghost_fillers: list[Callable[[int, float], None]] = []
        # Set if the fillers only swap rows with other ranks, to the fewest rows that a rank has.
        # All ranks then take routes of the same length, so that none keeps another waiting.
        self.rows_per_rank: int | None = None
        self._row_bytes = row_bytes(self.arrays)
        self._threads: int | None = 0  # Until `use_threads` is called.
        self._wind = WindSupply(model, grid, window, self.arrays.stress)
        self.tendency = TendencySupply(model, grid, self.arrays, self._flow, self._thicken)
        self._sponge = SpongeSupply(model, grid, window, self.arrays.relaxation)
        supplies = self._wind, self._sponge, self.tendency
        self._has_sampled_forcing = any(each.is_sampled for each in supplies)
        self._unpaid: UnpaidSinks | None = None
        if sources.may_run_dry(model):
            self._unpaid = UnpaidSinks(model, grid, window, self.arrays.unpaid)

    def use_threads(self, threads: int | None) -> None:
        """With None, the count that proves fastest is found as the run goes."""
        if threads != self._threads:
            _, ny, nx = self.arrays.planes[L.STATE_PLANES].shape
            self._threads, self._team = threads, Team(ny, nx, threads)

    def limit_courant_number(self, limit: float) -> None:
        """Stop at this one, in place of the scheme's own."""
        self._traits = self._traits._replace(limits=self._traits.limits._replace(courant=limit))
        self.constants = self.constants._replace(courant_limit=float(limit))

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
        if self._unpaid:
            self._unpaid.report()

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

    def power(self, state: Array, t: float) -> dict[str, float]:
        """The watts with which the terms feed the energy of this patch, by column of the budget."""
        self.load(state, t, then=[programs.TO_FLOW])
        layers = self.model.by_layer(state)
        scale = self.model.layer.density * self.grid.dx * self.grid.dy
        return {name: scale * self._power(each, layers, t) for name, each in self._budget.items()}

    def _power(self, chosen: Sequence[Listing], layers: Array, t: float) -> float:
        if not (used := [each for each in chosen if each in self._terms]):
            return 0.0
        self.run([programs.ACCELERATION._replace(terms=sources.bits_of(used))], Clock(t, 0.0))
        rates = self._by_layer(L.NEXT_FLOW_PLANES)
        power = np.einsum("kcji,kcji->", layers[:, U:], rates[:, U : V + 1])
        if self.constants.thickens and any(each.term.thickening for each in used):
            kinetic = 0.5 * (self._by_layer(L.FLOW_PLANES)[:, U : V + 1] ** 2).sum(axis=1)
            power += np.einsum("kji,kji->", kinetic + self._pressures(layers), rates[:, H])
        if any(each.term.thickness_flux for each in used):
            fluxes = with_ghosts(self.arrays.thickness_flux, 1)[:, :-1, :-1]
            outflow = np.diff(fluxes[X::2, 1:], axis=2) / self.grid.dx
            outflow += np.diff(fluxes[Y::2, :, 1:], axis=1) / self.grid.dy
            power -= np.einsum("kji,kji->", self._pressures(layers), outflow)
        return float(power)

    def _pressures(self, layers: Array) -> Array:
        return self.model.pressures(layers[:, H], self.grid, self.window)

    def _by_layer(self, which: int) -> Array:
        planes = self.arrays.planes[which]
        return planes.reshape(self.constants.layers, -1, *planes.shape[1:])

    def _flow(self, which: int) -> Array:
        """Each layer's first three planes, as [plane, layer, y, x], with the whole thickness."""
        flow = self._by_layer(which)[:, :3].swapaxes(0, 1)
        if self.constants.form.bottom and which != L.STATE_PLANES:
            flow = flow.copy()
            flow[H] += self.arrays.rest[CELL :: rest_planes_per_layer(self.constants.form)]
        return flow

    def _program(self, phases: Sequence[Phase] | Array, clock: Clock) -> Array:
        program = np.array(phases, float)
        program[:, DT : TIME + 1] *= clock.dt
        if clock.origin:
            program[:, TIME] += clock.origin
        if preparing := [each for each in self._terms if each.term.prepare]:
            program = programs.with_preparations(program, preparing)
        if not self._kinds.issuperset(kinds := program[:, KIND].tolist()):
            self._find_parts(self._kinds.union(map(int, kinds)))
        return program

    def _find_parts(self, kinds: frozenset[int]) -> None:
        given = TENDENCY * self.tendency.is_sampled
        self._parts = addresses_for(
            kinds, self.arrays, self.constants, self._coastal, self._terms, given
        )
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
                kind, source, target, _, t, terms, *_ = row
                if Kind.PREDICT <= kind <= Kind.LAST_STAGE:
                    self._wind.sample(t)
                    self._sponge.sample(t)
                    self.tendency.sample(int(source), int(target), t, int(terms))
                self._run_compiled(group, clock, leg)
                for fill in self.ghost_fillers if target != L.NOTHING else ():
                    fill(int(target), t)

    def _run_compiled(self, program: Array, clock: Clock, routes: Plan) -> None:
        band = partial(run_band, self.arrays, self.constants, self._parts, program)
        if failure := self._team.run(band, len(program), routes):
            raise self._explained(program[failure.phase], failure.rows, clock.dt)

    def _explained(self, phase: Array, rows: Any, dt: float) -> FlowError:
        source, target = int(phase[SOURCE]), int(phase[TARGET])
        failed = source if target in (L.NOTHING, L.STATE_PLANES) else target
        h, *others = self._flow(failed)[:, :, rows]
        with np.errstate(all="ignore"):
            momenta = others if failed == L.STATE_PLANES else [h * each for each in others]
        window = self.window[0].start + rows, self.window[1]
        scene = self._scene(phase[TIME], dt)._replace(window=window)
        return explain(scene, np.stack([h, *momenta], axis=1), self._flow(source)[H][:, rows])

    def _scene(self, t: float, dt: float) -> Scene:
        return Scene(self.model, self.grid, self.window, t, dt, self._traits)
