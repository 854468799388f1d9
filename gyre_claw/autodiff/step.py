"""One time step on JAX arrays, from the right-hand side and the tracer passes of the kernels."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.ad_checkpoint import checkpoint_name

from riemann_ext.operators import Fields, X, Y, library_of, load
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.transport import Transport, moved, tracer_flux

from ..engine.programs import runge_kutta
from ..engine.tracers import decay_factors
from ..equations.rate import PaddedState, RightHandSide
from ..equations.sources import LINEAR, QUADRATIC, VISCOSITY, Forcing
from ..equations.walls import U, V, beyond_the_edges
from ..grid import Array, Grid
from ..model.closures import Flow
from ..model.physics import Drag, Model
from ..model.winds import FunctionWind
from .arguments import call_function
from .ghosts import walled
from .marching import KEPT
from .stencils import LazyPlanes, stored, value_of

State = tuple[Any, ...]  # A (y, x) array for each component.

# For each keyword, its name in `Coefficients`, and its plane of `frictions` if it may be a field.
_COEFFICIENTS = {
    "viscosity": ("viscosity", VISCOSITY),
    "biharmonic_viscosity": ("biharmonic_viscosity", None),
    "drag": ("linear_drag", LINEAR),
    "quadratic_drag": ("quadratic_drag", QUADRATIC),
    "interfacial_drag": ("interfacial_drag", None),
}


def _stand_in(model: Model, changes: dict[str, Any]) -> Model:
    """A model of plain numbers that has every term on which the changes need."""

    def setting(name: str, own: Any) -> Any:
        return np.ones(changes[name].shape)[()] if name in changes else own

    drag, over = model.drag, model.wind.over if model.wind else "mean-depth"
    has_wind = model.wind is not None or "wind_stress" in changes
    return replace(
        model,
        basin=replace(model.basin, bottom=0.0) if "bottom" in changes else model.basin,
        wind=FunctionWind(lambda x, y, t: (0.0, 0.0), over=over) if has_wind else None,
        viscosity=setting("viscosity", model.viscosity),
        biharmonic_viscosity=setting("biharmonic_viscosity", model.biharmonic_viscosity),
        drag=Drag(
            setting("drag", drag.linear),
            setting("quadratic_drag", drag.quadratic),
            interfacial=setting("interfacial_drag", drag.interfacial),
        ),
        tendency=changes.get("tendency", model.tendency),
    )


def _with_plane(planes: Any, k: int, plane: Any) -> Any:
    return jnp.asarray(planes).at[k].set(plane)


class TracedScheme(RightHandSide):
    """The right-hand side with some settings changed to JAX's values, on planes of stencils."""

    def __init__(self, model: Model, grid: Grid, dt: float, changes: dict[str, Any]) -> None:
        model = _stand_in(model, changes)
        super().__init__(model, model.basin.own(grid))
        self.dt, self.stages = dt, runge_kutta(model, 0)[:3]
        for name in _COEFFICIENTS:
            if name in changes:
                self._set_coefficient(*_COEFFICIENTS[name], changes[name])
        if "bottom" in changes:
            self._set_bottom(changes["bottom"])

    def _set_coefficient(self, name: str, plane: Any, value: Any) -> None:
        if value.ndim:
            field, value = value, jnp.where(self.water, value, jnp.inf).min()
            excess = jnp.where(self.water, field - value, 0.0)
            excess = beyond_the_edges(self.model.basin, excess, GHOSTS)
            self.frictions = _with_plane(self.frictions, plane, excess)
        self.coefficients = self.coefficients._replace(**{name: value})

    def _set_bottom(self, bottom: Any) -> None:
        flat = self.model.level_depths(self.grid)
        depths = _with_plane(flat, -1, flat[-1] - jnp.where(self.water, bottom, 0.0))
        self.set_depths(depths)
        sponge = self.model.relaxation
        if sponge is not None and all(target is None for target in (sponge.h, sponge.u, sponge.v)):
            # It draws the layers towards rest, which has moved.
            rest = jnp.pad(depths[-1], GHOSTS)
            self.relaxation = _with_plane(self.relaxation, 6 * len(depths) - 3, rest)

    def stacked(self, planes: list[Any]) -> Fields:
        is_constant = library_of(*planes) is np
        return np.stack(planes) if is_constant else LazyPlanes.of(planes)

    def with_ghosts(self, planes: Any, rule: Array, gravity: Any = None) -> Fields:
        if gravity is not None and any(tilt.any() for tilt in self.tilts):
            return LazyPlanes.of(super().with_ghosts(planes, rule, gravity))  # It mixes the planes.
        return LazyPlanes.of(walled(a, rule[:, k], self.model.basin) for k, a in enumerate(planes))

    def ends(self, values: Any, axis: int) -> tuple[Any, Any]:
        faces, (ny, nx) = LazyPlanes.of([values]), self.grid.shape
        return faces[0, :ny, :nx], faces[0, axis:, 1 - axis :]

    def with_resting_land(self, state: Any) -> State:
        rest = np.zeros(len(state))
        rest[: self.model.first_tracer : 3] = self.model.layer.depths
        return tuple(map(partial(jnp.where, self.water), state, rest.tolist()))

    def step(self, old: State, is_odd: Any, times: Any, stresses: list[Any]) -> tuple[State, State]:
        """The state after a step with these times and winds in its stages.

        With it comes the rise of each layer by its fluxes alone, which shows a bore.
        """
        first_tracer = self.model.first_tracer
        new, amounts = old[:first_tracer], old[first_tracer:]
        for n, (stage, stress) in enumerate(zip(self.stages, stresses, strict=True)):
            flows = self.flows((checkpoint_name(new, KEPT) if n else new) + amounts)
            if n == 0:
                concentrations = flows.concentrations
            forcing, rates, rises, mass_fluxes = self._forcing(flows, times[n], stress), [], [], []
            for k in range(len(self.strata)):
                carried, fluxes = self.convergence(flows, k, damped=stage is self.stages[-1])
                forced = self.forced(flows, forcing, k, terms=-1)
                rates += [value_of(a + b) for a, b in zip(carried, forced, strict=True)]
                rises.append(self.dt * value_of(carried.h))
                mass_fluxes.append([*fluxes, jnp.broadcast_to(value_of(forced.h), self.grid.shape)])
            new = tuple(
                stored(jnp.where(self.water, q + stage.length * self.dt * rate, q))
                for q, rate in zip(old[:first_tracer], rates, strict=True)
            )
        if amounts:
            at_the_end = PaddedState(new[::3], [], concentrations)
            orders = (partial(self._tracers, at_the_end, mass_fluxes, axis) for axis in (Y, X))
            amounts = lax.cond(is_odd, *orders)
        return new + amounts, tuple(rises)

    def _forcing(self, flows: PaddedState, t: Any, stress: Any) -> Forcing:
        grid, count, tendency = self.grid, len(self.strata), None
        if self.model.tendency is not None:
            u, v = ([load(f, n, *self.cells).value for f in flows.layers] for n in (U, V))
            fields: Any = [jnp.stack(a) if count > 1 else a[0] for a in (flows.h, u, v)]
            flow = Flow(t, *grid.centres(), fields[0], fields[1], fields[2], grid.dx, grid.dy)
            parts = call_function("tendency", self.model.tendency, flow, (count, *grid.shape))
            parts += [jnp.zeros_like(parts[0])] * (3 - len(parts))
            tendency = self.padded(*(part[k] for k in range(count) for part in parts))
        f = self.model.coriolis.at(grid.y)[:, None]
        return Forcing(f, 0.0, 0.0, self.padded(*stress), tendency, self.frictions, self.relaxation)

    def _tracers(self, flows: PaddedState, mass_fluxes: list[Any], first_axis: int) -> State:
        """The tracers' amounts, after a pass along each axis, and then decay and sources."""
        amounts = []
        for m, tracer in enumerate(self.model.tracers):
            transport = self.transport(flows, m, mass_fluxes[tracer.layer])
            transport = transport._replace(dt=self.dt, has_sources=True)
            halfway = self._pass(transport, m, first_axis, True, tracer.diffusivity)
            transport = transport._replace(before=self.mirrored([halfway]))
            concentration = self._pass(transport, 0, 1 - first_axis, False, tracer.diffusivity)
            kept, exposure = decay_factors(tracer.decay, self.dt)
            concentration = kept * concentration + exposure * self.tracer_sources[m]
            amounts.append(concentration * flows.h[tracer.layer])
        return tuple(amounts)

    def _pass(
        self, transport: Transport, m: int, axis: int, first: bool, diffusivity: float
    ) -> Any:
        low, high = self.ends(tracer_flux(transport, m, axis, *self.faces(axis), diffusivity), axis)
        return stored(moved(transport, m, axis, first, *self.cells, high - low))
