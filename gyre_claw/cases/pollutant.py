"""The paper's pollutant: two discs of random concentration, released into the spun-up gyre."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..checks import require_count, require_positive
from ..experiment import Experiment
from ..physics.grid import Array
from ..physics.model import Model, Tracer
from ..schemes import Classic, Scheme
from ..units import DAY, KM, YEAR
from . import double_gyre

SPIN_UP = 20 * YEAR
_CENTRES = ((500 * KM, 500 * KM), (500 * KM, 1500 * KM))


@dataclass(frozen=True)
class RandomDiscs:
    """A concentration drawn uniformly from (0, 1] in each cell of the two discs, and 0 outside."""

    seed: int = 0
    radius: float = 150 * KM

    def __post_init__(self) -> None:
        require_count("the seed", self.seed, 0)
        require_positive("the discs' radius", self.radius)

    def __call__(self, x: Array, y: Array) -> Array:
        inside = np.any([np.hypot(x - x0, y - y0) <= self.radius for x0, y0 in _CENTRES], axis=0)
        return np.where(inside, 1.0 - np.random.default_rng(self.seed).random(inside.shape), 0.0)


def model(form: str = "conserved", seed: int = 0) -> Model:
    """The paper's gyre with a tracer. `form="colour"` is the paper's own transport equation."""
    return double_gyre.model(tracers=[Tracer(initial=RandomDiscs(seed), form=form)])


def experiment(
    scheme: Scheme | None = None,
    *,
    start_from: str | Path | None = None,
    form: str = "conserved",
    seed: int = 0,
    dx: float = 10 * KM,
    dt: float | None = None,
    until: float = 360 * DAY,
    every: float = 10 * DAY,
) -> Experiment:
    """The release, into the last frame of the run in `start_from`. `spin_up` makes such a run."""
    return Experiment(
        model=model(form, seed),
        scheme=scheme or Classic(),
        dx=dx,
        dt=dt,
        until=until,
        every=every,
        start_from=start_from,
    )


def spin_up(release: Experiment, duration: float = SPIN_UP) -> Experiment:
    """The run that comes before a release: the same gyre, grid and scheme, from rest and clean."""
    return Experiment(
        model=replace(release.model, tracers=()),
        scheme=release.scheme,
        dx=release.dx,
        dy=release.dy,
        dt=release.dt,
        until=duration,
        every=YEAR if duration % YEAR == 0 else duration,
    )
