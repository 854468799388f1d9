"""Riemann solvers and sweeps for the shallow-water equations, on arrays and scalars.

`roe_solver` is the public part. It serves any PyClaw shallow-water problem:

    solver = pyclaw.ClawSolver2D(riemann_ext.roe_solver(gravity=9.81))
    solver.num_eqn = solver.num_waves = 3
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .callbacks import roe_solver

__all__ = ["roe_solver"]


def __getattr__(name: str) -> Any:
    if name != "roe_solver":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .callbacks import roe_solver

    return roe_solver
