"""Two exact solutions in which a layer vanishes: Thacker's bowl, and Parsons's gyre."""

import math

import numpy as np

from ..model.basin import Basin
from ..model.grid import Array, Grid
from ..model.layers import Layer
from ..model.physics import BetaPlane, Drag, Model
from ..model.winds import SingleGyreWind

_DEPTH, _GRAVITY, _SWING, _SIDE = 0.1, 9.81, 0.5, 4.0
BOWL_PERIOD = 2 * math.pi / math.sqrt(2 * _GRAVITY * _DEPTH)


def _bowl_floor(x: Array, y: Array) -> Array:
    return _DEPTH * ((x - _SIDE / 2) ** 2 + (y - _SIDE / 2) ** 2)


def bowl() -> Model:
    """A paraboloid of radius 1 m and depth 0.1 m."""
    return Model(Basin(_SIDE, _SIDE, bottom=_bowl_floor), Layer(_DEPTH, _GRAVITY, outcrops=True))


def bowl_state(grid: Grid, t: float) -> Array:
    """A tilted plane surface that circles the bowl (Thacker, 1981)."""
    (x, y), rate = grid.centres(), 2 * math.pi / BOWL_PERIOD
    east, north = _SWING * math.cos(rate * t), _SWING * math.sin(rate * t)
    h = np.maximum(_DEPTH - _bowl_floor(x - east, y - north), 0.0)
    return np.array([h, -rate * north * h, rate * east * h])


def parsons_gyre() -> Model:
    """A single gyre whose drag keeps it steady and nearly linear."""
    wind = SingleGyreWind(0.03, over="local-depth")
    layer = Layer(50.0, 0.03, outcrops=True)
    return Model(Basin(2e6, 2e6, slip="free"), layer, BetaPlane(4e-5, 4e-11), wind, drag=Drag(1e-6))


def parsons_depth(model: Model, grid: Grid, eastern: float) -> Array:
    """h in the interior, from its depth at the eastern wall (Parsons, 1969; Veronis, 1973)."""
    assert model.wind is not None
    stress = model.wind.sampler(grid)(0.0)[0]
    x, y = grid.centres()
    slope = np.gradient(stress, grid.dy, axis=0, edge_order=2)
    push = stress - model.coriolis.at(y) / model.coriolis.beta * slope
    buoyancy = model.layer.density * model.layer.reduced_gravities[0]
    return np.sqrt(np.maximum(eastern**2 - 2 * (model.basin.width - x) * push / buoyancy, 0.0))
