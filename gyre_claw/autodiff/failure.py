"""Noting the first step at which a flow breaks down, and raising that from inside JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..engine.health import bore_excess, courant_number, least_depth
from ..errors import FlowError
from ..grid import Grid
from ..model.schemes import LowDissipation
from ..units import format_place, format_time
from .arguments import is_traced
from .step import State, TracedScheme

_TOO_LONG = "the step is too long for the flow, a coefficient or a closure; use a shorter dt"
# What went wrong, and its likely cause. A cell's fault is the first of these that it meets.
_FAULTS = (
    ("The flow became NaN or infinite", f"the start or a keyword holds a NaN, or {_TOO_LONG}"),
    ("The layer's depth vanished", f"the layer outcrops, or {_TOO_LONG}"),
    ("The CFL number passed its limit", _TOO_LONG),
    ("The depth changed abruptly", f"a bore, which low-dissipation cannot follow, or {_TOO_LONG}"),
)
NONE = np.int32(2**31 - 1)


def noted(faults: Any, number: Any, equations: TracedScheme, state: State, rises: State) -> Any:
    """Each cell's first fault, as one code for its step and kind. The checks are the kernel's."""
    model, grid, limits = equations.model, equations.grid, LowDissipation().traits.limits
    steps, judged = (equations.dt / grid.dx, equations.dt / grid.dy), np.ones((grid.ny, 1), bool)
    judged[[0, -1]] = model.basin.periodic_y  # In a corner, wind drift can look like a bore.
    sums, is_dry, is_bore = [0.0] * 3, False, False
    for k, (layer, rise) in enumerate(zip(equations.strata, rises, strict=True)):
        q, weight = state[3 * k : 3 * k + 3], float(model.layer.wave_weights[k])
        sums = [total + weight * abs(part) for total, part in zip(sums, q, strict=True)]
        is_dry |= q[0] <= least_depth(layer.depth, False)
        is_bore |= judged & (bore_excess(layer.gravity, layer.depth, q[0], rise, max(steps)) > 0)
    is_fast = courant_number(sums[0], sums[1], sums[2], *steps, limits.diagonal) > limits.courant
    checks: list[Any] = [~jnp.isfinite(sum(state)), is_dry, is_fast, is_bore]
    for kind, is_faulty in enumerate(checks):
        code = jnp.where(is_faulty & equations.water, len(_FAULTS) * number + kind, NONE)
        faults = jnp.minimum(faults, code)
    return faults


def checked(states: Any, faults: Any, t: Any, grid: Grid, dt: float) -> Any:
    """The same states, unless a fault was noted. An ensemble's faults have an axis of members."""
    shape = faults.shape

    def check(code: Any, cell: Any, t: Any) -> np.float32:
        if int(code) == NONE:
            return np.float32(1)
        number, kind = divmod(int(code), len(_FAULTS))
        (what, cause), (*member, j, i) = _FAULTS[kind], np.unravel_index(int(cell), shape)
        who, when = f"Member {member[0]}: " if member else "", float(t) + (number + 1) * dt
        where = format_place(grid.x[i], grid.y[j])
        raise FlowError(f"{who}{what} at t = {format_time(when)}, {where}. Likely cause: {cause}.")

    first = faults.min(), faults.argmin().astype("int32"), t
    if not is_traced(first):
        check(*first)
        return states
    # The result is a factor of the states, so that JAX cannot drop the check from a gradient.
    one = jax.ShapeDtypeStruct((), "float32")
    return states * jax.pure_callback(check, one, *first, vmap_method="sequential")
