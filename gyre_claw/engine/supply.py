"""What Python supplies to the kernels as a run goes: changing forcing, and a user's tendency."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from riemann_ext.operators import anywhere, load, select, spread
from riemann_ext.simd.jit import kernel
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import Planes, store

from ..equations.cells import DH_DT, DU_DT, TENDENCY_PLANES
from ..equations.sources import TENDENCY
from ..equations.walls import U
from ..grid import FILL_SIZE, Array, Grid, Window
from ..model.closures import (
    Closure,
    Flow,
    ask_tendency,
    checked_tendency,
    held_steps,
    lasting_fields,
)
from ..model.physics import Model
from ..model.winds import ZonalWind
from .programs import Program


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


NOT_HELD = -(2**53)


class WindSupply:
    """A zonal wind needs only its amplitude, and one with records only the two about each time."""

    def __init__(self, model: Model, grid: Grid, window: Window, planes: Array) -> None:
        wind, self._window, self._planes = model.wind, window, planes
        self._seasonal = wind if isinstance(wind, ZonalWind) and wind.seasonal else None
        field = None if isinstance(wind, ZonalWind) else wind
        self._records = field.records(grid) if field else None
        self._stress = field.sampler(grid) if field and not self._records else None
        self._loaded: float = np.nan  # The time or the record that the planes hold.
        self.is_sampled = self._stress is not None

    def pieces(self, program: Program) -> Iterable[Program]:
        """Fill in a program's winds, and cut it where the planes must change."""
        if self._seasonal:
            program["wind"] = self._seasonal.amplitude(program["time"])
        return self._under_each_record(program) if self._records else [program]

    def _under_each_record(self, program: Program) -> Iterator[Program]:
        assert self._records is not None
        numbers, program["wind"] = self._records.locate(program["time"])
        for first, end in pairwise([0, *np.flatnonzero(np.diff(numbers)) + 1, len(program)]):
            if numbers[first] != self._loaded:
                before, change = self._records.segment(int(numbers[first]))
                self._load([*before, *change], numbers[first])
            yield program[first:end]

    def sample(self, t: float) -> None:
        """Before each stage."""
        if self._stress is not None and t != self._loaded:
            self._load(self._stress(t), t)

    def _load(self, fields: Sequence[Array], key: float) -> None:
        for plane, values in zip(self._planes, fields, strict=False):
            plane[...] = values[self._window]
        self._loaded = key


class SpongeSupply:
    """The targets of a relaxation that change in time."""

    def __init__(self, model: Model, grid: Grid, window: Window, planes: Array) -> None:
        self._window, self._planes, self._loaded = window, planes, 0.0
        self._targets = model.changing_targets(grid)
        self.is_sampled = self._targets is not None

    def sample(self, t: float) -> None:
        """Before each stage."""
        if self._targets is not None and t != self._loaded:
            for plane, values in self._targets(t).items():
                self._planes[plane] = values[self._window]
            self._loaded = t


