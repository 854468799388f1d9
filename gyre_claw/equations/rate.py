"""The right-hand side of `low-dissipation` on whole arrays:

    dq/dt = transport + pressure + Coriolis + wind + viscosity + drag + tendency + damping

It finds the faces and the sources as the kernels do, and gives them to the same `plus_tendency`.
A state may be a NumPy or a JAX array.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.low_froude import FLUX_UNITS, Face
from riemann_ext.operators import Fields, X, Y, library_of, load, select
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.transport import Transport, edge_velocity, tracer_flux

from ..grid import Array, Grid
from ..model.physics import Model
from . import sources, strata, tendency, walls
from .cells import Cells, Externals
from .coasts import coasts_for_arrays, has_coasts
from .fluxes import face_flux
from .ghosts import Tilt, with_ghosts
from .on_arrays import TermsOnArrays
from .sources import EVERY_TERM
from .strata import LayerPlanes
from .tendency import CellFaces
from .tracers import added_concentration, concentration_of, field_or, settings_at, tracer_tables
from .walls import WATER, H, U, V

_NOTHING = Conserved(0.0, 0.0, 0.0)


class PaddedState(NamedTuple):
    """A state as the stencils read it, with ghost cells."""

    h: Any  # (layer, y, x), without them.
    layers: list[Fields]  # The planes that `strata.py` describes.
    concentrations: Fields


class LayerChange(NamedTuple):
    q: Conserved
    mass_fluxes: list[Any]  # Along x and along y.
    gain: Any  # The depth of the water that the terms have added.


class RightHandSide(TermsOnArrays):
    """For its speed, `autodiff` replaces `stacked`, `with_ghosts` and `ends`."""

    fourth_order = True

    def __init__(self, model: Model, grid: Grid) -> None:
        super().__init__(model, grid, grid.whole)
        self.water, self.targets = model.basin.water(grid), model.changing_targets(grid)
        table, fields = tracer_tables(model, grid)
        self.tracers = [settings_at(table, m) for m in range(len(table))]
        self.tracer_fields = self.padded(*fields) if fields else None
        self.coasts = coasts_for_arrays(model, grid) if has_coasts(model, grid) else None
        self.fields = sources.field_planes(model, grid)
        if model.relaxation is not None:
            self.relaxation = self.padded(*np.concatenate(model.relaxation_planes(grid)))
        self.set_depths(model.level_depths(grid))
        tilts, self._ghost_rule = walls.wall_tilts(model, grid), strata.ghost_rule(model, grid)
        self.tilts = tilts if any(tilt.any() for tilt in tilts) else None

    def set_depths(self, depths: Array) -> None:
        """Take the (layer, y, x) thicknesses under level interfaces, which the bottom sets."""
        planes = strata.rest_planes(self.model, self.grid, depths)
        self.rest = list(planes.reshape(len(depths), -1, *planes.shape[1:]))

    def rate(self, state: Array, t: float, start: Array | None = None) -> Array:
        padded = self.with_all_ghosts(state, start)
        flow = self._rate(padded, self._externals(padded, t), EVERY_TERM, damped=True)
        return sum(self._tracer_terms(state, padded).values(), flow)

    def terms(self, state: Array, t: float) -> dict[str, Array]:
        """Each is its own operator of `tendency.py` or, for a flux, what it adds to the rest."""
        padded = self.with_all_ghosts(state)
        external, pressure = self._externals(padded, t), list[Any]()
        for k in range(len(self.strata)):
            at, own = self._layer(padded, k, external, bits=0)
            faces, _ = self._faces(own, damped=False)
            push = tendency.plus_pressure(_NOTHING, 1.0, at, faces, own)
            if self.coasts is not None:
                push = tendency.plus_slanted_pressure(push, 1.0, at, own, self.coasts)
            pressure += push
        so_far, bits = self._rate(padded, external, 0, damped=False), 0
        pushes = self.as_state(pressure + [0.0] * len(self.model.tracers))
        found = {"transport": so_far - pushes, "pressure": pushes}
        for name, chosen in sources.reported(self.model).items():
            found[name] = self._source(padded, external, sources.bits_of(chosen))
            if any(each.term.thickness_flux for each in chosen):
                bits |= sources.bits_of(chosen)
                before, so_far = so_far, self._rate(padded, external, bits, damped=False)
                found[name] = so_far - before
        found["damping"] = self._rate(padded, external, bits, damped=True) - so_far
        return found | self._tracer_terms(state, padded)

    def with_all_ghosts(self, state: Any, start: Any = None) -> PaddedState:
        """The state may also be a list of its components. Within a step, give its `start` too."""
        form, first, layers = self.form, self.model.first_tracer, range(len(self.strata))
        flows: list[Any] = [[None] * strata.planes_per_layer(form) for _ in layers]
        for k, planes in enumerate(flows):
            q, own = Conserved(*state[3 * k : 3 * k + 3]), self.layer_planes(None, k)
            strata.store_flow(planes, q, q.h if start is None else start[3 * k], own, *self.indices)
        for k in layers if form.layers else ():
            shares = enumerate(strata.level_share(self.strata, form, k, m) for m in layers)
            level = sum(weight * (flows[m][H] - depth) for m, (weight, depth) in shares)
            bank = strata.level_at_rest(self.rest[k], form, *self.indices)
            flows[k][strata.level_plane(form)] = bank + level
        padded = [self.with_ghosts(flows[k], self._ghost_rule, self._tilt(k)) for k in layers]
        return PaddedState(state[:first:3], padded, self._concentrations(state))

    def plus_tendency(
        self,
        q: Conserved,
        dt: float,
        padded: PaddedState,
        k: int,
        external: Externals,
        damped: bool,
        bits: int = EVERY_TERM,
        is_step: bool = False,
    ) -> LayerChange:
        """q plus dt times the rate of layer k, with these of the terms. A step drains no cell."""
        at, own = self._layer(padded, k, external, bits)
        faces, mass_fluxes = self._faces(own, damped, dt * is_step)
        q, gain = tendency.plus_tendency(
            q, dt, at, faces, self.sources_at(at), own, self.coasts, is_step
        )
        return LayerChange(q, mass_fluxes, gain)

    def _layer(
        self, padded: PaddedState, k: int, external: Externals, bits: int
    ) -> tuple[Cells, LayerPlanes]:
        at = self.cells(padded.layers, k, external, sources.within_cells(bits, self.form))
        own = self.layer_planes(padded.layers[k], k)
        if self.form.viscous_faces and bits & sources.UNEVEN_VISCOSITY:
            viscosity = self.values[sources.VISCOSITY]
            own = own._replace(viscous_speeds=(viscosity / self.grid.dx, viscosity / self.grid.dy))
        if any(each.term.thickness_flux and each.bit & bits for each in self.terms_in_use):
            fluxes = [self._thickness_flux(at, axis) for axis in (X, Y)]
            own = own._replace(thickness_flux=self.stacked(fluxes), has_thickness_flux=True)
        return at._replace(h=padded.h[k]), own

    def layer_planes(self, flow: Fields, k: int) -> LayerPlanes:
        water, stratum = self.land.planes, self.stratum(k)
        return LayerPlanes(flow, self.rest[k], water, stratum, self.form, None, False, (0.0, 0.0))

    def closure_velocities(self, state: Array, k: int) -> list[Array]:
        """What the closures' flux of thickness adds to u on west faces, and to v on south faces."""
        padded, found = self.with_all_ghosts(state), []
        at = self.cells(padded.layers, k, self.externals_from(None, None))
        for axis in (X, Y):
            flux = load(self._thickness_flux(at, axis)[None], 0, at.j - axis, at.i - (1 - axis))
            h = (padded.h[k] + np.roll(padded.h[k], 1, 1 - axis)) / 2
            found.append(np.divide(flux, h, out=np.zeros_like(h), where=h > 0))
        return found

    def _thickness_flux(self, at: Cells, axis: int) -> Array:
        """A plane with ghost cells, of what crosses each cell's east or north face."""
        before = self.before_faces(at, axis)
        flux = sources.thickness_flux_of(self.terms_in_use, axis)(before, self.values)
        widths = ((GHOSTS - axis, GHOSTS), (GHOSTS - 1 + axis, GHOSTS))
        plane: Array = library_of(flux).pad(flux, widths)
        return plane

    def _faces(
        self, own: LayerPlanes, damped: bool, dt: float = 0.0
    ) -> tuple[CellFaces, list[Any]]:
        """Each cell's four faces, and the mass flux along each axis."""
        steps = (dt / self.grid.dx, dt / self.grid.dy) if self.form.outcrops else None
        sides, mass_fluxes = [], []
        for axis in (X, Y):
            j, i = self.faces(axis)
            before = j - axis, i - (1 - axis)
            opening = load(own.water, WATER, *before) * load(own.water, WATER, j, i)
            face = face_flux(own, self.coasts, steps, damped, axis, *before, opening)
            pairs = [(a, a) if isinstance(a, float) else self.ends(a, axis) for a in face]
            sides += [Face(*each) for each in zip(*pairs, strict=True)]
            mass_fluxes.append(FLUX_UNITS.h * face.h)
        return CellFaces(*sides), mass_fluxes

    def _rate(self, padded: PaddedState, external: Externals, bits: int, damped: bool) -> Array:
        layers = [
            self.plus_tendency(_NOTHING, 1.0, padded, k, external, damped, bits)
            for k in range(len(self.strata))
        ]
        tracers = (
            self._carried(padded, m, layers[tracer.layer].mass_fluxes)
            + self._with_added_water(padded, m, layers[tracer.layer].gain)
            for m, tracer in enumerate(self.model.tracers)
        )
        return self.as_state([*(part for layer in layers for part in layer.q), *tracers])

    def _source(self, padded: PaddedState, external: Externals, bits: int) -> Array:
        """The rate by some terms that act within each cell."""
        layers = []
        for k in range(len(self.strata)):
            at = self.cells(padded.layers, k, external, bits)
            forced = self.sources_at(at)
            accelerated = tendency.plus_acceleration(_NOTHING, 1.0, at, forced)
            layers.append(tendency.plus_water(accelerated, 1.0, at, forced, is_step=False)[0])
        tracers = (
            self._with_added_water(padded, m, layers[tracer.layer].h)
            for m, tracer in enumerate(self.model.tracers)
        )
        return self.as_state([*(part for layer in layers for part in layer), *tracers])

    def _externals(self, padded: PaddedState, t: float) -> Externals:
        velocities = ([load(flow, n, *self.indices) for flow in padded.layers] for n in (U, V))
        for plane, values in self.targets(t).items() if self.targets else ():
            load(self.relaxation, plane, *self.indices)[...] = values
        return self.externals(t, [padded.h, *velocities])

    def _tilt(self, k: int) -> Tilt | None:
        if self.tilts is None:
            return None
        slopes = [tilt / self.stratum(k).gravity for tilt in self.tilts]
        return Tilt(strata.level_plane(self.form), slopes)

    def with_ghosts(self, planes: Any, rule: Array, tilt: Tilt | None = None) -> Fields:
        periodic = walls.periodic_sides(self.model.basin)
        return with_ghosts(library_of(*planes).stack(planes), rule, periodic, tilt)

    def mirrored(self, fields: Any) -> Fields:
        """Scalars with ghost cells."""
        return self.with_ghosts(fields, walls.scalar_rule(len(fields)))

    def _concentrations(self, state: Any) -> Fields:
        tracers, amounts = self.model.tracers, state[self.model.first_tracer :]
        if not tracers:
            return None
        if self.model.colour:
            return self.mirrored(amounts)
        planes = []
        for amount, own in zip(amounts, self.tracers, strict=True):
            h, thin = state[3 * own.layer], self.stratum(own.layer).thin
            planes.append(concentration_of(amount, h, thin, own, self.tracer_fields, *self.indices))
        return self.mirrored(planes)

    def _with_added_water(self, padded: PaddedState, m: int, gain: Any) -> Any:
        if self.model.colour or isinstance(gain, float):
            return 0.0
        own, c = self.tracers[m], load(padded.concentrations, m, *self.indices)
        around, h = self.transport(padded, m, [np.zeros(self.grid.shape)] * 2), padded.h[own.layer]
        added = added_concentration(around, m, c, h, own, self.tracer_fields, *self.indices)
        return gain * select(gain > 0.0, added, c)

    def _carried(self, padded: PaddedState, m: int, mass_fluxes: list[Array]) -> Array:
        """The limit of a tracer's transport as the step shrinks to nothing."""
        if not self.model.colour:
            return self._tracer_inflow(self.transport(padded, m, mass_fluxes), m, 0.0)
        velocities = self.transport(padded, m, mass_fluxes)
        mass_fluxes = [edge_velocity(velocities, axis, *self.faces(axis)) for axis in (X, Y)]
        gain = self._tracer_inflow(self.transport(padded, m, mass_fluxes), m, 0.0)
        # Converging flow does not concentrate a colour.
        return gain - load(padded.concentrations, m, *self.indices) * self._inflow(mass_fluxes)

    def _tracer_terms(self, state: Array, padded: PaddedState) -> dict[str, Array]:
        model, still = self.model, [np.zeros(self.grid.shape)] * 2
        terms: dict[str, list[Any]] = {}
        for m, own in enumerate(self.tracers):
            transport, carrier = self.transport(padded, m, still), padded.h[own.layer]
            decay = field_or(own.decay, self.tracer_fields, own.decay_plane, *self.indices)
            source = field_or(0.0, self.tracer_fields, own.source_plane, *self.indices)
            for name, rate in {
                "tracer_diffusion": self._tracer_inflow(transport, m, own.diffusivity),
                "tracer_decay": -decay * state[model.first_tracer + m],
                "tracer_source": (1.0 if model.colour else carrier) * source,
            }.items():
                terms.setdefault(name, [0.0] * model.first_tracer).append(rate)
        return {name: self.as_state(rates) for name, rates in terms.items()}

    def transport(self, padded: PaddedState, m: int, mass_fluxes: list[Array]) -> Transport:
        """Tracer m's transport in a step of no length."""
        model, grid, k = self.model, self.grid, self.model.tracers[m].layer
        carrier = padded.layers[k] if model.colour else self.mirrored(padded.h[k : k + 1])
        return Transport(
            before=padded.concentrations,
            after=padded.concentrations,
            flow=carrier,
            mass_flux=self.padded(*mass_fluxes),
            water=self.land.planes,
            masked=model.basin.mask is not None,
            colour=model.colour,
            dt=0.0,
            dx=grid.dx,
            dy=grid.dy,
            has_sources=False,
            uneven=self.form.bottom or self.form.outcrops,
            thin=self.stratum(k).thin,
        )

    def _tracer_inflow(self, transport: Transport, m: int, diffusivity: float) -> Array:
        return self._inflow(
            [tracer_flux(transport, m, axis, *self.faces(axis), diffusivity) for axis in (X, Y)]
        )

    def _inflow(self, fluxes: list[Array]) -> Array:
        (west, east), (south, north) = self.ends(fluxes[X], X), self.ends(fluxes[Y], Y)
        return (west - east) / self.grid.dx + (south - north) / self.grid.dy

    def as_state(self, components: list[Any]) -> Array:
        """An array shaped like a state, which is zero on land."""
        planes = [select(self.water, component, 0.0) for component in components]
        state: Array = library_of(*planes).stack(planes)
        return state
