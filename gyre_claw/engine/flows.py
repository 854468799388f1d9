"""From a state's planes to those of its flow, and back."""

from riemann_ext.low_froude import Form, may_have_banks
from riemann_ext.operators import load, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import Planes, of_layer, store

from ..equations.sources import VISCOSITY
from ..equations.strata import (
    LayerPlanes,
    level_at_rest,
    level_plane,
    level_share,
    planes_per_layer,
    rest_planes_per_layer,
    store_flow,
    stratum_at,
)
from ..equations.walls import H, U, V
from .layout import Arrays, Constants, Job


@inlined
def layer_planes(
    a: Arrays, c: Constants, flows: Planes, form: Form, k: int, has_thickness_flux: bool
) -> LayerPlanes:
    flow = of_layer(flows, planes_per_layer(form), k)
    rest = of_layer(a.rest, rest_planes_per_layer(form), k)
    stratum, flux = stratum_at(a.strata, k), of_layer(a.thickness_flux, 2, k)
    speeds = a.coefficients[VISCOSITY] / c.dx, a.coefficients[VISCOSITY] / c.dy
    return LayerPlanes(flow, rest, a.land.planes, stratum, form, flux, has_thickness_flux, speeds)


@inlined
def conserved_at(state: Planes, j: int, i: int) -> Conserved:
    return Conserved(load(state, H, j, i), load(state, U, j, i), load(state, V, j, i))


@inlined
def store_conserved(state: Planes, q: Conserved, j: int, i: int) -> None:
    store(state, H, j, i, q.h)
    store(state, U, j, i, q.hu)
    store(state, V, j, i, q.hv)


@inlined
def to_flow(a: Arrays, c: Constants, job: Job) -> None:
    for k in range(c.layers):
        state, own = of_layer(job.source, 3, k), layer_planes(a, c, job.target, c.form, k, False)
        for j in range(job.first, job.end):
            for i in range(0, state.shape[2], WIDTH):
                q = conserved_at(state, j, i)
                store_flow(own.flow, q, q.h, own, j, i)


@inlined
def to_state(job: Job) -> None:
    """For the split schemes, which have one layer."""
    for j in range(job.first, job.end):
        for i in range(0, job.source.shape[2], WIDTH):
            h = load(job.source, H, j, i)
            store(job.target, H, j, i, h)
            store(job.target, U, j, i, h * load(job.source, U, j, i))
            store(job.target, V, j, i, h * load(job.source, V, j, i))


@routine
def find_levels(
    strata: Planes, rest: Planes, c: Constants, flow: Planes, first_row: int, end_row: int
) -> None:
    """Each layer's level, once every layer's thickness is known in these rows."""
    each, level = planes_per_layer(c.form), level_plane(c.form)
    for j in range(first_row, end_row):
        for k in range(c.layers):
            own_rest = of_layer(rest, rest_planes_per_layer(c.form), k)
            for m in range(c.layers):
                weight, depth = level_share(strata, c.form, k, m)
                for i in range(0, flow.shape[2], WIDTH):
                    so_far = load(flow, k * each + level, j, i) if m else spread(0.0)
                    total = so_far + weight * (load(flow, m * each, j, i) - depth)
                    store(flow, k * each + level, j, i, total)
            if not may_have_banks(c.form):
                continue
            for i in range(0, flow.shape[2], WIDTH):
                total = level_at_rest(own_rest, c.form, j, i) + load(flow, k * each + level, j, i)
                store(flow, k * each + level, j, i, total)
