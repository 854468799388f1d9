"""Experiments as data: descriptions to compare, and TOML files to save and read."""

from .comparing import differences
from .reading import read_experiment
from .writing import describe, experiment_files

__all__ = ["describe", "differences", "experiment_files", "read_experiment"]
