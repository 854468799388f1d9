"""What watches a run between its frames, without changing it."""

from pathlib import Path
from typing import NamedTuple, Protocol

from .physics.grid import Array


class Sample(NamedTuple):
    """The closed state of the whole grid at one step."""

    t: float
    state: Array  # (component, y, x). A new array, which an observer may keep but not change.
    power: tuple[float, float, float, float] | None  # Wind, viscosity, drag and tendency, in W.
    is_frame: bool


class Observer(Protocol):
    """Sees step 0, every `interval`-th step and every frame, in order and once each."""

    name: str  # Names its log in the run's folder.
    interval: int
    width: int  # The number of floats in each row of its log.
    wants_power: bool

    def observe(self, sample: Sample) -> Array | None:
        """Take in a sample, and perhaps return a row for the log."""

    def memory(self) -> dict[str, Array]:
        """What a checkpoint must hold for this observer to go on with the same bits."""

    def restore(self, memory: dict[str, Array]) -> None:
        """Go on from a checkpoint."""

    def finish(self, folder: Path) -> None:
        """Write anything that derives from the log. Called whenever the run stops."""
