"""The scheme that the paper compares its own with."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .base import Limits, Scheme
from .classic import Classic

if TYPE_CHECKING:
    from ..solvers.stepping import Problem, Stepping


@dataclass(frozen=True)
class MPDATA(Scheme):
    """Smolarkiewicz's basic two-pass MPDATA, Strang-split from the source terms."""

    name: ClassVar[str] = "mpdata"
    # The Courant limit falls as the flow speeds up. This one holds to a Froude number of 0.3, and
    # the default step to about 2.
    limits: ClassVar[Limits] = Classic.limits._replace(courant=0.85, diagonal=True)

    def solver(self, problem: "Problem") -> "Stepping":
        from ..solvers.mpdata import MPDATASolver

        return MPDATASolver(problem, self)
