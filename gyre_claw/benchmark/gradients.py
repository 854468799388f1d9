"""Probes of `autodiff` at 50 x 100 cells. Each runs in a new process, which alone imports JAX."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ..cases import double_gyre
from ..grid import Array
from ..model.schemes import LowDissipation
from ..stepper import Stepper
from ..units import DAY, KM, MINUTE, YEAR
from .probes import _in_new_process, _output, _seconds, _status

_DX, _DT, _STEPS = 20 * KM, 30 * MINUTE, 480
_REPEATS = 5


class _Times(NamedTuple):
    """CPU seconds: the least for a step of three kinds, and those of the gradient's first call."""

    kernel: float
    forward: float
    gradient: float
    compiling: float


def _job(duration: float, differentiated: bool, start: Array | None) -> Callable[[], Any]:
    import jax

    from .. import autodiff

    stepper = autodiff.Stepper(double_gyre.model(), dx=_DX, dt=_DT)
    state = stepper.initial_state() if start is None else start

    def loss(state: Any) -> Any:
        return (stepper.advance(state, 0.0, duration) ** 2).sum()

    function = jax.jit(jax.grad(loss) if differentiated else loss)

    def job() -> Any:
        with jax.enable_x64(True):
            return function(state).block_until_ready()

    return job


def kernel(length: float) -> float:
    return _times().kernel


def forward(length: float) -> float:
    return _times().forward


def gradient(length: float) -> float:
    return _times().gradient


def compiling(length: float) -> float:
    return _times().compiling


def memory(length: float) -> float:
    """The peak megabytes of a new process that finds a year's gradient."""
    return _peak_megabytes()


@cache
def _times() -> _Times:
    return _Times(*map(float, _output(*_in_new_process(_print_times)).split()))


@cache
def _peak_megabytes() -> float:
    return float(_output(*_in_new_process(_print_peak)))


def _print_times(folder: str) -> None:
    # Given more cores, XLA spends CPU time on passing this small grid's work among its threads.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    fast = Stepper(double_gyre.model(), LowDissipation(), dx=_DX, dt=_DT, threads=1)
    state, duration = fast.advance(fast.initial_state(), 0.0, 100 * DAY), _STEPS * _DT
    jobs = [lambda: fast.advance(state, 0.0, duration)]
    jobs += [_job(duration, differentiated, state) for differentiated in (False, True)]
    first, *later = ([_seconds(job) for job in jobs] for _ in range(1 + _REPEATS))
    print(*(min(seconds) / _STEPS for seconds in zip(*later, strict=True)), first[-1])


def _print_peak(folder: str) -> None:
    _job(YEAR, True, None)()
    print(_status("VmHWM") / 1e6)
