"""The passes of `equations/step.py` on JAX's arrays, with some settings changed to JAX's values.

Ghost cells are one linear operation, whose reverse touches only the strips along the edges. JAX's
own reverse of reading a strip would make a whole plane of zeros for each side.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.ad_checkpoint import checkpoint_name

from riemann_ext.operators import library_of
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.transport import ADDED_WATER

from ..equations import layout
from ..equations.geometry import rows_of
from ..equations.ghosts import Strip, filled, put, strip_at, with_margin
from ..equations.on_arrays import Plane, Sheaf
from ..equations.rate import RightHandSide
from ..equations.sources import OWN_COEFFICIENTS, coefficient_values, field_plane
from ..equations.terms import FIELDS
from ..equations.time_step import short_steps, short_steps_of
from ..equations.walls import FLOOR, H, periodic_sides
from ..equations.work import Phase, Repeat
from ..grid import Array, Grid
from ..model.closures import lasting_fields
from ..model.layers import Stratification
from ..model.physics import Model
from ..model.relaxation import TARGETS
from ..model.schemes import Scheme
from ..model.winds import FunctionWind
from .arguments import GRAVITIES, call_tendency
from .marching import KEPT
from .stencils import LazyPlane, linear_primitive, stored


@dataclass(frozen=True, eq=False)
class _Strips:
    """A primitive's settings must have a hash."""

    each: list[Strip]


def walled(plane: Any, rule: Array | None, periodic: list[bool]) -> Any:
    """A plane with ghost cells, by a [side, ghost, cell] rule. With none, a wall's are zero."""
    rules = np.zeros((4, GHOSTS, GHOSTS)) if rule is None else rule
    strips = [
        strip_at(n, rules[n], periodic[n]) for n in range(4) if periodic[n] or rule is not None
    ]
    return _WALLED.bind(stored(plane), strips=_Strips(strips))


def _fill(plane: Any, strips: _Strips) -> Any:
    return reduce(filled, strips.each, stored(with_margin(plane)))


def _fold(padded: Any, shape: tuple[int, int], strips: _Strips) -> Any:
    """The transpose of `_fill`: each ghost goes back to the cells from which it came."""
    for strip in reversed(strips.each):
        gain = strip._replace(weights=strip.weights.T).mixed(padded[strip.ghosts])
        padded = put(padded, strip.cells, stored(padded[strip.cells] + gain))
    return stored(padded[..., GHOSTS:-GHOSTS, GHOSTS:-GHOSTS])


def _filled_shape(shape: tuple[int, ...], strips: _Strips) -> tuple[int, ...]:
    return *shape[:-2], *(n + 2 * GHOSTS for n in shape[-2:])


_WALLED = linear_primitive("walled", _fill, _fold, _filled_shape)


State = tuple[Any, ...]  # A (y, x) array for each component.

# A keyword may make the surface wave this many times as fast as the model's own.
_FASTEST_CHANGE = 1.25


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


class _ChangedLayers(Stratification):
    """A model's layers, with other gravities."""

    def __init__(self, layers: Stratification, changes: dict[str, Any]) -> None:
        self.depths, self.outcrops, self.thin = layers.depths, layers.outcrops, layers.thin
        self.surface_gravity = changes.get("surface_gravity", layers.surface_gravity)
        given = changes.get("reduced_gravity", changes.get("reduced_gravities"))
        self.reduced_gravities = jnp.ravel(
            jnp.asarray(layers.reduced_gravities if given is None else given)
        )


