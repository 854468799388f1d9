"""The programs of phases that make up each scheme's time step."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..equations.sources import EVERY_TERM, Listing, bits_of, within_cells
from ..equations.splitting import short_steps
from ..equations.stages import HEUN_TIMES, RUNGE_KUTTA, Stage, first_tracer_axis
from ..equations.strata import form_of
from ..grid import Array
from ..model.physics import Model
from . import layout as L

# The check of the CFL number is slow, so it runs only once in this many steps.
CHECK_EVERY = 16

# A program has a row for each phase. Its columns are those of `Phase`.
KIND, SOURCE, TARGET, DT, TIME, TERMS_WANTED, WIND, PROGRESS = range(8)


class Kind(IntEnum):
    """What a phase does. `phases.py` carries each one out."""

    FILL, TO_FLOW, TO_STATE, CHECK, PROPAGATE = range(5)
    # These evaluate the source terms.
    PREDICT, CORRECT, ACCELERATION, STAGE, LAST_STAGE = range(5, 10)
    # These act on the tracers.
    CONCENTRATIONS, EDGE_VELOCITIES, FIRST_X, FIRST_Y, SECOND_X, SECOND_Y = range(10, 16)
    # These are the surface's short steps, which `surface.py` carries out.
    GATES, DEPART, LIFT, PUSH, SHARE, LAST_SHARE = range(16, 22)
    # These go before each phase that evaluates a closure which prepares fields.
    PREPARE, SMOOTH = range(22, 24)


class Phase(NamedTuple):
    """A row of a program, with its length and its time in units of the step."""

    kind: int
    source: int
    target: int
    length: float = 1.0
    time: float = 0.0
    terms: int = EVERY_TERM  # The bits of the source terms that it applies.
    wind: float = 1.0  # As in a Job. The engine fills it in.
    progress: float = (
        0.0  # How far a step's stages, a stage's short steps or a smoothing have come.
    )


_TRACER_PASSES = (Kind.FIRST_X, Kind.SECOND_Y), (Kind.FIRST_Y, Kind.SECOND_X)
TO_FLOW = Phase(Kind.TO_FLOW, L.STATE_PLANES, L.FLOW_PLANES)
TO_STATE = Phase(Kind.TO_STATE, L.FLOW_PLANES, L.STATE_PLANES)
CHECK = Phase(Kind.CHECK, L.FLOW_PLANES, L.NOTHING)
ACCELERATION = Phase(Kind.ACCELERATION, L.FLOW_PLANES, L.NEXT_FLOW_PLANES)
PROBLEM_B = (
    Phase(Kind.PREDICT, L.FLOW_PLANES, L.NEXT_FLOW_PLANES, time=HEUN_TIMES[0]),
    Phase(Kind.CORRECT, L.NEXT_FLOW_PLANES, L.STATE_PLANES, time=HEUN_TIMES[1]),
)


def tracer_phases(model: Model, step: int, length: float, flow: int = L.FLOW_PLANES) -> list[Phase]:
    if not model.tracers:
        return []
    first, second = _TRACER_PASSES[first_tracer_axis(step)]
    return [
        *([Phase(Kind.EDGE_VELOCITIES, flow, L.NOTHING)] if model.colour else []),
        Phase(first, flow, L.NEXT_TRACER_PLANES, length),
        Phase(second, flow, L.TRACER_PLANES, length),
    ]


def problem_a(model: Model, step: int, length: float) -> list[Phase]:
    """From STATE_PLANES to FLOW_PLANES."""
    return [
        Phase(Kind.PROPAGATE, L.STATE_PLANES, L.FLOW_PLANES, length),
        *tracer_phases(model, step, length),
    ]


def flow_sets(step: int) -> tuple[int, int]:
    """A step of three stages leaves its result in the other set of planes, so the two alternate."""
    return (L.NEXT_FLOW_PLANES, L.FLOW_PLANES) if step % 2 else (L.FLOW_PLANES, L.NEXT_FLOW_PLANES)


def runge_kutta(model: Model, step: int) -> list[Phase]:
    """The stages, each from one set of the flow's planes to the other, and then the tracers."""
    phases, (source, target) = [], flow_sets(step)
    for stage in RUNGE_KUTTA:
        phases.append(_stage(model, stage, source, target))
        source, target = target, source
    return phases + _tracers_after_stages(model, step, source)


