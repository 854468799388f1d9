"""The one entry point, which runs a program on a band of rows, and the parts that it calls.

Each part is compiled and cached by itself when a run first needs it, and is called by its address.
So an option costs no time to compile unless it is used, and options never multiply that time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.simd.jit import call_at, inlined, kernel

from . import layout as L
from .flows import find_levels, to_flow, to_state
from .ghosts import fill_ghosts, wrap_round
from .health import is_stable, is_wet
from .layout import Arrays, Constants, Job
from .programs import DT, KIND, PROGRESS, SOURCE, TARGET, TERMS_WANTED, WIND, Kind
from .threads import Share, is_stopped, report_failure, wait_for_all


class Addresses(NamedTuple):
    by_kind: NDArray[np.int64]
    # For the terms that are not plain: each pass, and the bits of the terms that it applies.
    acceleration: tuple[int, int]
    stress: tuple[int, int]
    thickening: tuple[int, int]
    thickness_flux: tuple[int, int]
    given: int  # The bit of a term that Python leaves in the target, and that so needs no pass.


@inlined
def _apply_extras(a: Arrays, c: Constants, parts: Addresses, job: Job) -> Job:
    """Run the passes of the terms that are not plain, for the phase to pick up their results."""
    for address, bits in (parts.thickening, parts.thickness_flux):
        if job.terms & bits:
            call_at(address, (a, c, job))
    for address, bits in (parts.acceleration, parts.stress):
        if job.terms & bits:
            call_at(address, (a, c, job))
            job = Job(*job[:-1], True)
    return job


@inlined
def _run_phase(a: Arrays, c: Constants, parts: Addresses, job: Job) -> bool:
    """Run one phase, and say whether the flow is still healthy."""
    kind, healthy = job.kind, True
    if Kind.PREDICT <= kind <= Kind.LAST_STAGE:
        job = _apply_extras(a, c, parts, job)
    if kind >= Kind.PROPAGATE:
        healthy = call_at(parts.by_kind[kind], (a, c, job))
    elif kind == Kind.TO_FLOW:
        to_flow(a, c, job)
    elif kind == Kind.TO_STATE:
        to_state(job)
    elif kind == Kind.CHECK:
        return is_stable(a, c, job)
    # A split stage's flow is not known until its short steps are shared out.
    stage, last = (Kind.SHARE, Kind.LAST_SHARE) if c.is_split else (Kind.STAGE, Kind.LAST_STAGE)
    if c.form.layers and (kind == Kind.TO_FLOW or stage <= kind <= last):
        find_levels(a.strata, a.rest, c, job.target, job.first, job.end)
    if Kind.TO_FLOW <= kind <= Kind.PROPAGATE or kind == last:
        depths = job.target if kind == Kind.PROPAGATE else a.planes[L.STATE_PLANES]
        healthy &= is_wet(a.strata, c.form.outcrops, depths, job.first, job.end)
    return healthy


@kernel
def run_program(
    a: Arrays, c: Constants, parts: Addresses, program: NDArray[np.float64], share: Share
) -> None:
    """Follow this thread's route through the program, up to the first phase that fails a check."""
    waits = 0
    for start in range(0, len(program), share.phases):
        for task in share.route:
            number, first, end, wait = start + task[0], task[1], task[2], task[3]
            if number >= len(program) or is_stopped(share.signals, number):
                continue
            if first < end:
                phase = program[number]
                which, terms = int(phase[TARGET]), int(phase[TERMS_WANTED]) & c.switches.terms
                planes = a.planes[int(phase[SOURCE])], a.planes[max(which, 0)], share.scratch
                job = Job(
                    int(phase[KIND]),
                    *planes,
                    phase[DT],
                    phase[WIND],
                    phase[PROGRESS],
                    terms,
                    first,
                    end,
                    terms & parts.given != 0,
                )
                if not _run_phase(a, c, parts, job):
                    report_failure(share, number, first, end)
                if which >= L.MOVED_PLANES:
                    wrap_round(a, which, first, end)
                elif which != L.NOTHING:
                    fill_ghosts(a, c, which, first, end)
            if wait:
                waits += 1
                wait_for_all(share, number, waits)
