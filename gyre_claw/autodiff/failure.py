"""Noting the first step at which a flow breaks down. Nothing can be raised from inside JAX."""

from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..equations.checks import BORES, CHECKS, GAPS, Inspection, closure_names, report
from ..units import format_place
from .step import State, TracedScheme

NONE = np.int32(2**31 - 1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Fault:
    """Whether, when and where a run failed. Each field has a value for each member.

    Args:
        failed: Whether it failed.
        time: When it did, in seconds.
        x: How far east, in metres, or at what longitude.
        y: How far north, in metres, or at what latitude.
        check: The number of the check that failed. Outside `jit`, `messages` puts it in words.
        closures: The names of the model's closures, for those messages.
        in_degrees: Whether the basin is on a sphere.
    """

    failed: Any
    time: Any
    x: Any
    y: Any
    check: Any
    closures: tuple[str, ...] = field(metadata={"static": True})
    in_degrees: bool = field(default=False, metadata={"static": True})

    def messages(self) -> list[str]:
        """One for each member that failed."""
        failed, time, x, y, check = map(np.asarray, jax.tree.leaves(self))
        lines = []
        for n in map(tuple, np.argwhere(failed)):
            (what, _, cause), place = CHECKS[check[n]], format_place(x[n], y[n], self.in_degrees)
            who = f"Member {', '.join(map(str, n))}: " if n else ""
            lines.append(who + report(what, float(time[n]), place, cause, self.closures))
        return lines


def noted(codes: Any, number: Any, scheme: TracedScheme, state: State, rises: State) -> Any:
    """Each cell's first fault, as one code for its step and its place in the table of checks."""
    model, traits = scheme.model, scheme.traits
    layers = [state[n : n + 3] for n in range(0, model.first_tracer, 3)]
    seen = Inspection(
        model, scheme.grid, traits, scheme.dt, slice(None), layers, scheme.settings.strata, rises
    )
    for kind, check in enumerate(CHECKS[: CHECKS.index(BORES)] if model.layer.outcrops else CHECKS):
        fails = reduce(or_, (finding.fails for finding in check.find(seen)))
        if check is GAPS:
            fails = reduce(or_, (~jnp.isfinite(each) for each in state[3 * len(layers) :]), fails)
        codes = jnp.minimum(
            codes, jnp.where(fails & scheme.water, len(CHECKS) * number + kind, NONE)
        )
    return codes


def first_fault(codes: Any, t: Any, scheme: TracedScheme) -> Fault:
    """From the cells' codes, for a run that began at the time t."""
    grid, failed = scheme.grid, codes.min() != NONE
    number, check = jnp.divmod(codes.min(), len(CHECKS))
    j, i = jnp.divmod(codes.argmin(), grid.nx)
    found = t + (number + 1) * scheme.dt, jnp.asarray(grid.x)[i], jnp.asarray(grid.y)[j]
    time, x, y = (jnp.where(failed, each, jnp.nan).astype(t.dtype) for each in found)
    return Fault(failed, time, x, y, check, closure_names(scheme.model), bool(grid.radius))


def no_fault(states: Any) -> Fault:
    """That of a state or an ensemble that has taken no step."""
    nowhere = jnp.full(states.shape[:-3], jnp.nan, states.dtype)
    return Fault(nowhere < 0, nowhere, nowhere, nowhere, jnp.zeros_like(nowhere, "int32"), ())


def spoiled(states: Any, fault: Fault) -> Any:
    """NaN if the run failed. That is a factor, so that its derivatives are NaN too."""
    return states * jnp.where(fault.failed, jnp.nan, 1.0).astype(states.dtype)
