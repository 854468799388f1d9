"""Everything that decides a run's results. Threads, MPI and folders do not."""

from dataclasses import dataclass
from pathlib import Path

from .floats import Floats
from .physics.grid import Array, Grid
from .physics.model import Model
from .physics.start import InitialState
from .schemes import Classic, Scheme


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A run from t = 0. What is None is chosen by the controller, and saved as chosen."""

    model: Model
    scheme: Scheme = Classic()
    dx: float
    dy: float | None = None
    dt: float | None = None
    until: float
    every: float | None = None  # Between frames.
    series_every: float | None = None  # Between samples of the time series.
    initial: InitialState | Array | None = None
    start_from: str | Path | None = None  # Another run's folder.
    start_frame: int | None = None  # Its frame; the last by default.
    floats: Floats | None = None

    @property
    def grid(self) -> Grid:
        return self.model.basin.grid(self.dx, self.dy)
