"""A spinning barrier for threads that share one program. A phase is too short to sleep through."""

from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from riemann_ext.jit import inlined
from riemann_ext.lanes import compiled_only

# The slots of the threads' shared signals, a cache line apart.
ARRIVALS, STOP_AFTER = 0, 16
_SPINS_BEFORE_YIELDING = 2000

_sched_yield = types.ExternalFunction("sched_yield", types.int32())


def new_signals(phases: int) -> NDArray[np.int64]:
    signals = np.zeros(STOP_AFTER + 1, np.int64)
    signals[STOP_AFTER] = phases
    return signals


def _slot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@compiled_only
def _increment(typing: Any, signals: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _slot(context, builder, signature, values)
        return builder.atomic_rmw("add", address, values[1].type(1), "seq_cst")

    return types.int64(signals, types.int64), emit


@compiled_only
def _read(typing: Any, signals: Any, slot: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, values), "acquire", 8)

    return types.int64(signals, types.int64), emit


@inlined
def finish_phase(signals: NDArray[np.int64], phase: int, threads: int) -> bool:
    """Wait for every thread to finish this phase, and say whether to go on."""
    _increment(signals, ARRIVALS)
    spins = 0
    while _read(signals, ARRIVALS) < (phase + 1) * threads and _read(signals, STOP_AFTER) >= phase:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _sched_yield()
    return bool(_read(signals, STOP_AFTER) > phase)
