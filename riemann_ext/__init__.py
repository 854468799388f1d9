"""Fluxes and steps for the shallow-water equations, which know nothing of gyres.

The names below are the public part. They serve any PyClaw shallow-water problem:

    solver = pyclaw.ClawSolver2D(riemann_ext.roe_solver(gravity=9.81))
"""

from .callbacks import roe_solver
from .custom import pyclaw_solver
from .tracers import carry_tracers

__all__ = ["carry_tracers", "pyclaw_solver", "roe_solver"]
