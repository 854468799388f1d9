"""The passes that apply source terms, other than the fused stage of `low-dissipation`."""

from collections.abc import Callable
from functools import cache
from typing import Any

from riemann_ext.low_froude import Form, is_simple
from riemann_ext.operators import Real, anywhere, load
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack
from riemann_ext.simd.planes import Planes, of_layer, store

from ..equations import sources
from ..equations.friction import Surroundings
from ..equations.sources import PLAIN, PLAIN_WIND, Cells, Column, Forcing, Switches, Term, in_water
from ..equations.stencils import CoastWeights
from ..equations.strata import planes_per_layer, rest_at
from ..equations.walls import NEAR_LAND, H, U, V
from .layout import FLOW_PLANES, Arrays, Constants, Job, stratum_at
from .programs import Kind

Part = Callable[[Arrays, Constants, Job], bool]


@inlined
def plain_forcing(rows: Any, wind: float, j: int) -> Forcing:
    return Forcing(rows[0, j], wind * rows[1, j], 0.0, None, None, None, None)


@inlined
def plain_wind(job: Job) -> float:
    """The wind's amplitude for loops in which the plain terms are always on."""
    return job.wind if job.terms & PLAIN_WIND else 0.0


@inlined
def plain_column(strata: Any, k: int) -> Column:
    return Column(k, len(strata) - 1, strata[k, 0], 0.0, None, 0, None)  # type: ignore[arg-type]


@inlined
def cells_at(
    h: Real, j: int, i: int, forcing: Forcing, around: Surroundings, column: Column
) -> Cells:
    u, v = load(around.flow, U, j, i), load(around.flow, V, j, i)
    return Cells(h, u, v, j, i, forcing, around, column)


def _pass_of(name: str, apply: Callable[..., None], variant: Switches, simple: bool) -> Part:
    """A part that calls `apply` for each vector of each layer.

    Its variant, and whether it has one flat layer that stays thick, are compiled in. A loop this
    short would otherwise spend half of its time on branches.
    """
    switches = tuple(variant[1:])

    def over_cells(a: Arrays, c: Constants, job: Job) -> bool:
        form, layers = (Form(False, False, False), 1) if simple else (c.form, c.layers)
        each, on, thins = planes_per_layer(form), Switches(job.terms, *switches), a.strata[:, 4]
        for k in range(layers):
            flow, target = of_layer(job.source, each, k), of_layer(job.target, each, k)
            layer, rest = stratum_at(a.strata, k), of_layer(a.rest, 3, k)
            around = Surroundings(flow, c.dx, c.dy, a.land, c.masked, False, None)
            thin = 0.0 if simple else layer.thin
            column = Column(k, layers - 1, layer.depth, thin, job.source, each, thins)
            for j in range(job.first, job.end):
                f, zonal = a.rows[0, j], job.wind * a.rows[1, j]
                forcing = Forcing(
                    f, zonal, job.wind, a.stress, a.tendency, a.frictions, a.relaxation
                )
                for i in range(0, flow.shape[2], WIDTH):
                    h = load(flow, H, j, i) + rest_at(rest, form, j, i)
                    at = cells_at(h, j, i, forcing, around, column)
                    apply(at, c.coefficients, on, target, job.has_extras)
        return True

    return part(over_cells, f"{name}_{''.join(str(int(flag)) for flag in (*switches, simple))}")


def extras_pass(terms: tuple[Term, ...], c: Constants) -> Part:
    """It adds their acceleration to the target's u and v, which the phase then overwrites."""
    # Switches that they do not read must not compile it anew.
    read = {name for term in terms for name in term.formula.__code__.co_names}
    variant = {name: on for name, on in c.switches._asdict().items() if name in read}
    return _extras_pass(terms, Switches(0)._replace(**variant), is_simple(c.form))


@cache
def _extras_pass(terms: tuple[Term, ...], variant: Switches, simple: bool) -> Part:
    total = sources.sum_of(terms)

    @inlined
    def apply(at: Cells, c: Any, on: Any, target: Planes, has_extras: bool) -> None:
        du, dv = sources.net(at, total(at, c, on))
        if has_extras:
            du, dv = du + load(target, U, at.j, at.i), dv + load(target, V, at.j, at.i)
        store(target, U, at.j, at.i, du)
        store(target, V, at.j, at.i, dv)

    names = (term.formula.__name__ for term in terms)
    return _pass_of("_".join(["add", *names]), apply, variant, simple)


@inlined
def _thicken(at: Cells, c: Any, on: Any, target: Planes, has_extras: bool) -> None:
    store(target, H, at.j, at.i, in_water(at, sources.thickening(at, on)))


thickening_pass = _pass_of("thicken", _thicken, Switches(0), simple=False)


@inlined
def _heun_rows(a: Arrays, c: Constants, job: Job, kind: int, plain: bool) -> None:
    flow, target, start, dt = job.source, job.target, a.planes[FLOW_PLANES], job.dt
    column, wind = plain_column(a.strata[:1], 0), plain_wind(job)
    for j in range(job.first, job.end):
        forcing = plain_forcing(a.rows, wind, j)
        for i in range(0, flow.shape[2], WIDTH):
            near = not plain and c.masked and anywhere(load(a.land.planes, NEAR_LAND, j, i) > 0.5)
            around = Surroundings(flow, c.dx, c.dy, a.land, near, False, None)
            at = cells_at(load(flow, H, j, i), j, i, forcing, around, column)
            du, dv = sources.plain_acceleration(at, c.coefficients, PLAIN)
            if not plain and job.has_extras:
                du, dv = du + load(target, U, j, i), dv + load(target, V, j, i)
            u, v = at.u + dt * in_water(at, du), at.v + dt * in_water(at, dv)
            if kind == Kind.CORRECT:
                u = 0.5 * at.h * (load(start, U, j, i) + u)
                v = 0.5 * at.h * (load(start, V, j, i) + v)
            store(target, H, j, i, at.h)
            store(target, U, j, i, u)
            store(target, V, j, i, v)


@part
def problem_b(a: Arrays, c: Constants, job: Job) -> bool:
    """One stage of Heun's method on the source terms, with h frozen."""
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
    for k in range(c.layers):
        flow, target = of_layer(job.source, each, k), of_layer(job.target, each, k)
        around = Surroundings(flow, c.dx, c.dy, a.land, c.masked, c.fourth_order, coasts)
        for j in range(job.first, job.end):
            forcing, column = plain_forcing(a.rows, job.wind, j), plain_column(a.strata, k)
            for i in range(0, flow.shape[2], WIDTH):
                at = cells_at(None, j, i, forcing, around, column)
                du, dv = sources.plain_acceleration(at, c.coefficients, on)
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
