"""The scheme for research."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .base import Limits, Scheme

if TYPE_CHECKING:
    from ..solvers.stepping import Problem, Stepping


@dataclass(frozen=True)
class LowDissipation(Scheme):
    """Fifth-order upwind fluxes at low Froude number, by the method of lines.

    It is for smooth flow, and stops at a bore.
    """

    name: ClassVar[str] = "low-dissipation"
    # Three-stage Runge-Kutta is stable to 1.73 i and to -2.51. The stencil's largest wavenumber is
    # 1.59 / dx, and its fastest viscous rate, beside a wall, is 1.86 times the five-point one.
    # The Courant limit holds for slow flow: at a Froude number of 1 it is 0.97.
    limits: ClassVar[Limits] = Limits(courant=1.09, damping=1.35, rotation=1.73, diagonal=True)

    def solver(self, problem: "Problem") -> "Stepping":
        from ..solvers.low_dissipation import LowDissipationSolver

        return LowDissipationSolver(problem, self)
