"""Lagrangian floats: where they are released, how they drift, and their trajectories."""

from .release import Floats
from .trajectories import open_floats

__all__ = ["Floats", "open_floats"]
