"""The right-hand side of `low-dissipation` on whole arrays, NumPy's or JAX's:

    dq/dt = transport + pressure + Coriolis + wind + viscosity + drag + tendency + damping

It runs the passes of a stage, and takes no step.
"""

from functools import partial
from typing import Any

import numpy as np

from riemann_ext.operators import Index, X, Y, library_of, load, select
from riemann_ext.transport import ADDED_WATER, net_outflow, tracer_flux

from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import LowDissipation, Scheme
from . import sources, tracers
from .on_arrays import OnArrays
from .step import Steps
from .term_passes import term_phases
from .tracers import Flux, added_concentration, field_or, transport_of
from .walls import H
from .work import EVERY_TERM, PRESSURE, TRANSPORT, Job, Phase, Work


class RightHandSide(OnArrays):
    def __init__(self, model: Model, grid: Grid, scheme: Scheme | None = None) -> None:
        super().__init__(model, scheme or LowDissipation(), grid, grid.whole)
        self.water, self.steps = model.basin.water(grid), Steps(model, self.form)
        self.run(self.steps.lasting())

    def take_state(self, state: Any, is_opened: bool = True) -> None:
        """It may also be a list of its components."""
        for n, values in enumerate(state):
            if n < self.model.first_tracer:
                self.sets["state"][n // 3][n % 3] = values
            else:
                self.sets["amounts"][n - self.model.first_tracer][0] = values
        self.run([*self.steps.loading(), *self.steps.to_flow()])
        self.run(self.steps.opening() if is_opened else [])

    def rate(self, state: Array, t: float) -> Array:
        own = self._at(state, t)
        return sum(own._tracer_terms(state).values(), own._rate(EVERY_TERM, is_damped=True))

    def terms(self, state: Array, t: float) -> dict[str, Array]:
        """Each is the rate with that term alone or, for a flux, what it adds to the others."""
        own, bits = self._at(state, t), TRANSPORT | PRESSURE
        transport, so_far = own._rate(TRANSPORT), own._rate(bits)
        found = {"transport": transport, "pressure": so_far - transport}
        for name, chosen in sources.reported(self.model).items():
            wanted = sources.bits_of(chosen) & self.settings.terms
            if any(each.term.thickness_flux for each in chosen):
                bits |= wanted
                before, so_far = so_far, own._rate(bits)
                found[name] = so_far - before
            else:
                found[name] = own._rate(wanted) if wanted else np.zeros_like(transport)
        found["damping"] = own._rate(bits, is_damped=True) - so_far
        return found | own._tracer_terms(state)

    def closure_velocities(self, state: Array, k: int) -> list[Array]:
        """What the closures' flux of thickness adds to u on west faces, and to v on south faces."""
        own, found = self.fork(), []
        own.take_state(state)
        carrying = tuple(each for each in sources.in_use(self.model) if each.term.thickness_flux)
        own.run(term_phases(carrying, Job())[0])
        for axis in (X, Y):
            flux = own.at_lower_faces("thickness_flux", k, axis)
            h = (state[3 * k] + np.roll(state[3 * k], 1, 1 - axis)) / 2
            found.append(np.divide(flux, h, out=np.zeros_like(h), where=h > 0))
        return found

    def _at(self, state: Array, t: float) -> "RightHandSide":
        own = self.fork()
        own.take_state(state)
        own.sample_forcing(t)
        return own

    def _rate(self, bits: int, is_damped: bool = False) -> Array:
        self.run(self.steps.rate(bits, is_damped))
        layers = [self.values("next_flow", k, range(3)) for k in range(self.model.layer.count)]
        if self.model.colour and bits & TRANSPORT:
            self.run([Phase(tracers.EDGE_VELOCITIES)])
        return self._as_state([*sum(layers, []), *map(self._carried, self._tracers(bits))])

    def _tracers(self, bits: int = EVERY_TERM) -> list[Work]:
        """Each, in a step of no length."""
        job = Job(dt=0.0, terms=bits)
        return [self.work(job, each.layer, m) for m, each in enumerate(self.model.tracers)]

    def _carried(self, w: Work) -> Any:
        """The limit of a tracer's transport as the step shrinks to nothing."""
        t, gain = transport_of(w, w.planes.tracers[w.m]), self._inflow(w, 0.0)
        c = load(t.before, 0, *self.indices)
        if self.model.colour:  # Converging flow does not concentrate it.
            return gain - c * self._convergence(_mass_flux, w)
        if not self.settings.thickens:
            return gain
        h, water = load(t.flow, H, *self.indices), load(t.mass_flux, ADDED_WATER, *self.indices)
        added = added_concentration(t, c, h, w.tracer, w.planes.tracer_fields, *self.indices)
        moved_in = tracers.transferred(w, *self.indices)
        gain, water = gain + moved_in * c + tracers.brought_in(w, *self.indices), water - moved_in
        return gain + water * select(water > 0.0, added, c)

    def _tracer_terms(self, state: Array) -> dict[str, Array]:
        model, terms = self.model, dict[str, list[Any]]()
        for w in self._tracers():
            own, fields, carrier = w.tracer, w.planes.tracer_fields, state[3 * w.k]
            w.planes.mass_flux[w.k][X] = w.planes.mass_flux[w.k][Y] = 0.0
            decay = field_or(own.decay, fields, own.decay_plane, *self.indices)
            source = field_or(0.0, fields, own.source_plane, *self.indices)
            for name, rate in {
                "tracer_diffusion": self._inflow(w, own.diffusivity),
                "tracer_decay": -decay * state[model.first_tracer + w.m],
                "tracer_source": (1.0 if model.colour else carrier) * source,
            }.items():
                terms.setdefault(name, [0.0] * model.first_tracer).append(rate)
        return {name: self._as_state(rates) for name, rates in terms.items()}

    def _inflow(self, w: Work, diffusivity: float) -> Any:
        return self._convergence(partial(_tracer_flux, diffusivity), w)

    def _convergence(self, flux: Any, w: Work) -> Any:
        (west,), (east,), (south,), (north,) = self.on_faces(flux, w)
        t = transport_of(w, w.planes.tracers[w.m])
        return (west - east) / t.dx - net_outflow(t, Y, south, north) / t.dy

    def _as_state(self, components: list[Any]) -> Array:
        """An array shaped like a state, which is zero on land."""
        planes = [select(self.water, component, 0.0) for component in components]
        state: Array = library_of(*planes).stack(planes)
        return state


def _mass_flux(w: Work, axis: int, j: Index, i: Index) -> Flux:
    return Flux(load(w.planes.mass_flux[w.k], axis, j + axis, i + 1 - axis))


def _tracer_flux(diffusivity: float, w: Work, axis: int, j: Index, i: Index) -> Flux:
    t = transport_of(w, w.planes.tracers[w.m])
    return Flux(tracer_flux(t, axis, j + axis, i + 1 - axis, diffusivity))
