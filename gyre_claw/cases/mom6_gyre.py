"""MOM6's example `ocean_only/double_gyre`: two layers in a bowl, under a free surface.

It lies on a sphere, from 0 to 22°E and from 30 to 50°N.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..equations.closures import Smagorinsky
from ..grid import Array
from ..model.basin import Slip, SphericalBasin
from ..model.experiment import Experiment
from ..model.layers import Layers
from ..model.physics import Drag, Model, Rotation
from ..model.schemes import LowDissipation
from ..model.winds import DoubleGyreWind
from ..units import DAY, KM, YEAR

_RADIUS, _ROTATION = 6378 * KM, 7.2921e-5
_EAST, _SOUTH, _NORTH = 22.0, 30.0, 50.0
_DEEPEST, _EDGE_DEPTH = 2000.0, 100.0
_NORTHERN_SLOPE = np.degrees(400 * KM / _RADIUS)


def bottom(longitude: Array, latitude: Array) -> Array:
    """The floor's height: it rises to the west, the east and the north."""
    scale = (_DEEPEST - _EDGE_DEPTH) / (1 - np.exp(0.5 * (_SOUTH - _NORTH) / _NORTHERN_SLOPE)) ** 2
    bowl = np.sin(np.pi * longitude / _EAST) * (1 - np.exp((latitude - _NORTH) / _NORTHERN_SLOPE))
    return np.maximum(_DEEPEST - _EDGE_DEPTH - scale * bowl, 0.0)


def model(**changes: Any) -> Model:
    """MOM6's model.

    Args:
        **changes: Any of `Model`'s fields, in their own units.
    """
    slip = Slip.everywhere("free")
    theirs = Model(
        basin=SphericalBasin(0.0, _EAST, _SOUTH, _NORTH, radius=_RADIUS, slip=slip, bottom=bottom),
        layer=Layers([1000.0, 1000.0], [0.0098], 0.98, density=1035.0, outcrops=True),
        coriolis=Rotation(_ROTATION),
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
    """The `dx` and `dy` of the cells, which on this sphere are in degrees.

    Args:
        degrees: The size of a cell in MOM6's grid, in degrees, such as 1/4.
    """
    return {"dx": degrees, "dy": None}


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
