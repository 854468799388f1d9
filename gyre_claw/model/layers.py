"""The moving layers, from the top, and their vertical modes."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, require_positive
from ..grid import Array, array_library
from .readable import as_float, list_of, positive, settings, switch

GONE = 1e-3  # Without `outcrops`, a run stops once a layer has only this share of its depth.
# By default a layer is thin under so many metres, or under this share of its depth if that is less.
THIN_METRES, THIN_SHARE = 10.0, 0.05
_MOST_LAYERS = 2000  # Every layer presses on every other, so the work grows as their square.
# One layer is water under air from this gravity, in m/s², and this speed of its waves, in m/s.
_TRUE_GRAVITY, _SURFACE_SPEED = 0.5, 25.0
_BRISK_CURRENT = 2.0  # In m/s.
_DRY = 2e-3  # The share of that thickness under which it lies still.


class Stratification:
    """What one layer and several have in common. For gradients, its gravities may be JAX's."""

    depths: Any
    reduced_gravities: Any
    surface_gravity: Any
    density: float
    outcrops: bool
    thin: Any

    @cached_property
    def count(self) -> int:
        return len(self.depths)

    @cached_property
    def coupling(self) -> Array:
        """G, by which layer k's pressure over density is Σ G[k, m] times layer m's thickening."""
        (k, m), xp = np.indices((self.count, self.count)), array_library(self.reduced_gravities)
        if self.surface_gravity is None:
            return xp.cumsum(self.reduced_gravities[::-1])[::-1][np.maximum(k, m)]
        return xp.cumsum(xp.append(self.surface_gravity, self.reduced_gravities))[np.minimum(k, m)]

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        root, xp = np.sqrt(self.depths), array_library(self.coupling)
        squares, shapes = xp.linalg.eigh(root[:, None] * self.coupling * root)
        return squares[::-1], shapes[:, ::-1]

    @property
    def mode_speeds(self) -> Array:
        """The speed of each vertical mode's gravity waves, in m/s, the fastest first."""
        return array_library(self.coupling).sqrt(self._modes[0])

    @property
    def wave_speed(self) -> float:
        return self.mode_speeds[0]

    @property
    def internal_speed(self) -> float:
        """That of the fastest mode that is not the free surface's."""
        return self.mode_speeds[int(self.surface_gravity is not None)]

    @property
    def has_free_surface(self) -> bool:
        if self.count > 1:
            return self.surface_gravity is not None
        return bool(self.coupling[0, 0] >= _TRUE_GRAVITY and self.wave_speed >= _SURFACE_SPEED)

    @cached_property
    def wave_weights(self) -> Array:
        """The fastest speed's square is the sum of these times the thicknesses, to first order."""
        return self.coupling[0] if self.count == 1 else self._weights_of(0)

    @cached_property
    def slow_weights(self) -> Array:
        """The same for what is left without the surface wave. In one layer, that is the flow."""
        if self.count > 1:
            return self._weights_of(1)
        speed = array_library(self.coupling).minimum(0.1 * self.wave_speed, _BRISK_CURRENT)
        return speed**2 / np.array(self.depths)

    def _weights_of(self, mode: int) -> Array:
        squares, shapes = self._modes
        return squares[mode] * shapes[:, mode] ** 2 / np.array(self.depths)

    def stepped_weights(self, is_split: bool) -> Array:
        """Those of the fastest motion that a whole step must follow."""
        return self.slow_weights if is_split else self.wave_weights

    @cached_property
    def thin_depths(self) -> Array:
        """The thickness under which each layer counts as thin. It is zero without `outcrops`."""
        return self.outcrops * self.reserves

    @property
    def reserves(self) -> Array:
        """The same, with or without them."""
        usual = np.minimum(THIN_SHARE * np.array(self.depths), THIN_METRES)
        return np.ones(self.count) * (usual if self.thin is None else self.thin)

    @property
    def dry_depths(self) -> Array:
        """The thickness under which each lies still."""
        return _DRY * self.thin_depths

    def _check_thin(self) -> None:
        if self.thin is None:
            return
        if not self.outcrops:
            raise InputError("thin applies only to layers that outcrop: give outcrops=True too")
        is_list = isinstance(self.thin, list | tuple) or np.ndim(self.thin) == 1
        given = self.thin if is_list else [self.thin] * self.count
        if len(given) != self.count:
            raise InputError(f"thin must be one thickness, or one for each of {self.count} layers")
        for thin, depth in zip(given, self.depths, strict=True):
            require_positive("thin", thin)
            if thin >= depth:
                raise InputError(f"thin must be under the layer's {depth:g} m, not {thin:g} m")
        if is_list:
            object.__setattr__(self, "thin", tuple(map(float, given)))


