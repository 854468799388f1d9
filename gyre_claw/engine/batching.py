"""One call of a batched closure for all the members of an ensemble."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..model.closures import Closure, Flow


class BatchedCall:
    """Each member runs on a thread of its own, and waits here until all have brought their flow."""

    def __init__(self, closure: Closure, members: int) -> None:
        self._closure = closure
        self._flows: list[Any] = [None] * members
        self._barrier = threading.Barrier(members, self._call)

    def result_for(self, member: int, flow: Flow) -> list[Any]:
        self._flows[member] = flow
        self._barrier.wait()
        return self._results[member]

    @contextmanager
    def cancelled_on_failure(self) -> Iterator[None]:
        """If a member fails, the others get a BrokenBarrierError rather than wait for ever."""
        try:
            yield
        except BaseException:
            self.cancel()
            raise

    def cancel(self) -> None:
        self._barrier.abort()

    def _call(self) -> None:
        self._results = self._closure.call_together(self._flows)
