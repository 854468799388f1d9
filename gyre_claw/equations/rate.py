"""The right-hand side of `low-dissipation` on whole arrays:

    dq/dt = transport + pressure + Coriolis + wind + viscosity + drag + tendency + damping

It calls the same fluxes and source terms as the fast kernel, with a `Span` in place of each index.
A state may be a NumPy or a JAX array, and nothing here needs Clawpack.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.low_froude import FLUX_UNITS, Face, is_simple, less_outflow, pressure_push
from riemann_ext.operators import Fields, Real, Span, X, Y, library_of, load, select
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.transport import Transport, above_nothing, edge_velocity, tracer_flux

from ..grid import Array, Grid
from ..model.physics import Model
from . import sources, strata, walls
from .coasts import coasts_for_arrays, has_coasts
from .friction import Surroundings
from .sources import BITS, Cells, Column, Forcing
from .stencils import coastal_push, face_flux
from .strata import LayerPlanes
from .walls import WATER, H, U, V


class PaddedState(NamedTuple):
    """A state as the stencils read it, with ghost cells."""

    h: Any  # (layer, y, x), without them.
    layers: list[Fields]  # The planes that `strata.py` describes.
    concentrations: Fields


class RightHandSide:
    """To differentiate by a coefficient, set `coefficients`, and `switches` to turn its term on."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self.model, self.grid, self.form = model, grid, strata.form_of(model)
        self.strata = strata.strata_of(model.layer)
        self.coefficients = sources.coefficients_of(model, grid)
        self.switches = sources.switches_of(model)
        self.cells = Span(0, grid.ny), Span(0, grid.nx)
        self.water, self.land = model.basin.water(grid), walls.land_of(model, grid, grid.whole)
        self.coasts = coasts_for_arrays(model, grid) if has_coasts(model, grid) else None
        self.frictions = sources.friction_planes(model, grid)
        self.relaxation = None
        if model.relaxation is not None:
            self.relaxation = self.padded(*np.concatenate(model.relaxation_planes(grid)))
        self.tracer_sources = model.tracer_sources(grid)
        self.set_depths(model.level_depths(grid))
        self._stress = model.wind.sampler(grid) if model.wind else None
        self.tilts, self._ghost_rule = walls.wall_tilts(model, grid), strata.ghost_rule(model, grid)
        self._level_weights = strata.level_weights(model.layer)

    def set_depths(self, depths: Array) -> None:
        """Take the (layer, y, x) thicknesses under level interfaces, which the bottom sets."""
        planes = strata.rest_planes(self.model, self.grid, depths)
        self.rest = [planes[3 * k : 3 * k + 3] for k in range(len(depths))]

    def rate(self, state: Array, t: float) -> Array:
        flows = self.flows(state)
        fluxes = self._convergence(flows, damped=True)
        forced = self._sources(flows, self.forcing(flows, t), sum(BITS.values()))
        return sum(self._tracer_terms(state, flows).values(), fluxes + forced)

    def terms(self, state: Array, t: float) -> dict[str, Array]:
        flows = self.flows(state)
        forcing, names = self.forcing(flows, t), sources.names_in(self.model)
        without_pressure = self._convergence(flows, damped=False, pressed=False)
        undamped = self._convergence(flows, damped=False)
        return {
            "transport": without_pressure,
            "pressure": undamped - without_pressure,
            **{name: self._sources(flows, forcing, BITS[name]) for name in names},
            "damping": self._convergence(flows, damped=True) - undamped,
            **self._tracer_terms(state, flows),
        }

    def flows(self, state: Any) -> PaddedState:
        """The state may also be a list of its components."""
        form, first = self.form, self.model.first_tracer
        layers, h = [state[k : k + 3] for k in range(0, first, 3)], state[:first:3]
        rests = [strata.rest_at(rest, form, *self.cells) for rest in self.rest]
        with np.errstate(divide="ignore", over="ignore"):  # A dry cell's quotient is not used.
            fields = [
                strata.flow_of(Conserved(*q), rest, stratum, form)
                for q, rest, stratum in zip(layers, rests, self.strata, strict=True)
            ]
        departures = [
            flow[H] - (not form.bottom) * stratum.depth
            for flow, stratum in zip(fields, self.strata, strict=True)
            if form.layers
        ]
        planes = []
        for k, flow in enumerate(fields):
            level = sum(w * d for w, d in zip(self._level_weights[k], departures, strict=False))
            own = [
                *flow[:3],
                *[level] * form.layers,
                *flow[3:] * form.bottom,
                *[h[k]] * form.outcrops,
            ]
            planes.append(self.with_ghosts(own, self._ghost_rule, self.strata[k].gravity))
        return PaddedState(h, planes, self._concentrations(state, h))

    def _concentrations(self, state: Any, h: Array) -> Fields:
        tracers, amounts = self.model.tracers, state[self.model.first_tracer :]
        if not tracers:
            return None
        if not self.model.colour:
            carriers = [above_nothing(h[t.layer], self.strata[t.layer].thin) for t in tracers]
            amounts = [amount / each for amount, each in zip(amounts, carriers, strict=True)]
        return self.mirrored(amounts)

    def mirrored(self, fields: Any) -> Fields:
        """Scalars with ghost cells."""
        return self.with_ghosts(fields, walls.hyperbolic_rule()[:, [H] * len(fields)])

    def with_ghosts(self, planes: Any, rule: Array, gravity: Any = None) -> Fields:
        """With a `gravity` they are a layer's planes, whose level tilts at a wall that slips."""
        xp, basin = library_of(*planes), self.model.basin
        fields = xp.stack(planes)
        for axis, periodic in enumerate((basin.periodic_x, basin.periodic_y)):
            cells = xp.moveaxis(fields, 2 - axis, 1)
            low, high = cells[:, -GHOSTS:], cells[:, :GHOSTS]
            if not periodic:
                low = self._beyond(2 * axis, cells[:, :GHOSTS], rule, gravity)[:, ::-1]
                high = self._beyond(2 * axis + 1, cells[:, : -GHOSTS - 1 : -1], rule, gravity)
            fields = xp.moveaxis(xp.concatenate([low, cells, high], axis=1), 1, 2 - axis)
        return fields

    def _beyond(self, side: int, inward: Array, rule: Array, gravity: Any) -> Array:
        ghosts: Array = rule[side] @ inward
        if gravity is None or not self.tilts[side].any():
            return ghosts
        axis = side // 2
        along = np.array(walls.WALL_VALUE) @ inward[V - axis]
        is_level = np.arange(len(inward)) == strata.level_plane(self.form)
        shape = np.outer(is_level, walls.TILTED)[:, :, None]
        return ghosts + shape * (np.pad(self.tilts[side], GHOSTS * axis) / gravity * along)

    def convergence(
        self, flows: PaddedState, k: int, damped: bool, pressed: bool = True
    ) -> tuple[Conserved, list[Array]]:
        """What fluxes and pressure bring to layer k, and the mass flux along each axis."""
        stratum, form, water = self.strata[k], self.form, self.land.planes
        slab = LayerPlanes(flows.layers[k], self.rest[k], water, stratum, form)
        steps = (0.0, 0.0) if form.outcrops else None
        change, mass_fluxes = Conserved(0.0, 0.0, 0.0), []
        for axis, spacing in ((X, self.grid.dx), (Y, self.grid.dy)):
            j, i = self.faces(axis)
            left = j - axis, i - (1 - axis)
            opening = load(water, WATER, *left) * load(water, WATER, j, i)
            face = face_flux(slab, self.coasts, steps, damped, axis, *left, opening)
            pairs = [self.ends(values, axis) for values in face]
            low, high = (Face(*each) for each in zip(*pairs, strict=True))
            change = less_outflow(change, low, high, 1 / spacing)
            # The simple form has the pressure in its flux already.
            if share := int(pressed) - int(is_simple(form)):
                rest = strata.rest_at(slab.rest, form, *self.cells)
                push = pressure_push(low, high, flows.h[k], rest, stratum, form, share / spacing)
                change = Conserved(
                    *(q + push if n == U + axis else q for n, q in enumerate(change))
                )
            if pressed and self.coasts is not None and self.coasts.slips:
                du, dv = coastal_push(slab, self.coasts, axis, *self.cells)
                weight = flows.h[k] / spacing
                change = Conserved(change.h, change.hu + weight * du, change.hv + weight * dv)
            mass_fluxes.append(FLUX_UNITS.h * face.h)
        return change, mass_fluxes

    def _convergence(self, flows: PaddedState, damped: bool, pressed: bool = True) -> Array:
        layers = [self.convergence(flows, k, damped, pressed) for k in range(len(self.strata))]
        carried = (
            self._carried(flows, m, layers[tracer.layer][1])
            for m, tracer in enumerate(self.model.tracers)
        )
        return self.as_state([*(part for change, _ in layers for part in change), *carried])

    def forcing(self, flows: PaddedState, t: float) -> Forcing:
        zonal: Real = 0.0
        stress = tendency = None
        if self._stress is not None and self.switches.stress_field:
            stress = self.padded(*self._stress(t))
        elif self._stress is not None:
            zonal = self._stress(t)[0][:, :1]
        if self.model.tendency is not None:
            velocities = [[load(flow, n, *self.cells) for flow in flows.layers] for n in (U, V)]
            parts = self.model.call_tendency(self.grid, t, np.array([flows.h, *velocities]))
            planes = np.zeros((len(flows.h), 3, *self.grid.shape))
            for n, part in enumerate(parts):
                planes[:, n] = part
            tendency = self.padded(*np.concatenate(planes))
        f = self.model.coriolis.at(self.grid.y)[:, None]
        return Forcing(f, zonal, 0.0, stress, tendency, self.frictions, self.relaxation)

    def forced(self, flows: PaddedState, forcing: Forcing, k: int, terms: int) -> Conserved:
        """What these source terms add to layer k. Added water moves with the rest."""
        flow, h, stratum, grid = flows.layers[k], flows.h[k], self.strata[k], self.grid
        around = Surroundings(flow, grid.dx, grid.dy, self.land, False, True, self.coasts)
        every = library_of(*flows.layers).concatenate(flows.layers) if self.form.layers else flow
        thins = np.array([each.thin for each in self.strata])
        column = Column(k, len(thins) - 1, stratum.depth, stratum.thin, every, len(flow), thins)
        u, v = (load(flow, n, *self.cells) for n in (U, V))
        at = Cells(h, u, v, *self.cells, forcing, around, column)
        on = sources.only(terms, self.switches)
        (du, dv), dh = sources.acceleration(at, self.coefficients, on), sources.thickening(at, on)
        if self.form.outcrops:
            dh = select((h > 0) | (dh > 0), dh, 0.0)
        return Conserved(dh, h * du + u * dh, h * dv + v * dh)

    def _sources(self, flows: PaddedState, forcing: Forcing, terms: int) -> Array:
        layers = [self.forced(flows, forcing, k, terms) for k in range(len(self.strata))]
        added = (
            0.0
            if self.model.colour
            else layers[t.layer].h * load(flows.concentrations, m, *self.cells)
            for m, t in enumerate(self.model.tracers)
        )
        return self.as_state([*(part for layer in layers for part in layer), *added])

    def _carried(self, flows: PaddedState, m: int, mass_fluxes: list[Array]) -> Array:
        """The limit of a tracer's transport as the step shrinks to nothing."""
        if not self.model.colour:
            return self._tracer_inflow(self.transport(flows, m, mass_fluxes), m, 0.0)
        velocities = self.transport(flows, m, mass_fluxes)
        mass_fluxes = [edge_velocity(velocities, axis, *self.faces(axis)) for axis in (X, Y)]
        gain = self._tracer_inflow(self.transport(flows, m, mass_fluxes), m, 0.0)
        # Converging flow does not concentrate a colour.
        return gain - load(flows.concentrations, m, *self.cells) * self._inflow(mass_fluxes)

    def _tracer_terms(self, state: Array, flows: PaddedState) -> dict[str, Array]:
        model, still = self.model, [np.zeros(self.grid.shape)] * 2
        terms: dict[str, list[Any]] = {}
        for m, tracer in enumerate(model.tracers):
            transport, carrier = self.transport(flows, m, still), flows.h[tracer.layer]
            for name, rate in {
                "tracer_diffusion": self._tracer_inflow(transport, m, tracer.diffusivity),
                "tracer_decay": -tracer.decay * state[model.first_tracer + m],
                "tracer_source": (1.0 if model.colour else carrier) * self.tracer_sources[m],
            }.items():
                terms.setdefault(name, [0.0] * model.first_tracer).append(rate)
        return {name: self.as_state(rates) for name, rates in terms.items()}

    def transport(self, flows: PaddedState, m: int, mass_fluxes: list[Array]) -> Transport:
        """Tracer m's transport in a step of no length."""
        model, grid, k = self.model, self.grid, self.model.tracers[m].layer
        carrier = flows.layers[k] if model.colour else self.mirrored(flows.h[k : k + 1])
        return Transport(
            before=flows.concentrations,
            after=flows.concentrations,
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
            thin=self.strata[k].thin,
        )

    def _tracer_inflow(self, transport: Transport, m: int, diffusivity: float) -> Array:
        return self._inflow(
            [tracer_flux(transport, m, axis, *self.faces(axis), diffusivity) for axis in (X, Y)]
        )

    def _inflow(self, fluxes: list[Array]) -> Array:
        (west, east), (south, north) = self.ends(fluxes[X], X), self.ends(fluxes[Y], Y)
        return (west - east) / self.grid.dx + (south - north) / self.grid.dy

    def faces(self, axis: int) -> tuple[Span, Span]:
        """Every face across an axis, each as the cell whose west or south face it is."""
        return Span(0, self.grid.ny + axis), Span(0, self.grid.nx + 1 - axis)

    def padded(self, *fields: Array) -> Fields:
        """Values on cells or on faces, with zeros for ghost cells."""
        xp, (ny, nx) = library_of(*fields), self.grid.shape
        widths = (
            ((GHOSTS, GHOSTS + ny - len(a)), (GHOSTS, GHOSTS + nx - a.shape[1])) for a in fields
        )
        return self.stacked(list(map(xp.pad, fields, widths)))

    def stacked(self, planes: list[Array]) -> Fields:
        """For its speed, `autodiff` replaces this, `with_ghosts` and `ends`."""
        return library_of(*planes).stack(planes)

    def ends(self, values: Array, axis: int) -> tuple[Array, Array]:
        """The values on each cell's lower and upper face."""
        return (values[:, :-1], values[:, 1:]) if axis == X else (values[:-1], values[1:])

    def as_state(self, components: list[Any]) -> Array:
        """An array shaped like a state, which is zero on land."""
        planes = [select(self.water, component, 0.0) for component in components]
        state: Array = library_of(*planes).stack(planes)
        return state
