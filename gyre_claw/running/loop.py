"""The loop of a run: march, sample, write frames and checkpoints, and stop on a signal."""

import copy
import signal
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from ..claw import Solution
from ..grid import Array
from ..output.frames import Restart
from ..solvers.base import Solver
from ..solvers.ranks import state_array
from .console import Console
from .energy_watch import EnergyWatch
from .observers import Observer, Sample
from .planning import Schedule
from .recording import Recorder
from .watchers import PatchObserver

_SECONDS_PER_MARCH = 0.2
# Checkpoints are spaced so that they take at most this share of the time.
_CHECKPOINT_SHARE = 0.01
_GO_ON, _CHECKPOINT = 0, -1  # Or else the number of a signal.


class StopSignals:
    """Turns Ctrl-C and SIGTERM into a request to stop, which it notes in `caught`.

    Until `patient` is set, as while kernels compile, a signal stops the run at once. So does a
    second Ctrl-C.
    """

    def __init__(self) -> None:
        self.caught = 0
        self.patient = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopSignals":
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
                numbers.append(signal.SIGHUP)
            self._previous = {number: signal.signal(number, self._catch) for number in numbers}
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if kind is None and self.caught:  # It came too late to stop this run, but not the next.
            self.stop(self.caught)

    def _catch(self, number: int, frame: object) -> None:
        insisting = number == self.caught == signal.SIGINT
        self.caught = number
        if insisting or not self.patient:
            self.stop(number)

    def stop(self, number: int) -> NoReturn:
        """Leave as the signal would have: by the caller's own handler, or with its exit status."""
        if callable(handler := self._previous.get(number)):
            handler(number, None)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


@dataclass
class Loop:
    """Every rank runs it. It closes the state only at frames, so samples cannot change the flow."""

    solver: Solver
    solution: Solution
    schedule: Schedule
    observers: Sequence[Observer]  # Empty if nothing is stored.
    energy: EnergyWatch
    recorder: Recorder | None  # The root's.
    console: Console
    kept: list[Solution] | None  # Gains a copy of each frame.
    step: int = 0
    next_frame: int = 0

    def run(self, restart: Restart, signals: StopSignals, checkpoint_every: float) -> int:
        """Go on from a restart point. Return the signal that stopped the run, or 0."""
        self.step, self.next_frame = restart.step, restart.next_frame
        self._watchers = [each for each in self.observers if isinstance(each, PatchObserver)]
        self._samplers = [each for each in self.observers if each not in self._watchers]
        self.solver.watchers = self._watchers
        for watcher in self._watchers:
            saved = restart.observer_states.get(watcher.name, {})
            watcher.attach(self.solver, self.solution, saved)
        if not restart.observed:
            if self.step == self.schedule.first:
                due = [w for w in self._watchers if w.next_step(self.step - 1) == self.step]
                self.solver.show(due, self.step, self.solution)
                self._log_watchers()
            self._arrive()
        last, pace = self.schedule.steps, 1
        checkpoint_due = time.monotonic() + checkpoint_every
        while self.step < last:
            pace = self._march(min(pace, self._next_stop() - self.step))
            signals.patient = True
            self.console.progress(self.step, self.schedule)
            is_due = time.monotonic() >= checkpoint_due
            order = self.solver.ranks.agree(signals.caught or (_CHECKPOINT if is_due else _GO_ON))
            if order != _GO_ON:
                began = time.monotonic()
                self._save_open_state(None, self.next_frame)
                if order != _CHECKPOINT:
                    return order
                # Someone who asks for several checkpoints a second does not mind their cost.
                cost = time.monotonic() - began if checkpoint_every >= 1 else 0.0
                pause = cost / _CHECKPOINT_SHARE
                checkpoint_due = time.monotonic() + max(checkpoint_every, pause)
            self._arrive()
        return 0

    def _next_stop(self) -> int:
        samples = [each.next_step(self.step) for each in self._samplers]
        samples.append(self.energy.next_step(self.step))
        return min(self.schedule.steps, self.schedule.next_frame(self.step), *samples)

    def _march(self, steps: int) -> int:
        """Take some steps, and return how many to take at a time from now on."""
        began = time.perf_counter()
        self.solver.march(self.solution, steps)
        self.step += steps
        self._log_watchers()
        seconds = max(time.perf_counter() - began, 1e-6)
        return self.solver.ranks.agree(max(1, int(steps * _SECONDS_PER_MARCH / seconds)))

    def _log_watchers(self) -> None:
        for watcher in self._watchers:
            rows = watcher.finished_rows()
            if self.recorder is not None and rows:
                self.recorder.append(watcher.name, rows)

    def _arrive(self) -> None:
        """Do what is due at this step."""
        is_regular = self.schedule.next_frame(self.step - 1) == self.step
        if not is_regular and self.step < self.schedule.steps:
            self._observe(is_frame=False)
            return
        number = self.next_frame
        if not is_regular:  # A longer run would not close the state here.
            self._save_open_state(number, number + 1)
        self.solver.close(self.solution)
        self._observe(is_frame=True)
        is_last = self.step == self.schedule.steps
        self.solution.t = t = self.schedule.until if is_last else self.schedule.time(self.step)
        self.next_frame += 1
        state = self._whole_state()
        self.solver.note_courant_number(state)
        if self.recorder is not None and state is not None:
            if is_regular:
                held = self.solver.held_closure()
                restart = Restart(self.step, number + 1, observed=True, closure=held)
                self.recorder.save_restart(number, restart)
            self.recorder.save_frame(number, t, self.step, state)
        if self.kept is not None:
            self.kept.append(copy.deepcopy(self.solution))

    def _observe(self, is_frame: bool) -> None:
        due = [o for o in self._samplers if o.next_step(self.step - 1) == self.step]
        due = list(self.observers) if is_frame else due
        is_watched = self.step in (self.schedule.first, self.energy.next_step(self.step - 1))
        if not (due or is_watched):
            return
        t, part = self.schedule.time(self.step), self.solver.snapshot(self.solution)
        wants_power = is_watched or any(o.wants_power for o in due)
        power = self.solver.power(part, t) if wants_power else None
        is_row = any(o.wants_power and (is_frame or self.step % o.interval == 0) for o in due)
        fluxes = self.solver.fluxes(self.solution, part, t) if is_row else None
        state = self.solver.ranks.gather(self.solution, part)
        if power is not None:
            self.solver.note_courant_number(state)
        if state is None:
            return
        sample = Sample(t, state, power, is_frame, fluxes)
        if self.recorder is not None:
            self.recorder.observe(due, sample)
        if is_watched and (warning := self.energy.check(sample)):
            self.console.warn(warning)

    def _save_open_state(self, frame: int | None, next_frame: int) -> None:
        state = self._whole_state()
        if self.recorder is not None:
            held = self.solver.held_closure()
            restart = Restart(self.step, next_frame, self.solver.is_open, state=state, closure=held)
            self.recorder.save_restart(frame, restart)

    def _whole_state(self) -> Array | None:
        """On the root, which then has all that a restart point needs."""
        for watcher in self._watchers:
            watcher.gather()
        return self.solver.ranks.gather(self.solution, state_array(self.solution.state))