class TracedScheme(RightHandSide):
    def __init__(
        self, model: Model, scheme: Scheme, grid: Grid, dt: float, changes: dict[str, Any]
    ) -> None:
        own, model = model, _stand_in(model, changes)
        super().__init__(model, model.basin.own(grid), scheme)
        self.traits, self.dt, self._lasting = scheme.traits, dt, lasting_fields(model, grid)
        self._set_coefficients(changes)
        depths, f = model.level_depths(self.grid), model.coriolis.at(grid.y)
        if "bottom" in changes:
            depths = self._set_bottom(depths, changes["bottom"])
        if changes.keys() & GRAVITIES:
            layers, has_surface = _ChangedLayers(model.layer, changes), model.layer.has_free_surface
            self._change(**layout.layer_settings(layers, self.form.is_split, has_surface))
        if changes.keys() & {"f0", "beta"}:
            f = self._set_rotation(
                *(changes.get(n, getattr(own.coriolis, n)) for n in ("f0", "beta"))
            )
        self._short_steps = self._most_steps = short_steps_of(own, grid, dt)
        if changes.keys() & {
            "bottom",
            "f0",
            "beta",
            *GRAVITIES,
        }:  # As many as the kernels would take.
            squares = depths.sum(axis=0) * self.water * (1 / grid.dx**2 + 1 / grid.dy**2)
            rate = (self.settings.surface_gravity * squares.max()) ** 0.5
            self._short_steps = partial(
                short_steps, *lax.stop_gradient((dt * rate, dt * abs(f).max()))
            )
            self._most_steps = short_steps_of(own, grid, _FASTEST_CHANGE * dt)

    def _change(self, **settings: Any) -> None:
        self.settings = self.settings._replace(**settings)

    def _set_coefficients(self, changes: dict[str, Any]) -> None:
        values: list[Any] = coefficient_values(self.model)
        for n, keyword in enumerate(self.model.coefficients):
            values[n] = changes.get(keyword, values[n])
            if np.ndim(values[n]):
                values[n], plane = 0.0, field_plane(self.model, self.grid, values[n])
                self.sets["fields"][0].planes[FIELDS.index(keyword)] = self.given(plane)
        self._change(values=values[:OWN_COEFFICIENTS], closure_values=values[OWN_COEFFICIENTS:])

    def _set_rotation(self, f0: Any, beta: Any) -> Any:
        f = f0 + beta * self.grid.y
        self._change(rows=rows_of(self.grid, lambda y: f0 + beta * y))
        self._lasting["f"], self.tilts = jnp.broadcast_to(f[:, None], self.shape), self.tilts_for(f)
        return f

    def _set_bottom(self, flat: Array, bottom: Any) -> Any:
        """Returns the thicknesses at rest."""
        self._lasting["bottom"] = bottom = jnp.where(self.water, bottom, 0.0)
        depths = jnp.asarray(flat).at[-1].add(-bottom)
        rest, floor = layout.bottom_planes(self.model, depths, depths)
        self.give("rest", rest)
        self.sets["land"][0].planes[FLOOR] = self.given(floor)
        self.run(self.steps.lasting())
        sponge = self.model.relaxation
        if sponge is not None and all(target is None for target in (sponge.h, sponge.u, sponge.v)):
            # It draws the layers towards rest, which has moved.
            self.sets["relaxation"][len(depths) - 1][TARGETS + H] = depths[-1]
        return depths

    def new_plane(self, inner: Any, pad: Any) -> Plane:
        return Plane(inner, pad) if library_of(inner) is np else LazyPlane(inner, pad)

    def plane(self, values: Any, name: str, k: int, among: Sheaf) -> Plane:
        if library_of(values) is not np:
            values = stored(library_of(values).broadcast_to(values, self.shape))
        return super().plane(values, name, k, among)

    def with_ghosts(self, plane: Any, rule: Array | None) -> Any:
        if library_of(plane) is np:
            return super().with_ghosts(plane, rule)
        return walled(plane, rule, periodic_sides(self.model.basin))

    def ends(self, values: Any, axis: int) -> tuple[Any, Any]:
        if library_of(values) is np:
            return super().ends(values, axis)
        (ny, nx), faces = self.shape, stored(values)
        window = LazyPlane(faces, lambda: faces).window
        return window(slice(0, ny), slice(0, nx)), window(
            *np.s_[axis : ny + axis, 1 - axis : nx + 1 - axis]
        )

    def with_resting_land(self, state: Any) -> State:
        rest = np.zeros(len(state))
        rest[: self.model.first_tracer : 3] = self.model.layer.depths
        return tuple(map(partial(jnp.where, self.water), state, rest.tolist()))

    def step(self, old: State, number: Any, times: Any, forcings: list[Any]) -> tuple[State, State]:
        """The state after the step of this number, with these times and forcings in its stages.

        With it comes the rise of each layer by its fluxes alone, which shows a bore.
        """
        own = self.fork()
        stages = zip(times, forcings, strict=True)
        layers = range(self.settings.layers)
        own.take_state(old, is_opened=False)
        for k in layers:  # Sinks add to this, though only the kernels report it.
            own.sets["unpaid"][k][0] = 0.0
        for each in self.steps.runge_kutta(0, self._short_steps):
            if isinstance(each, Repeat):
                own._repeat(each)
                continue
            if each.job.begins_stage:
                own._begin_stage(each, *next(stages))
            own.run([each], self.dt)
        new = tuple(part for k in layers for part in own.values("state", k, range(3)))
        rises = [new[3 * k] - old[3 * k] for k in layers]
        for k in layers if self.settings.thickens else ():
            rises[k] -= self.dt * own.values("mass_flux", k, [ADDED_WATER])[0]
        orders = [partial(own._tracers_after, first_axis) for first_axis in (0, 1)]
        return new + (lax.switch(number % 2, orders) if self.model.tracers else ()), tuple(rises)

    def _begin_stage(self, phase: Phase, t: Any, forcing: Any) -> None:
        name, tendency = ("flow", "next_flow")[phase.job.side], None
        layers = self.sets[name][: self.settings.layers]
        for planes in () if phase.job.is_first else layers:
            for n, plane in list(planes.planes.items()):
                planes[n] = checkpoint_name(plane.inner, KEPT)
        if self.model.tendency is not None:
            flow = [[planes.planes[n].inner for planes in layers] for n in range(3)]
            tendency = call_tendency(self.model.tendency, self._lasting, t, flow)
        self.take_forcing(forcing[0], tendency, forcing[1])

    def _repeat(self, repeat: Repeat) -> None:
        job = repeat.phases[0].job
        places = [(name, n) for name in repeat.carries for n in self.sets[name][0].planes]

        def one_round(carried: list[Any], done: Any) -> list[Any]:
            own = self.fork()
            for (name, n), values in zip(places, carried, strict=True):
                own.sets[name][0][n] = values
            own.run(
                (Phase(what, job._replace(progress=done)) for what, job in repeat.phases), self.dt
            )
            return [own.values(name, 0, [n])[0] for name, n in places]

        def if_wanted(carried: list[Any], done: Any) -> tuple[list[Any], None]:
            if self._short_steps is self._most_steps:
                return one_round(carried, done), None
            return lax.cond(
                done < job.short_steps, one_round, lambda same, _: same, carried, done
            ), None

        first = [self.values(name, 0, [n])[0] for name, n in places]
        rounds = jnp.arange(1, int(self._most_steps(job.dt)[0]), dtype=first[0].dtype)
        for (name, n), values in zip(places, lax.scan(if_wanted, first, rounds)[0], strict=True):
            self.sets[name][0][n] = values

    def _tracers_after(self, number: int) -> State:
        own = self.fork()
        own.run(self.steps.tracers(number, side=1), self.dt)
        return tuple(own.values("amounts", m, [0])[0] for m in range(len(self.model.tracers)))
