"""Looking at the flow between steps, on each rank's own patch, at almost no cost."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..grid import Array


class Watcher(Protocol):
    rows: tuple[int, ...] | None  # Those of the patch that it reads, or None for all.

    def next_step(self, step: int) -> int:
        """The first step after this one at which it wants to see the flow."""

    def see(self, step: int, flow: Array) -> None:
        """Take in the patch's closed (h, u, v), as a (layer, 3, y, x) view that will not last."""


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
