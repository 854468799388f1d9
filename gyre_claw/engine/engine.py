"""The engine: one patch's arrays, and the running of programs on them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import X, Y
from riemann_ext.simd.planes import with_ghosts

from ..equations import sources
from ..equations.checks import CHECK_PACE, CHECK_SPEEDS, Scene, explain
from ..equations.exchanges import ADD_UP
from ..equations.flows import TO_FLOW, TO_STATE
from ..equations.ledger import NO_ACCOUNTS, Accounts, Ledger
from ..equations.sources import Listing
from ..equations.step import Steps
from ..equations.walls import SOUTH, H, U, V
from ..equations.work import EVERY_TERM, TRANSPORT, Job, Phase, Repeat, Settings
from ..errors import FlowError
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.schemes import Feature, Scheme
from .loops import NOTHING, WAVES
from .patch import GIVEN, SETS, WALL, new_patch
from .programs import PASS_AT, Cycle, Program, program_of, run_band
from .routes import (
    UNBLOCKED,
    Blocking,
    Plan,
    Seams,
    band_edges,
    choose_blocking,
    cut_at_waits,
    on_rows,
    plan,
)
from .supply import NOT_HELD, SpongeSupply, TendencySupply, UnpaidSinks, WindSupply
from .threads import Team

FLOWS = "flow", "next_flow"  # The sets on each side.
# About 0.1 s of work: the longest that Ctrl-C should wait for a kernel.
_CELL_PHASES_PER_CALL = 10_000_000
# On a busy machine each phase can lose a time slice, so a trial of more threads must be short.
_PHASES_PER_TRIAL = 150


class Outrun(Exception):
    """The flow is too fast for a split step to be taken whole. Nothing of that step is done."""

    def __init__(self, step: int) -> None:
        self.step = step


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

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        grid: Grid,
        window: Window,
        accounts: Accounts = NO_ACCOUNTS,
    ) -> None:
        self.model, self.grid, self.window, self._traits = model, grid, window, scheme.traits
        self.patch = patch = self._own_patch = new_patch(model, scheme, grid, window, accounts)
        spans = zip(SETS, patch.edges.sets.tolist(), strict=True)
        self.planes = {name: patch.block[first:end] for name, (first, end, *_) in spans}
        self._terms, self._budget = sources.in_use(model), sources.budget(model)
        # Each is called as (set of planes, time) after a phase, to fill the GIVEN sides.
        self.ghost_fillers: list[Callable[[str, float], None]] = []
        # Set if the fillers only swap rows with other ranks, to the fewest rows that a rank has.
        # All ranks then take routes of the same length, so that none keeps another waiting.
        self.rows_per_rank: int | None = None
        self.over_ranks: Callable[[Array], Array] = lambda own: own  # It adds up their arrays.
        self._threads: int | None = 0  # Until `use_threads` is called.
        self._wind = WindSupply(model, grid, window, self.planes["wind"])
        self.tendency = TendencySupply(model, grid, self.planes, self._flow, self._thicken)
        self._sponge = SpongeSupply(model, grid, window, self.planes["relaxation"])
        supplies = self._wind, self._sponge, self.tendency
        self._has_sampled_forcing = any(each.is_sampled for each in supplies)
        self._unpaid = UnpaidSinks(model, grid, window, self.planes["unpaid"])
        self.steps = steps = Steps(model, self.settings.form, self.tendency.is_sampled)
        self.ledger = Ledger(steps, accounts)
        self.loading = [*steps.lasting(), *steps.loading()]
        self._programs: dict[Any, Program] = {}
        # A row costs what lies between the land at its ends. Ranks need even bands, to keep step.
        widths = (np.diff(self.settings.spans[1:-1]).ravel() + 1).tolist()
        self._band_edges = cache(
            lambda threads, by_cost: band_edges(widths if by_cost else [1] * len(widths), threads)
        )

    @property
    def settings(self) -> Settings:
        return self.patch.model

    def change(self, **settings: Any) -> None:
        """Replace some settings. Of these, a pass may be compiled only for `keeps_fluxes`."""
        self.patch = self.patch._replace(model=self.settings._replace(**settings))

    def hand_over(self, sides: Sequence[bool]) -> None:
        """From now on the fillers have these sides, and the others are the model's own."""
        own = self._own_patch
        edges = own.edges._replace(sides=np.where(sides, GIVEN, own.edges.sides))
        self.patch = self.patch._replace(edges=edges)
        self.change(walls=tuple(np.where(sides, [-np.inf, np.inf] * 2, own.model.walls).tolist()))

    def use_threads(self, threads: int | None) -> None:
        """With None, the count that proves fastest is found as the run goes."""
        if threads != self._threads:
            _, ny, nx = self.patch.block.shape
            self._threads, self._team = threads, Team(ny, nx, threads)

    def limit_courant_number(self, limit: float) -> None:
        """Stop at this one, in place of the scheme's own."""
        self._traits = self._traits._replace(limits=self._traits.limits._replace(courant=limit))
        self.change(courant_limit=float(limit))

    def ghost_layers(self, name: str) -> int:
        return int(self.patch.edges.sets[SETS.index(name), 2])

    def padded(self, name: str) -> Array:
        """A set of planes, with the ghost layers that the kernels read."""
        return with_ghosts(self.planes[name], self.ghost_layers(name))

    def program(self, phases: Sequence[Phase | Repeat]) -> Program:
        if (key := (*phases, self.settings.keeps_fluxes)) not in self._programs:
            self._programs[key] = program_of(phases, self.patch)
        return self._programs[key]

    def load(self, state: Array, t: float, dt: float = 0.0, then: Sequence[Phase] = ()) -> None:
        """Copy a state in, and `then` run some phases of a step from it, all in one call."""
        self._take(state)
        self.run(self.program([*self.loading, *then]), Clock(t, dt))

    def _take(self, state: Array) -> None:
        planes = self.planes["state"]
        planes[...] = state[: len(planes)]
        if self.settings.tracers:
            self.planes["amounts"][...] = state[len(planes) :]

    def store(self, state: Array) -> None:
        amounts = self.planes["amounts"][: self.settings.tracers]
        for k, plane in enumerate([*self.planes["state"], *amounts]):
            state[k] = plane
        self._unpaid.report()

    def advance(self, state: Array, program: Program, steps: int, clock: Clock) -> None:
        """Take a state, in place, through a whole program of a few steps, in one compiled call."""
        self._take(state)
        self._team.timed(steps, self.run, program, clock)
        self.store(state)
        if self.settings.tracers:
            self._check_tracers(state, clock.time(program[-1]["step"]), clock.dt)

    def run_steps(self, cycle: Cycle, clock: Clock, first_step: int, count: int) -> None:
        phases = _CELL_PHASES_PER_CALL // (self.grid.nx * self.grid.ny * self.settings.layers)
        if self._team.has_choice:
            phases = min(phases, _PHASES_PER_TRIAL)
        calls = -(-count // max(1, phases // len(cycle)))
        for call in range(calls):
            done, end = count * call // calls, count * (call + 1) // calls
            self._team.timed(
                end - done, self.run, cycle.phases(first_step + done, end - done), clock
            )

    def run(self, program: Program, clock: Clock) -> None:
        """Run a program on the loaded state. Raises FlowError if a phase fails its check."""
        pieces = self._wind.pieces(_in_seconds(program, clock))
        if self.tendency.steps:
            pieces = (part for piece in pieces for part in self.tendency.pieces(piece, clock.dt))
        if self._has_sampled_forcing:
            pieces = (part for piece in pieces for part in self._sampled_stages(piece))
        division = self._division()
        if self.ghost_fillers or division[-1] != UNBLOCKED:
            pieces = (part for piece in pieces for part in _cut_about_global_phases(piece))
        for piece in pieces:
            if self.ghost_fillers:
                self._run_phase_by_phase(piece, clock, cut_at_waits(*division))
            else:
                self._run_compiled(piece, clock, plan(*division))

    def run_on_rows(self, program: Program, clock: Clock, rows: tuple[int, ...]) -> None:
        """The same on a few rows alone. Only the first phase may read beyond its own row."""
        self._run_compiled(_in_seconds(program, clock), clock, on_rows(len(program), rows))

    def check(self, state: Array, t: float, dt: float) -> None:
        """Raise FlowError unless a step of `dt` from this state is safe."""
        self.load(state, t, dt, [*self.steps.to_flow(), self.steps.check()])
        self._check_tracers(state, t, dt)

    def _check_tracers(self, state: Array, t: float, dt: float) -> None:
        tracers = self.model.tracers
        for tracer, values in zip(tracers, state[self.model.first_tracer :], strict=True):
            if not np.isfinite(values).all():
                what = f"The field {tracer.name!r} became NaN or infinite"
                raise self._scene(t, dt).error(what, ~np.isfinite(values), "too long a step")

    def acceleration(self, state: Array, t: float, dt: float) -> Array:
        """(du/dt, dv/dt) from all the source terms: a view, valid until the next call."""
        self.load(state, t, dt, [*self.steps.to_flow(), *self.steps.rate(EVERY_TERM)])
        return self.planes["next_flow"][U : V + 1]

    def rate(self, state: Array, t: float, start: Array | None = None) -> Array:
        """d(h, hu, hv)/dt of each layer under `low-dissipation`, which is sound only in water.

        A `start` decides how open the faces are, in the state's place. Neither is checked.
        """
        steps, self.tendency.stretch = self.steps, NOT_HELD
        to_flow = [Phase(what, job._replace(is_rate=True)) for what, job in steps.to_flow()]
        if start is not None:
            self.load(start, t, then=[*to_flow, *steps.opening()])
        opening = steps.opening() * (start is None)
        self.load(state, t, then=[*to_flow, *opening, *steps.rate(EVERY_TERM, True)])
        return np.concatenate(self.by_layer("next_flow")[:, :3])

    def power(self, state: Array, t: float) -> dict[str, float]:
        """The watts with which the terms feed the energy of this patch, by column of the budget."""
        self.load(state, t, then=[*self.steps.to_flow(), *self.steps.opening()])
        layers = self.model.by_layer(state)
        scale = self.model.layer.density
        return {name: scale * self._power(each, layers, t) for name, each in self._budget.items()}

    def _power(self, chosen: Sequence[Listing], layers: Array, t: float) -> float:
        if not (used := [each for each in chosen if each in self._terms]):
            return 0.0
        self.run(self.program(self.steps.rate(sources.bits_of(used))), Clock(t, 0.0))
        rates, flow = (self.by_layer(name)[:, :3] for name in FLOWS[::-1])
        weights = flow if self.settings.form.fourth_order else layers
        integral = partial(self.grid.integral, rows=self.window[0])
        power = integral(weights[:, U:], rates[:, U:])
        if any(
            e.term.thickness_flux or (e.term.thickening and self.settings.thickens) for e in used
        ):
            pressures = self.model.pressures(layers[:, H], self.grid, self.window)
            power += integral(pressures - 0.5 * (flow[:, U:] ** 2).sum(1), rates[:, H])
        return power

    def fluxes(self, state: Array, t: float) -> Array:
        """The m³/s through each cell's east, north, west and south face, as (layer, 4, y, x)."""
        steps, was_kept, grid = self.steps, self.settings.keeps_fluxes, self.grid
        phases = [Phase(WAVES, Job(dt=0.0, side=1))]
        if self.settings.form.fourth_order:
            bits = TRANSPORT | sources.bits_of([e for e in self._terms if e.term.thickness_flux])
            phases = [*steps.to_flow(), *steps.opening(), *steps.rate(bits, is_damped=True)]
        self.change(keeps_fluxes=True)
        self.load(state, t, then=phases)
        self.change(keeps_fluxes=was_kept)
        padded = with_ghosts(self.planes["mass_flux"], 1)
        widths = grid.of_rows(
            grid.face_widths, np.s_[self.window[0].start : self.window[0].stop + 1]
        )
        x, y = grid.dy * padded[X::3, 1:-1, 1:], widths * padded[Y::3, 1:, 1:-1]
        return np.stack([x[..., 1:], y[:, 1:], x[..., :-1], y[:, :-1]], axis=1)

    def pages(self) -> dict[str, Array]:
        """Those of the ledger, as (layer, plane, y, x) views."""
        return {name: self.by_layer("ledger")[:, at] for name, at in self.ledger.pages.items()}

    def by_layer(self, name: str) -> Array:
        planes = self.planes[name]
        return planes.reshape(self.settings.layers, -1, *planes.shape[1:])

    def _flow(self, side: int) -> Array:
        """As [(h, u, v), layer, y, x]."""
        return self.by_layer(FLOWS[side])[:, :3].swapaxes(0, 1)

    def _thicken(self) -> None:
        """From now on, apply a rate of thickness too."""
        self._traits.require(Feature.THICKNESS_TENDENCY)
        self.change(thickens=True)

    def _division(self) -> tuple[tuple[int, ...], Seams, Blocking]:
        block, threads = self.patch.block, self._team.threads
        south, north = (side != WALL for side in self.patch.edges.sides.tolist()[SOUTH:])
        edges = self._band_edges(threads, not self.ghost_fillers)
        rows, blocking = min(end - first for first, end in pairwise(edges)), UNBLOCKED
        if self.ghost_fillers:
            rows = (self.rows_per_rank or 0) // threads
        if rows:  # A user's wall needs the whole flow at one phase.
            has_seams = south or north or threads > 1 or bool(self.ghost_fillers)
            blocking = choose_blocking(rows, len(block) * block.strides[1], has_seams)
        return edges, (south, north), blocking

    def _sampled_stages(self, program: Program) -> Iterator[Program]:
        """Cut a program before each stage, and give that its forcing."""
        starts = np.flatnonzero(program["begins_stage"]).tolist()
        for first, end in pairwise([*sorted({0, *starts}), len(program)]):
            if (phase := program[first])["begins_stage"]:
                t = float(phase["time"])
                self._wind.sample(t)
                self._sponge.sample(t)
                self.tendency.sample(phase["side"], t, phase["terms"])
            yield program[first:end]

    def _run_phase_by_phase(self, program: Program, clock: Clock, route: Sequence[Plan]) -> None:
        """Return to Python after each phase."""
        for start in range(0, len(program), len(route)):
            group = program[start : start + len(route)]
            for leg, phase in zip(route, group, strict=False):
                self._run_compiled(group, clock, leg)
                if PASS_AT[phase["part"]].name == ADD_UP.name:
                    rows = self.settings.totals
                    rows[:, 0], rows[:, 1:] = self.over_ranks(rows.sum(axis=1)), 0.0
                for fill in self.ghost_fillers if phase["fills"] != NOTHING else ():
                    fill(SETS[phase["fills"]], float(phase["time"]))

    def _run_compiled(self, program: Program, clock: Clock, routes: Plan) -> None:
        failure = self._team.run(partial(run_band, self.patch, program), len(program), routes)
        if failure or (self.ghost_fillers and self.settings.form.is_split):
            phase = program[failure.phase if failure else 0]
            if PASS_AT[phase["part"]].name == CHECK_PACE.name:
                if self.over_ranks(np.array([float(bool(failure))]))[0]:
                    raise Outrun(int(phase["step"]))
            elif failure:
                raise self._explained(phase, failure.rows, clock.dt)

    def _explained(self, phase: Any, rows: Any, dt: float) -> FlowError:
        name, side = PASS_AT[phase["part"]].name, phase["side"]
        writes_flow = name not in (CHECK_SPEEDS.name, TO_STATE.name)
        before = self._flow(side)[H]
        if name in (WAVES.name, TO_FLOW.name):
            before = self.by_layer("state")[:, H]
        h, *others = self._flow(side ^ writes_flow)[:, :, rows]
        with np.errstate(all="ignore"):
            state = np.stack([h, *(h * each for each in others)], axis=1)
        window = self.window[0].start + rows, self.window[1]
        return explain(
            self._scene(phase["time"], dt)._replace(window=window), state, before[:, rows]
        )

    def _scene(self, t: float, dt: float) -> Scene:
        return Scene(self.model, self.grid, self.window, t, dt, self._traits)


def _cut_about_global_phases(program: Program) -> list[Program]:
    """No row may run ahead of a phase whose result holds for the whole grid."""
    parts = [part for part, what in PASS_AT.items() if what.name in (ADD_UP.name, CHECK_PACE.name)]
    rows = np.flatnonzero(np.isin(program["part"], parts))
    return [piece for piece in np.split(program, np.union1d(rows, rows + 1)) if len(piece)]


def _in_seconds(program: Program, clock: Clock) -> Program:
    scaled = program.copy()
    scaled["time"] = (program["time"] + program["step"]) * clock.dt + clock.origin
    scaled["dt"] *= clock.dt
    scaled["lead"] *= clock.dt
    return scaled
