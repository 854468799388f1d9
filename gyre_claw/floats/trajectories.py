"""The floats' log as CF trajectories."""

from pathlib import Path
from typing import Any


def open_floats(folder: str | Path) -> Any:
    raise NotImplementedError
