"""Looking at the flow between steps, on each rank's own patch, at almost no cost."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..grid import Array


class LayerView(NamedTuple):
    """One layer's closed flow, as planes that are valid only while a watcher sees them."""

    depth: Array  # Its first plane is h.
    flow: Array  # Its second and third are u and v.

    def at(self, rows: Any, columns: Any) -> Array:
        """(h, u, v) in these cells."""
        return np.concatenate([self.depth[:1, rows, columns], self.flow[1:3, rows, columns]])


class Watcher(Protocol):
    rows: tuple[int, ...] | None  # Those of the patch that it reads, or None for all.

    def next_step(self, step: int) -> int:
        """The first step after this one at which it wants to see the flow."""

    def see(self, step: int, layers: Sequence[LayerView]) -> None:
        """Take in the flow of each of the patch's layers."""


def cut_at_watchers(
    watchers: Sequence[Watcher], steps: range
) -> Iterator[tuple[range, list[Watcher]]]:
    """The stretches of a march between the watchers' steps, and who is due at the end of each."""
    step = steps.start
    while step < steps.stop:
        wanted = [watcher.next_step(step) for watcher in watchers]
        end = min([steps.stop, *wanted])
        yield range(step, end), [w for w, at in zip(watchers, wanted, strict=True) if at == end]
        step = end


def layer_views(depths: Array, flows: Array, count: int) -> list[LayerView]:
    """From two sets of planes, in each of which `count` layers have equal shares."""
    each_depth, each_flow = len(depths) // count, len(flows) // count
    return [LayerView(depths[k * each_depth :], flows[k * each_flow :]) for k in range(count)]
