"""Fluxes and steps for the shallow-water equations, which know nothing of gyres.

`roe_solver` is the public part. It serves any PyClaw shallow-water problem:

    solver = pyclaw.ClawSolver2D(riemann_ext.roe_solver(gravity=9.81))
"""

from .callbacks import roe_solver

__all__ = ["roe_solver"]
