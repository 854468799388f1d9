"""The schemes that need no Clawpack, each as the programs that take its steps on the engine.

They advance (component, y, x) arrays in place. `Stepper` uses them so, and PyClaw's solvers in
`solvers/` are adapters on top of them.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from riemann_ext import mpdata
from riemann_ext.simd.planes import new_planes

from ..equations.checks import CHECK_PACE, CHECK_SPEEDS, MOST_PARTS
from ..equations.flows import FILL_STATE, TO_STATE
from ..equations.time_step import short_steps_of
from ..equations.walls import hyperbolic_rule
from ..equations.work import Job, Phase
from ..grid import Array
from ..model.schemes import MPDATA, LowDissipation, Scheme
from .engine import FLOWS, Clock, Engine, Outrun, clock_at
from .loops import WAVES
from .programs import CHECK_EVERY, Cycle, Program, later


class Watcher(Protocol):
    rows: tuple[int, ...] | None  # Those of the patch that it reads, or None for all.

    def next_step(self, step: int) -> int:
        """The first step after this one at which it wants to see the flow."""

    def see(self, step: int, flow: Array) -> None:
        """Take in the patch's closed (h, u, v), as a (layer, 3, y, x) view that will not last."""


def cut_at_watchers(
    watchers: Sequence[Watcher], steps: range
) -> Iterator[tuple[range, list[Watcher]]]:
    """The stretches of a march between the watchers' steps, and who is due at the end of each."""
    step = steps.start
    while step < steps.stop:
        wanted = [watcher.next_step(step) for watcher in watchers]
        end = min([steps.stop, *wanted])
        yield range(step, end), [w for w, at in zip(watchers, wanted, strict=True) if at == end]
        step = end


_CHECK = Phase(CHECK_SPEEDS)
# About 0.2 s of work. After each such march, a member checks whether it was told to stop.
_CELL_STEPS_PER_MARCH = 8_000_000
_BRIEF_STEPS = 64  # Up to this many are taken in one compiled call, with all their checks.

Watchers = Sequence[Watcher]


