"""The paper's scheme."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..checks import require_choice
from .base import Limits, Scheme

if TYPE_CHECKING:
    from ..solvers.stepping import Problem, Stepping

CHOICES = {
    "limiter": ("none", "minmod", "superbee", "vanleer", "mc"),
    "splitting": ("strang", "godunov"),
    "walls": ("conservative", "paper"),
    "kernel": ("fast", "pyclaw"),
}


@dataclass(frozen=True)
class Classic(Scheme):
    """Kuang and Lee's fractional steps: wave propagation, then the source terms.

    `walls="paper"` is the paper's literal ghost-cell rule, which leaks. The two kernels give the
    same flow to round-off.
    """

    limiter: str = "mc"
    splitting: str = "strang"
    walls: str = "conservative"
    kernel: str = "fast"

    name: ClassVar[str] = "classic"
    limits: ClassVar[Limits] = Limits(courant=1.0, damping=2.0, rotation=0.5, lasting_rotation=0.16)

    def __post_init__(self) -> None:
        for setting, choices in CHOICES.items():
            require_choice(setting, getattr(self, setting), choices)

    @property
    def path(self) -> str:
        return f"classic/{self.kernel}"

    def solver(self, problem: "Problem") -> "Stepping":
        from ..solvers.classic import FastSolver, FortranSolver

        return (FastSolver if self.kernel == "fast" else FortranSolver)(problem, self)
