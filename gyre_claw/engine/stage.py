"""One Runge-Kutta stage of `low-dissipation`: the loops that bring each cell to `plus_tendency`."""

from functools import cache
from typing import Any, NamedTuple

from riemann_ext.low_froude import FLUX_UNITS, Face, Form, is_simple, may_have_banks
from riemann_ext.operators import Real, X, Y, anywhere, larger, load, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, part
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, one_west
from riemann_ext.simd.planes import Planes, Scratch, fetch, of_layer, stash, store, tile_width
from riemann_ext.thin import limit_thin_flow
from riemann_ext.transport import ADDED_WATER

from ..equations.cells import Cells, WaterColumn, cells_at
from ..equations.checks import bore_threshold, is_judged_for_bores
from ..equations.fluxes import face_flux, shut
from ..equations.friction import Surroundings
from ..equations.sources import PLAIN, only, plain_acceleration, within_cells
from ..equations.stencils import LAND, CoastWeights, pattern_at
from ..equations.strata import LayerPlanes, planes_per_layer, start_plane, store_flow
from ..equations.surface_banks import left_to_spare
from ..equations.tendency import CellFaces, Sources, plus_tendency
from ..equations.walls import EAST, NORTH, SOUTH, WEST, H, Land, U, V
from .flows import conserved_at, layer_planes, store_conserved
from .layout import STATE_PLANES, WALL, Arrays, Constants, Job
from .programs import Kind
from .sources import (
    Part,
    coasts_in,
    nothing,
    own_coefficients,
    plain_externals,
    plain_wind,
    water_column,
)

# Rows of scratch: two rows of faces across y, and the openings of the faces across x.
_Y_FACES, _OPENING = 0, 2 * len(Face._fields)

Steps = tuple[float, float] | None


class StageVariant(NamedTuple):
    """What a stage is compiled for. With these as constants, the compiler drops every branch."""

    form: Form
    last: bool
    split: bool  # Its result is then provisional, and is never the last.
    coastal: bool
    square: bool  # On square cells the axes share their weights, which frees registers.
    plain: bool  # Whether the model has only the plain terms.
    has_thickness_flux: bool


class _Opening(NamedTuple):
    share: Real  # 1, or 0 at a wall.


class _Stage(NamedTuple):
    """A layer's new flow is that of `state` + dt * tendency. The last stage updates `state`."""

    own: LayerPlanes
    state: Planes
    new_flow: Planes
    mass_flux: Planes
    unpaid: Planes
    scratch: Scratch
    rows: Any
    land: Land
    column: WaterColumn
    coefficients: Any
    walls: tuple[bool, bool, bool, bool]
    dx: float
    dy: float
    dt: float
    wind: float
    last: bool
    split: bool
    damped: bool
    ends_step: bool  # Split or not.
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
    form, ny = s.own.form, s.state.shape[1]
    is_wall = (j == -1 and s.walls[SOUTH]) or (j == ny - 1 and s.walls[NORTH])
    opening = spread(0.0 if is_wall else 1.0)
    for k in range(0, n, WIDTH):
        face = shut()
        if not _is_land(coasts, j, start + k):
            face = face_flux(s.own, coasts, steps, s.damped, Y, j, start + k, opening)
        stash(s.scratch, _face_row(j), k, face[:3])
        if not is_simple(form):
            stash(s.scratch, _face_row(j) + 3, k, (face.depth,))
        if may_have_banks(form):
            stash(s.scratch, _face_row(j) + 5, k, (face.rise,))
        elif form.layers or form.outcrops:
            stash(s.scratch, _face_row(j) + 4, k, (face.level,))


@inlined
def _east_face(
    s: _Stage, j: int, start: int, k: int, coasts: CoastWeights | None, steps: Steps
) -> Face:
    opening = fetch(s.scratch, _OPENING, k, _Opening).share
    return face_flux(s.own, coasts, steps, s.damped, X, j, start + k, opening)


@inlined
def _sources(s: _Stage, at: Cells) -> Sources:
    """The plain terms, and what the passes of the others have left in the new flow."""
    du, dv = plain_acceleration(at, s.coefficients)
    if s.has_extras:
        du, dv = du + load(s.new_flow, U, at.j, at.i), dv + load(s.new_flow, V, at.j, at.i)
    dh = load(s.new_flow, H, at.j, at.i) if s.thickens else spread(0.0)
    return Sources(du, dv, dh, s.thickens)


@inlined
def _store_provisional(s: _Stage, q: Conserved, spare: Real, j: int, i: int) -> None:
    store_conserved(s.new_flow, q, j, i)
    if s.own.form.outcrops:
        store(s.new_flow, start_plane(s.own.form), j, i, spare)


@inlined
def _left_to_spare(s: _Stage, start: Real, faces: CellFaces, gain: Real) -> Real:
    fluxes, dt = (faces.west.h, faces.east.h, faces.south.h, faces.north.h), FLUX_UNITS.h * s.dt
    return left_to_spare(start, fluxes, gain, dt / s.dx, dt / s.dy)


