"""A model that runs while it is being changed. Nothing here knows of widgets."""

import math
import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from ..diagnostics.derived import free_name, per_depth, variables
from ..diagnostics.totals import kinetic_energies, potential_energy
from ..equations.time_step import choose_step, expected_flow, for_step, step_bounds
from ..errors import FlowError, InputError, require_instance
from ..grid import Array, Grid
from ..model.files import NetCDFField
from ..model.initial import initial_state
from ..model.physics import Model, Tracer
from ..model.schemes import LowDissipation, Scheme
from ..model.winds import DoubleGyreWind
from ..stepper import Stepper
from ..units import DAY, KM, YEAR, format_length
from .settings import DIALS

Point = tuple[float, float]  # x and y, in metres.

_USUAL_SPACING, _USUAL_CELLS, _MOST_CELLS = 20 * KM, 5000, 2_000_000
# In seconds. `advance` takes no more steps than fit in this, so a costly model freezes no page.
_LONGEST_WAIT = 0.08
_COURANT_SHARE = 0.8  # Of the longest step that the waves allow.
_LAND_BRUSH, _DYE_BRUSH = 2.6, 4.5  # Their radii, in cells.
_MOST_SAMPLES, MOST_UNDOS = 400, 30
_LEAST_VISCOSITY = 1e-20  # In m²/s.
_THINNED = 0.4  # Of the depth at rest.
# The flow is calmed over about this many cells around a new coast. A current that met it at full
# speed would throw up a bore.
_CALMED_CELLS = 6.0


class Moment(NamedTuple):
    """All that `undo` brings back. No part of it is ever changed in place."""

    model: Model  # With a tracer for each dye.
    state: Array
    t: float = 0.0
    # Rows of a time in seconds, and the kinetic and the potential energy in joules.
    energies: tuple[tuple[float, float, float], ...] = ()
    is_changed: bool = False  # Whether a slider or a brush has changed the model.


