"""A user's tendency: what it sees, and how it may ask to be called less often."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, require_count, require_instance
from ..grid import Array, Grid
from .readable import readable


@dataclass(frozen=True)
class Flow:
    """What a `tendency` callback sees: read-only (y, x) arrays, valid only during the call.

    With several layers, h, u and v are (layer, y, x).
    """

    t: float
    x: Array
    y: Array
    h: Array
    u: Array
    v: Array
    dx: float
    dy: float


@readable
@dataclass(frozen=True)
class Closure:
    """A tendency that is called once in `every` so many steps, and held in between.

    With `every=None` it is called in each stage, as a plain function is. A `batched` function takes
    all the members of an ensemble in one call. Its h, u and v, and each array that it returns, then
    have a first axis of members, which has length 1 in a single run.
    """

    function: Callable[[Flow], Any]
    _: KW_ONLY
    every: int | None = None
    batched: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a closure must be a function of the flow, not {self.function!r}")
        if self.every is not None:
            require_count("the number of steps between a closure's calls", self.every)
        require_instance("batched", self.batched, bool)

    def __call__(self, flow: Flow) -> Any:
        if not self.batched:
            return self.function(flow)
        meeting, member = getattr(_own, "seat", None) or (Meeting(self, 1), 0)
        return meeting.result_for(member, flow)


def held_steps(tendency: Any) -> int | None:
    """For how many steps a model's tendency is held, if it is."""
    return tendency.every if isinstance(tendency, Closure) else None


def ask_tendency(tendency: Any, grid: Grid, t: float, flow: Array) -> Any:
    """Whatever it returns for a flow of [(h, u, v), layer, y, x]."""
    flow = flow.view() if flow.shape[1] > 1 else flow[:, 0]
    flow.flags.writeable = False
    return tendency(Flow(t, *grid.centres(), flow[0], flow[1], flow[2], grid.dx, grid.dy))


def checked_tendency(result: Any, grid: Grid, t: float, layers: int) -> list[Array]:
    name = f"the tendency callback's result at t = {t:g} s"
    is_list = isinstance(result, tuple | list) or np.ndim(result) == 3 + (layers > 1)
    if not is_list or len(result) not in (2, 3):
        raise InputError(
            f"{name} must be a pair, of its eastward and northward components, or else those "
            "and a rate of thickness"
        )
    if layers == 1:
        return [grid.checked(name, part) for part in result]
    parts = (grid.sample_layers(name, part, layers, "") for part in result)
    return [np.stack([grid.sample(name, 0.0) if a is None else a for a in each]) for each in parts]


_own = threading.local()


class Meeting:
    """Where an ensemble's members, each on a thread of its own, wait for one call of a closure."""

    def __init__(self, closure: Closure, members: int) -> None:
        self._function = closure.function
        self._flows: list[Any] = [None] * members
        self._barrier = threading.Barrier(members, self._call)

    @contextmanager
    def seat(self, member: int) -> Iterator[None]:
        """If this member fails, the others get a BrokenBarrierError rather than wait for ever."""
        _own.seat = self, member
        try:
            yield
        except BaseException:
            self.cancel()
            raise
        finally:
            _own.seat = None

    def cancel(self) -> None:
        self._barrier.abort()

    def result_for(self, member: int, flow: Flow) -> list[Any]:
        self._flows[member] = flow
        self._barrier.wait()
        return [part[member] if part.ndim else part for part in self._parts]

    def _call(self) -> None:
        seat, _own.seat = getattr(_own, "seat", None), None  # The function may run models too.
        try:
            fields = {n: np.stack([getattr(flow, n) for flow in self._flows]) for n in "huv"}
            result = self._function(replace(self._flows[0], **fields))
        finally:
            _own.seat = seat
        shape = fields["h"].shape
        is_list = isinstance(result, tuple | list) or np.ndim(result) > len(shape)
        self._parts = [np.asarray(part) for part in (result if is_list else [result])]
        for part in self._parts:
            if part.ndim and (part.ndim != len(shape) or len(part) != shape[0]):
                raise InputError(
                    f"a batched closure must return arrays of shape {shape}, with the members "
                    f"first, not {part.shape}"
                )