class TendencySupply:
    """Calls a tendency in every stage, or holds a closure's result over a stretch of steps.

    `flow_in` gives the flow on a side, and `thicken` is told of a rate of thickness.
    """

    def __init__(
        self,
        model: Model,
        grid: Grid,
        planes: dict[str, Array],
        flow_in: Callable[[int], Array],
        thicken: Callable[[], None],
    ) -> None:
        self._model, self._grid = model, grid
        self._held, self._extras = planes["tendency"], planes["extras"]
        self._lasting = {} if model.tendency is None else lasting_fields(model, grid)
        self._flow_in, self._thicken, self._thickens = flow_in, thicken, False
        self.function: Any = model.tendency  # An ensemble may put a batched call in its place.
        self.steps = held_steps(model.tendency)
        self.stretch = NOT_HELD  # Which stretch of that many steps the planes hold it for.
        self.is_sampled = model.tendency is not None and not self.steps

    def pieces(self, program: Program, dt: float) -> Iterator[Program]:
        """Cut a program where a held closure is due, which is before a step's first sources."""
        assert self.steps is not None
        first = 0
        for row in np.flatnonzero(program["begins_stage"]).tolist():
            phase, t = program[row], float(program[row]["time"])
            if not phase["is_last"]:
                stretch = math.floor(t / dt + 1e-6) // self.steps
            elif phase["is_rate"] and self.stretch == NOT_HELD:
                stretch = NOT_HELD  # For the budget, before the first step.
            else:
                continue
            if stretch != self.stretch or stretch == NOT_HELD:
                if row > first:
                    yield program[first:row]
                self._call(phase["side"], t, self._held, DU_DT)
                self.stretch, first = stretch, row
        yield program[first:]

    def sample(self, side: int, t: float, terms: int) -> None:
        """Before each stage, which finds it among the extras."""
        if self.is_sampled and terms & TENDENCY:
            self._call(side, t, self._extras, U)

    def hold(self, parts: Sequence[Array]) -> None:
        """Take a held closure's du/dt, dv/dt and perhaps dh/dt."""
        self._put(parts, self._held, DU_DT)

    def _call(self, side: int, t: float, planes: Planes, first: int) -> None:
        """Leave du/dt in each layer's `first` plane, and dv/dt in the next."""
        grid, layers = self._grid, self._model.layer.count
        result = ask_tendency(self.function, self._lasting, t, self._flow_in(side))
        is_usual = layers == 1 and not self._thickens and _is_pair_of_fields(result, grid)
        if not (is_usual and _copy_pair(result[0][None], result[1][None], planes, first)):
            self._put(checked_tendency(result, grid, t, layers), planes, first)

    def _put(self, parts: Sequence[Array], planes: Planes, first: int) -> None:
        each = len(planes) // self._model.layer.count
        planes[first::each], planes[first + 1 :: each] = parts[:2]
        if len(parts) > 2 and not self._thickens:
            self._thicken()
            self._thickens = True
        if self._thickens:
            self._held[DH_DT::TENDENCY_PLANES] = parts[2] if len(parts) > 2 else 0.0


def _is_pair_of_fields(result: Any, grid: Grid) -> bool:
    """Whether `_copy_pair` can read it."""
    if not isinstance(result, tuple | list) or len(result) != 2 or grid.nx < WIDTH:
        return False
    usual = grid.shape, (8 * grid.nx, 8), np.float64
    return all(type(a) is np.ndarray and (a.shape, a.strides, a.dtype) == usual for a in result)


@kernel
def _copy_pair(du: Array, dv: Array, planes: Planes, first: int) -> bool:
    """Say whether they have no gaps. NumPy would take a pass for each check and each copy."""
    nx, gaps = du.shape[2], spread(0.0)
    for j in range(du.shape[1]):
        for start in range(0, nx, WIDTH):
            i = min(start, nx - WIDTH)  # A user's array has no room for a vector to run over.
            u, v = load(du, 0, j, i), load(dv, 0, j, i)
            store(planes, first, j, i, u)
            store(planes, first + 1, j, i, v)
            gaps = select(abs(u) + abs(v) < FILL_SIZE, gaps, 1.0)
    return not anywhere(gaps > 0.0)


class UnpaidSinks:
    """Reports water that a sink has asked of a layer which had none to give.

    It warns once some cell owes more than a dry cell holds, and again at each tenfold rise.
    """

    def __init__(self, model: Model, grid: Grid, window: Window, depths: Array) -> None:
        self._grid, self._window, self._depths = grid, window, depths
        self._dry, self._reported = model.layer.dry_depths[:, None, None], 0.0

    def report(self) -> None:
        depths, grid = self._depths, self._grid
        volume = grid.integral(depths, rows=self._window[0]) if len(depths) else 0.0
        if volume > 10 * self._reported and (depths > self._dry).any():
            layer, j, i = np.unravel_index(depths.argmax(), depths.shape)
            place = grid.format_place(grid.x[self._window[1]][i], grid.y[self._window[0]][j])
            self._reported = volume
            warnings.warn(
                f"a sink has so far asked for {volume:.3g} m³ of water that was not there, most of "
                f"all from layer {layer} at {place}. If another layer was given that water, it is "
                "new water. Let the sink fade as its layer thins",
                stacklevel=2,
            )