class Simulation:
    """A change that cannot be made raises InputError, and then leaves everything as it was."""

    def __init__(self, model: Model, dx: float | None = None, dy: float | None = None) -> None:
        require_instance("model", model, Model)
        if model.is_spherical:
            raise InputError(
                "the lab's dials and drawing are for a plane, and not a SphericalBasin"
            )
        self._grid = _grid_for(model, dx, dy)
        if self._grid.nx * self._grid.ny > _MOST_CELLS:
            raise InputError(
                f"the lab can show {_MOST_CELLS:,} cells, and not {self._grid.nx:,} x "
                f"{self._grid.ny:,}: use a larger dx (a bare number is in metres)"
            )
        self._own_tracers = len(model.tracers)
        self.now = self._sampled(Moment(model, initial_state(model, self._grid)))
        if model.wind is not None:
            model.wind.sampler(self._grid)(0.0)  # It may refuse the grid.
        model.check_span(self._grid, 0.0, 0.0)
        self.scheme: Scheme = LowDissipation()
        self.scheme.check(model)
        # Decided once, since a slider that changed the choice would need other kernels.
        self.scheme = for_step(model, self.scheme, self._grid, self.safe_step(self.now))
        self._stepper: tuple[Model, Stepper] | None = None
        self._most_steps = 1
        self._undos: deque[Moment] = deque(maxlen=MOST_UNDOS)
        self.gesture = 0  # While this number stays, changes of one kind are undone together.
        self._last_change: tuple[str, int] | None = None

    @property
    def grid(self) -> Grid:
        self._grid = self.now.model.basin.own(self._grid)
        return self._grid

    @property
    def model(self) -> Model:
        """The present settings, with any drawn land and without the dye."""
        return replace(self.now.model, tracers=self.now.model.tracers[: self._own_tracers])

    @property
    def can_undo(self) -> bool:
        return bool(self._undos)

    def safe_step(self, moment: Moment, span: float = DAY) -> float:
        """The step that a run from this moment would take, to divide `span` seconds."""
        model, grid = moment.model, moment.model.basin.own(self._grid)
        expected = expected_flow(model, grid, moment.t, moment.t + YEAR)
        return choose_step(model, self.scheme, grid, moment.state, None, {"span": span}, expected)

    def compile(self) -> None:
        """Take one step with dye and discard it, so that nothing later waits for the compiler."""
        self._stepped(self._with_dye(0), 0.0)

    def advance(self, duration: float) -> None:
        """Go on for about this many seconds, or for fewer if that is much work.

        If the flow breaks, it stays as it was, and a FlowError says why in plain words.
        """
        try:
            self.now = self._sampled(self._stepped(self.now, duration))
        except FlowError as error:
            raise FlowError(self._why_it_broke()) from error

    def turn(self, dial: str, value: float) -> None:
        """Give one of `DIALS` this value, in SI units."""
        if DIALS[dial].read(self.now.model) is None:
            raise InputError(f"this model's {dial} is not a single number")
        self._remould(dial, DIALS[dial].write(self.now.model, value))

    def draw_land(self, start: Point, end: Point) -> None:
        self._set_water("land", self.grid.water & ~self._stroke(start, end))

    def erase_land(self, start: Point, end: Point) -> None:
        self._set_water("sea", self.grid.water | self._stroke(start, end))

    def drop_dye(self, start: Point, end: Point, layer: int = 0) -> None:
        moment = self._with_dye(layer)
        model, state = moment.model, moment.state.copy()
        full = np.ones(self.grid.shape) if model.colour else state[3 * layer]
        plane = model.first_tracer + self._dyes(model)[layer]
        np.copyto(state[plane], full, where=self._stroke(start, end, _DYE_BRUSH) & self.grid.water)
        self._change("dye", moment._replace(state=state))

    def reset(self) -> None:
        """Start again from rest, with the present settings and land."""
        rest = initial_state(self.model, self.grid)
        self._change("reset", self._sampled(Moment(self.model, rest, 0.0, (), self.now.is_changed)))

    def undo(self) -> None:
        """Go back to the settings and the flow just before the last gesture."""
        if self._undos:
            self.now, self._last_change = self._undos.pop(), None

    def field(self, name: str, layer: int = 0) -> Array:
        """One of a run's fields, in its own units. It is NaN on land."""
        model, variable = self.now.model, variables(self.now.model)[name]
        values = variable.formula(
            self.now.state, model, self.grid, layer if variable.layer is None else variable.layer
        )
        return np.where(self.grid.water, values, np.nan)

    def dye(self, layer: int = 0) -> Array | None:
        """Its concentration, which is 1 where it was dropped, or None if the layer has none."""
        number = self._dyes(self.now.model).get(layer)
        return None if number is None else self.field(self.now.model.tracers[number].name, layer)

    def _dyes(self, model: Model) -> dict[int, int]:
        """By layer, the number of the tracer that is its dye."""
        return {each.layer: k for k, each in enumerate(model.tracers) if k >= self._own_tracers}

    def _with_dye(self, layer: int) -> Moment:
        model = self.now.model
        if layer in self._dyes(model):
            return self.now
        name = free_name("dye", variables(model), "lab")
        dye = Tracer(name, form="colour" if model.colour else "conserved", layer=layer)
        model = replace(model, tracers=[*model.tracers, dye])
        return self.now._replace(model=model, state=initial_state(model, self.grid, self.now.state))

    def _stroke(self, start: Point, end: Point, radius: float = _LAND_BRUSH) -> NDArray[np.bool_]:
        """The cells that a round brush covers on its way between two points."""
        grid = self.grid
        x, y = grid.centres()
        places = (x - start[0]) / grid.dx + 1j * (y - start[1]) / grid.dy
        way = complex((end[0] - start[0]) / grid.dx, (end[1] - start[1]) / grid.dy)
        nearest = way * np.clip((places / way).real, 0, 1) if way else 0
        return abs(places - nearest) <= radius

    def _set_water(self, kind: str, water: NDArray[np.bool_]) -> None:
        if not water.any():
            raise InputError("that would leave no water")
        model, grid = self.now.model, self.grid
        if (water != grid.water).any():
            bottom = model.basin.bottom
            if isinstance(bottom, NetCDFField):  # Read anew, it would be fitted to the new coast.
                bottom = _continued(grid.floor, grid.water)
            basin = replace(model.basin, mask=water, bottom=bottom)
            self._remould(kind, replace(model, basin=basin))

    def _remould(self, kind: str, model: Model) -> None:
        state = _remoulded(self.now.state, self.now.model, model, self.grid)
        self._change(kind, self.now._replace(model=model, state=state, is_changed=True))

    def _change(self, kind: str, moment: Moment) -> None:
        if kind == "reset" or (kind, self.gesture) != self._last_change:
            self._undos.append(self.now)
        self.now, self._last_change = moment, (kind, self.gesture)

    def _stepped(self, moment: Moment, duration: float) -> Moment:
        """The step is chosen anew each time, so it needs less room to spare than a run's does."""
        if self._stepper is None or self._stepper[0] is not moment.model:
            model, grid = _in_one_form(moment.model), self.grid
            stepper = Stepper(model, self.scheme, dx=grid.dx, dy=grid.dy, threads=1)
            self._stepper = moment.model, stepper
        stepper = self._stepper[1]
        waves, *others = step_bounds(stepper.model, self.scheme, stepper.grid, moment.state)
        longest = min([max(waves.safe, _COURANT_SHARE * waves.limit), *(b.safe for b in others)])
        dt = stepper.dt or 0.0
        if not 0.9 * longest <= dt <= longest:  # Each new step needs a new engine.
            dt = 0.95 * longest
        try:
            return self._marched(stepper, moment, duration, dt)
        except FlowError:
            return self._marched(stepper, moment, duration, min(dt, self.safe_step(moment)) / 2)

    def _marched(self, stepper: Stepper, moment: Moment, duration: float, dt: float) -> Moment:
        stepper.dt, began = dt, time.perf_counter()
        steps = max(1, min(math.ceil(duration / dt), self._most_steps))
        state = stepper.advance(moment.state, moment.t, steps * dt)
        self._most_steps = math.ceil(steps * _LONGEST_WAIT / (time.perf_counter() - began))
        return moment._replace(state=state, t=moment.t + steps * dt)

    def _sampled(self, moment: Moment) -> Moment:
        """With its energy added to the series, which stays short and evenly spaced."""
        flow = moment.state, moment.model, moment.model.basin.own(self._grid)
        rows = moment.energies
        if len(rows) > 2 and rows[-1][0] - rows[-2][0] < moment.t / _MOST_SAMPLES:
            rows = rows[:-1]
        if len(rows) > _MOST_SAMPLES:
            rows = rows[::2]
        row = moment.t, sum(kinetic_energies(*flow)), potential_energy(*flow)
        return moment._replace(energies=(*rows, row))

    def _why_it_broke(self) -> str:
        model, grid = self.now.model, self.grid
        h = model.by_layer(self.now.state)[:, 0]
        thinned = (h < _THINNED * model.rest_depths(grid)).any(axis=0)
        if thinned.any() and not model.layer.outcrops:
            return (
                "The flow has thinned a layer to almost nothing, and the model cannot follow that. "
                "A weaker wind, a deeper layer or more viscosity would help."
            )
        return (
            f"The flow has become too fast or too rough for cells of {format_length(grid.dx)}. "
            "A weaker wind or more viscosity would help."
        )


