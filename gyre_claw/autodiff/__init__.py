"""`low-dissipation` as a JAX function, for gradients. It needs JAX, but not Clawpack."""

from .failure import Fault
from .stepper import Stepper

__all__ = ["Fault", "Stepper"]
