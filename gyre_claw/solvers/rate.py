"""The right-hand side of `low-dissipation` on whole arrays:

    dq/dt = transport + pressure + Coriolis + wind + viscosity + drag + tendency + damping

It calls the same fluxes and source terms as the fast kernel, with a `Span` in place of each index.
A state may be a NumPy or a JAX array, and nothing here needs Clawpack.
"""

from typing import Any

import numpy as np

from riemann_ext.low_froude import FLUX_UNITS, less_outflow
from riemann_ext.operators import Fields, Span, X, Y, library_of, load, select
from riemann_ext.roe import Conserved
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.transport import Transport, edge_velocity, tracer_flux

from ..model.grid import Array, Grid
from ..model.physics import Model
from .friction import Surroundings
from .sources import BITS, Forcing, acceleration, coefficients_of, only, switches_of
from .stencils import face_flux
from .walls import (
    WATER,
    Coasts,
    H,
    coast_planes,
    coast_rules,
    cubic_rule,
    hyperbolic_rule,
    is_masked,
)


class RightHandSide:
    """To differentiate by a coefficient, set `coefficients`, and `switches` to turn its term on."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self.model, self.grid = model, grid
        self.gravity = model.layer.reduced_gravity
        self.coefficients = coefficients_of(model)
        self.switches = switches_of(model)._replace(stress_field=True)
        self._cells = Span(0, grid.ny), Span(0, grid.nx)
        self._masked = is_masked(model, grid, cubic_ghosts=True)
        planes = coast_planes(model, grid, grid.whole, cubic_ghosts=self._masked)
        self._coasts = Coasts(planes, *coast_rules(model.basin, grid))
        self._water = model.basin.water(grid)
        self._stress = model.wind.sampler(grid) if model.wind else None
        self._tracer_sources = model.tracer_sources(grid)
        mirrors = hyperbolic_rule()[:, [H] * len(model.tracers)]
        self._ghost_rule = np.concatenate([cubic_rule(model.basin, grid), mirrors], axis=1)

    def rate(self, state: Array, t: float) -> Array:
        flow = self._flow(state)
        fluxes = self._convergence(flow, self.gravity, damped=True)
        sources = self._sources(flow, self._forcing(flow, t), sum(BITS.values()))
        return sum(self._tracer_terms(state, flow).values(), fluxes + sources)

    def terms(self, state: Array, t: float) -> dict[str, Array]:
        flow = self._flow(state)
        forcing = self._forcing(flow, t)
        without_gravity = self._convergence(flow, 0.0, damped=False)
        undamped = self._convergence(flow, self.gravity, damped=False)
        return {
            "transport": without_gravity,
            "pressure": undamped - without_gravity,
            **{name: self._sources(flow, forcing, bit) for name, bit in BITS.items()},
            "damping": self._convergence(flow, self.gravity, damped=True) - undamped,
            **self._tracer_terms(state, flow),
        }

    def _flow(self, state: Array) -> Fields:
        """h, u, v and the concentrations, with ghost cells."""
        xp, h = library_of(state), state[:1]
        flow = xp.concatenate([h, state[1:3] / h, state[3:] / (1.0 if self.model.colour else h)])
        for axis, periodic in enumerate((self.model.basin.periodic_x, self.model.basin.periodic_y)):
            cells = xp.moveaxis(flow, 2 - axis, 1)
            low, high = cells[:, -GHOSTS:], cells[:, :GHOSTS]
            if not periodic:
                low = (self._ghost_rule[2 * axis] @ cells[:, :GHOSTS])[:, ::-1]
                high = self._ghost_rule[2 * axis + 1] @ cells[:, : -GHOSTS - 1 : -1]
            flow = xp.moveaxis(xp.concatenate([low, cells, high], axis=1), 1, 2 - axis)
        return flow

    def _convergence(self, flow: Fields, gravity: Any, damped: bool) -> Array:
        """What the fluxes through a cell's four faces bring into it."""
        coasts, water = self._coasts if self._masked else None, self._coasts.planes
        change, mass_fluxes = Conserved(0.0, 0.0, 0.0), []
        for axis, spacing in ((X, self.grid.dx), (Y, self.grid.dy)):
            j, i = self._faces(axis)
            left = j - axis, i - (1 - axis)
            opening = load(water, WATER, *left) * load(water, WATER, j, i)
            flux = face_flux(flow, coasts, gravity, damped, axis, *left, opening)
            low, high = zip(*(_ends(values, axis) for values in flux), strict=True)
            change = less_outflow(change, Conserved(*low), Conserved(*high), 1 / spacing)
            mass_fluxes.append(FLUX_UNITS.h * flux.h)
        return self._state([*change, *self._carried_tracers(flow, mass_fluxes)])

    def _forcing(self, flow: Fields, t: float) -> Forcing:
        stress = tendency = np.zeros((2, *self.grid.shape))
        if self._stress is not None:
            stress = np.array(self._stress(t))
        if self.model.tendency is not None:
            interior = flow[:3, GHOSTS:-GHOSTS, GHOSTS:-GHOSTS]
            tendency = np.array(self.model.call_tendency(self.grid, t, interior))
        f = self.model.coriolis.at(self.grid.y)[:, None]
        return Forcing(f, 0.0, self._padded(*stress), self._padded(*tendency))

    def _sources(self, flow: Fields, forcing: Forcing, terms: int) -> Array:
        """h times the acceleration by these terms."""
        coasts, masked = self._coasts, self._masked
        around = Surroundings(
            flow, self.grid.dx, self.grid.dy, coasts, masked, True, coasts if masked else None
        )
        on, h = only(terms, self.switches), load(flow, H, *self._cells)
        du, dv = acceleration(around, forcing, self.coefficients, on, *self._cells)
        return self._state([0.0, h * du, h * dv, *[0.0] * len(self.model.tracers)])

    def _carried_tracers(self, flow: Fields, mass_fluxes: list[Array]) -> list[Array]:
        """The limit of the tracers' transport as the step shrinks to nothing."""
        if not self.model.tracers:
            return []
        if self.model.colour:
            transport = self._transport(flow, mass_fluxes)
            mass_fluxes = [edge_velocity(transport, axis, *self._faces(axis)) for axis in (X, Y)]
        transport = self._transport(flow, mass_fluxes)
        gains = [self._tracer_inflow(transport, m, 0.0) for m in range(len(self.model.tracers))]
        if not self.model.colour:
            return gains
        inflow = self._inflow(mass_fluxes)  # Converging flow does not concentrate a colour.
        return [g - load(flow, 3 + m, *self._cells) * inflow for m, g in enumerate(gains)]

    def _tracer_terms(self, state: Array, flow: Fields) -> dict[str, Array]:
        if not self.model.tracers:
            return {}
        still = self._transport(flow, [np.zeros(self.grid.shape)] * 2)
        tracers, carrier = list(enumerate(self.model.tracers)), 1 if self.model.colour else state[0]
        terms = {
            "tracer_diffusion": [self._tracer_inflow(still, m, t.diffusivity) for m, t in tracers],
            "tracer_decay": [-tracer.decay * state[3 + m] for m, tracer in tracers],
            "tracer_source": [carrier * source for source in self._tracer_sources],
        }
        return {name: self._state([0.0, 0.0, 0.0, *rates]) for name, rates in terms.items()}

    def _transport(self, flow: Fields, mass_fluxes: list[Array]) -> Transport:
        fields = flow[3:], flow[3:], flow, self._padded(*mass_fluxes), self._coasts.planes
        return Transport(*fields, self._masked, self.model.colour, 0.0, self.grid.dx, self.grid.dy)

    def _tracer_inflow(self, transport: Transport, m: int, diffusivity: float) -> Array:
        return self._inflow(
            [tracer_flux(transport, m, axis, *self._faces(axis), diffusivity) for axis in (X, Y)]
        )

    def _inflow(self, fluxes: list[Array]) -> Array:
        (west, east), (south, north) = _ends(fluxes[X], X), _ends(fluxes[Y], Y)
        return (west - east) / self.grid.dx + (south - north) / self.grid.dy

    def _faces(self, axis: int) -> tuple[Span, Span]:
        """Every face across an axis, each as the cell whose west or south face it is."""
        return Span(0, self.grid.ny + axis), Span(0, self.grid.nx + 1 - axis)

    def _padded(self, *fields: Array) -> Fields:
        """Values on cells or on faces, with zeros for ghost cells."""
        xp, (ny, nx) = library_of(*fields), self.grid.shape
        widths = (
            ((GHOSTS, GHOSTS + ny - len(a)), (GHOSTS, GHOSTS + nx - a.shape[1])) for a in fields
        )
        return xp.stack(list(map(xp.pad, fields, widths)))

    def _state(self, components: list[Any]) -> Array:
        """An array shaped like a state, which is zero on land."""
        planes = [select(self._water, component, 0.0) for component in components]
        state: Array = library_of(*planes).stack(planes)
        return state


def _ends(flux: Array, axis: int) -> tuple[Array, Array]:
    """The values on each cell's lower and upper face."""
    return (flux[:, :-1], flux[:, 1:]) if axis == X else (flux[:-1], flux[1:])