def _grid_for(model: Model, dx: float | None, dy: float | None) -> Grid:
    """By default the cells are about 20 km wide, unless they would be very few or many."""
    basin = model.basin
    if dx is not None:
        return basin.grid(dx, dy)
    if dy is not None:
        raise InputError("give dx as well as dy")
    spacing = math.sqrt(math.prod(basin.size.values()) / _USUAL_CELLS)
    if 0.5 <= spacing / _USUAL_SPACING <= 1.5:
        spacing = _USUAL_SPACING
    return basin.grid(*(side / max(8, round(side / spacing)) for side in basin.size.values()))


def _in_one_form(model: Model) -> Model:
    """The same equations, with a mask, a wind and a viscosity, even if these do nothing.

    Kernels are compiled for the terms that a model has. So no change in the lab needs new ones.
    """
    if model.basin.mask is None:
        model = replace(model, basin=replace(model.basin, mask=np.ones((1, 1), bool)))
    if DIALS["viscosity"].read(model) == 0:
        model = replace(model, viscosity=_LEAST_VISCOSITY)
    return replace(model, wind=model.wind or DoubleGyreWind(0.0))


def _remoulded(state: Array, old: Model, new: Model, grid: Grid) -> Array:
    """A new state with the same velocities, concentrations and departures of h from rest."""
    was_water, water = old.basin.water(grid), new.basin.water(grid)
    h = old.by_layer(state)[:, 0]
    departures, flow_kept = h - old.rest_depths(grid), np.ones(grid.shape)
    if (changed := water != was_water).any():
        flow_kept = -np.expm1(-((distance_transform_edt(~changed) / _CALMED_CELLS) ** 2))
        departures = np.array([_eased(each, was_water, flow_kept) for each in departures])
        if not new.layer.outcrops:  # Otherwise each stroke would change the mean depth.
            before = (h - old.rest_depths(grid))[:, was_water].mean(axis=1)
            departures += (before - departures[:, water].mean(axis=1))[:, None, None]
    new_h = np.maximum(new.rest_depths(grid) + departures, 0.0)
    if not new.layer.outcrops and (gone := (new_h == 0).any(axis=0) & water).any():
        raise InputError(
            f"the flow would leave the layer with no thickness at {grid.place_of(gone)}. "
            "Pause and reset first"
        )
    result, growth = state.copy(), per_depth(new_h, h)
    layers = new.by_layer(result)
    layers[:, 0] = new_h
    layers[:, 1:] *= (flow_kept * growth)[:, None]
    for k, tracer in enumerate(() if new.colour else new.tracers, start=new.first_tracer):
        result[k] *= growth[tracer.layer]
    return initial_state(new, new.basin.own(grid), result)


def _continued(values: Array, known: NDArray[np.bool_]) -> Array:
    """Each cell takes the value of the nearest one that is known."""
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def _eased(values: Array, known: NDArray[np.bool_], kept: Array) -> Array:
    """Continued over the land, and smoothed wherever less than all is `kept`."""
    filled = _continued(values, known)
    return kept * filled + (1 - kept) * gaussian_filter(filled, _CALMED_CELLS, mode="nearest")
