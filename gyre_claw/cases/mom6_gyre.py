"""MOM6's example `ocean_only/double_gyre`: two layers in a bowl, under a free surface.

MOM6 has it on a sphere, from 0 to 22°E and from 30 to 50°N. Here it lies on a beta plane at 40°N.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..equations.closures import Smagorinsky
from ..grid import Array
from ..model.basin import Basin, Slip
from ..model.experiment import Experiment
from ..model.layers import Layers
from ..model.physics import BetaPlane, Drag, Model
from ..model.schemes import LowDissipation
from ..model.winds import DoubleGyreWind
from ..units import DAY, KM, YEAR

_RADIUS, _ROTATION, _LATITUDE = 6378 * KM, 7.2921e-5, np.radians(40)
_WIDTH = float(_RADIUS * np.cos(_LATITUDE) * np.radians(22))
_LENGTH = float(_RADIUS * np.radians(20))
_DEEPEST, _EDGE_DEPTH, _NORTHERN_SLOPE = 2000.0, 100.0, 400 * KM


def bottom(x: Array, y: Array) -> Array:
    """The floor's height: it rises to the west, the east and the north."""
    scale = (_DEEPEST - _EDGE_DEPTH) / (1 - np.exp(-0.5 * _LENGTH / _NORTHERN_SLOPE)) ** 2
    bowl = np.sin(np.pi * x / _WIDTH) * (1 - np.exp((y - _LENGTH) / _NORTHERN_SLOPE))
    return np.maximum(_DEEPEST - _EDGE_DEPTH - scale * bowl, 0.0)


def model(**changes: Any) -> Model:
    """MOM6's model.

    Args:
        **changes: Any of `Model`'s fields, in their own units.
    """
    f, beta = 2 * _ROTATION * np.array([np.sin(_LATITUDE), np.cos(_LATITUDE) / _RADIUS])
    theirs = Model(
        basin=Basin(_WIDTH, _LENGTH, slip=Slip.everywhere("free"), bottom=bottom),
        layer=Layers([1000.0, 1000.0], [0.0098], 0.98, density=1035.0, outcrops=True),
        coriolis=BetaPlane(f0=float(f - beta * _LENGTH / 2), beta=float(beta)),
        wind=DoubleGyreWind(stress=0.1, offset=1.0, over="local-depth"),
        viscosity=1e4,
        drag=Drag(bottom=3e-4),
    )
    return replace(theirs, **changes)


def eddying_model(**changes: Any) -> Model:
    """The form of Perezhogin et al. (2024), whose only viscosity is biharmonic Smagorinsky.

    Args:
        **changes: Any of `Model`'s fields, in their own units.
    """
    return model(**{"viscosity": 0.0, "closures": [Smagorinsky(0.06, biharmonic=True)]} | changes)


def spacings(degrees: float) -> dict[str, Any]:
    """The `dx` and `dy` of the cells, in metres.

    Args:
        degrees: The size of a cell in MOM6's grid, in degrees, such as 1/4.
    """
    return {"dx": _WIDTH / 22 * degrees, "dy": _LENGTH / 20 * degrees}


BASE = Experiment(
    model=model(), scheme=LowDissipation(), until=YEAR, every=5 * DAY, **spacings(1 / 2)
)


def experiment(degrees: float = 1 / 2, **changes: Any) -> Experiment:
    """A year from rest.

    Args:
        degrees: The size of a cell in MOM6's grid, in degrees, such as 1/4.
        **changes: Any of `Experiment`'s fields, in their own units.
    """
    return replace(BASE, **spacings(degrees) | changes)


def with_paper_step(run: Experiment) -> Experiment:
    """The paper has no step for this case."""
    return run
