"""Checks that a scheme can still handle the flow, and messages that say where and why it cannot."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.operators import Real, anywhere, larger, load, magnitude, select, spread, sqrt
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import Planes, of_layer

from ..equations.strata import planes_per_layer, rest_at
from ..equations.walls import H, U, V
from ..errors import FlowError, InputError
from ..grid import Array, Grid
from ..model.layers import GONE
from ..model.physics import Model
from ..model.schemes import Classic, Feature, Traits
from ..units import format_place, format_time
from .layout import WAVE_WEIGHT, Arrays, Constants, Job, stratum_at

# A bore changes h by more than this share while a wave crosses one cell. Balanced flow is nearly
# free of divergence and stays far below it, however coarse the grid.
BORE = 0.12
_TINY = 1e-300


@inlined
def least_depth(depth: Real, outcrops: bool) -> Real:
    """What a layer's thickness must exceed."""
    return -_TINY if outcrops else GONE * depth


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
def bore_excess(gravity: Real, depth: Real, h: Real, rise: Real, dt_dn: float) -> Real:
    """Positive at a bore, where `rise` is the change in h over a step."""
    scale = larger(h, 0.5 * depth)
    return rise * rise - gravity * (BORE * BORE * dt_dn * dt_dn) * scale * (scale * scale)


@inlined
def courant_number(
    square: Real, east: Real, north: Real, dt_dx: float, dt_dy: float, diagonal: bool
) -> Real:
    """Of the fastest mode, from the sums over the layers of h, |hu| and |hv| by `wave_weights`."""
    square = abs(square) + _TINY
    c, inverse = sqrt(square), 1.0 / square
    along_x, along_y = (east * inverse + c) * dt_dx, (north * inverse + c) * dt_dy
    return magnitude(along_x, along_y) if diagonal else larger(along_x, along_y)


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
                rest = rest_at(of_layer(a.rest, 3, k), form, j, i)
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


_HURRICANE_STRESS = 10.0
_THIN, _UPWELLED = 0.2, 0.75


class Scene(NamedTuple):
    """The circumstances of a failure, on one rank's patch."""

    model: Model
    grid: Grid
    window: tuple[slice | NDArray[np.int64], slice]
    t: float
    dt: float
    traits: Traits

    def error(self, what: str, worst: Any, cause: str) -> FlowError:
        """An error at the cell where `worst` is NaN or largest."""
        *layer, j, i = np.unravel_index(np.argmax(worst), worst.shape)
        place = format_place(self.grid.x[self.window[1]][i], self.grid.y[self.window[0]][j])
        what += f" in layer {layer[0]}" if layer and len(worst) > 1 else ""
        return FlowError(f"{what} at t = {format_time(self.t)}, {place}. Likely cause: {cause}.")


def explain(scene: Scene, flow: Array, last_depth: Array) -> FlowError:
    """The error for a flow that failed a check, as [(h, u, v), layer, y, x].

    `last_depth` is h one phase before.
    """
    model, grid, h = scene.model, scene.grid, flow[0]
    stops_at_bores, limits = scene.traits.needs_smooth_flow, scene.traits.limits
    depths = np.reshape(model.layer.depths, (-1, 1, 1))
    rest = model.rest_depths(grid)[:, scene.window[0]][:, :, scene.window[1]]
    with np.errstate(all="ignore"):
        sums = np.einsum(
            "k,ckji->cji", model.layer.wave_weights, abs(np.array([h, *(h * flow[1:])]))
        )
        courant = courant_number(*sums, scene.dt / grid.dx, scene.dt / grid.dy, limits.diagonal)  # type: ignore[call-arg]
    if not np.isfinite(flow).all():
        what, worst = "The flow became NaN or infinite", 1.0 * ~np.isfinite(flow).all(axis=0)
    elif (h <= least_depth(depths, model.layer.outcrops)).any():
        what, worst = "The layer's depth vanished", -h / depths
    elif courant.max() > limits.courant or not stops_at_bores:
        what, worst = f"The CFL number reached {courant.max():.3g}", courant
    else:
        what, worst = "The depth changed abruptly", abs(h - last_depth) / depths
    deep = (last_depth > _THIN * rest).all(axis=0)
    too_fast = bool(np.any(courant[deep] > limits.courant))
    # Before a layer outcrops, the wind drives a front along the coast. That looks like a bore.
    upwelled = stops_at_bores and model.wind is not None and (h < _UPWELLED * rest).any()
    return scene.error(what, worst, _cause(scene, too_fast, thin=bool(upwelled or not deep.all())))


def _cause(scene: Scene, too_fast: bool, thin: bool) -> str:
    model = scene.model
    if model.wind is not None:
        stress = np.hypot(*model.wind.sampler(scene.grid)(scene.t)).max()
        if stress > _HURRICANE_STRESS:
            return f"a wind stress of {stress:.3g} N/m², where 0.1 is usual; check its units"
    callback = ", or check the tendency callback" if model.tendency else ""
    step = f"the flow has outgrown the step of {format_time(scene.dt)}; use a shorter dt{callback}"
    if model.layer.outcrops:
        return step
    scheme = "" if Feature.OUTCROPS in scene.traits.features else " with low-dissipation"
    outcrop = (
        f"the layer outcrops; allow that by outcrops=True{scheme}, "
        "or use a deeper layer, a larger reduced gravity or a weaker wind"
    )
    bore = "a bore, and low-dissipation is for smooth flow; use "
    try:
        Classic().check(model)
        bore += "the classic scheme"
    except InputError:
        bore += "a gentler start or more friction"
    cause = outcrop if thin and not too_fast else step
    if not scene.traits.needs_smooth_flow:
        return cause
    return f"{cause}. Or else it is {bore}" if thin or too_fast else bore