@settings()
class Layer(Stratification):
    """One moving layer, over a resting abyss or on a floor.

    Args:
        depth: Its thickness at rest, in m.
        reduced_gravity: The gravity that acts on its interface, in m/s². For water under air, give
            the true gravity.
        density: Its density, in kg/m³.
        outcrops: Whether it may thin to nothing and come back.
        thin: With `outcrops`, the thickness under which it counts as thin, in m. By default that is
            10 m, or 5% of its depth if that is less.
    """

    depth: float = positive(noun="the layer's depth")
    reduced_gravity: float = positive(noun="the reduced gravity")
    density: float = positive(1000.0, noun="the density")
    _: KW_ONLY
    outcrops: bool = switch(False)
    thin: float | None = None

    surface_gravity = None

    def __post_init__(self) -> None:
        self._check_thin()

    @property
    def depths(self) -> tuple[float]:
        return (float(self.depth),)

    @property
    def reduced_gravities(self) -> tuple[float]:
        return (float(self.reduced_gravity),)


@settings("the layers'")
class Layers(Stratification):
    """Several moving layers, over a resting abyss or between a free surface and a floor.

    Args:
        depths: Each layer's thickness at rest, from the top, in m.
        reduced_gravities: That of the interface under each layer, in m/s². Over an abyss, n layers
            have n of them. Over a floor they have n - 1.
        surface_gravity: The gravity at the free surface, in m/s². With it the layers lie on a
            floor, and without it on an abyss.
        density: The reference density of all the layers, in kg/m³.
        outcrops: Whether each layer may thin to nothing and come back.
        thin: With `outcrops`, the thickness under which a layer counts as thin, in m, or a list
            with one for each. By default it is 10 m, or 5% of the layer's depth if that is less.
    """

    depths: Sequence[float] = list_of(as_float)
    reduced_gravities: Sequence[float] = list_of(as_float)
    surface_gravity: float | None = positive(None, noun="the surface gravity")
    _: KW_ONLY
    density: float = positive(1000.0, noun="the density")
    outcrops: bool = switch(False)
    thin: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.count <= _MOST_LAYERS:
            limits = f"at least one and at most {_MOST_LAYERS} layers"
            raise InputError(f"a model must have {limits}, not {self.count}")
        for k, depth in enumerate(self.depths):
            require_positive(f"the depth of layer {k}", depth)
        for k, gravity in enumerate(self.reduced_gravities):
            require_positive(f"unstable or neutral: the reduced gravity under layer {k}", gravity)
        has_floor = self.surface_gravity is not None
        if len(self.reduced_gravities) != self.count - has_floor:
            raise InputError(
                f"the lengths of depths ({self.count}) and reduced_gravities "
                f"({len(self.reduced_gravities)}) do not fit. Give {self.count} reduced gravities "
                f"over a resting abyss, or {self.count - 1} and a surface_gravity over a floor"
            )
        self._check_thin()
        if not self._modes[0][-1] > 1e-13 * self._modes[0][0]:
            raise InputError("the layers' depths or gravities differ too much to tell their modes")

    def simplest(self) -> "Layer | Layers":
        """A `Layer`, if there is only one."""
        if self.count > 1:
            return self
        gravity = float(self.coupling[0, 0])
        thin = None if self.thin is None else float(self.thin_depths[0])
        return Layer(self.depths[0], gravity, self.density, outcrops=self.outcrops, thin=thin)
