"""What each kind of phase does, and the one entry point, which runs a program on a band of rows.

Numba drops a branch that an argument of None rules out. So `waves`, `stages` and `coasts` are None
unless the scheme uses them, and a run compiles only what it needs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.operators import load
from riemann_ext.propagation import Step, propagate
from riemann_ext.simd.jit import inlined, kernel, routine
from riemann_ext.simd.lanes import WIDTH, align_stack
from riemann_ext.simd.planes import Planes, Scratch, store

from ..friction import Surroundings
from ..sources import PLAIN, Switches, acceleration, only, with_plain_terms
from ..walls import Coasts, H, U, V
from . import layout as L
from .ghosts import fill_ghosts
from .health import is_stable, is_wet
from .layout import Arrays, Constants, row_forcing
from .programs import DT, KIND, SOURCE, TARGET, TERMS_WANTED, WIND, Kind
from .stage import Stage, run_stage
from .threads import Share, is_stopped, report_failure, wait_for_all
from .tracers import tracer_phase


@routine
def _convert(source: Planes, target: Planes, to_flow: bool, first_row: int, end_row: int) -> None:
    """Momenta to velocities, or back."""
    for j in range(first_row, end_row):
        for i in range(0, source.shape[2], WIDTH):
            h = load(source, H, j, i)
            factor = 1.0 / h if to_flow else h
            store(target, H, j, i, h)
            store(target, U, j, i, factor * load(source, U, j, i))
            store(target, V, j, i, factor * load(source, V, j, i))


class _SourcePass(NamedTuple):
    flow: Planes
    target: Planes
    dt: float
    wind_amplitude: float
    terms: int


@inlined
def _source_row(
    a: Arrays,
    c: Constants,
    s: _SourcePass,
    on: Switches,
    kind: int,
    j: int,
    plain: bool,
    coasts: Coasts | None,
) -> None:
    start, forcing = a.planes[L.FLOW], row_forcing(a, s.wind_amplitude, j)
    masked, fourth_order = not plain and c.masked, not plain and c.fourth_order
    around = Surroundings(s.flow, c.dx, c.dy, a.coasts, masked, fourth_order, coasts)
    for i in range(0, s.flow.shape[2], WIDTH):
        h, u, v = load(s.flow, H, j, i), load(s.flow, U, j, i), load(s.flow, V, j, i)
        x, y = acceleration(around, forcing, c.coefficients, on, j, i)
        if kind == Kind.PREDICT:
            x, y = u + s.dt * x, v + s.dt * y
        elif kind == Kind.CORRECT:
            x = 0.5 * h * (load(start, U, j, i) + (u + s.dt * x))
            y = 0.5 * h * (load(start, V, j, i) + (v + s.dt * y))
        store(s.target, H, j, i, h)
        store(s.target, U, j, i, x)
        store(s.target, V, j, i, y)


@routine
def _problem_b(a: Arrays, c: Constants, s: _SourcePass, kind: int, first: int, end: int) -> None:
    """One stage of Heun's method on the source terms, with h frozen."""
    align_stack()
    for j in range(first, end):
        if c.plain and kind == Kind.PREDICT:
            _source_row(a, c, s, PLAIN, Kind.PREDICT.value, j, True, None)
        elif c.plain:
            _source_row(a, c, s, PLAIN, Kind.CORRECT.value, j, True, None)
        else:
            _source_row(a, c, s, with_plain_terms(c.switches), kind, j, False, None)


@routine
def _accelerations(
    a: Arrays, c: Constants, s: _SourcePass, first: int, end: int, coasts: Coasts | None
) -> None:
    align_stack()
    for j in range(first, end):
        _source_row(a, c, s, only(s.terms, c.switches), Kind.ACCELERATION.value, j, False, coasts)


@inlined
def _run_phase(
    a: Arrays,
    c: Constants,
    scratch: Scratch,
    phase: NDArray[np.float64],
    first: int,
    end: int,
    waves: bool | None,
    stages: bool | None,
    coasts: Coasts | None,
) -> bool:
    """Run one phase, and say whether the flow is still healthy."""
    kind, dt = int(phase[KIND]), phase[DT]
    source, target = a.planes[int(phase[SOURCE])], a.planes[max(int(phase[TARGET]), 0)]
    if waves is not None and kind == Kind.PROPAGATE:
        wants_mass_flux = c.tracers > 0 and not c.colour
        arrays = (source, target, a.mass_flux, a.coasts.planes, scratch)
        settings = (wants_mass_flux, c.masked, c.limiter, c.gravity, dt / c.dx, dt / c.dy)
        propagate(Step(*(arrays + settings)), first, end)
        return is_wet(c, target, first, end)
    if stages is not None and kind in (Kind.STAGE, Kind.LAST_STAGE):
        last = kind == Kind.LAST_STAGE
        stage = Stage(source, target, scratch, dt, phase[WIND], last)
        smooth = run_stage(a, c, stage, first, end, coasts)
        return smooth and (not last or is_wet(c, target, first, end))
    sources = _SourcePass(source, target, dt, phase[WIND], int(phase[TERMS_WANTED]))
    if waves is not None and kind in (Kind.PREDICT, Kind.CORRECT):
        _problem_b(a, c, sources, kind, first, end)
    elif kind == Kind.ACCELERATION:
        _accelerations(a, c, sources, first, end, coasts)
    elif kind in (Kind.TO_FLOW, Kind.TO_STATE):
        _convert(source, target, kind == Kind.TO_FLOW, first, end)
        return is_wet(c, target, first, end)
    elif kind == Kind.CHECK:
        return is_stable(c, source, dt, first, end)
    elif kind >= Kind.CONCENTRATIONS:
        tracer_phase(a, c, kind, source, scratch, dt, first, end)
    return True


@kernel
def run_program(
    a: Arrays,
    c: Constants,
    program: NDArray[np.float64],
    waves: bool | None,
    stages: bool | None,
    coasts: Coasts | None,
    share: Share,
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
                if not _run_phase(a, c, share.scratch, phase, first, end, waves, stages, coasts):
                    report_failure(share, number, first, end)
                if phase[TARGET] != L.NOTHING:
                    fill_ghosts(a, int(phase[TARGET]), first, end)
            if wait:
                waits += 1
                wait_for_all(share, number, waits)
