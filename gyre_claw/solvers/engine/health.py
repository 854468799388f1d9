"""Checks that a scheme can still handle the flow, and messages that say where and why it cannot."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.operators import Real, larger, magnitude, sqrt
from riemann_ext.simd.jit import inlined, routine
from riemann_ext.simd.planes import Planes, peek

from ...errors import FlowError
from ...model.grid import Array, Grid
from ...model.physics import Model
from ...model.schemes import Traits
from ...units import format_place, format_time
from ..walls import H, U, V
from .layout import Constants

# The share of the resting depth below which the layer counts as gone.
DRY = 1e-3


@routine
def is_wet(c: Constants, flow: Planes, first_row: int, end_row: int) -> bool:
    """Whether every cell has some depth. Any NaN reaches h within a step, and fails this too."""
    wet = 0
    for j in range(first_row, end_row):
        for i in range(flow.shape[2]):
            wet += peek(flow, H, j, i) > DRY * c.coefficients.depth
    return wet == (end_row - first_row) * flow.shape[2]


@inlined
def _courant_number(
    h: Real, u: Real, v: Real, gravity: float, dt_dx: float, dt_dy: float, diagonal: bool
) -> Real:
    c = sqrt(gravity * abs(h))
    along_x, along_y = (abs(u) + c) * dt_dx, (abs(v) + c) * dt_dy
    return magnitude(along_x, along_y) if diagonal else larger(along_x, along_y)


@routine
def is_stable(c: Constants, flow: Planes, dt: float, first_row: int, end_row: int) -> bool:
    """Whether every wave keeps to the Courant limit. A NaN fails."""
    stable = 0
    for j in range(first_row, end_row):
        for i in range(flow.shape[2]):
            h, u, v = peek(flow, H, j, i), peek(flow, U, j, i), peek(flow, V, j, i)
            number = _courant_number(h, u, v, c.gravity, dt / c.dx, dt / c.dy, c.diagonal)
            stable += (number <= c.courant_limit) & (u + v == u + v)
    return stable == (end_row - first_row) * flow.shape[2]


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
        j, i = np.unravel_index(np.argmax(worst), worst.shape)
        place = format_place(self.grid.x[self.window[1]][i], self.grid.y[self.window[0]][j])
        return FlowError(f"{what} at t = {format_time(self.t)}, {place}. Likely cause: {cause}.")


def explain(scene: Scene, flow: Array, last_depth: Array) -> FlowError:
    """The error for a flow (h, u, v) that failed a check, given the depth one phase before."""
    model, grid, (h, u, v) = scene.model, scene.grid, flow
    stops_at_bores, limits = scene.traits.needs_smooth_flow, scene.traits.limits
    with np.errstate(all="ignore"):
        steps = scene.dt / grid.dx, scene.dt / grid.dy
        courant = _courant_number(h, u, v, model.layer.reduced_gravity, *steps, limits.diagonal)
    if not np.isfinite(flow).all():
        what, worst = "The flow became NaN or infinite", 1.0 * ~np.isfinite(flow).all(axis=0)
    elif h.min() <= DRY * model.layer.depth:
        what, worst = "The layer's depth vanished", -h
    elif courant.max() > limits.courant or not stops_at_bores:
        what, worst = f"The CFL number reached {courant.max():.3g}", courant
    else:
        what, worst = "The depth changed abruptly", abs(h - last_depth)
    deep = last_depth > _THIN * model.layer.depth
    too_fast = bool(np.any(courant[deep] > limits.courant))
    # Before a layer outcrops, the wind drives a front along the coast. That looks like a bore.
    upwelled = stops_at_bores and model.wind is not None and h.min() < _UPWELLED * model.layer.depth
    return scene.error(what, worst, _cause(scene, too_fast, thin=upwelled or not deep.all()))


def _cause(scene: Scene, too_fast: bool, thin: bool) -> str:
    model = scene.model
    if model.wind is not None:
        stress = np.hypot(*model.wind.sampler(scene.grid)(scene.t)).max()
        if stress > _HURRICANE_STRESS:
            return f"a wind stress of {stress:.3g} N/m², where 0.1 is usual; check its units"
    callback = ", or check the tendency callback" if model.tendency else ""
    step = f"the flow has outgrown the step of {format_time(scene.dt)}; use a shorter dt{callback}"
    outcrop = (
        "the layer outcrops, which this model cannot follow; "
        "use a deeper layer, a larger reduced gravity or a weaker wind"
    )
    bore = "a bore, and low-dissipation is for smooth flow; use the classic scheme"
    cause = outcrop if thin and not too_fast else step
    if not scene.traits.needs_smooth_flow:
        return cause
    return f"{cause}. Or else it is {bore}" if thin or too_fast else bore
