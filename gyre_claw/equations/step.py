"""The order of a time step. The kernels, NumPy and JAX all run these lists of phases."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..model.physics import Model
from . import exchanges, sources, surface, terms, tracers
from .advance import ADVANCE
from .checks import CHECK_SPEEDS, MOST_PARTS
from .flows import FILL_STATE, FIND_POTENTIALS, TO_FLOW
from .forces import FORCES
from .openness import MARK_SURROUNDINGS, OPENING
from .rectangle import ADVANCE_RECTANGLE
from .term_passes import HEUN_TIMES, PROBLEM_B, term_phases
from .viscosity import FRICTION, UNEVEN_VISCOSITY
from .work import Form, Job, Pass, Phase, Repeat


class Stage(NamedTuple):
    """It adds `length` steps of the latest state's rate, at `time`, to the step's first state."""

    length: float
    time: float


# The tableau of `low-dissipation`, by Wicker and Skamarock. Only the last stage's fluxes move the
# tracers. The damping is of fifth order in dx, so the others do without it. But a split step must
# keep a steady state steady, so its first stage finds it too, and its second holds that friction.
RUNGE_KUTTA = (Stage(1 / 3, time=0.0), Stage(1 / 2, time=1 / 3), Stage(1.0, time=1 / 2))

_ALONE = Job(is_first=True)  # The flow on side 0, outside any step.

Program = list[Phase | Repeat]
# For a stage of some length: the number of its short steps, and their lead in units of the step.
ShortSteps = Callable[[float], tuple[Any, Any]]


class Steps:
    """The programs for one model. With `is_given`, Python leaves its tendency in the extras.

    A pass reads the flow on one `side`, 0 or 1, and writes it on the other.
    """

    def __init__(self, model: Model, form: Form, is_given: bool = False) -> None:
        self.model, self.form, self._is_given = model, form, is_given
        used = sources.in_use(model)
        self._bits = sources.bits_of(used)
        within = terms.THROUGH_FACES if form.through_faces else terms.PLAIN
        self._is_uneven = form.fourth_order and not form.through_faces
        self._is_uneven &= any(each.term is terms.UnevenViscosity for each in used)
        within += (terms.UnevenViscosity,) * self._is_uneven
        self._own_passes = tuple(each for each in used if each.term not in within)
        self._is_bare = not (self._own_passes or self._is_uneven or form.through_faces)
        self._is_bare &= model.basin.mask is None

    def lasting(self) -> list[Phase]:
        """What holds for a whole run."""
        return [] if self.form.outcrops else self._opening(Job())

    def loading(self) -> list[Phase]:
        """What follows the copying of a state into the planes."""
        filling = [] if self.form.fourth_order else [Phase(FILL_STATE)]
        return filling + [Phase(tracers.CONCENTRATIONS)] * bool(self.model.tracers)

    def to_flow(self, side: int = 0) -> list[Phase]:
        """From the state to the flow on this side."""
        return self._ending(TO_FLOW, Job(side=1 - side))

    def check(self, side: int = 0) -> Phase:
        """Whether a step from this flow could be taken at all."""
        return Phase(CHECK_SPEEDS, Job(1 / MOST_PARTS if self.form.is_split else 1.0, side=side))

    def opening(self, side: int = 0) -> list[Phase]:
        """What holds for a stage, or for the whole of a split step."""
        return self._opening(Job(side=side)) if self.form.outcrops else []

    def rate(self, bits: int, is_damped: bool = False, stage: Job = _ALONE) -> list[Phase]:
        """The rate by some terms, of a stage's flow. The paper's schemes give du/dt and dv/dt."""
        job = stage._replace(terms=bits, is_last=True, is_damped=is_damped, is_rate=True)
        *phases, (last, job) = self._stage(job)
        return [*phases, Phase(last._replace(fills=""), job)]

    def runge_kutta(
        self,
        side: int,
        short_steps: ShortSteps,
        before_stage: Callable[[Job], list[Phase]] = lambda job: [],
        before_arrival: Callable[[Job], list[Phase]] = lambda job: [],
    ) -> Program:
        """A step of `low-dissipation`, which leaves the flow on the other side."""
        program: Program = []
        for n, (length, time) in enumerate(RUNGE_KUTTA):
            is_last = n == len(RUNGE_KUTTA) - 1
            job = Job(length, time, side=(side + n) % 2, is_first=n == 0, is_last=is_last)
            is_held = self.form.is_split and n == 1
            is_damped = is_last or (self.form.is_split and n == 0)
            program += ([] if self.form.is_split and n else self.opening(job.side)) + before_stage(
                job
            )
            *phases, (last, job) = self._stage(job._replace(is_damped=is_damped, is_held=is_held))
            program += phases
            if self.form.is_split:
                program.append(Phase(last, job))
                count, lead = short_steps(length)
                job = job._replace(short_steps=count, lead=lead, begins_stage=False)
                program += [
                    *(Phase(each, job) for each in surface.DEPARTURE),
                    Repeat(
                        tuple(Phase(each, job) for each in surface.SHORT_STEP), surface.CARRIED_ON
                    ),
                    Phase(surface.PRESS, job._replace(page=surface.TWICE)),
                    Phase(surface.SHARE, job),
                    *before_arrival(job),
                ]
                last = surface.ARRIVE
            program += self._ending(last, job)
        return program

    def problem_b(self) -> list[Phase]:
        """From the flow on side 0 to the state. A stress is found anew in both stages."""
        first, second = (Job(time=t, side=n, is_first=True) for n, t in enumerate(HEUN_TIMES))
        *phases, (last, job) = self._stage(second._replace(is_last=True))
        return [*self._stage(first), *phases, Phase(last._replace(fills="state"), job)]

    def tracers(self, number: int, length: float = 1.0, side: int = 0) -> list[Phase]:
        """After the step of this number. The axes take turns to go first, for the second order."""
        passes = [tracers.EDGE_VELOCITIES] * self.model.colour + tracers.moving(number % 2)
        passes += [tracers.EXCHANGE, tracers.CONCENTRATIONS] * bool(self.model.entrainment)
        return [Phase(each, Job(length, side=side)) for each in passes if self.model.tracers]

    def _opening(self, job: Job) -> list[Phase]:
        passes = OPENING + (MARK_SURROUNDINGS,) * self.form.is_split
        return [Phase(each, job) for each in passes if self.form.through_faces]

    def _stage(self, job: Job) -> list[Phase]:
        is_given = self._is_given and bool(job.terms & sources.TENDENCY)
        job = job._replace(has_extras=is_given, is_bare=self._is_bare and not job.is_rate)
        phases, job = term_phases(self._own_passes, job, self._is_given)
        if self.model.entrainment and job.terms & sources.ENTRAINING:
            first = [exchanges.ADD_UP] * self.model.entrainment.needs_totals + [exchanges.TRANSFER]
            phases = [*(Phase(each, job) for each in first), *phases]
        if self._is_uneven and job.terms & sources.VISCOUS:
            phases, job = [*phases, Phase(UNEVEN_VISCOSITY, job)], job._replace(has_extras=True)
        passes: tuple[Pass, ...] = (ADVANCE_RECTANGLE,) if self.form.fourth_order else (PROBLEM_B,)
        if self.form.through_faces:
            rubs = job.is_damped or bool(job.terms & sources.VISCOUS & self._bits)
            passes = (*FORCES, *[FRICTION] * (rubs and not job.is_held), ADVANCE)
            job = job._replace(has_friction=rubs or job.is_held)
        phases += [Phase(each, job) for each in passes]
        return [Phase(phases[0].what, phases[0].job._replace(begins_stage=True)), *phases[1:]]

    def _ending(self, last: Pass, job: Job) -> list[Phase]:
        if not self.form.layers:
            return [Phase(last, job)]
        return [Phase(last._replace(fills=""), job), Phase(FIND_POTENTIALS, job)]
