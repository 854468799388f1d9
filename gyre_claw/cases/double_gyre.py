"""The paper's main experiment: twenty years of a wind-driven double gyre, from rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..equations.time_step import dividing_step, expected_flow, step_bounds
from ..grid import Grid
from ..model.basin import Basin
from ..model.experiment import Experiment
from ..model.physics import BetaPlane, Layer, Model
from ..model.schemes import UNNAMED_SCHEME, Classic, Scheme, features_of
from ..model.winds import DoubleGyreWind
from ..units import KM, MINUTE, YEAR

_PAPER_DX = 10 * KM
_PAPER_DT = 6 * MINUTE


def model(**changes: Any) -> Model:
    """The paper's model.

    Args:
        **changes: Any of `Model`'s fields, in their own units.
    """
    paper = Model(
        basin=Basin(width=1000 * KM, length=2000 * KM),
        layer=Layer(depth=500.0, reduced_gravity=0.03, density=1000.0),
        coriolis=BetaPlane(f0=5e-5, beta=1.875e-11),
        wind=DoubleGyreWind(stress=0.11),
        viscosity=300.0,
    )
    return replace(paper, **changes)


BASE = Experiment(model=model(), scheme=Classic(), dx=_PAPER_DX, until=20 * YEAR)


def experiment(scheme: Scheme | None = None, **changes: Any) -> Experiment:
    """The paper's run.

    Args:
        scheme: The numerical method. By default it is the paper's, if that can run the model.
        **changes: Any of `Experiment`'s fields, in their own units.
    """
    run = replace(BASE, **changes)
    return with_paper_step(replace(run, scheme=scheme or scheme_for(run)))


def scheme_for(case: Experiment) -> Scheme:
    """A changed case's own scheme, unless it now has what only `low-dissipation` can run."""
    is_able = case.scheme.traits.features.issuperset(features_of(case.model))
    return case.scheme if is_able else UNNAMED_SCHEME


def with_paper_step(run: Experiment, paper_dt: float = _PAPER_DT) -> Experiment:
    """Give `classic` the paper's step, unless a step is given, since its answer depends on it.

    Args:
        run: The experiment.
        paper_dt: The step on the paper's 10 km cells, in seconds.
    """
    # A start that is not at rest may need a shorter step.
    if run.dt is not None or not isinstance(run.scheme, Classic) or run.initial is not None:
        return run
    run.scheme.check(run.model)
    durations = {"until": run.until, "every": run.every or min(YEAR, run.until)} | run.fixed_times
    return replace(run, dt=dividing_step(_longest_step(run, paper_dt), durations))


def _longest_step(run: Experiment, paper_dt: float) -> float:
    """The paper's step in proportion to the spacing, or a shorter one if that is not safe."""
    grid, coriolis = run.grid, run.model.coriolis
    # One resting cell with the largest f stands for the grid, which may not fit in memory.
    fastest = max(abs(coriolis.at(y)) for y in (0.0, grid.size["y"]))
    bounds = step_bounds(
        replace(run.model, coriolis=BetaPlane(f0=fastest)),
        run.scheme,
        Grid(1, 1, grid.dx, grid.dy),
        np.reshape([run.model.layer.depths[0], 0.0, 0.0], (3, 1, 1)),
        0.0,
        expected_flow(run.model, grid, 0.0, run.until),
    )
    return min(paper_dt * min(grid.dx, grid.dy) / _PAPER_DX, *(bound.safe for bound in bounds))
