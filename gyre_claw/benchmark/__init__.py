"""`gyre-claw bench`: whole runs, timed beside other codes and reported as ratios."""

from .report import Result, bench
from .rows import ROWS

__all__ = ["ROWS", "Result", "bench"]
