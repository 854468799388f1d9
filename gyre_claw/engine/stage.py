"""One Runge-Kutta stage of the low-dissipation scheme: fluxes and source terms together."""

from functools import cache
from typing import Any, NamedTuple

from riemann_ext.low_froude import FLUX_UNITS, Face, Form, is_simple, less_outflow, pressure_push
from riemann_ext.operators import Real, X, Y, anywhere, larger, load, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, one_west
from riemann_ext.simd.planes import Planes, Scratch, fetch, of_layer, stash, store, tile_width
from riemann_ext.thin import MOST_DRAINED, limit_thin_flow

from ..equations.friction import Surroundings
from ..equations.sources import PLAIN, Coefficients, Column, Forcing, plain_acceleration
from ..equations.stencils import LAND, OPEN, CoastWeights, coastal_push, face_flux, pattern_at, shut
from ..equations.strata import LayerPlanes, planes_per_layer, rest_at
from ..equations.walls import EAST, NORTH, SOUTH, WATER, WEST, H, Land, U, V
from .flows import store_flow
from .forcing import Part, cells_at, plain_column, plain_forcing, plain_wind
from .health import bore_excess
from .layout import STATE_PLANES, WALL, Arrays, Constants, Job, stratum_at

# Rows of scratch: two rows of faces across y, and the openings of the faces across x.
_Y_FACES, _OPENING = 0, 2 * len(Face._fields)

Steps = tuple[float, float] | None


class _Opening(NamedTuple):
    share: Real  # 1, or 0 at a wall.


class _Stage(NamedTuple):
    """A layer's new flow is that of `state` + dt * tendency(flow). The last stage updates `state`.

    Only the last stage is damped. The damping is of fifth order in dx, so the first two can do
    without it, and cost half as much.
    """

    slab: LayerPlanes
    state: Planes
    new_flow: Planes
    mass_flux: Planes
    scratch: Scratch
    rows: Any
    column: Column
    coefficients: Coefficients
    walls: tuple[bool, bool, bool, bool]
    dx: float
    dy: float
    dt: float
    wind: float
    last: bool
    has_extras: bool
    thickens: bool
    has_tracers: bool


@inlined
def _mark_walls(scratch: Scratch, west: bool, east: bool, n: int) -> None:
    """Note which of the tile's faces across x are open."""
    for k in range(-WIDTH, n, WIDTH):
        stash(scratch, _OPENING, k, (1.0,))
    if west:
        stash(scratch, _OPENING, -WIDTH, (0.0,))
    if east:
        stash(scratch, _OPENING, n - 1, (0.0,))


