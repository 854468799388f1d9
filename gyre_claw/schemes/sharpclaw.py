"""The sharpclaw scheme."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .base import Limits, Scheme

if TYPE_CHECKING:
    from ..solvers.stepping import Problem, Stepping


@dataclass(frozen=True)
class SharpClaw(Scheme):
    name: ClassVar[str] = "sharpclaw"
    limits: ClassVar[Limits] = Limits(courant=1.0, damping=1.5, rotation=1.0, diagonal=True)

    def solver(self, problem: "Problem") -> "Stepping":
        from ..solvers.sharpclaw import SharpClawSolver

        return SharpClawSolver(problem, self)
