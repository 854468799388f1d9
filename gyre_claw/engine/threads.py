"""Threads that share one program: the barrier at which they wait, and how many of them to use."""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from llvmlite.ir import IRBuilder
from numba import types
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numpy.typing import NDArray

from riemann_ext.simd.jit import compiled_only, inlined
from riemann_ext.simd.planes import GHOSTS, Scratch, new_scratch

from ..machine import available_cores
from .routes import Plan

# The slots of the threads' shared signals, a cache line apart.
ARRIVALS, STOP_AFTER = 0, 16
# A phase is too short to sleep through, so a thread spins for some 50 microseconds. If it yielded
# sooner, a competing job would get a whole time slice at every wait.
_SPINS_BEFORE_YIELDING = 100_000


def _yielding() -> Any:
    """The system's call that gives up a time slice. Cached code finds it again by our name."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    binding.add_symbol("gyre_claw_yield", ctypes.cast(function, ctypes.c_void_p).value)
    return types.ExternalFunction("gyre_claw_yield", types.int32())


_yield_the_core = _yielding()


class Share(NamedTuple):
    """One thread's part in a program."""

    route: NDArray[np.int64]  # Rows of (phase, first row, end row, wait): see `routes.py`.
    phases: int  # How many the route covers.
    scratch: Scratch
    threads: int
    signals: NDArray[np.int64]
    failures: NDArray[np.int64]  # For each row, the last phase that failed its check there.


def new_signals(phases: int) -> NDArray[np.int64]:
    signals = np.zeros(STOP_AFTER + 1, np.int64)
    signals[STOP_AFTER] = phases
    return signals


def _slot(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


def _atomic(operation: str, signals: Any) -> Any:
    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        address = _slot(context, builder, signature, values)
        return builder.atomic_rmw(operation, address, values[2], "seq_cst")

    return types.int64(signals, types.int64, types.int64), emit


@compiled_only
def _add(typing: Context, signals: Type, slot: Type, value: Type) -> Any:
    return _atomic("add", signals)


@compiled_only
def _lower_to(typing: Context, signals: Type, slot: Type, value: Type) -> Any:
    return _atomic("min", signals)


@compiled_only
def _read(typing: Context, signals: Type, slot: Type) -> Any:
    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, values), "acquire", 8)

    return types.int64(signals, types.int64), emit


@inlined
def is_stopped(signals: NDArray[np.int64], phase: int) -> bool:
    return bool(_read(signals, STOP_AFTER) < phase)


@inlined
def report_failure(share: Share, phase: int, first_row: int, end_row: int) -> None:
    """Earlier phases still run to their end, so the first failure is found on any route."""
    _lower_to(share.signals, STOP_AFTER, phase)
    for j in range(first_row, end_row):
        share.failures[j] = phase


@inlined
def wait_for_all(share: Share, phase: int, waits: int) -> None:
    """Return once every thread has waited this many times, or the program stops short."""
    signals, spins = share.signals, 0
    _add(signals, ARRIVALS, 1)
    while _read(signals, ARRIVALS) < waits * share.threads and not is_stopped(signals, phase):
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _yield_the_core()


Band = Callable[[Share], None]

_FEWEST_CELLS_EACH = 1000
# A thread count that lost is tried again after this many times as long as its trial took.
_PATIENCE = 40.0


class ThreadTuner:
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
        # One slow call may be chance, so the best count's cost is raised only gradually.
        gentler = min(cost, max(1.3 * previous, cost / 8))
        self._cost[count] = gentler if count == self.best else cost
        self._clock += seconds
        self._next_trial[count] = self._clock + _PATIENCE * seconds


class Failure(NamedTuple):
    """The first phase of a program that failed its check, and rows that still show the fault."""

    phase: int
    rows: NDArray[np.int64]


class Team:
    """Runs a program on bands of rows. It finds the best count of threads as it goes.

    A given count is the most that it uses. On a busy machine, threads that wait for each other are
    slower than one.
    """

    def __init__(self, ny: int, nx: int, threads: int | None) -> None:
        most = max(1, min(threads or available_cores(), ny // GHOSTS))
        if threads is None:
            most = max(1, min(most, ny * nx // _FEWEST_CELLS_EACH))
        doubling = [2**power for power in range(most.bit_length()) if 2**power < most]
        self._tuner = ThreadTuner([*doubling, most] if threads is None else [most, *doubling[::-1]])
        self.threads, self.has_choice = self._tuner.best, most > 1
        self._scratch = [new_scratch() for _ in range(most)]
        self._failures = np.full(ny, -1)
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def timed(self, work: int, run: Callable[..., None], *arguments: Any) -> None:
        """Try a thread count on this much work."""
        if not self.has_choice:
            return run(*arguments)
        self.threads, started = self._tuner.choose(), time.perf_counter()
        run(*arguments)
        self._tuner.record(self.threads, time.perf_counter() - started, work)
        self.threads = self._tuner.best

    def run(self, band: Band, phases: int, plan: Plan) -> Failure | None:
        signals, threads = new_signals(phases), len(plan.routes)
        own, *rest = [
            Share(route, plan.phases, self._scratch[n], threads, signals, self._failures)
            for n, route in enumerate(plan.routes)
        ]
        try:
            others = [self._pool().submit(band, share) for share in rest]
            band(own)
            for other in others:
                other.result()
        except BaseException:
            signals[STOP_AFTER] = -1  # Otherwise the others would wait for ever.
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