@inlined
def _face_row(j: int) -> int:
    return _Y_FACES + (_OPENING // 2) * (j & 1)


@inlined
def _is_land(coasts: CoastWeights | None, j: int, i: int) -> bool:
    """Whether a vector of cells and all its eastern and northern neighbours are land."""
    return coasts is not None and pattern_at(coasts, X, j, i) == LAND


@inlined
def _north_faces(
    s: _Stage, j: int, start: int, n: int, coasts: CoastWeights | None, steps: Steps
) -> None:
    form, ny = s.slab.form, s.state.shape[1]
    is_wall = (j == -1 and s.walls[SOUTH]) or (j == ny - 1 and s.walls[NORTH])
    opening = spread(0.0 if is_wall else 1.0)
    for k in range(0, n, WIDTH):
        face = shut()
        if not _is_land(coasts, j, start + k):
            face = face_flux(s.slab, coasts, steps, s.last, Y, j, start + k, opening)
        stash(s.scratch, _face_row(j), k, face[:3])
        if not is_simple(form):
            stash(s.scratch, _face_row(j) + 3, k, face[3:4])
        if form.layers:
            stash(s.scratch, _face_row(j) + 4, k, face[4:])


@inlined
def _east_face(
    s: _Stage, j: int, start: int, k: int, coasts: CoastWeights | None, steps: Steps
) -> Face:
    opening = fetch(s.scratch, _OPENING, k, _Opening).share
    return face_flux(s.slab, coasts, steps, s.last, X, j, start + k, opening)


@inlined
def _forced(
    s: _Stage, q: Conserved, h: Real, j: int, i: int, forcing: Forcing, coasts: CoastWeights | None
) -> Conserved:
    """After the source terms' acceleration."""
    unread = Land(s.slab.water, s.rows)  # Only its type matters at the fourth order.
    around = Surroundings(s.slab.flow, s.dx, s.dy, unread, False, True, coasts)
    at = cells_at(h, j, i, forcing, around, s.column)
    du, dv = plain_acceleration(at, s.coefficients, PLAIN)
    if s.has_extras:
        du, dv = du + load(s.new_flow, U, j, i), dv + load(s.new_flow, V, j, i)
    return Conserved(q.h, q.hu + (s.dt * h) * du, q.hv + (s.dt * h) * dv)


@inlined
def _thickened(s: _Stage, q: Conserved, j: int, i: int) -> Conserved:
    """After the sources of water, which moves with the rest."""
    gain = s.dt * load(s.new_flow, H, j, i)
    if s.slab.form.outcrops:
        gain = larger(gain, -MOST_DRAINED * q.h)
    if s.last and s.has_tracers:
        store(s.mass_flux, 2, j, i, gain * (1.0 / s.dt))
    u, v = load(s.slab.flow, U, j, i), load(s.slab.flow, V, j, i)
    return Conserved(q.h + gain, q.hu + gain * u, q.hv + gain * v)


@inlined
def _at_coast(
    s: _Stage, q: Conserved, old: Real, h: Real, j: int, i: int, coasts: CoastWeights
) -> Conserved:
    """With the push along a slanted coast, and with the land as it was."""
    if coasts.slips:
        x, y = coastal_push(s.slab, coasts, X, j, i), coastal_push(s.slab, coasts, Y, j, i)
        hu = q.hu + h * (s.dt / s.dx * x[0] + s.dt / s.dy * y[0])
        q = Conserved(q.h, hu, q.hv + h * (s.dt / s.dx * x[1] + s.dt / s.dy * y[1]))
    is_water = load(s.slab.water, WATER, j, i) > 0.5
    return select(is_water, q, Conserved(old, spread(0.0), spread(0.0)))


@inlined
def _update_row(
    s: _Stage, j: int, start: int, n: int, coasts: CoastWeights | None, steps: Steps
) -> bool:
    """Update a row of the tile, and say whether it is free of bores."""
    slab, state, dt_dx, dt_dy = s.slab, s.state, s.dt / s.dx, s.dt / s.dy
    form, layer, bore, latest = slab.form, slab.layer, spread(0.0), spread(0.0)
    forcing, east = plain_forcing(s.rows, s.wind, j), _east_face(s, j, start, -WIDTH, coasts, steps)
    for k in range(0, n, WIDTH):
        i, previous = start + k, east
        if _is_land(coasts, j, i):
            east, still = shut(), Conserved(load(state, H, j, i), spread(0.0), spread(0.0))
            store_flow(s.new_flow, still, still.h, slab, j, i)
            continue
        east = _east_face(s, j, start, k, coasts, steps)
        west = one_west(previous, east)
        south = fetch(s.scratch, _face_row(j - 1), k, Face)
        north = fetch(s.scratch, _face_row(j), k, Face)
        rest = rest_at(slab.rest, form, j, i)
        h = load(slab.flow, H, j, i) + rest
        old = Conserved(load(state, H, j, i), load(state, U, j, i), load(state, V, j, i))
        q = less_outflow(_forced(s, old, h, j, i, forcing, coasts), south, north, dt_dy)
        q = less_outflow(q, west, east, dt_dx)
        if not is_simple(form):
            wet = select(old.h > layer.dry, h, 0.0)  # The level between dry cells is not found.
            hu = q.hu + pressure_push(west, east, wet, rest, layer, form, dt_dx)
            q = Conserved(
                q.h, hu, q.hv + pressure_push(south, north, wet, rest, layer, form, dt_dy)
            )
        if s.last and not form.outcrops:
            excess = bore_excess(layer.gravity, layer.depth, q.h, q.h - old.h, max(dt_dx, dt_dy))
            bore, latest = larger(latest, bore), excess
        if s.has_extras and s.thickens:
            q = _thickened(s, q, j, i)
        if (
            coasts is not None
            and (pattern_at(coasts, X, j, i) | pattern_at(coasts, Y, j, i)) != OPEN
        ):
            q = _at_coast(s, q, old.h, h, j, i, coasts)
        if steps is not None and anywhere(q.h < larger(0.5 * old.h, layer.thin)):
            flow = load(slab.flow, U, j, i), load(slab.flow, V, j, i)
            q = limit_thin_flow(q, old.h, flow, layer, steps, s.last)
        store_flow(s.new_flow, q, q.h if s.last else old.h, slab, j, i)
        if s.last:
            store(state, H, j, i, q.h)
            store(state, U, j, i, q.hu)
            store(state, V, j, i, q.hv)
            if s.has_tracers:
                store(s.mass_flux, X, j, i, FLUX_UNITS.h * west.h)
                store(s.mass_flux, X, j, i + 1, FLUX_UNITS.h * east.h)
                store(s.mass_flux, Y, j, i, FLUX_UNITS.h * south.h)
                store(s.mass_flux, Y, j + 1, i, FLUX_UNITS.h * north.h)
    has_bore = anywhere((bore > 0.0) | ((latest > 0.0) & first_lanes((n - 1) % WIDTH + 1)))
    # In a corner, wind drift can look like a bore. So the rows along the walls are not judged.
    return (
        (j == 0 and s.walls[SOUTH]) or (j == state.shape[1] - 1 and s.walls[NORTH]) or not has_bore
    )


@cache
def stage_part(form: Form, last: bool, coastal: bool, square: bool, plain: bool) -> Part:
    """With these as constants the compiler drops every branch on them.

    On `square` cells the axes share their weights, which frees registers. A `plain` model has only
    the plain source terms.
    """
    bottom, layers, outcrops = form
    coasts_of = inlined(lambda a: a.coasts) if coastal else _nothing
    steps_of = inlined(lambda steps: steps) if outcrops else _nothing

    def stage(a: Arrays, c: Constants, job: Job) -> bool:
        align_stack()
        form, dy, smooth = Form(bottom, layers, outcrops), c.dx if square else c.dy, True
        each, nx = planes_per_layer(form), job.source.shape[2]
        walls = (a.sides[0] == WALL, a.sides[1] == WALL, a.sides[2] == WALL, a.sides[3] == WALL)
        coasts, steps = coasts_of(a), steps_of((job.dt / c.dx, job.dt / dy))
        for k in range(c.layers if layers else 1):
            flow, rest = of_layer(job.source, each, k), of_layer(a.rest, 3, k)
            s = _Stage(
                LayerPlanes(flow, rest, a.land.planes, stratum_at(a.strata, k), form),
                of_layer(a.planes[STATE_PLANES], 3, k),
                of_layer(job.target, each, k),
                of_layer(a.mass_flux, 3, k),
                job.scratch,
                a.rows,
                plain_column(a.strata, k),
                c.coefficients,
                walls,
                c.dx,
                dy,
                job.dt,
                plain_wind(job),
                last,
                job.has_extras and not plain,
                c.thickens,
                c.tracers > 0,
            )
            for start in range(0, nx, tile_width(nx)):
                n = min(tile_width(nx), nx - start)
                _mark_walls(
                    s.scratch, walls[WEST] and not start, walls[EAST] and start + n == nx, n
                )
                for j in range(job.first - 1, job.end):
                    _north_faces(s, j, start, n, coasts, steps)
                    if j >= job.first:
                        smooth &= _update_row(s, j, start, n, coasts, steps)
        return smooth

    return part(
        stage, "stage_" + "".join(str(int(flag)) for flag in (*form, last, coastal, square, plain))
    )


@inlined
def _nothing(anything: Any) -> None:
    """Numba drops a branch that an argument of None rules out, and never compiles it."""
