"""The same short steps as in `surface.py`, for layers that outcrop. Each is a group of its own."""

from functools import reduce
from operator import add
from typing import Any

import jax.numpy as jnp

from riemann_ext.operators import X, Y, load
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS

from ..equations import surface, surface_banks
from ..equations.rate import LayerChange, PaddedState
from ..equations.strata import LOST_ROTATION
from ..equations.surface import Slopes, Surface, Water
from ..equations.surface_banks import USUAL, Rise
from ..equations.walls import periodic_sides
from .stencils import LazyPlanes, stored, value_of
from .surface import SurfaceDrift, TracedSurface


class TracedBanks(TracedSurface):
    def begin_step(self, padded: PaddedState) -> None:
        scheme, self._gates, self._depths = self.scheme, [], []
        for k, (flow, h) in enumerate(zip(padded.layers, padded.h, strict=True)):
            own = scheme.layer_planes(flow, k)
            self._gates.append(LazyPlanes.of(self._padded_gates(own, axis) for axis in (X, Y)))
            self._depths.append(stored(jnp.where(scheme.water & (h > own.layer.dry), h, 0.0)))

    def _padded_gates(self, own: Any, axis: int) -> Any:
        """Each cell has its east or north one. Beyond a wall, no other face is open."""
        gates = jnp.asarray(value_of(surface_banks.gate_at(own, axis, *self.before(axis))))
        for along, is_periodic in enumerate(periodic_sides(self.scheme.model.basin)[::2]):
            has_first, widths = int(along == axis), [(0, 0), (0, 0)]
            if is_periodic:
                gates = jnp.delete(gates, 0, 1 - along) if has_first else gates
            widths[1 - along] = GHOSTS - has_first * (not is_periodic), GHOSTS
            edges: Any = {"mode": "wrap"} if is_periodic else {"constant_values": -USUAL}
            gates = jnp.pad(gates, widths, **edges)
        return gates

    def grouped(self, drifts: list[SurfaceDrift]) -> list[SurfaceDrift]:
        return [
            SurfaceDrift(
                *(Conserved(*(stored(jnp.where(h > 0.0, a, 0.0)) for a in q)) for q in drift)
            )
            for drift, h in zip(drifts, self._depths, strict=True)
        ]

    def of_group(self, s: Surface, group: int) -> Surface:
        wave = surface_banks.wave_of(self.wave, self.scheme.stratum(group))
        return s._replace(gates=self._gates[group], wave=wave)

    def water(self, s: Surface, group: int) -> Water:
        scheme = self.scheme
        lost = load(scheme.rest[group], LOST_ROTATION, *scheme.indices) if scheme.form.bottom else 0
        return surface.water_at(s, self._depths[group], scheme.f - lost, *scheme.indices)

    def outflows(self, surfaces: list[Surface]) -> tuple[Any, Any]:
        (west, east), (south, north) = (
            self.scheme.ends(
                reduce(add, (surface_banks.carried(s, axis, *self.before(axis)) for s in surfaces)),
                axis,
            )
            for axis in (X, Y)
        )
        return east - west, north - south

    def slopes(self, s: Surface) -> tuple[Slopes, Slopes]:
        return self._slopes(s, X), self._slopes(s, Y)

    def _slopes(self, s: Surface, axis: int) -> Slopes:
        rise = surface_banks.rise_at(s, axis, *self.before(axis))
        pairs = [(a, a) if isinstance(a, float) else self.scheme.ends(a, axis) for a in rise]
        return surface_banks.slopes_between(*(Rise(*each) for each in zip(*pairs, strict=True)))

    def shares(
        self,
        surfaces: list[Surface],
        old: list[Conserved],
        provisional: list[Conserved],
        layers: list[LayerChange],
        dt: float,
    ) -> list[tuple[Any, Any, Any, Any]]:
        found, grid = [], self.scheme.grid
        for group, (s, q, layer) in enumerate(zip(surfaces, old, layers, strict=True)):
            fluxes = [
                end for axis in (X, Y) for end in self.scheme.ends(layer.mass_fluxes[axis], axis)
            ]
            spare = self.padded(
                surface_banks.left_to_spare(q.h, fluxes, layer.gain, dt / grid.dx, dt / grid.dy)
            )
            volumes = []
            for axis, spacing in enumerate((grid.dx, grid.dy)):
                before, after = self.before(axis), self.scheme.faces(axis)
                step = surface_banks.rise_at(s, axis, *before).difference
                volume = surface.volume(s, surface_banks.carried(s, axis, *before), step)
                sides = load(spare, 0, *before), load(spare, 0, *after)
                volumes.append(surface_banks.within_means(volume, *sides, spacing))
            waves = surface.by_waves(s, self.water(s, group), self.slopes(s))
            found.append((volumes[X], volumes[Y], value_of(waves.hu), value_of(waves.hv)))
        return found
