"""One Runge-Kutta stage of the low-dissipation scheme: fluxes and source terms together."""

from typing import NamedTuple

from riemann_ext.low_froude import FLUX_UNITS, less_outflow
from riemann_ext.operators import Real, X, Y, anywhere, larger, load, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH, align_stack, first_lanes, one_west
from riemann_ext.simd.planes import Planes, Scratch, fetch, stash, store, tile_width

from ..friction import Surroundings
from ..sources import PLAIN, acceleration, with_plain_terms
from ..stencils import face_flux
from ..walls import EAST, NORTH, SOUTH, WATER, WEST, Coasts, H, U, V
from .layout import STATE, WALL, Arrays, Constants, row_forcing

# A bore changes h by more than this share while a wave crosses one cell. Balanced flow is nearly
# free of divergence and stays far below it, however coarse the grid.
BORE = 0.12

# Rows of scratch: two rows of fluxes across y, and the openings of the faces across x.
_Y_FLUX, _OPENING = 0, 6


class _Opening(NamedTuple):
    share: Real  # 1, or 0 at a wall.


class Stage(NamedTuple):
    """The new flow is that of STATE + dt * tendency(flow). The last stage updates STATE too.

    Only the last stage is damped. The damping is of fifth order in dx, so the first two can do
    without it, and cost half as much.
    """

    flow: Planes
    new_flow: Planes
    scratch: Scratch
    dt: float
    wind_amplitude: float
    last: bool


@inlined
def _mark_walls(a: Arrays, s: Stage, start: int, n: int) -> None:
    """Note which of the tile's faces across x are open."""
    for k in range(-WIDTH, n, WIDTH):
        stash(s.scratch, _OPENING, k, (1.0,))
    if start == 0 and a.sides[WEST] == WALL:
        stash(s.scratch, _OPENING, -WIDTH, (0.0,))
    if start + n == s.flow.shape[2] and a.sides[EAST] == WALL:
        stash(s.scratch, _OPENING, n - 1, (0.0,))


@inlined
def _east_flux(
    c: Constants, s: Stage, j: int, start: int, k: int, coasts: Coasts | None
) -> Conserved:
    opening = fetch(s.scratch, _OPENING, k, _Opening).share
    return face_flux(s.flow, coasts, c.gravity, s.last, X, j, start + k, opening)


@inlined
def _is_wall(a: Arrays, s: Stage, face: int) -> bool:
    south, north = face == 0, face == s.flow.shape[1]
    return (south and a.sides[SOUTH] == WALL) or (north and a.sides[NORTH] == WALL)


@inlined
def _flux_row(j: int) -> int:
    return _Y_FLUX + 3 * (j & 1)


@inlined
def _y_fluxes(
    a: Arrays, c: Constants, s: Stage, j: int, start: int, n: int, coasts: Coasts | None
) -> None:
    opening = spread(0.0 if _is_wall(a, s, j) else 1.0)
    for k in range(0, n, WIDTH):
        flux = face_flux(s.flow, coasts, c.gravity, s.last, Y, j - 1, start + k, opening)
        stash(s.scratch, _flux_row(j), k, flux)


@inlined
def _bore_excess(c: Constants, h: Real, rise: Real, dt: float) -> Real:
    """Positive at a bore."""
    scale = larger(h, 0.5 * c.coefficients.depth)
    return rise * rise - c.gravity * (BORE * dt / min(c.dx, c.dy)) ** 2 * scale * (scale * scale)


