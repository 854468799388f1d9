"""One Runge-Kutta stage of the low-dissipation scheme: fluxes and source terms together."""

from typing import NamedTuple

from riemann_ext.jit import inlined, routine
from riemann_ext.lanes import WIDTH, Real, Truth, anywhere, first_lanes, larger, select, spread
from riemann_ext.low_froude import centred_flux, low_froude_flux
from riemann_ext.memory import Planes, Scratch, fetch, load, stash, store, tile_width
from riemann_ext.roe import Conserved, turned
from riemann_ext.sweep import X, Y

from .coasts import cell_line, difference_across, is_near_land
from .layout import EAST, NORTH, SOUTH, STATE, WALL, WATER, WEST, Arrays, Constants, H, U, V
from .source import acceleration, is_plain

# A bore changes h by more than this share while a wave crosses one cell. Balanced flow is nearly
# free of divergence and stays far below it, however coarse the grid.
BORE = 0.12

_X_FLUX, _Y_FLUX = 0, 3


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
def _flux(
    a: Arrays,
    c: Constants,
    s: Stage,
    axis: int,
    j: int,
    i: int,
    opening: Real,
    coastal: bool | None,
) -> Conserved:
    """The flux through the west or south face of cell (j, i)."""
    depth = cell_line(a, s.flow, H, axis, j, i, coastal)
    normal = cell_line(a, s.flow, U + axis, axis, j, i, coastal)
    tangential = cell_line(a, s.flow, V - axis, axis, j, i, coastal)
    if s.last:
        left = difference_across(a, s.flow, U + axis, axis, j - axis, i + axis - 1, coastal)
        spread_u = 0.25 * (left + difference_across(a, s.flow, U + axis, axis, j, i, coastal))
        flux = low_froude_flux(c.gravity, depth, normal, tangential, spread_u, opening)
    else:
        flux = centred_flux(c.gravity, depth, normal, tangential, opening)
    return flux if axis == X else turned(flux)


@inlined
def _flux_row(axis: int, j: int) -> int:
    return _X_FLUX if axis == X else _Y_FLUX + 3 * (j % 2)


@inlined
def _masked_fluxes(
    a: Arrays, c: Constants, s: Stage, axis: int, j: int, start: int, n: int
) -> None:
    for k in range(0, n + 1 - axis, WIDTH):
        i = start + k
        if is_near_land(a, j, i):
            opening = load(a.water, WATER, j - axis, i + axis - 1) * load(a.water, WATER, j, i)
            flux = _flux(a, c, s, axis, j, i, opening, True)
            flux = Conserved(select(opening > 0.5, flux.h, 0.0), flux.hu, flux.hv)
        else:
            flux = _flux(a, c, s, axis, j, i, 1.0, None)
        stash(s.scratch, _flux_row(axis, j), k, flux)


@inlined
def _x_fluxes(a: Arrays, c: Constants, s: Stage, j: int, start: int, n: int) -> None:
    west_wall = start == 0 and a.sides[WEST] == WALL
    east_wall = start + n == s.flow.shape[2] and a.sides[EAST] == WALL
    for k in range(WIDTH * west_wall, n + 1 - east_wall, WIDTH):
        stash(s.scratch, _X_FLUX, k, _flux(a, c, s, X, j, start + k, 1.0, None))
    wall_first = select(first_lanes(1), 0.0, 1.0)
    for k, wall in ((0, west_wall), (n, east_wall)):
        if wall:
            stash(s.scratch, _X_FLUX, k, _flux(a, c, s, X, j, start + k, wall_first, None))


@inlined
def _y_fluxes(a: Arrays, c: Constants, s: Stage, j: int, start: int, n: int) -> None:
    row = _flux_row(Y, j)
    if (j == 0 and a.sides[SOUTH] == WALL) or (j == s.flow.shape[1] and a.sides[NORTH] == WALL):
        for k in range(0, n, WIDTH):
            stash(s.scratch, row, k, _flux(a, c, s, Y, j, start + k, 0.0, None))
    else:
        for k in range(0, n, WIDTH):
            stash(s.scratch, row, k, _flux(a, c, s, Y, j, start + k, 1.0, None))


@inlined
def _is_bore(c: Constants, h: Real, rise: Real, dt: float) -> Truth:
    scale = larger(h, 0.5 * c.depth)
    return rise * rise > c.gravity * (BORE * dt / min(c.dx, c.dy)) ** 2 * scale * scale * scale


