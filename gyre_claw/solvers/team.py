"""Threads that share a program, and the choice of how many to use."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.memory import GHOSTS, new_scratch

from ..kernels.barrier import STOP_AFTER, Share, new_signals
from .routes import Plan

Band = Callable[[Share], None]

_FEWEST_CELLS_EACH = 1000
# A thread count that lost is tried again after this many times as long as its trial took.
_PATIENCE = 40.0


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pace:
    """Picks the thread count that has lately been fastest.

    The result does not depend on the count, so it can follow the load on the machine.
    """

    def __init__(self, counts: list[int]) -> None:
        self._cost = dict.fromkeys(counts, np.inf)
        self._next_trial = dict.fromkeys(counts, 0.0)
        self._clock = 0.0

    @property
    def best(self) -> int:
        return min(self._cost, key=self._cost.__getitem__)

    def choose(self) -> int:
        due = (count for count, when in self._next_trial.items() if when <= self._clock)
        return next(due, self.best)

    def record(self, count: int, seconds: float, work: int) -> None:
        previous, cost = self._cost[count], seconds / work
        # One slow call is often a hiccup, so the leader is only marked down by degrees.
        gentler = min(cost, max(1.3 * previous, cost / 8))
        self._cost[count] = gentler if count == self.best else cost
        self._clock += seconds
        self._next_trial[count] = self._clock + _PATIENCE * seconds


class Failure(NamedTuple):
    """The first phase of a program that failed its check, and rows that still show the fault."""

    phase: int
    rows: NDArray[np.int64]


class Team:
    """Runs a program on bands of rows. With `threads=None` it finds the best count as it goes."""

    def __init__(self, ny: int, nx: int, threads: int | None) -> None:
        most = max(1, min(threads or available_cores(), ny // GHOSTS))
        if threads is None:
            most = max(1, min(most, ny * nx // _FEWEST_CELLS_EACH))
        doubling = [2**power for power in range(most.bit_length()) if 2**power < most]
        self._pace = Pace([*doubling, most] if threads is None else [most])
        self.threads, self.has_choice = self._pace.best, threads is None and most > 1
        self._scratch = [new_scratch() for _ in range(most)]
        self._failures = np.full(ny, -1)
        self._pools: dict[int, ThreadPoolExecutor] = {}

    @contextmanager
    def timing(self, work: int) -> Iterator[None]:
        """Try a thread count on this much work."""
        self.threads, started = self._pace.choose(), time.perf_counter()
        yield
        self._pace.record(self.threads, time.perf_counter() - started, work)
        self.threads = self._pace.best

    def run(self, band: Band, phases: int, plan: Plan) -> Failure | None:
        signals, threads = new_signals(phases), len(plan.routes)
        own, *rest = (
            Share(route, plan.phases, scratch, threads, signals, self._failures)
            for route, scratch in zip(plan.routes, self._scratch, strict=False)
        )
        try:
            others = [self._pool().submit(band, share) for share in rest]
            band(own)
            for other in others:
                other.result()
        except BaseException:
            signals[STOP_AFTER] = -1  # Or the others would wait at the barrier for ever.
            raise
        if (failed := int(signals[STOP_AFTER])) == phases:
            return None
        # On a longer route, the other rows may have gone on to later phases.
        rows = np.flatnonzero((self._failures == failed) | (plan.phases == 1))
        self._failures[:] = -1
        return Failure(failed, rows)

    def _pool(self) -> ThreadPoolExecutor:
        process = os.getpid()  # Threads do not survive a fork.
        if process not in self._pools:
            self._pools[process] = ThreadPoolExecutor(len(self._scratch) - 1, "gyre_claw")
        return self._pools[process]
