"""Which compiled part carries out each kind of phase, for a given model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from riemann_ext.propagation import Step, propagate
from riemann_ext.simd.jit import address_of, compiled_for, part
from riemann_ext.simd.planes import new_scratch

from ..equations.sources import PLAIN, TERMS
from . import forcing
from .forcing import Part
from .layout import STATE_PLANES, Arrays, Constants, Job, stratum_at
from .phases import Addresses, run_program
from .programs import Kind
from .stage import stage_part
from .tracers import tracer_phase


@part
def waves(a: Arrays, c: Constants, job: Job) -> bool:
    arrays = (job.source, job.target, a.mass_flux, a.land.planes, job.scratch)
    wants_mass_flux, gravity = c.tracers > 0 and not c.colour, stratum_at(a.strata, 0).gravity
    settings = (wants_mass_flux, c.masked, c.limiter, gravity, job.dt / c.dx, job.dt / c.dy)
    propagate(Step(*(arrays + settings)), job.first, job.end)
    return True


def part_for(kind: int, c: Constants, coastal: bool) -> Part:
    if kind in (Kind.STAGE, Kind.LAST_STAGE):
        square = c.dx == c.dy and not coastal
        plain = square and not c.switches.terms & ~PLAIN.terms
        return stage_part(c.form, kind == Kind.LAST_STAGE, coastal, square, plain)
    if kind == Kind.ACCELERATION:
        return forcing.coastal_accelerations if coastal else forcing.accelerations
    if kind in (Kind.PREDICT, Kind.CORRECT):
        return forcing.problem_b
    return waves if kind == Kind.PROPAGATE else tracer_phase


# The types of the arguments never change, so each function is looked up only once.
_ADDRESSES: dict[Part, int] = {}
_ENTRY_POINT: list[Callable[..., None]] = []


def example_job(a: Arrays) -> Job:
    return Job(
        0, a.planes[STATE_PLANES], a.planes[STATE_PLANES], new_scratch(), 0.0, 0.0, 0, 0, 0, False
    )


def addresses_for(
    kinds: frozenset[int], a: Arrays, c: Constants, coastal: bool, given: int
) -> Addresses:
    """Compile, or find in the cache, all that phases of these kinds need."""

    def address(function: Part) -> int:
        if function not in _ADDRESSES:
            _ADDRESSES[function] = address_of(function, (a, c, example_job(a)))
        return _ADDRESSES[function]

    by_kind = np.zeros(len(Kind), np.int64)
    for kind in kinds - set(range(Kind.PROPAGATE)):
        by_kind[kind] = address(part_for(kind, c, coastal))
    bits = c.switches.terms & ~PLAIN.terms & ~given
    terms = tuple(term for term in TERMS if term.bit & bits)
    extras = address(forcing.extras_pass(terms, c)) if terms else 0
    thickening = address(forcing.thickening_pass) if c.thickens else 0
    return Addresses(by_kind, extras, thickening, bits, given)


def run_band(*arguments: Any) -> None:
    """`run_program`, without Numba's look at the arguments' types, which outlasts a small phase."""
    if not _ENTRY_POINT:
        _ENTRY_POINT.append(compiled_for(run_program, arguments).entry_point)
    _ENTRY_POINT[0](*arguments)