@inlined
def _update_row(
    a: Arrays, c: Constants, s: Stage, j: int, start: int, n: int, plain: bool, coasts: bool | None
) -> bool:
    """Update a row of the tile, and say whether it is free of bores."""
    state, dt_dx, dt_dy = a.planes[STATE], s.dt / c.dx, s.dt / c.dy
    bore = spread(0.0) > 0.0
    for k in range(0, n, WIDTH):
        i = start + k
        west, east = (
            fetch(s.scratch, _X_FLUX, k, Conserved),
            fetch(s.scratch, _X_FLUX, k + 1, Conserved),
        )
        south = fetch(s.scratch, _flux_row(Y, j), k, Conserved)
        north = fetch(s.scratch, _flux_row(Y, j + 1), k, Conserved)
        du, dv = acceleration(a, c, s.flow, s.wind_amplitude, j, i, True, plain, coasts)
        impulse = s.dt * load(s.flow, H, j, i)
        fall = dt_dx * (east.h - west.h) + dt_dy * (north.h - south.h)
        h = load(state, H, j, i) - fall
        hu = load(state, U, j, i) - dt_dx * (east.hu - west.hu) - dt_dy * (north.hu - south.hu)
        hv = load(state, V, j, i) - dt_dx * (east.hv - west.hv) - dt_dy * (north.hv - south.hv)
        hu, hv = hu + impulse * du, hv + impulse * dv
        if not plain and c.masked:
            water = load(a.water, WATER, j, i) > 0.5
            hu, hv = select(water, hu, 0.0), select(water, hv, 0.0)
        inverse_h = 1.0 / h
        store(s.new_flow, H, j, i, h)
        store(s.new_flow, U, j, i, inverse_h * hu)
        store(s.new_flow, V, j, i, inverse_h * hv)
        if s.last:
            store(state, H, j, i, h)
            store(state, U, j, i, hu)
            store(state, V, j, i, hv)
            bore = bore | (_is_bore(c, h, fall, s.dt) & first_lanes(n - k))
    # Wind drift that meets two walls at once looks like a bore. A real one shows in other rows too.
    at_wall = (j == 0 and a.sides[SOUTH] == WALL) or (
        j == s.flow.shape[1] - 1 and a.sides[NORTH] == WALL
    )
    return at_wall or not anywhere(bore)


@inlined
def _keep_mass_fluxes(a: Arrays, s: Stage, j: int, start: int, n: int) -> None:
    for k in range(0, n + 1, WIDTH):
        k = min(k, max(n + 1 - WIDTH, 0))  # Leave the next tile's faces alone.
        store(a.mass_flux, X, j, start + k, fetch(s.scratch, _X_FLUX, k, Conserved).h)
    for face in (j, j + 1):
        for k in range(0, n, WIDTH):
            store(
                a.mass_flux,
                Y,
                face,
                start + k,
                fetch(s.scratch, _flux_row(Y, face), k, Conserved).h,
            )


@inlined
def _as(s: Stage, last: bool) -> Stage:
    """The same stage with constants, for which the compiler drops every branch."""
    return Stage(s.flow, s.new_flow, s.scratch, s.dt, s.wind_amplitude, last)


@inlined
def _open_fluxes(a: Arrays, c: Constants, s: Stage, j: int, start: int, n: int, rim: bool) -> None:
    _y_fluxes(a, c, s, j + 1, start, n)
    if not rim:
        _x_fluxes(a, c, s, j, start, n)


@routine
def run_stage(
    a: Arrays, c: Constants, s: Stage, first_row: int, end_row: int, coasts: bool | None
) -> bool:
    """Advance a band of rows, and say whether it is free of bores."""
    nx = s.flow.shape[2]
    width, plain, smooth = tile_width(nx), is_plain(c), True
    for start in range(0, nx, width):
        n = min(width, nx - start)
        for j in range(first_row - 1, end_row):
            rim = j < first_row  # Only its northern faces are needed.
            if coasts is not None:
                _masked_fluxes(a, c, s, Y, j + 1, start, n)
                if not rim:
                    _masked_fluxes(a, c, s, X, j, start, n)
            elif s.last:
                _open_fluxes(a, c, _as(s, True), j, start, n, rim)
            else:
                _open_fluxes(a, c, _as(s, False), j, start, n, rim)
            if rim:
                continue
            if coasts is not None or not plain:
                smooth &= _update_row(a, c, s, j, start, n, False, coasts)
            elif s.last:
                smooth &= _update_row(a, c, _as(s, True), j, start, n, True, None)
            else:
                _update_row(a, c, _as(s, False), j, start, n, True, None)
            if s.last and c.tracers > 0:
                _keep_mass_fluxes(a, s, j, start, n)
    return smooth
