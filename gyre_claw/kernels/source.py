"""The source terms, as accelerations, and Problem B: Heun's method on them with h frozen."""

from typing import NamedTuple

from riemann_ext.jit import inlined, routine
from riemann_ext.lanes import WIDTH, Real, spread, sqrt
from riemann_ext.memory import Planes, load, store

from .layout import CORRECT, FLOW, PREDICT, Arrays, Constants, H, U, V
from .viscosity import viscous_acceleration


class Vector(NamedTuple):
    x: Real
    y: Real


@inlined
def _coriolis(f: float, u: Real, v: Real) -> Vector:
    return Vector(f * v, -f * u)


@inlined
def _wind(a: Arrays, c: Constants, amplitude: float, h: Real, j: int, i: int) -> Vector:
    stress = Vector(spread(amplitude * a.wind_profile[j]), spread(0.0))
    if c.has_stress:
        stress = Vector(load(a.stress, 0, j, i), load(a.stress, 1, j, i))
    inverse_mass = spread(1.0 / (c.density * c.depth))
    if c.wind_over_local_depth:
        inverse_mass = 1.0 / (c.density * h)
    return Vector(stress.x * inverse_mass, stress.y * inverse_mass)


@inlined
def _drag_rate(c: Constants, h: Real, u: Real, v: Real) -> Real:
    if c.quadratic_drag == 0.0:
        return spread(c.linear_drag)
    return c.linear_drag + c.quadratic_drag * sqrt(u * u + v * v) / h


@inlined
def acceleration(a: Arrays, c: Constants, flow: Planes, amplitude: float, j: int, i: int) -> Vector:
    """Every source term of every scheme, for the vector of cells that starts at (j, i)."""
    h, u, v = load(flow, H, j, i), load(flow, U, j, i), load(flow, V, j, i)
    coriolis = _coriolis(a.coriolis[j], u, v)
    wind = _wind(a, c, amplitude, h, j, i)
    drag = _drag_rate(c, h, u, v)
    du = wind.x + coriolis.x - drag * u + viscous_acceleration(a, c, flow, U, j, i)
    dv = wind.y + coriolis.y - drag * v + viscous_acceleration(a, c, flow, V, j, i)
    if c.has_extra:
        du, dv = du + load(a.extra, 0, j, i), dv + load(a.extra, 1, j, i)
    if c.masked:
        du, dv = du * load(a.water, 0, j, i), dv * load(a.water, 0, j, i)
    return Vector(du, dv)


@routine
def apply_sources(
    a: Arrays,
    c: Constants,
    kind: int,
    flow: Planes,
    target: Planes,
    dt: float,
    amplitude: float,
    first_row: int,
    end_row: int,
) -> None:
    """Write Heun's predicted flow, his corrected state, or the acceleration itself."""
    start = a.planes[FLOW]
    for j in range(first_row, end_row):
        for i in range(0, flow.shape[2], WIDTH):
            h, u, v = load(flow, H, j, i), load(flow, U, j, i), load(flow, V, j, i)
            x, y = acceleration(a, c, flow, amplitude, j, i)
            if kind == PREDICT:
                x, y = u + dt * x, v + dt * y
            elif kind == CORRECT:
                x = 0.5 * h * (load(start, U, j, i) + (u + dt * x))
                y = 0.5 * h * (load(start, V, j, i) + (v + dt * y))
            store(target, H, j, i, h)
            store(target, U, j, i, x)
            store(target, V, j, i, y)
