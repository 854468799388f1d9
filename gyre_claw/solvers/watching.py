"""Looking at the flow between steps, on each rank's own patch, at almost no cost."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..model import derived
from ..model.grid import Array, Grid
from ..model.physics import Model


class Sight(NamedTuple):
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

    def see(self, step: int, layers: Sequence[Sight]) -> None:
        """Take in the flow of each of the patch's layers."""


def legs(
    watchers: Sequence[Watcher], step: int, count: int
) -> Iterator[tuple[int, int, list[Watcher]]]:
    """Cut a march at each watcher's steps: (first step, count, who is due at the end)."""
    last = step + count
    while step < last:
        wanted = [watcher.next_step(step) for watcher in watchers]
        end = min([last, *wanted])
        yield step, end - step, [w for w, at in zip(watchers, wanted, strict=True) if at == end]
        step = end


def sights(depths: Array, flows: Array, count: int) -> list[Sight]:
    """From two sets of planes, in each of which `count` layers have equal shares."""
    each_depth, each_flow = len(depths) // count, len(flows) // count
    return [Sight(depths[k * each_depth :], flows[k * each_flow :]) for k in range(count)]


def flow_of(state: Array, model: Model, grid: Grid) -> Array:
    """Each layer's (h, u, v), as a new array, from any cells of a state."""
    flow = state[: model.first_tracer].copy()
    for k in range(model.layer.count):
        flow[3 * k + 1 : 3 * k + 3] = [f(state, model, grid, k) for f in (derived.u, derived.v)]
    return flow
