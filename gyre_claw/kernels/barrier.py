"""A spinning barrier for threads that share one program. A phase is too short to sleep through."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from riemann_ext.jit import inlined
from riemann_ext.lanes import compiled_only
from riemann_ext.memory import Scratch

# The slots of the threads' shared signals, a cache line apart.
ARRIVALS, STOP_AFTER = 0, 16
# Some 50 microseconds. Yielding sooner hands a competing job a whole time slice at every wait.
_SPINS_BEFORE_YIELDING = 100_000

_sched_yield = types.ExternalFunction("sched_yield", types.int32())


class Share(NamedTuple):
    """One thread's part in a program."""

    route: NDArray[np.int64]  # Rows of (phase, first row, end row, wait): see `solvers.routes`.
    phases: int  # How many the route covers.
    scratch: Scratch
    threads: int
    signals: NDArray[np.int64]
    failures: NDArray[np.int64]  # For each row, the last phase that failed its check there.


def new_signals(phases: int) -> NDArray[np.int64]:
    signals = np.zeros(STOP_AFTER + 1, np.int64)
    signals[STOP_AFTER] = phases
    return signals


def _slot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


def _atomic(operation: str, signals: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _slot(context, builder, signature, values)
        return builder.atomic_rmw(operation, address, values[2], "seq_cst")

    return types.int64(signals, types.int64, types.int64), emit


@compiled_only
def _add(typing: Any, signals: Any, slot: Any, value: Any) -> Any:
    return _atomic("add", signals)


@compiled_only
def _lower_to(typing: Any, signals: Any, slot: Any, value: Any) -> Any:
    return _atomic("min", signals)


@compiled_only
def _read(typing: Any, signals: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
            _sched_yield()
