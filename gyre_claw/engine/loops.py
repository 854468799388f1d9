"""The compiled loop of each pass, over a band of rows.

Each is a *part*, which is compiled and cached by itself when a run first needs it, and is called by
its address. So an option costs no time to compile unless it is used.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite.ir import IRBuilder
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Context, Signature

from riemann_ext.operators import Truth, X, Y, anywhere, load, table_row
from riemann_ext.propagation import Step, propagate
from riemann_ext.simd.jit import compiled_only, inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, hidden, one_west, usually
from riemann_ext.simd.planes import Scratch, as_planes, fetch, stacks_in, stash, tile_width
from riemann_ext.simd.references import copier, referred

from ..equations import closures, ledger  # noqa: F401  # The cache then sees every formula.
from ..equations.checks import has_vanished
from ..equations.geometry import row_at
from ..equations.strata import stratum_at
from ..equations.walls import H
from ..equations.work import Each, Job, Pass, Planes, Sides, Work, settings_at
from .patch import Columns, Patch

# A row of a program: a job, its step, the address of its part, and the set that it fills.
PHASE = np.dtype(
    [*Job.__annotations__.items(), ("step", int), ("part", int), ("fills", int)], align=True
)
NOTHING = -1
_in_open_water = copier(is_in_open_water=True)


class Band(NamedTuple):
    first: int
    end: int
    scratch: Scratch


Part = Callable[[Patch, Any, Band], bool]  # It says whether the flow is still healthy.


@compiled_only
def _job_in(typing: Context, phase: Type) -> Any:
    result = numba.typeof(Job())

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        found = (
            context.get_getattr(phase, n)(context, builder, phase, *values, n) for n in Job._fields
        )
        return context.make_tuple(builder, result, list(found))

    return result(phase), emit


@inlined
def _fails(found: Truth | None, cells: int) -> bool:
    return found is not None and anywhere(found) and anywhere(found & first_lanes(cells))


@inlined
def _at_row(whole: Work, j: int, job: Any) -> Work:
    planes, model, _, _, k, layer, m, tracer = whole
    return Work(planes, model, job, row_at(model.rows, j), k, layer, m, tracer)


@inlined
def _work_for(planes: Planes, model: Any, job: Any, is_tracer: bool, n: int) -> Work:
    """For layer n, or for tracer n."""
    m = n if is_tracer else 0
    tracer = settings_at(model.tracer_table, m)
    k = tracer.layer if is_tracer else n
    return Work(
        planes, model, job, row_at(model.rows, 0), k, stratum_at(model.strata, k), m, tracer
    )


@inlined
def _columns(whole: Work, j: int, skips_land: bool) -> tuple[int, int]:
    first, end = table_row(whole.model.spans, j + 1, Columns)
    return (first, end) if skips_land else (0, whole.model.columns)


def _over_cells(what: Pass) -> Callable[[Work, Band], bool]:
    cell, is_open, skips_land = what.cell, what.is_open, what.skips_land

    def over_cells(whole: Work, band: Band) -> bool:
        nx, fails = whole.model.columns, False
        for j in range(band.first, band.end):
            w, (first, end) = referred(_at_row(whole, j, whole.job)), _columns(whole, j, skips_land)
            for i in range(first, end, WIDTH):
                fails |= _fails(cell(w, j, hidden(i)), nx - i)
        return fails

    def over_stretches(whole: Work, band: Band) -> bool:
        """A short formula would spend most of its time on finding its way."""
        job = _in_open_water(whole.job)
        for j in range(band.first, band.end):
            w, (i, end) = referred(_at_row(whole, j, whole.job)), _columns(whole, j, skips_land)
            quick = referred(_at_row(whole, j, job))
            while i < end:
                while i < end and usually(is_open(w, j, i), True):  # type: ignore[misc]
                    cell(quick, j, i)
                    i += WIDTH
                if i < end:
                    cell(w, j, i)
                    i += WIDTH
        return False

    return inlined(over_stretches if is_open else over_cells)


def _over_faces(what: Pass) -> Callable[[Work, Band], bool]:
    """Each face is found once. A row of those across y waits in scratch for the next."""
    cell, face, kind, (along_x, along_y) = what.cell, what.face, what.kind, what.axes
    count = len(kind._fields)
    index = hidden if what.has_many_planes else inlined(lambda i: i)
    assert face is not None

    @inlined
    def over_row(w: Work, scratch: Scratch, j: int, start: int, first: int, end: int) -> bool:
        east, fails = face(w, X, j, first - WIDTH) if along_x else fetch(scratch, 0, 0, kind), False
        for column in range(first, end, WIDTH):
            i = index(column)
            previous, east = east, face(w, X, j, i) if along_x else east
            south = fetch(scratch, count * (~j & 1), i - start, kind)
            north = fetch(scratch, count * (j & 1), i - start, kind)
            fails |= _fails(
                cell(w, Sides(one_west(previous, east), east, south, north), j, i), end - i
            )
        return fails

    def over_faces(whole: Work, band: Band) -> bool:
        nx, fails = whole.model.columns, False
        for start in range(0, nx, tile_width(nx)):
            stop = start + tile_width(nx)
            for j in range(band.first - 1, band.end):
                w = referred(_at_row(whole, j, whole.job))
                own, above = _columns(whole, j, True), _columns(whole, j + 1, True)
                first, end = max(start, min(own[0], above[0])), min(stop, max(own[1], above[1]))
                for i in range(first, end if along_y else 0, WIDTH):
                    stash(band.scratch, count * (j & 1), i - start, face(w, Y, j, index(i)))
                first, end = max(start, own[0]), min(stop, own[1])
                if j >= band.first and first < end:
                    fails |= over_row(w, band.scratch, j, start, first, end)
        return fails

    return inlined(over_faces)


@cache
def part_for(what: Pass, constants: tuple[Any, ...]) -> Part:
    """With these values for its constants, from which the compiler drops every branch on them."""
    if what.name == WAVES.name:
        return _waves
    fixed = copier(
        is_in_open_water=False, **dict(zip(what.constants.split(), constants, strict=True))
    )
    over_band = _over_faces(what) if what.face else _over_cells(what)
    is_tracer, is_layer = what.each is Each.TRACER, what.each is Each.LAYER

    def loop(patch: Patch, phase: Any, band: Band) -> bool:
        align_stack()
        model, job, fails = fixed(patch.model), fixed(_job_in(phase)), False
        planes = referred(stacks_in(patch.block, patch.places[job.side], Planes))
        count = model.layers if is_layer and model.form.layers else 1
        for n in range(model.tracers if is_tracer else count):
            fails |= over_band(_work_for(planes, model, job, is_tracer, n), band)
        return not fails

    flags = "".join(str(int(flag)) for each in constants for flag in np.ravel(each))
    # A user's closure may be defined anywhere, even in a notebook, so the cache could miss an edit.
    return part(loop, f"{what.name}_{flags}", cached=not what.users_terms)


@inlined
def _has_vanished(w: Work, j: int, i: int) -> Truth:
    return has_vanished(w, load(w.planes.next_flow[0], H, j, i))


# Problem A of `classic`, from the state to the next flow. It has a loop of its own.
WAVES = Pass("waves", _has_vanished, "next_flow")
_is_dry_after_waves = _over_cells(WAVES)


@part
def _waves(patch: Patch, phase: Any, band: Band) -> bool:
    model, job, block = patch.model, referred(_job_in(phase)), patch.block
    planes = referred(stacks_in(block, patch.places[job.side], Planes))
    w = _work_for(planes, model, job, False, 0)
    flows = as_planes(planes.state, block), as_planes(planes.next_flow, block)
    others = as_planes(planes.mass_flux, block), as_planes(planes.land, block), band.scratch
    settings = model.keeps_fluxes, model.masked, model.limiter, w.layer.gravity
    steps = job.dt / w.row.dx, job.dt / w.row.dy
    propagate(Step(*(flows + others + settings + steps)), band.first, band.end)
    return not _is_dry_after_waves(w, band)
