"""PyClaw's high-order scheme."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .base import Limits, Scheme

if TYPE_CHECKING:
    from ..solvers.stepping import Problem, Stepping


@dataclass(frozen=True)
class SharpClaw(Scheme):
    """Fifth-order WENO with our Roe solver, and all terms in one third-order Runge-Kutta step."""

    name: ClassVar[str] = "sharpclaw"
    # Runge-Kutta 3 can damp by 2.51 a step, and at this Courant limit upwinding takes 1.51 of it.
    limits: ClassVar[Limits] = Limits(courant=1.0, damping=1.0, rotation=1.0, diagonal=True)

    def solver(self, problem: "Problem") -> "Stepping":
        from ..solvers.sharpclaw import SharpClawSolver

        return SharpClawSolver(problem, self)
