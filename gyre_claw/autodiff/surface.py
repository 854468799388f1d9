"""The surface's short steps on JAX arrays, by the formulas of `equations/surface.py`."""

import math
from typing import Any

import jax.numpy as jnp
from jax import lax

from riemann_ext.operators import X, Y, load
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS

from ..equations import surface
from ..equations.coasts import weights_for_arrays
from ..equations.rate import LayerChange, RightHandSide
from ..equations.splitting import short_steps, surface_rate, surface_wave
from ..equations.surface import Surface, Water
from ..equations.surface_weights import SurfaceWeigher
from ..equations.walls import beyond_the_edges
from ..model.layers import Stratification
from .stencils import LazyPlanes, stored, value_of

# A keyword may make the surface wave this many times as fast as the model's own.
_FASTEST_CHANGE = 1.25


class TracedSurface:
    """For a scheme with these layers, and these (layer, y, x) thicknesses at rest."""

    def __init__(self, scheme: RightHandSide, layers: Stratification, depths: Any) -> None:
        model, grid = scheme.model, scheme.grid
        self._scheme, self._wave = scheme, surface_wave(layers)
        self._weights = weights_for_arrays(SurfaceWeigher(model, grid))
        self._depth = depths.sum(axis=0) * scheme.water
        self._usual_rate = surface_rate(model, grid)
        square = self._wave.gravity * self._depth.max()
        self._is_changed = not isinstance(square, float)
        self._rate = lax.stop_gradient(square**0.5 * math.hypot(1 / grid.dx, 1 / grid.dy))

    def corrected(
        self, old: list[Conserved], latest: list[Conserved], layers: list[LayerChange], dt: float
    ) -> list[LayerChange]:
        """The layers after a stage of this length, from their provisional states."""
        provisional = [Conserved(*map(stored, layer.q)) for layer in layers]
        start, gain = _summed(old, latest), _summed(provisional, old)
        s, scheme = self._integrated(start, gain, dt), self._scheme
        _, waves = self._waves(s)
        total = sum(q.h for q in provisional)
        du, dv = value_of(waves.hu) / total, value_of(waves.hv) / total
        along_x, along_y = (self._volumes(s, provisional, axis) for axis in (X, Y))
        return [
            LayerChange(
                surface.with_share(
                    s, q, (*scheme.ends(x, X), *scheme.ends(y, Y)), q.h * du, q.h * dv
                ),
                [layer.mass_fluxes[X] + x / dt, layer.mass_fluxes[Y] + y / dt],
                layer.gain,
            )
            for layer, q, x, y in zip(layers, provisional, along_x, along_y, strict=True)
        ]

    def _waves(self, s: Surface) -> tuple[Water, Conserved]:
        cells = self._scheme.indices
        water = surface.water_at(s, self._depth, self._scheme.f, *cells)
        return water, surface.by_waves(s, water, surface.slopes(s, *cells))

    def _integrated(self, start: Conserved, gain: Conserved, length: float) -> Surface:
        """The integrals at the end of a stage."""
        count = most = short_steps(length * self._usual_rate)
        if self._is_changed:  # As many as the kernels would take for the changed model.
            most = short_steps(length * self._usual_rate * _FASTEST_CHANGE)
            count = jnp.minimum(short_steps(length * self._rate), most)
        dt, cells = length / count, self._scheme.indices

        def short_step(now: tuple[Conserved, Any], done: Any) -> tuple[Conserved, Any]:
            (integrals, _), share = now, done / count
            s, drifted = self._surface(integrals, dt), start.h + (share - 0.5 / count) * gain.h
            integral, ahead = surface.lift(s, integrals.h, drifted, surface.outflows(s, *cells))
            s = s._replace(lifted=self._padded(ahead := stored(ahead)))
            flow = start.hu + share * gain.hu, start.hv + share * gain.hv
            pushed = surface.push(s, integral, flow, *self._waves(s), 1 - 0.5 * (done == count))
            return Conserved(*map(stored, pushed)), ahead

        def if_wanted(now: tuple[Conserved, Any], done: Any) -> tuple[Any, None]:
            if self._is_changed:
                return lax.cond(done <= count, short_step, lambda now, _: now, now, done), None
            return short_step(now, done), None

        first, numbers = (
            surface.first_integrals(start, dt),
            jnp.arange(1, most + 1, dtype=start.h.dtype),
        )
        (integrals, ahead), _ = lax.scan(if_wanted, (first, first.h), numbers)
        return self._surface(integrals, dt)._replace(lifted=self._padded(ahead))

    def _surface(self, integrals: Conserved, dt: Any) -> Surface:
        grid, moved = self._scheme.grid, self._padded(integrals.hu, integrals.hv)
        return Surface(moved, None, None, self._weights, self._wave, grid.dx, grid.dy, dt)

    def _padded(self, *planes: Any) -> LazyPlanes:
        basin = self._scheme.model.basin
        return LazyPlanes.of(beyond_the_edges(basin, value_of(each), GHOSTS) for each in planes)

    def _volumes(self, s: Surface, layers: list[Conserved], axis: int) -> list[Any]:
        """Each layer's part of what has passed the faces across an axis."""
        j, i = self._scheme.faces(axis)
        before = j - axis, i - (1 - axis)
        passed = value_of(
            surface.volume(
                s, surface.carried(s, axis, *before), surface.difference(s, axis, *before)
            )
        )
        if len(layers) == 1:
            return [passed]
        h = self._padded(*(q.h for q in layers))
        depths = [value_of(load(h, k, *before) + load(h, k, j, i)) for k in range(len(layers))]
        return [passed * (each / sum(depths)) for each in depths]


def _summed(first: list[Conserved], second: list[Conserved]) -> Conserved:
    """The layers' differences, added up."""
    pairs = list(zip(first, second, strict=True))
    return Conserved(*(stored(sum(a[n] - b[n] for a, b in pairs)) for n in range(3)))
