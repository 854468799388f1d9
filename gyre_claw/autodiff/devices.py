"""Sharing an ensemble's members among devices."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.sharding import NamedSharding, PartitionSpec

from ..errors import InputError
from .arguments import is_traced


def spread_of(state: Any) -> NamedSharding | None:
    """How an ensemble's members lie on a mesh, if they do."""
    sharding = jax.typeof(state).sharding if is_traced(state) else getattr(state, "sharding", None)
    if not isinstance(sharding, NamedSharding) or not any(sharding.spec):
        return None
    if state.ndim != 4 or any(sharding.spec[1:]):
        raise InputError("only the members of an ensemble can be sharded, and not a state's cells")
    return sharding


def on_each_device(advance: Callable[..., Any], sharding: NamedSharding) -> Callable[..., Any]:
    """For a function of some members, the first one's number and what they share."""
    axis = sharding.spec[0]
    by_member, whole = PartitionSpec(axis), PartitionSpec()

    def on_one(states: Any, first: Any, shared: Any) -> Any:
        return advance(states, first + len(states) * lax.axis_index(axis), shared)

    results = PartitionSpec(None, axis), by_member  # The records, and the faults.
    return jax.shard_map(
        on_one, mesh=sharding.mesh, in_specs=(by_member, whole, whole), out_specs=results
    )


def varying_like(start: Any, inputs: Any) -> Any:
    """Inside `shard_map`, a loop's start must differ between devices wherever its end may."""
    axes = set().union(*map(_varying_axes, jax.tree.leaves(inputs)))
    return jax.tree.map(lambda a: lax.pcast(a, tuple(axes - _varying_axes(a)), to="varying"), start)


def _varying_axes(values: Any) -> frozenset[Any]:
    return frozenset(jax.typeof(values).mat.varying)
