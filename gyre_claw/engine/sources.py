"""The passes that apply source terms, other than the fused stage of `low-dissipation`."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numba.cpython.unsafe.tuple import tuple_setitem
from numba.np.unsafe.ndarray import to_fixed_tuple

from riemann_ext.low_froude import Form
from riemann_ext.operators import anywhere, load
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack
from riemann_ext.simd.planes import Planes, of_layer, store

from ..equations import sources
from ..equations.cells import Cells, Externals, Switches, WaterColumn, cells_at, in_water
from ..equations.friction import Surroundings
from ..equations.sources import (
    OWN_COEFFICIENTS,
    PLAIN,
    PLAIN_VISCOSITY,
    PLAIN_WIND,
    VISCOSITY,
    Listing,
    plain_acceleration,
)
from ..equations.stages import heun_momentum
from ..equations.stencils import CoastWeights
from ..equations.strata import planes_per_layer, rest_planes_per_layer, stratum_at
from ..equations.walls import NEAR_LAND, H, U, V
from .layout import CORIOLIS, FLOW_PLANES, ZONAL_STRESS, Arrays, Constants, Job
from .programs import Kind

Part = Callable[[Arrays, Constants, Job], bool]


@inlined
def own_coefficients(a: Arrays) -> Any:
    """As a tuple, which a loop keeps in registers."""
    return to_fixed_tuple(a.coefficients, OWN_COEFFICIENTS)  # type: ignore[call-arg]


@inlined
def plain_externals(rows: Any, wind: float, j: int) -> Externals:
    return Externals(
        rows[CORIOLIS, j], wind * rows[ZONAL_STRESS, j], 0.0, None, None, None, None, None
    )


@inlined
def plain_wind(job: Job) -> float:
    """The wind's amplitude for loops in which the plain terms are always on."""
    return job.wind if job.terms & PLAIN_WIND else 0.0


@inlined
def water_column(a: Arrays, c: Constants, flows: Planes, form: Form, k: int) -> WaterColumn:
    deepest, stratum = c.layers - 1 if form.layers else 0, stratum_at(a.strata, k)
    rest = of_layer(a.rest, rest_planes_per_layer(form), k)
    return WaterColumn(k, deepest, stratum, c.density, form, rest, flows, a.strata)


@inlined
def nothing(anything: Any) -> None:
    """Numba drops a branch that an argument of None rules out, and never compiles it."""


@inlined
def coasts_in(a: Arrays) -> CoastWeights:
    return a.coasts


class PassVariant(NamedTuple):
    """What a pass is compiled for. A loop this short would spend half of its time on branches."""

    on: Switches  # The terms' variants.
    simple: bool  # Whether there is one flat layer, with only the planes h, u and v.
    fourth_order: bool  # These two are for a term that takes viscosity's own stencils.
    coastal: bool


def named_part(loop: Any, name: str, chosen: tuple[Listing, ...], flags: Any) -> Part:
    """The loop for some terms, cached under all that it was made for."""
    terms = (f"{e.term.__name__}{e.bit}_{e.first}_{e.first_prepared}_{e.smoothing}" for e in chosen)
    # A user's closure may be defined anywhere, even in a notebook, so the cache could miss an edit.
    is_ours = all(each.term.__module__.startswith("gyre_claw.") for each in chosen)
    return part(loop, "_".join([name, *terms, "".join(str(int(f)) for f in flags)]), cached=is_ours)


def _pass_of(name: str, apply: Any, chosen: tuple[Listing, ...], variant: PassVariant) -> Part:
    """A part that calls `apply` for each vector of each layer."""
    (_, *others), simple, fourth_order, coastal = variant
    variants, count = tuple(others), max(each.first + len(each.keywords) for each in chosen)
    coasts_of = coasts_in if coastal else nothing

    def over_cells(a: Arrays, c: Constants, job: Job) -> bool:
        form, layers = (Form(False, False, False, False), 1) if simple else (c.form, c.layers)
        each, on = planes_per_layer(form), Switches(job.terms, *variants)
        values: Any = to_fixed_tuple(a.coefficients, count)  # type: ignore[call-arg]
        for k in range(layers):
            flow, target = of_layer(job.source, each, k), of_layer(job.target, each, k)
            around = Surroundings(flow, c.dx, c.dy, a.land, c.masked, fourth_order, coasts_of(a))
            column = water_column(a, c, job.source, form, k)
            for j in range(job.first, job.end):
                f, zonal = plain_externals(a.rows, job.wind, j)[:2]
                planes = a.stress, a.tendency, a.fields, a.relaxation, None
                external = Externals(f, zonal, job.wind, *planes)
                for i in range(0, flow.shape[2], WIDTH):
                    apply(cells_at(j, i, external, around, column, on), values, target, a, job)
        return True

    return named_part(over_cells, name, chosen, (*variants, *variant[1:]))


