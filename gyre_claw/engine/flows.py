"""From a state's planes to those of its flow, and back."""

from riemann_ext.operators import Real, load, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import Planes, of_layer, store

from ..equations.strata import (
    LayerPlanes,
    flow_of,
    level_plane,
    planes_per_layer,
    rest_at,
    start_plane,
    transport_plane,
)
from ..equations.walls import H, U, V
from .layout import LEVEL_WEIGHTS, Arrays, Constants, Job, stratum_at


@inlined
def store_flow(
    planes: Planes, q: Conserved, start: Real, slab: LayerPlanes, j: int, i: int
) -> None:
    """Write all of a layer's planes but its level. `start` is h at the start of the step."""
    form = slab.form
    h, u, v, rest_u, rest_v = flow_of(q, rest_at(slab.rest, form, j, i), slab.layer, form)
    store(planes, H, j, i, h)
    store(planes, U, j, i, u)
    store(planes, V, j, i, v)
    if form.bottom:
        store(planes, transport_plane(form), j, i, rest_u)
        store(planes, transport_plane(form) + 1, j, i, rest_v)
    if form.outcrops:
        store(planes, start_plane(form), j, i, start)


@inlined
def to_flow(a: Arrays, c: Constants, job: Job) -> None:
    for k in range(c.layers):
        state, flow = of_layer(job.source, 3, k), of_layer(job.target, planes_per_layer(c.form), k)
        slab = LayerPlanes(None, of_layer(a.rest, 3, k), None, stratum_at(a.strata, k), c.form)
        for j in range(job.first, job.end):
            for i in range(0, state.shape[2], WIDTH):
                q = Conserved(load(state, H, j, i), load(state, U, j, i), load(state, V, j, i))
                store_flow(flow, q, q.h, slab, j, i)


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
def find_levels(strata: Planes, c: Constants, flow: Planes, first_row: int, end_row: int) -> None:
    """Each layer's level, once every layer's thickness is known in these rows."""
    each, level = planes_per_layer(c.form), level_plane(c.form)
    for j in range(first_row, end_row):
        for k in range(c.layers):
            for m in range(c.layers):
                weight, depth = strata[k, LEVEL_WEIGHTS + m], 0.0 if c.form.bottom else strata[m, 0]
                for i in range(0, flow.shape[2], WIDTH):
                    so_far = load(flow, k * each + level, j, i) if m else spread(0.0)
                    total = so_far + weight * (load(flow, m * each, j, i) - depth)
                    store(flow, k * each + level, j, i, total)
