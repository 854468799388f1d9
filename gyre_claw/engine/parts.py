"""Which compiled part carries out each kind of phase, for a given model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from riemann_ext.low_froude import Form
from riemann_ext.propagation import Step, propagate
from riemann_ext.simd.jit import address_of, compiled_for, part
from riemann_ext.simd.planes import new_scratch

from ..equations.sources import PLAIN, UNEVEN_VISCOSITY, Listing, bits_of, within_cells
from ..equations.strata import stratum_at
from . import closures, sources, surface, surface_banks
from .closures import ClosureVariant
from .compile_errors import compiling
from .layout import STATE_PLANES, Arrays, Constants, Job
from .phases import Addresses, run_program
from .programs import Kind
from .sources import Part, PassVariant
from .stage import StageVariant, stage_part
from .tracers import tracer_phase


@part
def waves(a: Arrays, c: Constants, job: Job) -> bool:
    arrays = (job.source, job.target, a.mass_flux, a.land.planes, job.scratch)
    wants_mass_flux, gravity = c.tracers > 0 and not c.colour, stratum_at(a.strata, 0).gravity
    settings = (wants_mass_flux, c.masked, c.limiter, gravity, job.dt / c.dx, job.dt / c.dy)
    propagate(Step(*(arrays + settings)), job.first, job.end)
    return True


def _short_step_part(kind: int, form: Form) -> Part:
    if not form.outcrops:
        summed = {Kind.DEPART: surface.depart, Kind.LIFT: surface.lifts, Kind.PUSH: surface.pushes}
        return summed.get(Kind(kind)) or surface.share_part(form)
    if kind >= Kind.PUSH:
        return surface_banks.by_layer_part(form, kind != Kind.PUSH)
    own = surface_banks.gates, surface_banks.depart_by_layer, surface_banks.lifts_by_layer
    return own[kind - Kind.GATES]


def part_for(kind: int, c: Constants, coastal: bool, has_thickness_flux: bool = False) -> Part:
    if kind in (Kind.STAGE, Kind.LAST_STAGE):
        square = c.dx == c.dy and not coastal
        plain = square and not within_cells(c.switches.terms, c.form) & ~PLAIN.terms
        last = kind == Kind.LAST_STAGE and not c.is_split
        variant = StageVariant(c.form, last, c.is_split, coastal, square, plain, has_thickness_flux)
        return stage_part(variant)
    if kind >= Kind.GATES:
        return _short_step_part(kind, c.form)
    if kind == Kind.ACCELERATION:
        return sources.coastal_accelerations if coastal else sources.accelerations
    if kind in (Kind.PREDICT, Kind.CORRECT):
        return sources.heun_stage
    return waves if kind == Kind.PROPAGATE else tracer_phase


# The types of the arguments never change, so each function is looked up only once.
_ADDRESSES: dict[Part, int] = {}
_ENTRY_POINT: list[Callable[..., None]] = []


def example_job(a: Arrays) -> Job:
    return Job(
        0,
        a.planes[STATE_PLANES],
        a.planes[STATE_PLANES],
        new_scratch(),
        0.0,
        0.0,
        0.0,
        0,
        0,
        0,
        False,
    )


def addresses_for(
    kinds: frozenset[int],
    a: Arrays,
    c: Constants,
    coastal: bool,
    terms: tuple[Listing, ...],
    given: int,
) -> Addresses:
    """Compile, or find in the cache, all that phases of these kinds need."""

    def address(function: Part) -> int:
        if function not in _ADDRESSES:
            _ADDRESSES[function] = address_of(function, (a, c, example_job(a)))
        return _ADDRESSES[function]

    def closure_pass(make: Callable[..., Part], formula: str) -> tuple[int, int]:
        if not (chosen := tuple(each for each in terms if getattr(each.term, formula))):
            return 0, 0
        prepared = sum(len(each.term.prepares) for each in terms)
        variant = ClosureVariant(c.form, c.switches.has_floor, prepared, len(a.coefficients))
        with compiling(chosen):
            return address(make(chosen, variant)), bits_of(chosen)

    def pass_for(make: Callable[..., Part], chosen: list[Listing]) -> tuple[int, int]:
        if not chosen:
            return 0, 0
        is_wide = c.fourth_order and bool(bits_of(chosen) & UNEVEN_VISCOSITY)
        on = c.switches._replace(terms=0)
        variant = PassVariant(on, not any(c.form), is_wide, is_wide and coastal)
        with compiling(chosen):
            return address(make(tuple(chosen), variant)), bits_of(chosen)

    extras = [each for each in terms if not each.bit & (PLAIN.terms | given)]
    accelerating = [each for each in extras if each.term.acceleration]
    if Kind.ACCELERATION not in kinds and not within_cells(bits_of(accelerating), c.form):
        accelerating = []  # Only the energy budget needs a pass for a stage's viscous faces.
    thickening = [each for each in terms if each.term.thickening and c.thickens]
    carries = any(each.term.thickness_flux for each in terms)
    preparations = {Kind.PREPARE: closures.preparing_pass, Kind.SMOOTH: closures.smoothing_pass}
    by_kind = np.zeros(len(Kind), np.int64)
    for kind in kinds - set(range(Kind.PROPAGATE)):
        if kind in preparations:
            by_kind[kind], _ = closure_pass(preparations[Kind(kind)], "prepare")
        else:
            by_kind[kind] = address(part_for(kind, c, coastal, carries))
    return Addresses(
        by_kind,
        pass_for(sources.acceleration_pass, accelerating),
        closure_pass(closures.stress_pass, "stress"),
        pass_for(sources.thickening_pass, thickening),
        closure_pass(closures.thickness_flux_pass, "thickness_flux"),
        given,
    )


def run_band(*arguments: Any) -> None:
    """`run_program`, without Numba's look at the arguments' types, which outlasts a small phase."""
    if not _ENTRY_POINT:
        _ENTRY_POINT.append(compiled_for(run_program, arguments).entry_point)
    _ENTRY_POINT[0](*arguments)
