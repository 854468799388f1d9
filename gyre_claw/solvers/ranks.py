"""How a run is shared among processes. This is the serial case; `mpi.py` has the other."""

from typing import Any

import numpy as np

from ..claw import Solution, State, pyclaw
from ..grid import Array, Grid, Window


class Ranks:
    """One process with the whole grid. With MPI, every rank must make the same calls."""

    package: Any = pyclaw
    count = 1
    is_root = True

    def new_solution(self, grid: Grid, state: Array, t: float = 0.0) -> Solution:
        """A PyClaw Solution that holds this rank's part of a whole (component, y, x) state."""
        domain = self.package.Domain(
            [*map(self.package.Dimension, grid.origin, grid.far_corner, grid.shape[::-1], "xy")]
        )
        solution = self.package.Solution(self.package.State(domain, len(state)), domain)
        rows, columns = self.window(solution)
        state_array(solution.state)[...] = state[:, rows, columns]
        solution.t = t
        return solution

    def window(self, solution: Solution) -> Window:
        """The rows and columns that this rank holds."""
        nx, ny = solution.state.grid.num_cells
        return slice(0, ny), slice(0, nx)

    def halo(self, solution: Solution, periodic: tuple[bool, bool]) -> Any:
        """What fills the ghost cells shared with other ranks, if there are any."""
        return None

    def gather(self, solution: Solution, part: Array) -> Array | None:
        """The whole state on the root, from each rank's part; None on the others."""
        return part

    def share(self, solution: Solution, part: Array) -> Array:
        """The whole state on every rank."""
        return part

    def total(self, values: Array) -> Array:
        """The sum over all ranks."""
        return values

    def agree(self, number: int) -> int:
        """The root's number. Use it for any decision that rests on a clock, a signal or a file."""
        return number

    def anyone(self, condition: bool) -> bool:
        return bool(self.total(np.array([float(condition)]))[0])

    def wait(self) -> None:
        """Return once every rank has come this far."""
        self.anyone(False)


def state_array(state: State) -> Array:
    """A PyClaw State's q as a (component, y, x) view."""
    view: Array = state.q.transpose(0, 2, 1)
    return view
