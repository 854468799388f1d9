"""The paper's pollutant: two discs of random concentration, released into the spun-up gyre."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..grid import Array
from ..model.experiment import Experiment
from ..model.physics import Model, Tracer
from ..model.readable import from_zero, positive, settings
from ..model.schemes import Scheme
from ..units import DAY, KM, MINUTE
from . import double_gyre
from .double_gyre import scheme_for

_CENTRES = ((500 * KM, 500 * KM), (500 * KM, 1500 * KM))


@settings("the discs'")
class RandomDiscs:
    """A concentration drawn uniformly from (0, 1] in each cell of the two discs, and 0 outside."""

    seed: int = from_zero(0)
    radius: float = positive(150 * KM, unit="m")

    def __call__(self, x: Array, y: Array) -> Array:
        inside = np.any([np.hypot(x - x0, y - y0) <= self.radius for x0, y0 in _CENTRES], axis=0)
        return np.where(inside, 1.0 - np.random.default_rng(self.seed).random(inside.shape), 0.0)


def model(form: str = "conserved", seed: int = 0) -> Model:
    """The paper's gyre with a tracer.

    Args:
        form: `"conserved"`, or `"colour"` for the paper's own transport equation.
        seed: The seed of the random discs in which the tracer starts.
    """
    return double_gyre.model(tracers=[Tracer(initial=RandomDiscs(seed), form=form)])


BASE = replace(double_gyre.BASE, model=model(), until=360 * DAY, every=10 * DAY)


def with_paper_step(run: Experiment) -> Experiment:
    return double_gyre.with_paper_step(run, paper_dt=12 * MINUTE)


def experiment(scheme: Scheme | None = None, **changes: Any) -> Experiment:
    """The release. Its `start_from` should be a run such as `spin_up` makes.

    Args:
        scheme: The numerical method. By default it is the paper's, if that can run the model.
        **changes: Any of `Experiment`'s fields, in their own units.
    """
    run = replace(BASE, **changes)
    return with_paper_step(replace(run, scheme=scheme or scheme_for(run)))


def spin_up(release: Experiment, duration: float | None = None) -> Experiment:
    """The run that comes before a release: the same gyre, grid and scheme, from rest and clean."""
    return double_gyre.experiment(
        release.scheme,
        model=replace(release.model, tracers=()),
        dx=release.dx,
        dy=release.dy,
        dt=release.dt,
        until=double_gyre.BASE.until if duration is None else duration,
    )
