"""How each scheme steps in time: its stages, and the tracers' passes that follow them."""

from typing import Any, NamedTuple

from riemann_ext.operators import Real
from riemann_ext.simd.jit import inlined


class Stage(NamedTuple):
    """It adds `length` steps of the latest state's rate, at `time`, to the step's first state."""

    length: float
    time: float
    is_last: bool = False


# The tableau of `low-dissipation`, by Wicker and Skamarock. Only the last stage is damped, and only
# its fluxes move the tracers. The damping is of fifth order in dx, so the others can do without it,
# and then cost half as much. The stresses of closures are found in the first stage, and then held.
RUNGE_KUTTA = (Stage(1 / 3, time=0.0), Stage(1 / 2, time=1 / 3), Stage(1.0, 1 / 2, is_last=True))
# Problem B takes two Euler steps, at these times. Heun's method is then `heun_momentum`.
HEUN_TIMES = (0.0, 1.0)


@inlined
def heun_momentum(h: Real, start: Real, after_two_steps: Real) -> Real:
    return 0.5 * h * (start + after_two_steps)


def first_tracer_axis(step: Any) -> Any:
    """The two axes take turns to move the tracers first, which makes the splitting second order."""
    return step % 2
