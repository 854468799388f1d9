"""Many steps of many members: sharing them among devices, and reversing them in little memory."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import NamedSharding, PartitionSpec

from ..errors import InputError
from .arguments import Values, is_traced

# A reverse pass also holds what a step has given this `checkpoint_name`.
KEPT = "kept"
# Up to this many bytes, it holds that for every step, and so need not repeat the run.
_MOST_HELD = 256e6

Now = TypeVar("Now")  # What one step hands to the next.
Forced = TypeVar("Forced")


def _block_length(records: int, steps_apart: int) -> int:
    """About the root of the number of steps. It divides those between records, if it nearly can."""
    root = min(math.isqrt(records * steps_apart), steps_apart)
    lengths = range(root, root // 3, -1)
    return next((length for length in lengths if steps_apart % length == 0), root)


def march(
    step: Callable[[Now, jax.Array, Forced], Now],
    forcing: Callable[[jax.Array], Forced],
    keep: Callable[[Now], jax.Array],
    start: Now,
    records: int,
    steps_apart: int,
    step_bytes: int,
) -> tuple[Now, jax.Array]:
    """Take `step(now, number, forced)` from `start`. Give the end, and `keep` of each record.

    The steps come in blocks, for which `forcing(numbers)` gives `forced` at once. A reverse pass
    holds the start of each block, and of each step in the block that it has reached. So its
    memory grows as the square root of the number of steps, once that is large.
    """
    length = _block_length(records, steps_apart)
    blocks = math.ceil(steps_apart / length)

    is_short = records * steps_apart * step_bytes <= _MOST_HELD

    @partial(jax.checkpoint, policy=jax.checkpoint_policies.save_only_these_names(KEPT))
    def one_step(now: Now, inputs: tuple[jax.Array, jax.Array, Forced]) -> tuple[Now, None]:
        is_wanted, number, forced = inputs
        if blocks * length == steps_apart:
            return step(now, number, forced), None
        # A shorter last block would have to be compiled too. So it skips its spare steps.
        return lax.cond(is_wanted, step, lambda now, *_: now, now, number, forced), None

    def one_record(now: Now, first: jax.Array) -> tuple[Now, jax.Array]:
        def one_block(now: Now, counts: jax.Array) -> tuple[Now, None]:
            numbers = first + jnp.minimum(counts, steps_apart - 1)
            return lax.scan(one_step, now, (counts < steps_apart, numbers, forcing(numbers)))

        counts = jnp.arange(blocks * length, dtype="int32").reshape(blocks, length)
        now, _ = lax.scan(one_block if is_short else jax.checkpoint(one_block), now, counts)
        return now, keep(now)

    return lax.scan(one_record, start, steps_apart * jnp.arange(records, dtype="int32"))


def spread_of(state: Values) -> NamedSharding | None:
    """How an ensemble's members lie on a mesh, if they do."""
    sharding = jax.typeof(state).sharding if is_traced(state) else getattr(state, "sharding", None)
    if not isinstance(sharding, NamedSharding) or not any(sharding.spec):
        return None
    if state.ndim != 4 or any(sharding.spec[1:]):
        raise InputError("only the members of an ensemble can be sharded, and not a state's cells")
    return sharding


def on_each_device(advance: Callable[..., object], sharding: NamedSharding) -> Callable[..., Any]:
    """For a function of some members, the first one's number and what they share."""
    axis = sharding.spec[0]
    by_member, whole = PartitionSpec(axis), PartitionSpec()

    def on_one(states: jax.Array, first: jax.Array, shared: object) -> object:
        return advance(states, first + len(states) * lax.axis_index(axis), shared)

    results = PartitionSpec(None, axis), by_member  # The records, and the faults.
    return jax.shard_map(
        on_one, mesh=sharding.mesh, in_specs=(by_member, whole, whole), out_specs=results
    )


def varying_like(start: Now, inputs: object) -> Now:
    """Inside `shard_map`, a loop's start must differ between devices wherever its end may."""
    axes = set().union(*map(_varying_axes, jax.tree.leaves(inputs)))
    return jax.tree.map(lambda a: lax.pcast(a, tuple(axes - _varying_axes(a)), to="varying"), start)


def _varying_axes(values: jax.Array) -> frozenset[str]:
    return frozenset(jax.typeof(values).mat.varying)
