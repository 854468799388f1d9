"""Probes of steady states in the paper's gyre at 20 km. Each returns CPU seconds on one core."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from ..cases import double_gyre
from ..grid import Array
from ..model.physics import Model
from ..model.schemes import LowDissipation
from ..model.winds import DoubleGyreWind
from ..stepper import Stepper
from ..units import DAY, KM, YEAR

_DX = 20 * KM


def _seconds(job: Callable[[], Any]) -> float:
    with threadpool_limits(1):  # Idle threads of BLAS spin, and that would count.
        started = time.process_time()
        job()
        return time.process_time() - started


def _gyre(stress: float) -> Model:
    return double_gyre.model(wind=DoubleGyreWind(stress))


def year(length: float) -> float:
    """A model year of time stepping."""
    stepper = Stepper(double_gyre.model(), LowDissipation(), dx=_DX, threads=1)
    state = stepper.advance(stepper.initial_state(), 0.0, DAY)
    return _seconds(lambda: stepper.advance(state, DAY, YEAR))


@cache
def _neighbour() -> Array:
    from ..steady.states import steady_state

    return steady_state(_gyre(0.045), dx=_DX)


def next_state(length: float) -> float:
    """The state at 0.05 N/m² from that at 0.045, with nothing kept from finding that one."""
    from ..steady.states import steady_state

    guess = _neighbour()
    return _seconds(lambda: steady_state(_gyre(0.05), dx=_DX, guess=guess))


@cache  # It takes minutes, which is long enough to even out a busy spell.
def whole_branch(length: float) -> float:
    from ..steady.branches import follow_branch

    return _seconds(lambda: follow_branch(_gyre(0.11), "wind_stress", 0, 0.11, dx=_DX, quiet=True))
