"""Many steps, in memory that grows as the square root of their number when they are reversed."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

# A reverse pass also holds what a step has given this `checkpoint_name`.
KEPT = "kept"


def _block_length(records: int, steps_apart: int) -> int:
    """About the root of the number of steps. It divides those between records, if it nearly can."""
    root = min(math.isqrt(records * steps_apart), steps_apart)
    lengths = range(root, root // 3, -1)
    return next((length for length in lengths if steps_apart % length == 0), root)


def march(
    step: Callable[[Any, Any, Any], Any],
    forcing: Callable[[Any], Any],
    keep: Callable[[Any], Any],
    start: Any,
    records: int,
    steps_apart: int,
) -> tuple[Any, Any]:
    """Take `step(now, number, forced)` from `start`. Give the end, and `keep` of each record.

    The steps come in blocks, for which `forcing(numbers)` gives `forced` at once. A reverse pass
    holds the start of each block, and of each step in the block that it has reached.
    """
    length = _block_length(records, steps_apart)
    blocks = math.ceil(steps_apart / length)

    @partial(jax.checkpoint, policy=jax.checkpoint_policies.save_only_these_names(KEPT))
    def one_step(now: Any, inputs: Any) -> tuple[Any, None]:
        is_wanted, number, forced = inputs
        if blocks * length == steps_apart:
            return step(now, number, forced), None
        # A shorter last block would have to be compiled too. So it skips its spare steps.
        return lax.cond(is_wanted, step, lambda now, *_: now, now, number, forced), None

    def one_record(now: Any, first: Any) -> tuple[Any, Any]:
        @jax.checkpoint
        def one_block(now: Any, counts: Any) -> tuple[Any, None]:
            numbers = first + jnp.minimum(counts, steps_apart - 1)
            return lax.scan(one_step, now, (counts < steps_apart, numbers, forcing(numbers)))

        counts = jnp.arange(blocks * length, dtype="int32").reshape(blocks, length)
        now, _ = lax.scan(one_block, now, counts)
        return now, keep(now)

    return lax.scan(one_record, start, steps_apart * jnp.arange(records, dtype="int32"))
