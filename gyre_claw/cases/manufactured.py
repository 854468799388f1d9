"""The paper's manufactured flow: periodic on the unit square, without units, and known exactly.

    h = exp(cos 2πx cos 2πy),    u = a cos 2πx sin 2πy,    v = -a sin 2πx cos 2πy

with a = η + ε sin ωt. A forcing makes it a solution.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import require_count
from ..grid import Array, Grid
from ..model.basin import Basin
from ..model.experiment import Experiment
from ..model.initial import InitialState
from ..model.physics import BetaPlane, Flow, Layer, Model
from ..model.readable import finite, one_of, positive, settings
from ..model.schemes import Classic, Scheme

_K = 2 * math.pi


@settings()
class Forcing:
    """The paper's F^u and F^v, as a `Model.tendency`. The defaults are those of its Table 1."""

    eta: float = finite(0.1)
    epsilon: float = finite(0.9)
    omega: float = finite(math.pi / 20)
    reynolds: float = positive(100.0, noun="the Reynolds number")
    rossby: float = positive(0.1, noun="the Rossby number")
    froude: float = positive(2.0, noun="the Froude number")

    def amplitude(self, t: float) -> float:
        return self.eta + self.epsilon * math.sin(self.omega * t)

    def __call__(self, flow: Flow) -> Array:
        ny, nx = flow.h.shape
        return _acceleration(self, Grid(nx, ny, flow.dx, flow.dy), flow.t)


@settings()
class ExactField:
    """h, u or v as a function of (x, y), when the flow's amplitude is `amplitude`."""

    name: str = one_of(("h", "u", "v"), "h", "field")
    amplitude: float = finite(1.0)

    def __call__(self, x: Array, y: Array) -> Array:
        if self.name == "h":
            return np.exp(np.cos(_K * x) * np.cos(_K * y))
        if self.name == "u":
            return self.amplitude * np.cos(_K * x) * np.sin(_K * y)
        return -self.amplitude * np.sin(_K * x) * np.cos(_K * y)


@lru_cache(maxsize=2)
def _patterns(forcing: Forcing, grid: Grid) -> Array:
    """The parts of the forcing that go with 1, a, a² and da/dt."""
    x, y = grid.centres()
    h, u, v = (ExactField(name)(x, y) for name in "huv")
    velocity = np.array([u, v])
    pressure = _K / forcing.froude**2 * h * np.array([v, -u])
    coriolis = np.array([-v, u]) / forcing.rossby
    viscosity = 2 * _K**2 / forcing.reynolds * velocity
    advection = -_K / 2 * np.sin(2 * _K * np.array([x, y]))
    return np.array([pressure, coriolis + viscosity, advection, velocity])


# A step's last stage and the next step's first ask for the same time.
@lru_cache(maxsize=1)
def _acceleration(forcing: Forcing, grid: Grid, t: float) -> Array:
    a, rate = forcing.amplitude(t), forcing.epsilon * forcing.omega * math.cos(forcing.omega * t)
    total: Array = np.einsum("p,pkji->kji", [1.0, a, a * a, rate], _patterns(forcing, grid))
    total.flags.writeable = False
    return total


def model(forcing: Forcing | None = None) -> Model:
    forcing = forcing or Forcing()
    return Model(
        basin=Basin(1.0, 1.0, periodic_x=True, periodic_y=True),
        layer=Layer(depth=1.0, reduced_gravity=forcing.froude**-2, density=1.0),
        coriolis=BetaPlane(f0=1 / forcing.rossby),
        viscosity=1 / forcing.reynolds,
        tendency=forcing,
    )


def with_paper_step(run: Experiment) -> Experiment:
    """Table 1's step, 0.025 at 10 cells and a quarter for each doubling, cut to fit the frames."""
    if run.dt is not None:
        return run
    span = min(run.until, run.every or run.until)
    longest = 2.5 / max(*run.grid.shape, 10) ** 2
    return replace(run, dt=span / math.ceil(span / longest - 1e-9))


def _untimed(forcing: Forcing) -> Experiment:
    return Experiment(
        model=model(forcing),
        scheme=Classic(limiter="none"),
        dx=1 / 40,
        until=1.0,
        every=1.0,
        initial=InitialState(*(ExactField(name, forcing.eta) for name in "huv")),
    )


BASE = _untimed(Forcing())


def experiment(
    cells: int = 40, scheme: Scheme | None = None, forcing: Forcing | None = None, **changes: Any
) -> Experiment:
    """The flow of the paper's tables, which has no units.

    Args:
        cells: The number of cells along each side.
        scheme: The numerical method. By default it is Table 1's, with no limiter.
        forcing: The flow's amplitudes and its Reynolds, Rossby and Froude numbers. By default they
            are Table 1's.
        **changes: Any of `Experiment`'s fields, in their own units.
    """
    require_count("cells", cells, 3)
    run = _untimed(forcing or Forcing())
    return with_paper_step(replace(run, dx=1 / cells, scheme=scheme or run.scheme, **changes))


def errors(state: Array, t: float, forcing: Forcing | None = None) -> dict[str, float]:
    """The RMS errors of h, u and v, at the cell centres.

    Args:
        state: A (component, y, x) state.
        t: Its time, which has no unit.
        forcing: The flow's amplitudes and its Reynolds, Rossby and Froude numbers. By default they
            are Table 1's.
    """
    _, ny, nx = state.shape
    centres = Grid(nx, ny, 1 / nx, 1 / ny).centres()
    amplitude = (forcing or Forcing()).amplitude(t)
    found = {"h": state[0], "u": state[1] / state[0], "v": state[2] / state[0]}
    return {
        name: math.sqrt(np.mean((values - ExactField(name, amplitude)(*centres)) ** 2))
        for name, values in found.items()
    }