def marches(steps: range, cells: int) -> list[range]:
    """Some steps, in stretches that are short enough for a stop not to be kept waiting."""
    length = max(1, _CELL_STEPS_PER_MARCH // cells)
    return [steps[first : first + length] for first in range(0, len(steps), length)]


class Integrator:
    """Strang splitting merges its inner half steps, so between marches a state may be *open*.

    It is then half a step of Problem A short of the true state.
    """

    leaves_open = False  # Whether a march does so.
    has_brief_programs = True

    def __init__(self, engine: Engine) -> None:
        self.engine, self.model, self.steps = engine, engine.model, engine.steps
        self._ledger = engine.ledger
        self._brief_programs: dict[tuple[int, int], Program] = {}
        self._cycles: dict[float, Cycle] = {}

    def march(
        self, state: Array, clock: Clock, steps: range, is_open: bool, watchers: Watchers = ()
    ) -> None:
        """Take these steps. The watchers see the flow while the engine holds it."""
        raise NotImplementedError

    def close(self, state: Array, result: Array, t: float, dt: float) -> None:
        """Put the true state in `result`, which may be the open state itself."""
        raise NotImplementedError

    def advance(
        self, state: Array, t: float, dt: float, count: int, is_stopped: Callable[[], bool]
    ) -> None:
        """Take a true state through some steps to another, and check that."""
        clock, first = clock_at(t, dt)
        steps, is_open = range(first, first + count), False
        is_brief = count <= min(_CELL_STEPS_PER_MARCH // (8 * state[0].size), _BRIEF_STEPS)
        if is_brief and self.has_brief_programs:
            return self._advance_briefly(state, clock, steps)
        for march in marches(steps, state[0].size):
            if is_stopped():
                return
            self.march(state, clock, march, is_open)
            is_open = self.leaves_open
        if is_open:
            self.close(state, state, clock.time(steps.stop), dt)
        self.engine.check(state, clock.time(steps.stop), dt)

    def _advance_briefly(self, state: Array, clock: Clock, steps: range) -> None:
        """A march and its closing take several calls, which on a small grid outlast many steps."""
        key = place, count = steps.start % CHECK_EVERY, len(steps)
        if key not in self._brief_programs:
            self._brief_programs[key] = np.concatenate(self._whole_march(place, count, clock.dt))
        self.engine.advance(
            state, later(self._brief_programs[key], steps.start - place), count, clock
        )

    def _whole_march(self, first: int, count: int, dt: float) -> list[Program]:
        """The rows of a program that loads, checks, advances, closes and checks again."""
        raise NotImplementedError

    def _at(self, step: int, phases: Sequence[Phase]) -> Program:
        return later(self.engine.program(phases), step)

    def _run(self, cycle: Cycle, clock: Clock, steps: range, watchers: Watchers) -> None:
        for stretch, due in cut_at_watchers(watchers, steps):
            self._take(cycle, clock, stretch)
            if due:
                flow = self._closed_flow(clock, stretch.stop, due)
                for watcher in due:
                    watcher.see(stretch.stop, flow[:, :3])

    def _take(self, cycle: Cycle, clock: Clock, steps: range) -> None:
        self.engine.run_steps(cycle, clock, steps.start, len(steps))

    def _closed_flow(self, clock: Clock, step: int, watchers: Watchers) -> Array:
        """The true (h, u, v) after a step, at least in the rows that these watchers read."""
        raise NotImplementedError


class RungeKutta(Integrator):
    """`low-dissipation`. A step leaves the flow on the other side, so the two take turns."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self.has_brief_programs = not self.steps.form.is_split

    def march(
        self, state: Array, clock: Clock, steps: range, is_open: bool, watchers: Watchers = ()
    ) -> None:
        self.engine.load(
            state, clock.time(steps.start), clock.dt, self.steps.to_flow(steps.start % 2)
        )
        self._run(self._cycle(clock.dt), clock, steps, watchers)
        self.engine.store(state)

    def _whole_march(self, first: int, count: int, dt: float) -> list[Program]:
        opening = [
            *self.engine.loading,
            *self.steps.to_flow(first % 2),
            self.steps.check(first % 2),
        ]
        closing = self._at(first + count, [self.steps.check((first + count) % 2)])
        return [self._at(first, opening), self._cycle(dt).phases(first, count), closing]

    def _closed_flow(self, clock: Clock, step: int, watchers: Watchers) -> Array:
        return self.engine.by_layer(FLOWS[step % 2])

    def _take(self, cycle: Cycle, clock: Clock, steps: range) -> None:
        while steps:
            try:
                return super()._take(cycle, clock, steps)
            except Outrun as outrun:
                step = outrun.step
            self._take_in_parts(clock, step)
            steps = range(step + 1, steps.stop)

    def _take_in_parts(self, clock: Clock, step: int) -> None:
        """As few as the flow allows. That follows from the state, so a restart keeps its bits."""
        self.engine.run(self._at(step, [self.steps.check(step % 2)]), clock)
        for parts in range(2, MOST_PARTS + 1):
            rows = self._cycle(clock.dt / parts).phases(step, parts)
            rows["time"], rows["step"] = (rows["time"] + (rows["step"] - step)) / parts, step
            rows["dt"], rows["lead"] = rows["dt"] / parts, rows["lead"] / parts
            is_wanted = rows["part"] != rows["part"][0]
            is_wanted[0] = parts < MOST_PARTS  # Only the first part may turn back.
            with suppress(Outrun):
                self.engine.run(rows[is_wanted], clock)
                return self.engine.run(self._at(step + 1, self.steps.to_flow(~step % 2)), clock)

    def _cycle(self, dt: float) -> Cycle:
        if dt not in self._cycles:
            model, steps, ledger = self.model, self.steps, self._ledger
            counts, is_split = short_steps_of(model, self.engine.grid, dt), steps.form.is_split
            even, odd = (
                [
                    *[Phase(CHECK_PACE, Job(side=n))] * is_split,
                    *steps.runge_kutta(n, counts, ledger.before_stage, ledger.before_arrival),
                    *ledger.after_step(1 - n),
                    *steps.tracers(n, side=1 - n),
                    *[steps.check(1 - n)] * (not is_split),
                ]
                for n in (0, 1)
            )
            # No check of the thickness stops layers that outcrop, before their trouble has spread.
            check_every = 1 if model.layer.outcrops or is_split else CHECK_EVERY
            self._cycles[dt] = Cycle([*map(self.engine.program, (even, odd))], check_every)
        return self._cycles[dt]


class FractionalSteps(Integrator):
    """Godunov's A, B or, if it `leaves_open`, Strang's A/2, B, A/2."""

    def __init__(self, engine: Engine, splitting: str) -> None:
        super().__init__(engine)
        self.leaves_open = splitting == "strang"
        self._to_flow, self._problem_b = self.steps.to_flow(), self.steps.problem_b()

    def next_length(self, is_open: bool) -> float:
        """The share of a step for which Problem A runs next."""
        return 0.5 if self.leaves_open and not is_open else 1.0

    def problem_a(self, state: Array, result: Array, t: float, dt: float, length: float) -> None:
        raise NotImplementedError

    def problem_b(self, state: Array, t: float, dt: float) -> None:
        self.engine.load(state, t, dt, [*self._to_flow, *self._problem_b])
        self.engine.store(state)

    def close(self, state: Array, result: Array, t: float, dt: float) -> None:
        self.problem_a(state, result, t, dt, 0.5)


class WavePropagation(FractionalSteps):
    """`classic`, on the fast kernel."""

    def problem_a(self, state: Array, result: Array, t: float, dt: float, length: float) -> None:
        waves = self._waves(clock_at(t, dt)[1], length, is_counted=result is state)
        self.engine.load(state, t, dt, [*waves, Phase(TO_STATE)])
        self.engine.store(result)

    def march(
        self, state: Array, clock: Clock, steps: range, is_open: bool, watchers: Watchers = ()
    ) -> None:
        self.engine.load(state, clock.time(steps.start))
        if (length := self.next_length(is_open)) < 1.0:
            self._run(self._cycle(length), clock, steps[:1], watchers)
            steps = steps[1:]
        self._run(self._cycle(1.0), clock, steps, watchers)
        self.engine.store(state)

    def _whole_march(self, first: int, count: int, dt: float) -> list[Program]:
        closing = [*self._to_flow, _CHECK]
        if self.leaves_open:
            closing = [*self._waves(first + count, 0.5), Phase(TO_STATE), _CHECK]
        return [
            self._at(first, [*self.engine.loading, *self._to_flow, _CHECK]),
            self._cycle(self.next_length(is_open=False)).phases(first, 1),
            self._cycle(1.0).phases(first + 1, count - 1),
            self._at(first + count, closing),
        ]

    def _closed_flow(self, clock: Clock, step: int, watchers: Watchers) -> Array:
        """The planes of the flow are free between steps, so the state can be closed into them."""
        closing = self.engine.program(
            self._waves(step, 0.5)[:1] if self.leaves_open else self._to_flow
        )
        now = Clock(clock.time(step), clock.dt)
        if any(watcher.rows is None for watcher in watchers):
            self.engine.run(closing, now)
        elif rows := tuple(row for watcher in watchers for row in watcher.rows or ()):
            self.engine.run_on_rows(closing, now, rows)
        return self.engine.by_layer("flow")

    def _cycle(self, length: float) -> Cycle:
        if length not in self._cycles:
            entry = self._ledger.middle_flow()
            if entry and not self.leaves_open:
                entry = [*self._to_flow, *self._ledger.flow(0)]
            steps = ([*self._waves(n, length), *self._problem_b, *entry, _CHECK] for n in (0, 1))
            self._cycles[length] = Cycle([*map(self.engine.program, steps)])
        return self._cycles[length]

    def _waves(self, step: int, length: float, is_counted: bool = True) -> list[Phase]:
        """Problem A, from the state to the flow on side 0."""
        entry = self._ledger.fluxes(length) * is_counted
        return [Phase(WAVES, Job(length, side=1)), *entry, *self.steps.tracers(step, length)]


class DonorCells(FractionalSteps):
    """`mpdata`. Its Problem A is a kernel of its own, which runs on the engine's planes."""

    has_brief_programs = False

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine, "strang")
        model, grid = engine.model, engine.grid
        self._work = mpdata.Workspace(
            courant=engine.planes["next_flow"],
            fluxes=new_planes(3, 1, grid.nx),
            gravity=model.layer.reduced_gravities[0],
            dx=float(grid.dx),
            dy=float(grid.dy),
            periodic_x=model.basin.periodic_x,
            periodic_y=model.basin.periodic_y,
            mirror=hyperbolic_rule()[:, :, 0, 0].copy(),
        )

    def problem_a(self, state: Array, result: Array, t: float, dt: float, length: float) -> None:
        self.engine.load(state, t)
        self._transport(length * dt)
        self.engine.store(result)

    def march(
        self, state: Array, clock: Clock, steps: range, is_open: bool, watchers: Watchers = ()
    ) -> None:
        assert not watchers, "its flow is closed only between marches"
        self.engine.load(state, clock.time(steps.start))
        for step in steps:
            self._transport(self.next_length(is_open or step > steps.start) * clock.dt)
            checks = () if step % CHECK_EVERY else (*self._to_flow, _CHECK)
            phases = [Phase(FILL_STATE._replace(fills="flow")), *self._problem_b, *checks]
            self.engine.run(self._at(step, phases), clock)
        self.engine.store(state)

    def _transport(self, dt: float) -> None:
        planes = self.engine.planes
        mpdata.advance(self._work, planes["state"], planes["flow"], float(dt))


def new_integrator(engine: Engine, scheme: Scheme) -> Integrator:
    """A scheme on one of PyClaw's drivers takes only its source terms and its checks from this."""
    if isinstance(scheme, LowDissipation):
        return RungeKutta(engine)
    if isinstance(scheme, MPDATA):
        return DonorCells(engine)
    return WavePropagation(engine, getattr(scheme, "splitting", "godunov"))
