"""The loop of a run: march, sample, write frames and checkpoints, and stop when told."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..observers import Observer, Sample
from ..physics.grid import Array
from ..solvers.ranks import Ranks, state_array
from ..storage.restarts import Restart
from .planning import Schedule
from .recorder import Recorder
from .report import Report
from .signals import StopSignals

_SECONDS_PER_MARCH = 0.2
# Checkpoints are spaced so that they take at most this share of the time.
_CHECKPOINT_SHARE = 0.01
_GO_ON, _CHECKPOINT = 0, -1  # Or else the number of a signal.


@dataclass
class Loop:
    """Every rank runs it. The state is closed at frames alone, so only they affect its bits."""

    solver: Any
    solution: Any
    schedule: Schedule
    observers: Sequence[Observer]  # Empty if nothing is stored.
    recorder: Recorder | None  # The root's.
    report: Report
    on_frame: Callable[[], None]
    checkpoint_seconds: float
    step: int = 0
    next_frame: int = 0

    def run(self, restart: Restart, signals: StopSignals) -> int:
        """Go on from a restart point. Return the signal that stopped the run, or 0."""
        self.step, self.next_frame = restart.step, restart.next_frame
        if not restart.observed:
            self._arrive()
        last, pace = self.schedule.steps, 1
        checkpoint_due = time.monotonic() + self.checkpoint_seconds
        while self.step < last:
            pace = self._march(min(pace, self._next_stop() - self.step))
            signals.patient = True
            self.report.progress(self.step, self.schedule)
            is_due = time.monotonic() >= checkpoint_due
            order = self._ranks.agree(signals.caught or (_CHECKPOINT if is_due else _GO_ON))
            if order != _GO_ON:
                began = time.monotonic()
                self._save_open_state(None, self.next_frame)
                if order != _CHECKPOINT:
                    return order
                pause = (time.monotonic() - began) / _CHECKPOINT_SHARE if self._is_thrifty else 0
                checkpoint_due = time.monotonic() + max(self.checkpoint_seconds, pause)
            self._arrive()
        return 0

    @property
    def _is_thrifty(self) -> bool:
        """Someone who asks for several checkpoints a second is not counting their cost."""
        return self.checkpoint_seconds >= 1

    @property
    def _ranks(self) -> Ranks:
        ranks: Ranks = self.solver.problem.ranks
        return ranks

    def _next_stop(self) -> int:
        intervals = [self.schedule.frame_steps, *(o.interval for o in self.observers)]
        return min(self.schedule.steps, *((self.step // n + 1) * n for n in intervals))

    def _march(self, steps: int) -> int:
        """Take some steps, and return how many to take at a time from now on."""
        began = time.perf_counter()
        self.solver.march(self.solution, steps)
        self.step += steps
        seconds = max(time.perf_counter() - began, 1e-6)
        return self._ranks.agree(max(1, int(steps * _SECONDS_PER_MARCH / seconds)))

    def _arrive(self) -> None:
        """Do what is due at this step."""
        is_regular = self.step % self.schedule.frame_steps == 0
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
        if self.recorder is not None and state is not None:
            if is_regular:
                self.recorder.save_restart(number, Restart(self.step, number + 1, observed=True))
            self.recorder.save_frame(number, t, self.step, state)
        self.on_frame()

    def _observe(self, is_frame: bool) -> None:
        due = [o for o in self.observers if is_frame or self.step % o.interval == 0]
        if not due:
            return
        t, part = self.schedule.time(self.step), self.solver.snapshot(self.solution)
        power = self.solver.power(part, t) if any(o.wants_power for o in due) else None
        state = self._ranks.gather(self.solution, part)
        if self.recorder is not None and state is not None:
            self.recorder.observe(self.step, Sample(t, state, power, is_frame))

    def _save_open_state(self, frame: int | None, next_frame: int) -> None:
        state = self._whole_state()
        if self.recorder is not None:
            restart = Restart(self.step, next_frame, self.solver.is_open, state=state)
            self.recorder.save_restart(frame, restart)

    def _whole_state(self) -> Array | None:
        if not self.observers:
            return None
        return self._ranks.gather(self.solution, state_array(self.solution.state))
