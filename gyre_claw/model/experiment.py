"""An experiment, which is all that decides a run's results."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import require_count, require_instance, require_positive
from .floats import Floats
from .grid import Array, Grid
from .initial import InitialState
from .physics import Model
from .readable import readable
from .schemes import Classic, Scheme, named_scheme


@readable
@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A run from t = 0 to `until`, in metres and seconds. Threads and folders are no part of it.

    There is a frame `every` year by default, and one at the end. The time series has a sample
    every `series_every`. Without `dt`, a safe step that divides these times is chosen. The run
    begins at rest, from `initial`, or from a frame of the run in the folder `start_from`, which
    is its last frame unless `start_frame` gives another.
    """

    model: Model
    scheme: Scheme = Classic()
    dx: float
    dy: float | None = None
    dt: float | None = None
    until: float
    every: float | None = None
    series_every: float | None = None
    initial: InitialState | Array | None = None
    start_from: str | Path | None = None
    start_frame: int | None = None
    floats: Floats | None = None

    def __post_init__(self) -> None:
        require_instance("model", self.model, Model)
        object.__setattr__(self, "scheme", named_scheme(self.scheme))
        require_positive("until", self.until)
        for name in ("dt", "every", "series_every"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        if self.start_frame is not None:
            require_count("start_frame", self.start_frame, least=0)
        if self.floats is not None:
            require_instance("floats", self.floats, Floats)

    @property
    def grid(self) -> Grid:
        return self.model.basin.grid(self.dx, self.dy)

    def starting_at(self, state: Array) -> "Experiment":
        """The same experiment, with this state in place of whatever it was to begin from."""
        return replace(self, initial=state, start_from=None, start_frame=None)
