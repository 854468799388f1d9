"""Probes of `autodiff` at 50 x 100 cells. JAX is imported only when one of them runs.

Times are the CPU seconds of all threads, so they are those of one core however many XLA uses.
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from ..cases import double_gyre
from ..model.grid import Array
from ..model.schemes import LowDissipation
from ..solvers.stepper import Stepper
from ..units import DAY, KM, MINUTE, YEAR
from .probes import _output, _seconds, _status

_DX, _DT, _STEPS = 20 * KM, 30 * MINUTE, 480


@cache
def _fast() -> tuple[Stepper, Array]:
    """The kernel's stepper, and a flow that is under way."""
    stepper = Stepper(double_gyre.model(), LowDissipation(), dx=_DX, dt=_DT, threads=1)
    return stepper, stepper.advance(stepper.initial_state(), 0.0, 100 * DAY)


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


@cache
def _compiled(differentiated: bool) -> tuple[Callable[[], Any], float]:
    """A job, and what its first call took."""
    job = _job(_STEPS * _DT, differentiated, _fast()[1])
    return job, _seconds(job)


def kernel(length: float) -> float:
    """CPU seconds a step, as are the next two."""
    stepper, state = _fast()
    return _seconds(lambda: stepper.advance(state, 0.0, 10 * _STEPS * _DT)) / (10 * _STEPS)


def forward(length: float) -> float:
    return _seconds(_compiled(False)[0]) / _STEPS


def gradient(length: float) -> float:
    return _seconds(_compiled(True)[0]) / _STEPS


def compiling(length: float) -> float:
    """CPU seconds for the gradient's first call."""
    return _compiled(True)[1]


def memory(length: float) -> float:
    """The peak megabytes of a new process that finds a year's gradient."""
    return _peak_megabytes()


@cache
def _peak_megabytes() -> float:
    return float(_output(sys.executable, "-c", f"import {__name__} as it; it._print_peak()"))


def _print_peak() -> None:
    _job(YEAR, True, None)()
    print(_status("VmHWM") / 1e6)
