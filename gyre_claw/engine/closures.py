"""The passes of the terms that are given on faces, and of the fields that those prepare."""

from functools import cache
from typing import Any, NamedTuple

from numba.np.unsafe.ndarray import to_fixed_tuple

from riemann_ext.low_froude import Form
from riemann_ext.operators import Real, X, Y, load, spread
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.lanes import WIDTH, align_stack, one_west
from riemann_ext.simd.planes import Planes, fetch, of_layer, stash, store, tile_width

from ..equations import sources
from ..equations.cells import Cells, Externals, Switches, cells_at
from ..equations.faces import acceleration_between, smoothed
from ..equations.friction import Surroundings
from ..equations.sources import Listing
from ..equations.strata import planes_per_layer
from ..equations.walls import U, V
from .layout import CORIOLIS, NEXT_PREPARED_PLANES, PREPARED_PLANES, Arrays, Constants, Job
from .sources import Part, named_part, water_column


class ClosureVariant(NamedTuple):
    """What these passes are compiled for."""

    form: Form
    has_floor: bool
    prepared: int  # How many fields each layer has.
    coefficients: int


class _Pull(NamedTuple):
    east: Real
    north: Real


@cache
def _cells_for(variant: ClosureVariant) -> Any:
    (bottom, layers, outcrops, viscous_faces), has_floor, prepared, _ = variant

    def cells(a: Arrays, c: Constants, job: Job, k: int, rise: float, j: int, i: int) -> Cells:
        """Of layer k, with the f of a place that is `rise` rows further north."""
        form, rows, inside = Form(bottom, layers, outcrops, viscous_faces), a.rows, max(j, 0)
        f = rows[CORIOLIS, inside] + (rise + j - inside) * (rows[CORIOLIS, 1] - rows[CORIOLIS, 0])
        planes = of_layer(a.planes[PREPARED_PLANES], prepared, k)
        external = Externals(f, 0.0, 0.0, None, None, None, None, planes)
        flow = of_layer(job.source, planes_per_layer(form), k)
        around = Surroundings(flow, c.dx, c.dy, a.land, False, False, None)
        on = Switches(job.terms, False, False, False, False, False, False, False, has_floor)
        return cells_at(
            j, i, external, around, water_column(a, c, job.source, form, k if layers else 0), on
        )

    return inlined(cells)


def _part(loop: Any, chosen: tuple[Listing, ...], variant: ClosureVariant) -> Part:
    return named_part(loop, loop.__name__, chosen, (*variant.form, *variant[1:]))


@inlined
def _add_to_extras(held: Planes, target: Planes, job: Job) -> None:
    for j in range(job.first, job.end):
        for i in range(0, target.shape[2], WIDTH):
            du, dv = load(held, X, j, i), load(held, Y, j, i)
            if job.has_extras:
                du, dv = du + load(target, U, j, i), dv + load(target, V, j, i)
            store(target, U, j, i, du)
            store(target, V, j, i, dv)


@cache
def stress_pass(chosen: tuple[Listing, ...], variant: ClosureVariant) -> Part:
    """It adds their du/dt and dv/dt to the target's u and v. Later stages use the first one's."""
    cells, count, each = _cells_for(variant), variant.coefficients, planes_per_layer(variant.form)
    eastward, northward = (sources.pull_of(chosen, axis) for axis in (X, Y))

    @inlined
    def tile(a: Arrays, c: Constants, job: Job, k: int, start: int, n: int) -> None:
        values: Any = to_fixed_tuple(a.coefficients, count)  # type: ignore[call-arg]
        held, kept = of_layer(a.by_stresses, 2, k), job.scratch
        for j in range(job.first - 1, job.end):
            for m in range(0, n, WIDTH):
                stash(
                    kept, 2 * (j & 1), m, northward(cells(a, c, job, k, 0.5, j, start + m), values)
                )
            east = spread(0.0), spread(0.0)
            for m in range(-WIDTH, n if j >= job.first else -WIDTH, WIDTH):
                at, previous = cells(a, c, job, k, 0.0, j, start + m), east
                east = eastward(at, values)
                if m < 0:
                    continue
                south, north = (
                    fetch(kept, 2 * (~j & 1), m, _Pull),
                    fetch(kept, 2 * (j & 1), m, _Pull),
                )
                du, dv = acceleration_between(at, one_west(previous, east), east, south, north)
                store(held, X, j, at.i, du)
                store(held, Y, j, at.i, dv)

    def stress(a: Arrays, c: Constants, job: Job) -> bool:
        align_stack()
        nx = job.source.shape[2]
        for k in range(c.layers):
            for start in range(0, 0 if job.progress else nx, tile_width(nx)):
                tile(a, c, job, k, start, min(tile_width(nx), nx - start))
            _add_to_extras(of_layer(a.by_stresses, 2, k), of_layer(job.target, each, k), job)
        return True

    return _part(stress, chosen, variant)


