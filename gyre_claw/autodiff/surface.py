"""The surface's short steps on JAX arrays, by the formulas of `equations/surface.py`."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from riemann_ext.operators import X, Y, load
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS

from ..equations import surface
from ..equations.coasts import weights_for_arrays
from ..equations.rate import LayerChange, PaddedState, RightHandSide
from ..equations.splitting import short_steps, surface_rate, surface_wave
from ..equations.surface import Slopes, Surface, Water
from ..equations.surface_weights import SurfaceWeigher
from ..equations.walls import beyond_the_edges
from ..model.layers import Stratification
from .stencils import LazyPlanes, stored, value_of

# A keyword may make the surface wave this many times as fast as the model's own.
_FASTEST_CHANGE = 1.25


class SurfaceDrift(NamedTuple):
    """Some layers' departures at the start of a stage, and what the rate alone adds by its end."""

    start: Conserved
    gain: Conserved


class _Integrals(NamedTuple):
    eta: Any
    lifted: Any
    moved: list[tuple[Any, Any]]  # For each group.


class TracedSurface:
    """For a scheme with these layers and thicknesses at rest. The layers move as one *group*."""

    def __init__(self, scheme: RightHandSide, layers: Stratification, depths: Any) -> None:
        model, grid = scheme.model, scheme.grid
        self.scheme, self.wave = scheme, surface_wave(layers)
        self._weights = weights_for_arrays(SurfaceWeigher(model, grid))
        self._depth = depths.sum(axis=0) * scheme.water
        self._usual_rate = surface_rate(model, grid)
        square = self.wave.gravity * self._depth.max()
        self._is_changed = not isinstance(square, float)
        self._rate = lax.stop_gradient(square**0.5 * math.hypot(1 / grid.dx, 1 / grid.dy))

    def begin_step(self, padded: PaddedState) -> None:
        """Take what holds for a whole step from its first state."""

    def corrected(
        self, old: list[Conserved], latest: list[Conserved], layers: list[LayerChange], dt: float
    ) -> list[LayerChange]:
        """The layers after a stage of this length, from their provisional states."""
        provisional = [Conserved(*map(stored, layer.q)) for layer in layers]
        pairs = zip(old, latest, provisional, strict=True)
        drifts = [SurfaceDrift(_less(q, now), _less(after, q)) for q, now, after in pairs]
        surfaces, ends = self._integrated(drifts, dt), self.scheme.ends
        shares = self.shares(surfaces, old, provisional, layers, dt)
        return [
            LayerChange(
                surface.with_share(surfaces[0], q, (*ends(x, X), *ends(y, Y)), hu, hv),
                [layer.mass_fluxes[X] + x / dt, layer.mass_fluxes[Y] + y / dt],
                layer.gain,
            )
            for layer, q, (x, y, hu, hv) in zip(layers, provisional, shares, strict=True)
        ]

    def grouped(self, drifts: list[SurfaceDrift]) -> list[SurfaceDrift]:
        return [SurfaceDrift(*map(_total, zip(*drifts, strict=True)))]

    def of_group(self, s: Surface, group: int) -> Surface:
        return s

    def water(self, s: Surface, group: int) -> Water:
        return surface.water_at(s, self._depth, self.scheme.f, *self.scheme.indices)

    def outflows(self, surfaces: list[Surface]) -> tuple[Any, Any]:
        return surface.outflows(surfaces[0], *self.scheme.indices)

    def slopes(self, s: Surface) -> tuple[Slopes, Slopes]:
        return surface.slopes(s, *self.scheme.indices)

    def shares(
        self,
        surfaces: list[Surface],
        old: list[Conserved],
        provisional: list[Conserved],
        layers: list[LayerChange],
        dt: float,
    ) -> list[tuple[Any, Any, Any, Any]]:
        """Each layer's volumes across x and across y, and its push."""
        (s,), total = surfaces, sum(q.h for q in provisional)
        waves, h = (
            surface.by_waves(s, self.water(s, 0), self.slopes(s)),
            self.padded(*(q.h for q in provisional)),
        )
        du, dv, volumes = value_of(waves.hu) / total, value_of(waves.hv) / total, []
        for axis in (X, Y):
            before, after = self.before(axis), self.scheme.faces(axis)
            flow, step = surface.carried(s, axis, *before), surface.difference(s, axis, *before)
            depths = [value_of(load(h, k, *before) + load(h, k, *after)) for k in range(len(h))]
            passed, whole = value_of(surface.volume(s, flow, step)), sum(depths)
            volumes.append([passed * (each / whole) for each in depths])
        return [(x, y, q.h * du, q.h * dv) for x, y, q in zip(*volumes, provisional, strict=True)]

    def before(self, axis: int) -> tuple[Any, Any]:
        """Every face across an axis, each as the cell before it."""
        j, i = self.scheme.faces(axis)
        return j - axis, i - (1 - axis)

    def padded(self, *planes: Any) -> LazyPlanes:
        """A wall's ghost cells have no weight."""
        basin = self.scheme.model.basin
        return LazyPlanes.of(beyond_the_edges(basin, value_of(a), GHOSTS, "edge") for a in planes)

    def _surfaces(self, now: _Integrals, dt: Any) -> list[Surface]:
        grid, lifted = self.scheme.grid, self.padded(now.lifted)
        every = (
            Surface(
                self.padded(*moved), lifted, None, self._weights, self.wave, grid.dx, grid.dy, dt
            )
            for moved in now.moved
        )
        return [self.of_group(s, group) for group, s in enumerate(every)]

    def _integrated(self, drifts: list[SurfaceDrift], length: float) -> list[Surface]:
        """Each group's integrals at the end of a stage."""
        count = most = short_steps(length * self._usual_rate)
        if self._is_changed:  # As many as the kernels would take for the changed model.
            most = short_steps(length * self._usual_rate * _FASTEST_CHANGE)
            count = jnp.minimum(short_steps(length * self._rate), most)
        dt, groups = length / count, self.grouped(drifts)
        whole = SurfaceDrift(*map(_total, zip(*drifts, strict=True)))

        def short_step(now: _Integrals, done: Any) -> _Integrals:
            share, surfaces, moved = done / count, self._surfaces(now, dt), []
            drifted = whole.start.h + (share - 0.5 / count) * whole.gain.h
            eta, lifted = map(
                stored, surface.lift(surfaces[0], now.eta, drifted, self.outflows(surfaces))
            )
            ahead = self.padded(lifted)
            for group, (s, (start, gain)) in enumerate(zip(surfaces, groups, strict=True)):
                s, water = s._replace(lifted=ahead), self.water(s, group)
                flow = start.hu + share * gain.hu, start.hv + share * gain.hv
                waves = surface.by_waves(s, water, self.slopes(s))
                eta, hu, hv = surface.push(s, eta, flow, water, waves, 1 - 0.5 * (done == count))
                moved.append((stored(hu), stored(hv)))
            return _Integrals(stored(eta), lifted, moved)

        def if_wanted(now: _Integrals, done: Any) -> tuple[_Integrals, None]:
            if self._is_changed:
                return lax.cond(done <= count, short_step, lambda now, _: now, now, done), None
            return short_step(now, done), None

        eta = surface.first_integrals(whole.start, dt).h
        first = _Integrals(
            eta, eta, [surface.first_integrals(each.start, dt)[1:] for each in groups]
        )
        last, _ = lax.scan(if_wanted, first, jnp.arange(1, most + 1, dtype=eta.dtype))
        return self._surfaces(last, dt)


def _less(a: Conserved, b: Conserved) -> Conserved:
    return Conserved(a.h - b.h, a.hu - b.hu, a.hv - b.hv)


def _total(layers: Any) -> Conserved:
    return Conserved(*(stored(sum(each)) for each in zip(*layers, strict=True)))
