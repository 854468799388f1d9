"""The programs of phases that make up each scheme's time step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import layout as L
from ..physics.grid import Array
from ..physics.model import Model

# The dearer health checks run only on every so-manyth step.
CHECK_EVERY = 16


class Phase(NamedTuple):
    """A row of a program, with its length and its time in units of the step."""

    kind: int
    source: int
    target: int
    length: float = 1.0
    time: float = 0.0


TO_FLOW = Phase(L.TO_FLOW, L.STATE, L.FLOW)
TO_STATE = Phase(L.TO_STATE, L.FLOW, L.STATE)
CHECK = Phase(L.CHECK, L.FLOW, L.NOTHING)
ACCELERATION = Phase(L.ACCELERATION, L.FLOW, L.NEXT_FLOW)
PROBLEM_B = (Phase(L.PREDICT, L.FLOW, L.NEXT_FLOW), Phase(L.CORRECT, L.NEXT_FLOW, L.STATE, time=1))


def tracer_phases(model: Model, step: int, length: float, flow: int = L.FLOW) -> list[Phase]:
    """The axes take turns to go first, which makes the splitting second order."""
    if not model.tracers:
        return []
    first, second = (L.FIRST_Y, L.SECOND_X) if step % 2 else (L.FIRST_X, L.SECOND_Y)
    return [
        *([Phase(L.EDGE_VELOCITIES, flow, L.NOTHING)] if model.colour else []),
        Phase(first, flow, L.NEXT_TRACER, length),
        Phase(second, flow, L.TRACER, length),
    ]


def problem_a(model: Model, step: int, length: float) -> list[Phase]:
    """From STATE to FLOW."""
    return [Phase(L.SWEEP, L.STATE, L.FLOW, length), *tracer_phases(model, step, length)]


def _flows(step: int) -> tuple[int, int]:
    """A step of three stages leaves its result in the other set of planes, so the two alternate."""
    return (L.NEXT_FLOW, L.FLOW) if step % 2 else (L.FLOW, L.NEXT_FLOW)


def runge_kutta_start(step: int) -> Phase:
    return TO_FLOW._replace(target=_flows(step)[0])


def runge_kutta(model: Model, step: int) -> list[Phase]:
    """Wicker and Skamarock's three stages. Only the last one's fluxes move mass and tracers."""
    old, new = _flows(step)
    return [
        Phase(L.STAGE, old, new, length=1 / 3),
        Phase(L.STAGE, new, old, length=1 / 2, time=1 / 3),
        Phase(L.LAST_STAGE, old, new, time=1 / 2),
        *tracer_phases(model, step, 1.0, new),
    ]


class Cycle:
    """The program for any run of whole steps, from the phases of an even and an odd one."""

    def __init__(self, even: Sequence[Phase], odd: Sequence[Phase]) -> None:
        self._steps = np.array([[*even, CHECK], [*odd, CHECK]], dtype=float)

    def __len__(self) -> int:
        return self._steps.shape[1] - 1

    def phases(self, first_step: int, count: int) -> Array:
        """Rows like `Phase`, with times counted in steps from step 0."""
        steps = np.arange(first_step, first_step + count)
        rows = self._steps[steps % 2]
        rows[:, :, L.TIME] += steps[:, None]
        wanted = np.ones(rows.shape[:2], bool)
        wanted[:, -1] = steps % CHECK_EVERY == 0
        selected: Array = rows[wanted]
        return selected