@cache
def thickness_flux_pass(chosen: tuple[Listing, ...], variant: ClosureVariant) -> Part:
    """It leaves their flux through each cell's east and north face in `Arrays.thickness_flux`."""
    cells, count = _cells_for(variant), variant.coefficients
    eastward, northward = (sources.thickness_flux_of(chosen, axis) for axis in (X, Y))

    def carry(a: Arrays, c: Constants, job: Job) -> bool:
        values: Any = to_fixed_tuple(a.coefficients, count)  # type: ignore[call-arg]
        for k in range(c.layers):
            planes, nx = of_layer(a.thickness_flux, 2, k), job.source.shape[2]
            for j in range(job.first - 1, job.end):
                for i in range(0, nx, WIDTH):
                    store(planes, Y, j, i, northward(cells(a, c, job, k, 0.5, j, i), values))
                for i in range(-WIDTH, nx if j >= job.first else -WIDTH, WIDTH):
                    store(planes, X, j, i, eastward(cells(a, c, job, k, 0.0, j, i), values))
        return True

    return _part(carry, chosen, variant)


def _storing(chosen: tuple[Listing, ...]) -> Any:
    """One function that stores all their fields. Compiled code cannot loop over functions."""
    if not chosen:
        return inlined(lambda at, values, planes: None)
    others, prepare = _storing(chosen[:-1]), sources.preparation_of(chosen[-1])
    first, count = chosen[-1].first_prepared, len(chosen[-1].term.prepares)

    def store_all(at: Cells, values: Any, planes: Planes) -> None:
        others(at, values, planes)
        found = prepare(at, values)
        store(planes, first + count - 1, at.j, at.i, spread(found[count - 1]))
        store(planes, first + count // 2, at.j, at.i, spread(found[count // 2]))
        store(planes, first, at.j, at.i, spread(found[0]))

    return inlined(store_all)


@cache
def preparing_pass(chosen: tuple[Listing, ...], variant: ClosureVariant) -> Part:
    cells, store_all, (_, _, each, count) = _cells_for(variant), _storing(chosen), variant

    def prepare(a: Arrays, c: Constants, job: Job) -> bool:
        values: Any = to_fixed_tuple(a.coefficients, count)  # type: ignore[call-arg]
        for k in range(c.layers):
            for j in range(job.first, job.end):
                for i in range(0, job.source.shape[2], WIDTH):
                    store_all(cells(a, c, job, k, 0.0, j, i), values, of_layer(job.target, each, k))
        return True

    return _part(prepare, chosen, variant)


@cache
def smoothing_pass(chosen: tuple[Listing, ...], variant: ClosureVariant) -> Part:
    """From one set of prepared planes to the other. Its `progress` counts the passes to come."""
    cells, each = _cells_for(variant), variant.prepared
    passes = tuple(e.smoothing for e in chosen for _ in e.term.prepares)

    def smooth(a: Arrays, c: Constants, job: Job) -> bool:
        before = a.planes[PREPARED_PLANES if job.progress % 2 else NEXT_PREPARED_PLANES]
        for n in range(len(before)):
            for j in range(job.first, job.end):
                for i in range(0, job.source.shape[2], WIDTH):
                    value = load(before, n, j, i)
                    if job.progress < passes[n % each]:
                        value = smoothed(cells(a, c, job, n // each, 0.0, j, i), before, n)
                    store(job.target, n, j, i, value)
        return True

    return _part(smooth, chosen, variant)
