"""The loops that apply `equations/checks.py` to the depth and to the Courant number."""

from riemann_ext.operators import anywhere, load, magnitude, select, spread
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import Planes, of_layer

from ..equations.checks import courant_number, least_depth
from ..equations.strata import (
    WAVE_WEIGHT,
    planes_per_layer,
    rest_at,
    rest_planes_per_layer,
    stratum_at,
)
from ..equations.walls import H, U, V
from ..grid import Array
from .layout import Arrays, Constants, Job


@routine
def is_wet(strata: Array, outcrops: bool, state: Planes, first_row: int, end_row: int) -> bool:
    """Whether every cell has some depth. Any NaN reaches h within a step, and fails this too."""
    nx, faults = state.shape[2], spread(0.0)
    for k in range(len(strata)):
        least = least_depth(stratum_at(strata, k).depth, outcrops)
        for j in range(first_row, end_row):
            in_row = earlier = spread(0.0)
            for i in range(0, nx, WIDTH):
                earlier, in_row = in_row, select(load(state, 3 * k, j, i) > least, in_row, 1.0)
            faults += select(first_lanes((nx - 1) % WIDTH + 1), in_row, earlier)
    return not anywhere(faults > 0.0)


@inlined
def is_stable(a: Arrays, c: Constants, job: Job) -> bool:
    """Whether every wave keeps to the Courant limit. A NaN fails."""
    nx, each, form = job.source.shape[2], planes_per_layer(c.form), c.form
    dt_dx, dt_dy = job.dt / c.dx, job.dt / c.dy
    safe_speed = c.courant_limit / (magnitude(dt_dx, dt_dy) if c.diagonal else max(dt_dx, dt_dy))
    for j in range(job.first, job.end):
        for i in range(0, nx, WIDTH):
            square = east = north = speeds = spread(0.0)
            for k in range(c.layers):
                flow = of_layer(job.source, each, k)
                rest = rest_at(of_layer(a.rest, rest_planes_per_layer(form), k), form, j, i)
                weight = a.strata[k, WAVE_WEIGHT] * abs(load(flow, H, j, i) + rest)
                u, v = abs(load(flow, U, j, i)), abs(load(flow, V, j, i))
                square, east, north = square + weight, east + weight * u, north + weight * v
                speeds += u + v
            room = safe_speed - speeds  # Most cells pass by this bound, which needs no root.
            if anywhere(select(square < room * abs(room), 0.0, 1.0) > 0.0):
                number = courant_number(square, east, north, dt_dx, dt_dy, c.diagonal)
                faults = select((speeds >= 0.0) & (number <= c.courant_limit), 0.0, 1.0)
                if anywhere((faults > 0.0) & first_lanes(nx - i)):
                    return False
    return True
