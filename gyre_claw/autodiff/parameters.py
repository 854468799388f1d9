"""The tables that depend on the gravities or on the rotation, when those are JAX's values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..equations.coasts import coasts_for_arrays
from ..equations.stencils import CoastWeights
from ..equations.walls import wall_tilts
from ..grid import Grid
from ..model.layers import Stratification
from ..model.physics import BetaPlane, Model


class ChangedLayers(Stratification):
    """A model's layers, with other gravities."""

    def __init__(self, layers: Stratification, changes: dict[str, Any]) -> None:
        self.depths, self.outcrops, self.thin = layers.depths, layers.outcrops, layers.thin
        self.surface_gravity = changes.get("surface_gravity", layers.surface_gravity)
        given = changes.get("reduced_gravity", changes.get("reduced_gravities"))
        self.reduced_gravities = jnp.ravel(
            jnp.asarray(layers.reduced_gravities if given is None else given)
        )


def rotated_tilts(model: Model, grid: Grid, f0: Any, beta: Any) -> list[Any] | None:
    if not any(model.basin.slip.lengths()):
        return None
    return _affine(lambda model: wall_tilts(model, grid), model, f0, beta)


def rotated_coasts(
    coasts: CoastWeights, model: Model, grid: Grid, f0: Any, beta: Any
) -> CoastWeights:
    def planes(model: Model) -> Any:
        return np.concatenate(coasts_for_arrays(model, grid).weights)

    every = _affine(planes, model, f0, beta)
    half = len(every) // 2
    return coasts._replace(weights=[_Planes(every[:half]), _Planes(every[half:])])


def _affine(arrays_of: Callable[[Model], Any], model: Model, f0: Any, beta: Any) -> list[Any]:
    """Arrays that are linear in f. Those that do not depend on it stay NumPy's constants."""
    units = BetaPlane(0.0, 0.0), BetaPlane(1.0, 0.0), BetaPlane(0.0, 1.0)
    samples = zip(*(arrays_of(replace(model, coriolis=each)) for each in units), strict=True)
    return [
        still + f0 * (by_f0 - still) + beta * (by_beta - still) if (by_f0 != still).any() else still
        for still, by_f0, by_beta in samples
    ]


class _Planes:
    """A list of planes, some constant and some not, that is indexed as one array."""

    def __init__(self, planes: list[Any]) -> None:
        self._planes = planes

    def __getitem__(self, key: tuple[int, slice, slice]) -> Any:
        return self._planes[key[0]][key[1:]]
