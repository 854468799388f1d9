"""One time step on JAX arrays, from the right-hand side and the tracer passes of the kernels."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.ad_checkpoint import checkpoint_name

from riemann_ext.operators import Fields, X, Y, library_of, load
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.thin import limit_thin_flow
from riemann_ext.transport import Transport, moved, tracer_flux

from ..equations.cells import Cells, Externals
from ..equations.ghosts import Tilt
from ..equations.rate import LayerChange, PaddedState, RightHandSide
from ..equations.sources import field_plane
from ..equations.stages import RUNGE_KUTTA, first_tracer_axis
from ..equations.strata import strata_table
from ..equations.surface_banks import limited
from ..equations.terms import FIELDS
from ..equations.tracers import after_sources
from ..equations.walls import H, U, V, periodic_sides
from ..grid import Array, Grid
from ..model.closures import lasting_fields
from ..model.physics import Model
from ..model.relaxation import RELAXATION_PLANES, TARGETS
from ..model.schemes import Traits
from ..model.winds import FunctionWind
from .arguments import GRAVITIES
from .functions import call_tendency
from .ghosts import walled
from .marching import KEPT
from .parameters import ChangedLayers, rotated_coasts, rotated_tilts
from .stencils import LazyPlanes, stored, value_of
from .surface import TracedSurface
from .surface_banks import TracedBanks

State = tuple[Any, ...]  # A (y, x) array for each component.


def _stand_in(model: Model, changes: dict[str, Any]) -> Model:
    """A model of plain numbers that has every term on which the changes need."""
    for keyword, coefficient in model.coefficients.items():
        if keyword in changes:
            model = coefficient.set_in(model, np.ones(changes[keyword].shape)[()])
    over = model.wind.over if model.wind else "mean-depth"
    has_wind = model.wind is not None or "wind_stress" in changes
    return replace(
        model,
        basin=replace(model.basin, bottom=0.0) if "bottom" in changes else model.basin,
        wind=FunctionWind(lambda x, y, t: (0.0, 0.0), over=over) if has_wind else None,
        tendency=changes.get("tendency"),
    )


def _by_layer(flow: State) -> list[Conserved]:
    return [Conserved(*flow[n : n + 3]) for n in range(0, len(flow), 3)]


def _with_plane(planes: Any, k: int, plane: Any) -> Any:
    return jnp.asarray(planes).at[k].set(plane)


class TracedScheme(RightHandSide):
    """The right-hand side with some settings changed to JAX's values, on planes of stencils."""

    def __init__(
        self, model: Model, traits: Traits, grid: Grid, dt: float, changes: dict[str, Any]
    ) -> None:
        model = _stand_in(model, changes)
        super().__init__(model, model.basin.own(grid))
        self.traits, self.dt, self._lasting = traits, dt, lasting_fields(model, grid)
        for n, keyword in enumerate(model.coefficients):
            self.values[n] = changes.get(keyword, self.values[n])
            if np.ndim(self.values[n]):
                self.values[n], plane = 0.0, field_plane(model, self.grid, self.values[n])
                self.fields = _with_plane(self.fields, FIELDS.index(keyword), plane)
        depths = self._set_bottom(changes["bottom"]) if "bottom" in changes else None
        layers = ChangedLayers(model.layer, changes) if changes.keys() & GRAVITIES else model.layer
        self.strata = strata_table(layers, traits.is_split)
        if traits.is_split:
            depths = model.level_depths(self.grid) if depths is None else depths
            self._surface = (TracedBanks if self.form.outcrops else TracedSurface)(
                self, layers, depths
            )
        if changes.keys() & {"f0", "beta"}:
            self._set_rotation(
                *(changes.get(n, getattr(model.coriolis, n)) for n in ("f0", "beta"))
            )

    def _set_rotation(self, f0: Any, beta: Any) -> None:
        """Beside a coast that slips, the level keeps a geostrophic slope, which depends on f."""
        self.f = f0 + beta * self.grid.y[:, None]
        self._lasting["f"] = jnp.broadcast_to(self.f, self.shape)
        self.tilts = rotated_tilts(self.model, self.grid, f0, beta)
        if self.coasts is not None and self.coasts.slips:
            self.coasts = rotated_coasts(self.coasts, self.model, self.grid, f0, beta)

    def _set_bottom(self, bottom: Any) -> Any:
        """Returns the thicknesses at rest."""
        flat = self.model.level_depths(self.grid)
        self._lasting["bottom"] = bottom = jnp.where(self.water, bottom, 0.0)
        depths = _with_plane(flat, -1, flat[-1] - bottom)
        self.set_depths(depths)
        sponge = self.model.relaxation
        if sponge is not None and all(target is None for target in (sponge.h, sponge.u, sponge.v)):
            # It draws the layers towards rest, which has moved.
            rest = jnp.pad(depths[-1], GHOSTS)
            target = RELAXATION_PLANES * (len(depths) - 1) + TARGETS + H
            self.relaxation = _with_plane(self.relaxation, target, rest)
        return depths

    def stacked(self, planes: list[Any]) -> Fields:
        is_constant = library_of(*planes) is np
        return np.stack(planes) if is_constant else LazyPlanes.of(planes)

    def with_ghosts(self, planes: Any, rule: Array, tilt: Tilt | None = None) -> Fields:
        if tilt is not None:
            return LazyPlanes.of(super().with_ghosts(planes, rule, tilt))  # It mixes the planes.
        periodic = periodic_sides(self.model.basin)
        return LazyPlanes.of(walled(a, rule[:, k], periodic) for k, a in enumerate(planes))

    def ends(self, values: Any, axis: int) -> tuple[Any, Any]:
        faces, (ny, nx) = LazyPlanes.of([values]), self.grid.shape
        return faces[0, :ny, :nx], faces[0, axis:, 1 - axis :]

    def by_stresses(self, at: Cells) -> tuple[Any, Any]:
        if at.column.layer not in self._held:
            self._held[at.column.layer] = super().by_stresses(at)
        return self._held[at.column.layer]

    def with_resting_land(self, state: Any) -> State:
        rest = np.zeros(len(state))
        rest[: self.model.first_tracer : 3] = self.model.layer.depths
        return tuple(map(partial(jnp.where, self.water), state, rest.tolist()))

    def step(self, old: State, number: Any, times: Any, forcings: list[Any]) -> tuple[State, State]:
        """The state after the step of this number, with these times and forcings in its stages.

        With it comes the rise of each layer by its fluxes alone, which shows a bore.
        """
        first_tracer = self.model.first_tracer
        self._held: dict[int, tuple[Any, Any]] = {}  # Each layer's `by_stresses`, for this step.
        new, amounts = old[:first_tracer], old[first_tracer:]
        starts, is_split = _by_layer(new), self.traits.is_split
        for n, (stage, forcing) in enumerate(zip(RUNGE_KUTTA, forcings, strict=True)):
            latest = checkpoint_name(new, KEPT) if n else new
            padded = self.with_all_ghosts(latest + amounts, old)
            if n == 0:
                concentrations = padded.concentrations
            external, dt = (
                self._traced_externals(padded, times[n], *forcing),
                stage.length * self.dt,
            )
            layers = self._stage(starts, padded, external, dt, stage.is_last)
            if is_split:
                if n == 0:
                    self._surface.begin_step(padded)
                layers = self._with_short_steps(
                    starts, _by_layer(latest), layers, dt, stage.is_last
                )
            new = tuple(stored(part) for layer in layers for part in layer.q)
        gains = [jnp.broadcast_to(value_of(layer.gain), self.grid.shape) for layer in layers]
        if amounts:
            at_the_end = PaddedState(new[::3], [], concentrations)
            flows = [
                [*a.mass_fluxes, gain / self.dt] for a, gain in zip(layers, gains, strict=True)
            ]
            orders = [partial(self._tracers, at_the_end, flows, axis) for axis in (X, Y)]
            amounts = lax.switch(first_tracer_axis(number), orders)
        rises = (h - q.h - gain for h, q, gain in zip(new[::3], starts, gains, strict=True))
        return new + amounts, tuple(rises)

    def _stage(
        self,
        starts: list[Conserved],
        padded: PaddedState,
        external: Externals,
        dt: float,
        is_last: bool,
    ) -> list[LayerChange]:
        """Split, its result is provisional."""
        is_split, steps, layers = self.traits.is_split, (dt / self.grid.dx, dt / self.grid.dy), []
        for k, start in enumerate(starts):
            layer = self.plus_tendency(
                start, dt, padded, k, external, is_last or is_split, is_step=True
            )
            if self.form.outcrops:
                flow = (
                    load(padded.layers[k], U, *self.indices),
                    load(padded.layers[k], V, *self.indices),
                )
                q = Conserved(*map(stored, layer.q))
                layer = layer._replace(
                    q=limit_thin_flow(
                        q, start.h, flow, self.stratum(k), steps, is_last and not is_split
                    )
                )
            layers.append(layer)
        return layers

    def _with_short_steps(
        self,
        starts: list[Conserved],
        latest: list[Conserved],
        provisional: list[LayerChange],
        dt: float,
        is_last: bool,
    ) -> list[LayerChange]:
        layers, steps = (
            self._surface.corrected(starts, latest, provisional, dt),
            (dt / self.grid.dx, dt / self.grid.dy),
        )
        for k, start in enumerate(starts if self.form.outcrops else ()):
            q = limited(
                Conserved(*map(stored, layers[k].q)),
                provisional[k].q,
                start.h,
                self.stratum(k),
                steps,
                is_last,
            )
            layers[k] = layers[k]._replace(q=q)
        return layers

    def _traced_externals(
        self, padded: PaddedState, t: Any, stress: Any, targets: dict[int, Any]
    ) -> Externals:
        parts, sponge = None, self.relaxation
        if self.model.tendency is not None:
            u, v = ([load(f, n, *self.indices).value for f in padded.layers] for n in (U, V))
            parts = call_tendency(self.model.tendency, self._lasting, t, (padded.h, u, v))
        for plane, values in targets.items():
            sponge = _with_plane(sponge, plane, jnp.pad(values, GHOSTS))
        return self.externals_from(stress, parts)._replace(relaxation=sponge)

    def _tracers(self, padded: PaddedState, mass_fluxes: list[Any], first_axis: int) -> State:
        """The tracers' amounts, after a pass along each axis, and then decay and sources."""
        amounts = []
        for m, tracer in enumerate(self.model.tracers):
            transport = self.transport(padded, m, mass_fluxes[tracer.layer])
            transport = transport._replace(dt=self.dt, has_sources=True)
            halfway = self._pass(transport, m, first_axis, True, tracer.diffusivity)
            transport = transport._replace(before=self.mirrored([halfway]))
            concentration = self._pass(transport, 0, 1 - first_axis, False, tracer.diffusivity)
            own, fields = self.tracers[m], self.tracer_fields
            concentration = after_sources(transport, 0, concentration, own, fields, *self.indices)
            amounts.append(value_of(concentration) * padded.h[tracer.layer])
        return tuple(amounts)

    def _pass(
        self, transport: Transport, m: int, axis: int, first: bool, diffusivity: float
    ) -> Any:
        low, high = self.ends(tracer_flux(transport, m, axis, *self.faces(axis), diffusivity), axis)
        return stored(moved(transport, m, axis, first, *self.indices, high - low))
