"""Looking at the flow between steps, on each rank's own patch, at almost no cost."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..model.grid import Array


class Watcher(Protocol):
    rows: tuple[int, ...] | None  # Those of the patch that it reads, or None for all.

    def next_step(self, step: int) -> int:
        """The first step after this one at which it wants to see the flow."""

    def see(self, step: int, flow: Array) -> None:
        """Take in the patch's closed (h, u, v), as planes that are valid only during the call."""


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


def flow_of(state: Array) -> Array:
    """(h, u, v), as a new array, from one layer's (h, hu, hv)."""
    flow = state[:3].copy()
    flow[1:] /= flow[0]
    return flow