@inlined
def _note_fluxes(s: _Stage, faces: CellFaces, gain: Real, j: int, i: int) -> None:
    """For the tracers: all that has changed the thickness."""
    if s.has_tracers:
        store(s.mass_flux, X, j, i, FLUX_UNITS.h * faces.west.h)
        store(s.mass_flux, X, j, i + 1, FLUX_UNITS.h * faces.east.h)
        store(s.mass_flux, Y, j, i, FLUX_UNITS.h * faces.south.h)
        store(s.mass_flux, Y, j + 1, i, FLUX_UNITS.h * faces.north.h)
        if s.thickens:
            store(s.mass_flux, ADDED_WATER, j, i, gain * (1.0 / s.dt))


@inlined
def _update_row(
    s: _Stage, j: int, start: int, n: int, coasts: CoastWeights | None, steps: Steps
) -> bool:
    """Update a row of the tile, and say whether it is free of bores."""
    own, layer, bore, latest = s.own, s.own.layer, spread(0.0), spread(0.0)
    around = Surroundings(own.flow, s.dx, s.dy, s.land, False, True, coasts)
    on = only(within_cells(PLAIN.terms, own.form), PLAIN)
    external, east = (
        plain_externals(s.rows, s.wind, j),
        _east_face(s, j, start, -WIDTH, coasts, steps),
    )
    for k in range(0, n, WIDTH):
        i, previous = start + k, east
        if _is_land(coasts, j, i):
            east, still = shut(), Conserved(load(s.state, H, j, i), spread(0.0), spread(0.0))
            if s.split:
                _store_provisional(s, still, still.h, j, i)
            else:
                store_flow(s.new_flow, still, still.h, own, j, i)
            continue
        east = _east_face(s, j, start, k, coasts, steps)
        south = fetch(s.scratch, _face_row(j - 1), k, Face)
        north = fetch(s.scratch, _face_row(j), k, Face)
        faces = CellFaces(one_west(previous, east), east, south, north)
        old, at = conserved_at(s.state, j, i), cells_at(j, i, external, around, s.column, on)
        sources = _sources(s, at)
        q, gain = plus_tendency(old, s.dt, at, faces, sources, own, coasts, True)
        if s.ends_step and own.form.outcrops and s.thickens:
            store(s.unpaid, 0, j, i, load(s.unpaid, 0, j, i) + (gain - s.dt * sources.dh))
        if s.damped and not own.form.outcrops:
            h, dt_dn = q.h - gain, max(s.dt / s.dx, s.dt / s.dy)
            excess = (h - old.h) * (h - old.h) - bore_threshold(
                layer.gravity, layer.depth, h, dt_dn
            )
            bore, latest = larger(latest, bore), excess
        if steps is not None and anywhere(q.h < larger(0.5 * old.h, layer.thin)):
            q = limit_thin_flow(q, old.h, (at.u, at.v), layer, steps, s.last)
        if s.split:
            _store_provisional(s, q, _left_to_spare(s, old.h, faces, gain), j, i)
        else:
            store_flow(s.new_flow, q, q.h if s.last else old.h, own, j, i)
        if s.last:
            store_conserved(s.state, q, j, i)
        if s.ends_step:
            _note_fluxes(s, faces, gain, j, i)
    has_bore = anywhere((bore > 0.0) | ((latest > 0.0) & first_lanes((n - 1) % WIDTH + 1)))
    return not (
        has_bore and is_judged_for_bores(j, s.state.shape[1], s.walls[SOUTH], s.walls[NORTH])
    )


@cache
def stage_part(variant: StageVariant) -> Part:
    (bottom, layers, outcrops, viscous_faces), last, split, coastal, square, plain, carries = (
        variant
    )
    coasts_of = coasts_in if coastal else nothing
    steps_of = inlined(lambda steps: steps) if outcrops else nothing

    def stage(a: Arrays, c: Constants, job: Job) -> bool:
        align_stack()
        form, dy, smooth = (
            Form(bottom, layers, outcrops, viscous_faces),
            c.dx if square else c.dy,
            True,
        )
        nx = job.source.shape[2]
        walls = (a.sides[0] == WALL, a.sides[1] == WALL, a.sides[2] == WALL, a.sides[3] == WALL)
        coasts, steps = coasts_of(a), steps_of((job.dt / c.dx, job.dt / dy))
        for k in range(c.layers if layers else 1):
            s = _Stage(
                layer_planes(a, c, job.source, form, k, carries),
                of_layer(a.planes[STATE_PLANES], 3, k),
                of_layer(job.target, planes_per_layer(form), k),
                of_layer(a.mass_flux, 3, k),
                of_layer(a.unpaid, 1, k),
                job.scratch,
                a.rows,
                a.land,
                water_column(a, c, job.source, form, k),
                own_coefficients(a),
                walls,
                c.dx,
                dy,
                job.dt,
                plain_wind(job),
                last,
                split,
                last or split,
                last or (split and job.kind == Kind.LAST_STAGE),
                job.has_extras and not plain,
                c.thickens and not plain,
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

    flags = (*variant.form, *variant[1:])
    return part(stage, "stage_" + "".join(str(int(flag)) for flag in flags))
