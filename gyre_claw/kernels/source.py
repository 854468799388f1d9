"""The source terms, as accelerations, and Problem B: Heun's method on them with h frozen."""

from typing import NamedTuple

from riemann_ext.jit import inlined, routine
from riemann_ext.lanes import WIDTH, Real, align_stack, select, spread, sqrt
from riemann_ext.memory import Planes, load, store

from .friction import plus_friction
from .layout import CORRECT, FLOW, PREDICT, WATER, Arrays, Constants, H, U, V


class Vector(NamedTuple):
    x: Real
    y: Real


class RowForcing(NamedTuple):
    """What is the same all along a row."""

    f: float
    zonal_stress: float


@inlined
def row_forcing(a: Arrays, wind_amplitude: float, j: int) -> RowForcing:
    return RowForcing(a.coriolis[j], wind_amplitude * a.wind_profile[j])


@inlined
def _coriolis(f: float, u: Real, v: Real) -> Vector:
    return Vector(f * v, -f * u)


@inlined
def is_plain(c: Constants) -> bool:
    """Whether the model has only the paper's terms and linear drag.

    Loops are compiled once more with `plain` a constant, so that unused options cost nothing.
    """
    special_wind = c.has_stress or c.wind_over_local_depth
    friction = c.quadratic_drag > 0.0 or c.biharmonic_viscosity > 0.0
    return not (c.masked or c.has_extra or special_wind or friction)


@inlined
def _wind(
    a: Arrays, c: Constants, zonal_stress: float, h: Real, j: int, i: int, plain: bool
) -> Vector:
    stress = Vector(spread(zonal_stress), spread(0.0))
    if not plain and c.has_stress:
        stress = Vector(load(a.stress, 0, j, i), load(a.stress, 1, j, i))
    inverse_mass = spread(1.0 / (c.density * c.depth))
    if not plain and c.wind_over_local_depth:
        inverse_mass = 1.0 / (c.density * h)
    return Vector(stress.x * inverse_mass, stress.y * inverse_mass)


@inlined
def _drag_rate(c: Constants, h: Real, u: Real, v: Real, plain: bool) -> Real:
    if plain or c.quadratic_drag == 0.0:
        return spread(c.linear_drag)
    return c.linear_drag + c.quadratic_drag * sqrt(u * u + v * v) / h


@inlined
def acceleration(
    a: Arrays,
    c: Constants,
    flow: Planes,
    forcing: RowForcing,
    j: int,
    i: int,
    high_order: bool,
    plain: bool,
    coasts: bool | None,
) -> Vector:
    """Every source term of every scheme, for the vector of cells that starts at (j, i)."""
    h, u, v = load(flow, H, j, i), load(flow, U, j, i), load(flow, V, j, i)
    coriolis = _coriolis(forcing.f, u, v)
    wind = _wind(a, c, forcing.zonal_stress, h, j, i, plain)
    drag = _drag_rate(c, h, u, v, plain)
    du = plus_friction(a, c, wind.x + coriolis.x, drag, flow, U, j, i, high_order, plain, coasts)
    dv = plus_friction(a, c, wind.y + coriolis.y, drag, flow, V, j, i, high_order, plain, coasts)
    if not plain and c.has_extra:
        du, dv = du + load(a.extra, 0, j, i), dv + load(a.extra, 1, j, i)
    if not plain and c.masked:
        water = load(a.water, WATER, j, i) > 0.5
        du, dv = select(water, du, 0.0), select(water, dv, 0.0)
    return Vector(du, dv)


class SourcePass(NamedTuple):
    flow: Planes
    target: Planes
    dt: float
    wind_amplitude: float


@inlined
def _source_row(
    a: Arrays, c: Constants, s: SourcePass, kind: int, j: int, plain: bool, coasts: bool | None
) -> None:
    start, high_order = a.planes[FLOW], not plain and c.high_order
    forcing = row_forcing(a, s.wind_amplitude, j)
    for i in range(0, s.flow.shape[2], WIDTH):
        h, u, v = load(s.flow, H, j, i), load(s.flow, U, j, i), load(s.flow, V, j, i)
        x, y = acceleration(a, c, s.flow, forcing, j, i, high_order, plain, coasts)
        if kind == PREDICT:
            x, y = u + s.dt * x, v + s.dt * y
        elif kind == CORRECT:
            x = 0.5 * h * (load(start, U, j, i) + (u + s.dt * x))
            y = 0.5 * h * (load(start, V, j, i) + (v + s.dt * y))
        store(s.target, H, j, i, h)
        store(s.target, U, j, i, x)
        store(s.target, V, j, i, y)


@routine
def apply_sources(
    a: Arrays,
    c: Constants,
    s: SourcePass,
    kind: int,
    first_row: int,
    end_row: int,
    coasts: bool | None,
) -> None:
    """Write Heun's predicted flow, his corrected state, or the acceleration itself."""
    align_stack()
    plain = is_plain(c)
    for j in range(first_row, end_row):
        if plain and kind == PREDICT:
            _source_row(a, c, s, PREDICT, j, True, None)
        elif plain and kind == CORRECT:
            _source_row(a, c, s, CORRECT, j, True, None)
        else:
            _source_row(a, c, s, kind, j, False, coasts)
