"""A run on PetClaw. PETSc divides the grid, and each rank runs the fast kernels on its patch."""

import os
import sys
from functools import cache
from typing import Any

import numpy as np

from ..claw import Solution, import_quietly
from ..engine.engine import Engine
from ..equations.walls import NARROWEST
from ..errors import InputError
from ..grid import Array, Grid, Window
from .ranks import Ranks

try:
    from mpi4py import MPI
    from petsc4py import PETSc

    PETSc.DA  # type: ignore[attr-defined]  # noqa: B018  # PetClaw needs it, and 3.26 dropped it.
except (ImportError, RuntimeError, AttributeError) as missing:
    raise InputError(
        f"MPI needs mpi4py and petsc4py 3.23 ({missing}): environment-mpi.yml has both"
    ) from None

_WORLD = MPI.COMM_WORLD


def _wait_for(*requests: MPI.Request) -> None:
    """MPI's own wait keeps its core, so where ranks share cores, each wait takes a time slice."""
    while not MPI.Request.Testall(requests):
        os.sched_yield()


class MPIRanks(Ranks):
    def __init__(self) -> None:
        self.package = import_quietly("petclaw")
        self.count, self.is_root = _WORLD.size, _WORLD.rank == 0

    def new_solution(self, grid: Grid, state: Array, t: float = 0.0) -> Solution:
        too_many = InputError(
            f"{self.count} ranks are too many for {grid.nx} x {grid.ny} cells: each needs a patch "
            f"at least {NARROWEST} cells across"
        )
        try:
            solution = super().new_solution(grid, state, t)
        except RuntimeError:  # PETSc's own errors.
            raise too_many from None
        if self.anyone(self.count > 1 and min(solution.state.grid.num_cells) < NARROWEST):
            raise too_many
        return solution

    def window(self, solution: Solution) -> Window:
        columns, rows = solution.state.patch._da.getRanges()
        return slice(*rows), slice(*columns)

    def halo(self, solution: Solution, periodic: tuple[bool, bool]) -> Any:
        return Halo(solution.state.patch._da.getProcSizes(), periodic) if self.count > 1 else None

    def gather(self, solution: Solution, part: Array) -> Array | None:
        rows, columns = self.window(solution)
        edges = np.array([rows.start, rows.stop, columns.start, columns.stop])
        windows = np.empty((self.count, 4), edges.dtype)
        _WORLD.Gather(edges, windows)
        if not self.is_root:
            _WORLD.Send(np.ascontiguousarray(part), dest=0)
            return None
        whole = np.empty((len(part), windows[:, 1].max(), windows[:, 3].max()))
        whole[:, rows, columns] = part
        for rank, (south, north, west, east) in enumerate(windows[1:], start=1):
            patch = np.empty((len(part), north - south, east - west))
            _WORLD.Recv(patch, source=rank)
            whole[:, south:north, west:east] = patch
        return whole

    def share(self, solution: Solution, part: Array) -> Array:
        whole = self.gather(solution, part)
        if whole is None:
            whole = np.empty((len(part), *solution.state.patch.num_cells_global[::-1]))
        _WORLD.Bcast(whole)
        return whole

    def total(self, values: Array) -> Array:
        result = np.empty_like(values)
        _wait_for(_WORLD.Iallreduce(values, result))
        return result

    def agree(self, number: int) -> int:
        message = np.array([number])
        _wait_for(_WORLD.Ibcast(message))
        return int(message[0])


class Halo:
    """Swaps ghost cells with the neighbouring ranks: along x and then y, which fills the corners.

    PetClaw's own exchange would copy the whole patch, in another layout, at every stage.
    """

    def __init__(self, counts: tuple[int, int], periodic: tuple[bool, bool]) -> None:
        # PETSc numbers its ranks along x first.
        self._ranks = _WORLD.Create_cart(counts[::-1], periodic[::-1])
        self._neighbours = {axis: self._ranks.Shift(1 - axis, 1) for axis in (0, 1)}
        self._counts = counts

    def attach(self, engine: Engine) -> None:
        # With x divided, the corners that the kernels fill are stale until y is swapped too.
        axes = [0, 1] if self._counts[0] > 1 else [1]
        ends = [
            axis in axes and n != MPI.PROC_NULL for axis in (0, 1) for n in self._neighbours[axis]
        ]
        engine.hand_over(ends)

        @cache
        def swaps(which: str) -> list[tuple[Any, ...]]:
            return [swap for axis in axes for swap in self._swaps(engine, which, axis)]

        def fill(which: str, t: float) -> None:
            for edge, outgoing, to, ghosts, incoming, source in swaps(which):
                outgoing[...] = edge
                _wait_for(self._ranks.Irecv(incoming, source), self._ranks.Isend(outgoing, to))
                if source != MPI.PROC_NULL:
                    ghosts[...] = incoming

        engine.ghost_fillers.append(fill)
        engine.over_ranks = mpi_ranks().total
        if axes == [1]:
            engine.rows_per_rank = engine.grid.ny // self._counts[1]

    def _swaps(self, engine: Engine, which: str, axis: int) -> list[tuple[Any, ...]]:
        cells, n = np.moveaxis(engine.padded(which), 2 - axis, 0), engine.ghost_layers(which)
        low, high = self._neighbours[axis]
        outgoing, incoming = np.empty((2, *cells[:n].shape))
        return [
            (cells[n : 2 * n], outgoing, low, cells[-n:], incoming, high),
            (cells[-2 * n : -n], outgoing, high, cells[:n], incoming, low),
        ]


def abort_if_parallel(status: int) -> None:
    """End the whole job: the other ranks would wait for this one for ever."""
    if _WORLD.size > 1:
        _WORLD.Abort(status)


@cache
def mpi_ranks() -> Ranks:
    report = sys.excepthook

    def report_and_abort(*error: Any) -> None:
        report(*error)
        sys.stderr.flush()
        abort_if_parallel(1)

    sys.excepthook = report_and_abort
    return MPIRanks()