def split_runge_kutta(model: Model, step: int, surface_courant: float) -> list[Phase]:
    """Each stage leaves a provisional state in the other planes, and its short steps come back."""
    phases, flow, provisional = [], L.FLOW_PLANES, L.NEXT_FLOW_PLANES
    if model.layer.outcrops:
        phases.append(Phase(Kind.GATES, flow, L.GATE_PLANES, terms=0))
    for stage in RUNGE_KUTTA:
        count = short_steps(stage.length * surface_courant)
        short = Phase(Kind.DEPART, flow, L.MOVED_PLANES, stage.length / count, stage.time, terms=0)
        phases += [_stage(model, stage, flow, provisional), short]
        for done in range(1, count + 1):
            lift = short._replace(
                kind=Kind.LIFT, target=L.LIFTED_PLANES, progress=(done - 0.5) / count
            )
            phases += [lift, short._replace(kind=Kind.PUSH, progress=done / count)]
        kind = Kind.LAST_SHARE if stage.is_last else Kind.SHARE
        phases.append(Phase(kind, provisional, flow, stage.length, stage.time, terms=0))
    return phases + _tracers_after_stages(model, step, flow)


def _stage(model: Model, stage: Stage, source: int, target: int) -> Phase:
    kind, terms = (
        Kind.LAST_STAGE if stage.is_last else Kind.STAGE,
        within_cells(EVERY_TERM, form_of(model)),
    )
    return Phase(kind, source, target, stage.length, stage.time, terms, progress=stage.time)


def _tracers_after_stages(model: Model, step: int, flow: int) -> list[Phase]:
    takes_state = bool(model.tracers) and model.basin.bottom is not None  # For its h.
    filling = [Phase(Kind.FILL, L.STATE_PLANES, L.STATE_PLANES)] * takes_state
    return filling + tracer_phases(model, step, 1.0, flow)


def check_after(phases: Sequence[Phase]) -> Phase:
    """The check of the flow that a step's phases leave."""
    ends = (each.target for each in phases[::-1] if each.kind in (Kind.LAST_STAGE, Kind.LAST_SHARE))
    return CHECK._replace(source=next(ends, L.FLOW_PLANES))


def with_preparations(program: Array, terms: Sequence[Listing]) -> Array:
    """The program, with the phases that these terms need before they are evaluated."""
    kinds, smoothing = program[:, KIND], max(each.smoothing for each in terms)
    in_every_stage = bits_of([each for each in terms if each.term.thickness_flux])
    bits = program[:, TERMS_WANTED].astype(int) & np.where(
        program[:, PROGRESS], in_every_stage, bits_of(terms)
    )
    needs = (kinds >= Kind.PREDICT) & (kinds <= Kind.LAST_STAGE) & (bits != 0)
    counts = 1 + needs * (1 + smoothing)
    longer, ends = np.repeat(program, counts, axis=0), np.cumsum(counts)[needs] - 1
    for to_come in range(smoothing + 1):
        kind = Kind.PREPARE if to_come == smoothing else Kind.SMOOTH
        settings = kind, L.PREPARED_PLANES + to_come % 2, to_come
        longer[(ends - 1 - to_come)[:, None], [KIND, TARGET, PROGRESS]] = settings
    return longer


def loading(model: Model) -> list[Phase]:
    """What follows the copying of a state into the engine."""
    tracers = [Phase(Kind.CONCENTRATIONS, L.STATE_PLANES, L.TRACER_PLANES)] if model.tracers else []
    return [Phase(Kind.FILL, L.STATE_PLANES, L.STATE_PLANES), *tracers]


class Cycle:
    """The program for any run of whole steps, from the phases of an even and an odd one."""

    def __init__(self, even: Sequence[Phase], odd: Sequence[Phase]) -> None:
        self._steps = np.array([[*step, check_after(step)] for step in (even, odd)], dtype=float)
        self._made: dict[tuple[int, int], tuple[Array, Array]] = {}

    def __len__(self) -> int:
        return self._steps.shape[1] - 1

    def phases(self, first_step: int, count: int) -> Array:
        """Rows like `Phase`, with times counted in steps from step 0."""
        stretch = first_step % CHECK_EVERY, count
        rows, steps = self._made.get(stretch) or self._new_rows(*stretch)
        if count <= 2 * CHECK_EVERY:  # Between a watcher's samples, the same short ones recur.
            self._made[stretch] = rows, steps
        program = rows.copy()
        program[:, TIME] += steps + first_step
        return program

    def _new_rows(self, place: int, count: int) -> tuple[Array, Array]:
        """With times counted from each row's own step, and how many steps come before that."""
        steps = np.arange(place, place + count)
        wanted = np.ones((count, len(self) + 1), bool)
        wanted[:, -1] = steps % CHECK_EVERY == 0
        return self._steps[steps % 2][wanted], np.nonzero(wanted)[0].astype(float)
