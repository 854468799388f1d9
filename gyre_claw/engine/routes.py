"""The order in which a thread visits its rows, so that they stay in cache from phase to phase.

A *route* takes a band of rows through several phases at once. It works north a chunk at a time,
with each phase GHOSTS rows behind the one before, which is as far as any stencil reaches. Next to
a *seam*, where the rows beyond belong to another thread or rank, each phase must leave GHOSTS more
rows undone. Those are finished afterwards, a phase at a time, in step with the neighbour.

    phase 2   s s 1 2 2 2 2 2 3 3 3 3 3 s s      Each mark is GHOSTS rows.
    phase 1   s 1 1 1 2 2 2 2 2 3 3 3 3 3 s      1, 2, 3: the chunks, in order.
    phase 0   1 1 1 1 1 2 2 2 2 2 3 3 3 3 3      s: left until the end.
              south                   north

Every cell gets the same arithmetic on any route.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.simd.planes import GHOSTS

_CHUNK_BYTES = 768 * 1024  # About a core's second-level cache.
_FEWEST_ROWS = 48  # Wave propagation works through a few extra rows at the start of each chunk.
_MOST_PHASES = 12
_WIDE_ROW, _SHARED_BYTES = 80 * 1024, 12 * 1024**2

Seams = tuple[bool, bool]  # Whether the southern edge is one, and the northern.


class Task(NamedTuple):
    """One phase on some rows. After it the threads may have to wait for each other."""

    phase: int
    first_row: int
    end_row: int
    wait: bool = False


class Blocking(NamedTuple):
    """How many phases a route covers, and how many rows make a chunk."""

    phases: int
    rows: int


UNBLOCKED = Blocking(phases=1, rows=2**31)


def choose_blocking(band_rows: int, row_bytes: int, has_seams: bool = True) -> Blocking:
    """A row of few planes stays in the second-level cache. One of many stays in the third."""
    rows, phases = max(_FEWEST_ROWS, _CHUNK_BYTES // row_bytes), _MOST_PHASES
    fits = 2 * band_rows <= 3 * rows
    if row_bytes > _WIDE_ROW:
        rows, phases, fits = _FEWEST_ROWS // 3, 2 * phases, band_rows * row_bytes < _SHARED_BYTES
    # What is left at the two seams comes to less than half the band.
    phases = min(phases, band_rows // (4 * GHOSTS)) if has_seams else phases
    return UNBLOCKED if fits or phases < 2 else Blocking(phases, rows)


def route(first: int, end: int, seams: Seams, blocking: Blocking) -> NDArray[np.int64]:
    """The tasks, as rows of an array, for the band from `first` up to `end`."""
    lags = [GHOSTS * phase for phase in range(blocking.phases)]
    inner = [(first + seams[0] * lag, end - seams[1] * lag) for lag in lags]
    tasks = [
        Task(phase, max(front - lag, low), min(front - lag + blocking.rows, high))
        for front in range(first, end + lags[-1], blocking.rows)
        for phase, (lag, (low, high)) in enumerate(zip(lags, inner, strict=True))
    ]
    for phase, (low, high) in enumerate(inner):
        tasks += [Task(phase, high, end), Task(phase, first, low, wait=True)]
    return np.array([task for task in tasks if task.wait or task.first_row < task.end_row])


class Plan(NamedTuple):
    """A route for each thread, all through the same number of phases."""

    phases: int
    routes: tuple[NDArray[np.int64], ...]


def band_edges(costs: Sequence[int], threads: int) -> tuple[int, ...]:
    """Where the threads' bands begin and end, so that their rows cost about the same."""
    totals = np.cumsum([0, *costs])
    edges = np.searchsorted(totals, totals[-1] * np.arange(threads + 1) // threads, "right") - 1
    if np.diff(edges).min() < GHOSTS and len(set(costs)) > 1:
        return band_edges([1] * len(costs), threads)
    return tuple(edges.tolist())


@lru_cache(64)
def plan(edges: tuple[int, ...], seams: Seams, blocking: Blocking) -> Plan:
    south, north = seams
    routes = (
        route(first, end, (south or first > 0, north or end < edges[-1]), blocking)
        for first, end in pairwise(edges)
    )
    return Plan(blocking.phases, tuple(routes))


@lru_cache(64)
def cut_at_waits(edges: tuple[int, ...], seams: Seams, blocking: Blocking) -> tuple[Plan, ...]:
    """The plan cut after each wait, so that Python can act there. Leg n completes phase n."""
    whole = plan(edges, seams, blocking)
    cut = (np.split(tasks, np.flatnonzero(tasks[:-1, -1]) + 1) for tasks in whole.routes)
    return tuple(Plan(whole.phases, routes) for routes in zip(*cut, strict=True))


@lru_cache(64)
def on_rows(phases: int, rows: tuple[int, ...]) -> Plan:
    """One thread takes each of these rows through all the phases."""
    tasks = [Task(phase, row, row + 1) for row in rows for phase in range(phases)]
    return Plan(phases, (np.array(tasks),))
