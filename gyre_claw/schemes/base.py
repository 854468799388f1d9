"""What every scheme declares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    from ..solvers.stepping import Problem, Stepping


class Limits(NamedTuple):
    """The largest stable values of three dimensionless steps."""

    courant: float  # (|u| + c) dt / dx, along either axis
    damping: float  # dt times the fastest rate of viscosity (five-point form) and drag
    rotation: float  # |f| dt
    # Whether the Courant limit is on the root sum of squares over the two axes.
    diagonal: bool = False
    # Heun's method amplifies inertial oscillations by (f dt)^4 / 8 a step. Up to this |f| dt the
    # scheme's damping makes up for it; beyond it, only a short run is sound.
    lasting_rotation: float | None = None


@dataclass(frozen=True)
class Scheme(ABC):
    """A numerical method and its settings."""

    name: ClassVar[str]
    limits: ClassVar[Limits]

    @property
    def path(self) -> str:
        """This scheme's column in the table of options."""
        return self.name

    @abstractmethod
    def solver(self, problem: "Problem") -> "Stepping":
        """A PyClaw solver for a problem that has been checked."""
