"""The numerical schemes, as frozen descriptions that build their solvers on demand."""

from .base import Scheme
from .classic import Classic
from .low_dissipation import LowDissipation
from .mpdata import MPDATA
from .sharpclaw import SharpClaw

SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme for scheme in (Classic, SharpClaw, LowDissipation, MPDATA)
}

__all__ = ["MPDATA", "SCHEMES", "Classic", "LowDissipation", "Scheme", "SharpClaw"]