@inlined
def _update_row(
    a: Arrays,
    c: Constants,
    s: Stage,
    j: int,
    start: int,
    n: int,
    plain: bool,
    coasts: Coasts | None,
) -> bool:
    """Update a row of the tile, and say whether it is free of bores."""
    state, dt_dx, dt_dy = a.planes[STATE], s.dt / c.dx, s.dt / c.dy
    bore = latest = spread(0.0)
    forcing = row_forcing(a, s.wind_amplitude, j)
    on, masked = PLAIN if plain else with_plain_terms(c.switches), not plain and c.masked
    around = Surroundings(s.flow, c.dx, c.dy, a.coasts, masked, True, coasts)
    previous = _east_flux(c, s, j, start, -WIDTH, coasts)
    for k in range(0, n, WIDTH):
        i = start + k
        east = _east_flux(c, s, j, start, k, coasts)
        west, previous = one_west(previous, east), east
        south = fetch(s.scratch, _flux_row(j), k, Conserved)
        north = fetch(s.scratch, _flux_row(j + 1), k, Conserved)
        du, dv = acceleration(around, forcing, c.coefficients, on, j, i)
        impulse = s.dt * load(s.flow, H, j, i)
        old = Conserved(load(state, H, j, i), load(state, U, j, i), load(state, V, j, i))
        q = Conserved(old.h, old.hu + impulse * du, old.hv + impulse * dv)
        h, hu, hv = less_outflow(less_outflow(q, south, north, dt_dy), west, east, dt_dx)
        if masked:
            water = load(a.coasts.planes, WATER, j, i) > 0.5
            hu, hv = select(water, hu, 0.0), select(water, hv, 0.0)
        inverse_h = 1.0 / h
        store(s.new_flow, H, j, i, h)
        store(s.new_flow, U, j, i, inverse_h * hu)
        store(s.new_flow, V, j, i, inverse_h * hv)
        if s.last:
            store(state, H, j, i, h)
            store(state, U, j, i, hu)
            store(state, V, j, i, hv)
            bore, latest = larger(latest, bore), _bore_excess(c, h, h - old.h, s.dt)
            if c.tracers > 0:
                store(a.mass_flux, X, j, i, FLUX_UNITS.h * west.h)
                store(a.mass_flux, X, j, i + 1, FLUX_UNITS.h * east.h)
                store(a.mass_flux, Y, j, i, FLUX_UNITS.h * south.h)
                store(a.mass_flux, Y, j + 1, i, FLUX_UNITS.h * north.h)
    has_bore = anywhere((bore > 0.0) | ((latest > 0.0) & first_lanes((n - 1) % WIDTH + 1)))
    # In a corner, wind drift can look like a bore. So the rows along the walls are not judged.
    return _is_wall(a, s, j) or _is_wall(a, s, j + 1) or not has_bore


@inlined
def _as(s: Stage, last: bool) -> Stage:
    """The same stage with `last` as a constant, for which the compiler drops every branch."""
    return Stage(s.flow, s.new_flow, s.scratch, s.dt, s.wind_amplitude, last)


@inlined
def _with_square_cells(c: Constants) -> Constants:
    """Tell the compiler that dy is dx. The axes then share weights, which frees registers."""
    return Constants(c.dx, c.dx, *c[2:])


@inlined
def _advance_rows(
    a: Arrays, c: Constants, s: Stage, first: int, end: int, plain: bool, coasts: Coasts | None
) -> bool:
    nx = s.flow.shape[2]
    width, smooth = tile_width(nx), True
    for start in range(0, nx, width):
        n = min(width, nx - start)
        _mark_walls(a, s, start, n)
        for j in range(first - 1, end):
            _y_fluxes(a, c, s, j + 1, start, n, coasts)
            if j >= first:
                smooth &= _update_row(a, c, s, j, start, n, plain, coasts)
    return smooth


@inlined
def _advance_plain_rows(a: Arrays, c: Constants, s: Stage, first: int, end: int) -> bool:
    if s.last:
        return _advance_rows(a, c, _as(s, True), first, end, True, None)
    return _advance_rows(a, c, _as(s, False), first, end, True, None)


@routine
def run_stage(
    a: Arrays, c: Constants, s: Stage, first_row: int, end_row: int, coasts: Coasts | None
) -> bool:
    """Advance a band of rows, and say whether it is free of bores."""
    align_stack()
    if coasts is not None or not c.plain:
        return _advance_rows(a, c, s, first_row, end_row, False, coasts)
    if c.dx == c.dy:
        return _advance_plain_rows(a, _with_square_cells(c), s, first_row, end_row)
    return _advance_plain_rows(a, c, s, first_row, end_row)