@cache
def acceleration_pass(chosen: tuple[Listing, ...], variant: PassVariant) -> Part:
    """It adds these terms' du/dt and dv/dt to the target's u and v, which the phase overwrites."""
    acceleration = sources.acceleration_of(chosen)

    @inlined
    def apply(at: Cells, values: Any, target: Planes, a: Arrays, job: Job) -> None:
        du, dv = acceleration(at, values)
        if job.has_extras:
            du, dv = du + load(target, U, at.j, at.i), dv + load(target, V, at.j, at.i)
        store(target, U, at.j, at.i, du)
        store(target, V, at.j, at.i, dv)

    return _pass_of("accelerate", apply, chosen, variant)


@cache
def thickening_pass(chosen: tuple[Listing, ...], variant: PassVariant) -> Part:
    """It leaves their dh/dt in the target's h."""
    thickening = sources.thickening_of(chosen)

    @inlined
    def apply(at: Cells, values: Any, target: Planes, a: Arrays, job: Job) -> None:
        store(target, H, at.j, at.i, in_water(at, thickening(at, values)))

    return _pass_of("thicken", apply, chosen, variant)


@inlined
def _heun_rows(a: Arrays, c: Constants, job: Job, kind: int, plain: bool) -> None:
    flow, target, start, dt = job.source, job.target, a.planes[FLOW_PLANES], job.dt
    column = water_column(a, c, flow, Form(False, False, False, False), 0)
    values, wind = own_coefficients(a), plain_wind(job)
    if not job.terms & PLAIN_VISCOSITY:  # The conservative form has a pass of its own.
        values = tuple_setitem(values, VISCOSITY, 0.0)  # type: ignore[call-arg]
    for j in range(job.first, job.end):
        external = plain_externals(a.rows, wind, j)
        for i in range(0, flow.shape[2], WIDTH):
            near = not plain and c.masked and anywhere(load(a.land.planes, NEAR_LAND, j, i) > 0.5)
            around = Surroundings(flow, c.dx, c.dy, a.land, near, False, None)
            at = cells_at(j, i, external, around, column, PLAIN)
            du, dv = plain_acceleration(at, values)
            if not plain and job.has_extras:
                du, dv = du + load(target, U, j, i), dv + load(target, V, j, i)
            u, v = at.u + dt * in_water(at, du), at.v + dt * in_water(at, dv)
            if kind == Kind.CORRECT:
                u = heun_momentum(at.h, load(start, U, j, i), u)
                v = heun_momentum(at.h, load(start, V, j, i), v)
            store(target, H, j, i, at.h)
            store(target, U, j, i, u)
            store(target, V, j, i, v)


@part
def heun_stage(a: Arrays, c: Constants, job: Job) -> bool:
    """One stage of Problem B: Heun's method on the source terms, with h frozen."""
    align_stack()
    if c.masked or job.has_extras:
        _heun_rows(a, c, job, job.kind, False)
    elif job.kind == Kind.PREDICT:
        _heun_rows(a, c, job, Kind.PREDICT.value, True)
    else:
        _heun_rows(a, c, job, Kind.CORRECT.value, True)
    return True


@inlined
def _accelerations(a: Arrays, c: Constants, job: Job, coasts: CoastWeights | None) -> bool:
    each, on = planes_per_layer(c.form), sources.only(job.terms, c.switches)
    values = own_coefficients(a)
    for k in range(c.layers):
        flow, target = of_layer(job.source, each, k), of_layer(job.target, each, k)
        around = Surroundings(flow, c.dx, c.dy, a.land, c.masked, c.fourth_order, coasts)
        column = water_column(a, c, job.source, c.form, k)
        for j in range(job.first, job.end):
            external = plain_externals(a.rows, job.wind, j)
            for i in range(0, flow.shape[2], WIDTH):
                at = cells_at(j, i, external, around, column, on)
                du, dv = plain_acceleration(at, values)
                if job.has_extras:
                    du, dv = du + load(target, U, j, i), dv + load(target, V, j, i)
                store(target, U, j, i, in_water(at, du))
                store(target, V, j, i, in_water(at, dv))
    return True


@part
def accelerations(a: Arrays, c: Constants, job: Job) -> bool:
    return _accelerations(a, c, job, None)


@part
def coastal_accelerations(a: Arrays, c: Constants, job: Job) -> bool:
    return _accelerations(a, c, job, a.coasts)
