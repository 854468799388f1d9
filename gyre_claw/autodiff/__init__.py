"""`low-dissipation` as a JAX function, for gradients. It needs JAX, but not Clawpack."""

from .stepper import Stepper

__all__ = ["Stepper"]
