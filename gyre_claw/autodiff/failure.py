"""Noting the first step at which a flow breaks down, and raising that from inside JAX."""

from functools import reduce
from operator import or_
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..equations.checks import CHECKS, GAPS, Inspection
from ..errors import FlowError
from ..grid import Grid
from ..model.schemes import LowDissipation
from ..units import format_place, format_time
from .arguments import is_traced
from .step import State, TracedScheme

NONE = np.int32(2**31 - 1)


def noted(faults: Any, number: Any, scheme: TracedScheme, state: State, rises: State) -> Any:
    """Each cell's first fault, as one code for its step and its place in the table of checks."""
    layers = [state[n : n + 3] for n in range(0, scheme.model.first_tracer, 3)]
    traits = LowDissipation().traits
    seen = Inspection(scheme.model, scheme.grid, traits, scheme.dt, slice(None), layers, rises)
    for kind, check in enumerate(CHECKS):
        fails = reduce(or_, (finding.fails for finding in check.find(seen)))
        if check is GAPS:
            fails = reduce(or_, (~jnp.isfinite(each) for each in state[3 * len(layers) :]), fails)
        faults = jnp.minimum(
            faults, jnp.where(fails & scheme.water, len(CHECKS) * number + kind, NONE)
        )
    return faults


def checked(states: Any, faults: Any, t: Any, grid: Grid, dt: float) -> Any:
    """The same states, unless a fault was noted. An ensemble's faults have an axis of members."""
    shape = faults.shape

    def check(code: Any, cell: Any, t: Any) -> np.float32:
        if int(code) == NONE:
            return np.float32(1)
        number, kind = divmod(int(code), len(CHECKS))
        (what, _, cause), (*member, j, i) = CHECKS[kind], np.unravel_index(int(cell), shape)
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
