"""The one entry point: run a program of phases on a band of rows.

Numba drops a branch that an argument of None rules out. So `sweeps`, `stages` and `coasts` are
True or None, and a run compiles only the scheme that it uses.
"""

import numpy as np
from numpy.typing import NDArray

from riemann_ext.jit import inlined, kernel, routine
from riemann_ext.lanes import WIDTH
from riemann_ext.memory import Planes, Scratch, load, store
from riemann_ext.sweep import Sweep, sweep

from . import layout as L
from .barrier import Share, is_stopped, report_failure, wait_for_all
from .ghosts import fill_ghosts
from .health import is_stable, is_wet
from .layout import Arrays, Constants, H, U, V
from .low_dissipation import Stage, run_stage
from .source import SourcePass, apply_sources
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


@inlined
def _run_phase(
    a: Arrays,
    c: Constants,
    scratch: Scratch,
    phase: NDArray[np.float64],
    first: int,
    end: int,
    sweeps: bool | None,
    stages: bool | None,
    coasts: bool | None,
) -> bool:
    """Run one phase, and say whether the flow is still healthy."""
    kind, dt = int(phase[L.KIND]), phase[L.DT]
    source, target = a.planes[int(phase[L.SOURCE])], a.planes[max(int(phase[L.TARGET]), 0)]
    if sweeps is not None and kind == L.SWEEP:
        wants_mass_flux = c.tracers > 0 and not c.colour
        arrays = (source, target, a.mass_flux, a.water, scratch)
        settings = (wants_mass_flux, c.masked, c.limiter, c.gravity, dt / c.dx, dt / c.dy)
        sweep(Sweep(*(arrays + settings)), first, end)
        return is_wet(c, target, first, end)
    if stages is not None and kind in (L.STAGE, L.LAST_STAGE):
        last = kind == L.LAST_STAGE
        stage = Stage(source, target, scratch, dt, phase[L.WIND], last)
        smooth = run_stage(a, c, stage, first, end, coasts)
        return smooth and (not last or is_wet(c, target, first, end))
    if kind in (L.PREDICT, L.CORRECT, L.ACCELERATION):
        apply_sources(a, c, SourcePass(source, target, dt, phase[L.WIND]), kind, first, end, coasts)
    elif kind in (L.TO_FLOW, L.TO_STATE):
        _convert(source, target, kind == L.TO_FLOW, first, end)
        return is_wet(c, target, first, end)
    elif kind == L.CHECK:
        return is_stable(c, source, dt, first, end)
    elif kind >= L.CONCENTRATIONS:
        tracer_phase(a, c, kind, source, scratch, dt, first, end)
    return True


@kernel
def run_program(
    a: Arrays,
    c: Constants,
    program: NDArray[np.float64],
    sweeps: bool | None,
    stages: bool | None,
    coasts: bool | None,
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
                if not _run_phase(a, c, share.scratch, phase, first, end, sweeps, stages, coasts):
                    report_failure(share, number, first, end)
                if phase[L.TARGET] != L.NOTHING:
                    fill_ghosts(a, int(phase[L.TARGET]), first, end)
            if wait:
                waits += 1
                wait_for_all(share, number, waits)
