"""A fine flow as a coarser grid would hold it, and what that grid's equations then miss."""

import json
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from . import __version__
from .config.writing import describe, differences
from .diagnostics.derived import DERIVED, STORED, free_name, per_depth
from .diagnostics.labels import in_layers, labelled, on_grid, water_variable
from .diagnostics.regridding import averaged, averaged_in_water, coarse_floor, levelled
from .equations.rate import RightHandSide
from .errors import FlowError, InputError, require_finite, require_instance
from .grid import Array
from .model.exchanges import Entrainment, Source
from .model.experiment import Experiment
from .model.initial import initial_state
from .model.physics import Drag, Model, Tracer
from .model.relaxation import Relaxation
from .output.states import HoldsStates, States, states_in
from .units import in_si

Described = dict[str, xr.Variable]
_MOMENT = 1e-4  # Of the time in which a wave crosses a fine cell.


def coarse_grain(
    fine: HoldsStates, model: Model | None = None, *, dx: float, dy: float | None = None
) -> xr.Dataset:
    """The means over coarser cells of a run's frames, or of a state or an ensemble.

    Each of h, hu, hv and hC is averaged over the water in a cell. Weighted by `water_fraction` and
    by area, their totals are kept. `state` holds them as one array, from which a run can start.

    With outcrops over a bottom, a lake at rest stays at rest over the Dataset's `bottom`. To that
    end, a cell in which an interface meets the floor at rest passes some water to the layers above.
    It keeps its total depth and each layer's velocity and concentrations, but not each layer's
    totals. All other cells keep those too, and so does every cell of a single layer.

    Args:
        fine: A state, an ensemble, or a run as its folder, its Controller or any frames of its
            Dataset.
        model: The model of a state or an ensemble. A run needs none.
        dx: The width of a coarse cell, in m or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
    """
    source = _Source(fine, model, dx, dy)
    model = source.model

    def described(state: Array, t: float) -> Described:
        state = source.coarse_state(state)
        h, hu, hv = model.by_layer(state).swapaxes(0, 1)
        flow = {"h": h, "hu": hu, "hv": hv, "u": per_depth(hu, h), "v": per_depth(hv, h)}
        found = {
            n: xr.Variable(*in_layers(a), (STORED | DERIVED)[n].attributes) for n, a in flow.items()
        }
        for tracer, amount in zip(model.tracers, state[model.first_tracer :], strict=True):
            values = amount if model.colour else per_depth(amount, h[tracer.layer])
            found[tracer.name] = labelled(
                ("y", "x"), values, "1", f"concentration of {tracer.name}"
            )
        whole = labelled(("component", "y", "x"), state, "", "all the components")
        return found | {free_name("state", found, "coarse"): whole}

    return source.dataset(described, 0.0)


def subgrid_forcing(
    fine: HoldsStates,
    model: Model,
    *,
    dx: float,
    dy: float | None = None,
    t: float | None = None,
) -> xr.Dataset:
    """The coarse-grained `rate` of a state or a run, less the `rate` of its coarse-grained state.

    With it added, the coarse equations would follow the fine flow. `du_dt`, `dv_dt` and `dh_dt` are
    what a `tendency` would have to return for that.

    Args:
        fine: A state, an ensemble or a run, as for `coarse_grain`.
        model: Its model.
        dx: The width of a coarse cell, in m or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
        t: The time of a state or an ensemble, in s. It is 0 by default. A run's frames have their
            own times.
    """
    require_instance("model", model, Model)
    source = _Source(fine, model, dx, dy)
    if t is not None and source.given.times.notnull().all():
        raise InputError("a run's frames have their own times: leave out t")
    require_finite("t", t := in_si("t", t or 0.0))
    on_fine = RightHandSide(model, source.fine)
    coarse_model = source.coarse_model()
    on_coarse = RightHandSide(coarse_model, coarse_model.basin.own(source.coarse))

    def described(state: Array, t: float) -> Described:
        coarse = initial_state(coarse_model, on_coarse.grid, source.coarse_state(state))
        with np.errstate(all="ignore"):
            missing = source.coarse_rate(state, on_fine.rate(state, t)) - on_coarse.rate(coarse, t)
        if not np.isfinite(missing).all():
            raise FlowError("the rate is NaN or infinite: the depth changes too abruptly")
        missing *= on_coarse.water & (source.fraction > 0)
        (h, hu, hv), (dh, dhu, dhv) = (model.by_layer(a).swapaxes(0, 1) for a in (coarse, missing))
        dry = model.layer.dry_depths[:, None, None]
        du, dv = (per_depth(dm - per_depth(m, h) * dh, h, dry) for m, dm in ((hu, dhu), (hv, dhv)))
        found = {
            name: labelled(*in_layers(values), units, f"sub-grid {words}")
            for name, values, units, words in (
                ("dh_dt", dh, "m s-1", "rate of thickness"),
                ("dhu_dt", dhu, "m2 s-2", "rate of eastward transport"),
                ("dhv_dt", dhv, "m2 s-2", "rate of northward transport"),
                ("du_dt", du, "m s-2", "eastward acceleration"),
                ("dv_dt", dv, "m s-2", "northward acceleration"),
            )
        }
        for tracer, rate in zip(model.tracers, missing[model.first_tracer :], strict=True):
            units, name = "s-1" if model.colour else "m s-1", f"d_{tracer.name}_dt"
            words = f"sub-grid rate of {tracer.name}, as a state holds it"
            found[name] = labelled(("y", "x"), rate, units, words)
        return found

    return source.dataset(described, t)


class _Source:
    """Some states on their own grid, and the coarser grid."""

    def __init__(self, fine: HoldsStates, model: Model | None, dx: float, dy: float | None) -> None:
        self.given = given = states_in(fine, model)
        if model is not None and given.description is not None:
            _require_same(given)
        self.model, self.fine, self.coarse = given.model, given.grid, given.model.basin.grid(dx, dy)
        if self.coarse.nx > self.fine.nx or self.coarse.ny > self.fine.ny:
            cell = " x ".join(map(self.fine.format_span, self.fine.steps.values()))
            raise InputError(f"the coarse cells must be at least as large as the fine ones, {cell}")
        self.fraction = averaged(self.fine.water.astype(float), self.coarse.shape, self.fine)

    def mean(self, values: Array) -> Array:
        return averaged_in_water(values, self.fine, self.coarse.shape)

    @cached_property
    def floor(self) -> Array:
        return coarse_floor(self.model, self.fine, self.coarse.shape)

    @cached_property
    def _rests(self) -> tuple[Array, Array] | None:
        """The thicknesses at rest, as means and over the coarse floor, if the two can differ."""
        model = self.model
        if model.basin.bottom is None or not model.layer.outcrops or model.layer.count == 1:
            return None
        # The coarse mask is left out, since a cell that it calls land may hold fine water.
        coarse = replace(model, basin=replace(model.basin, mask=None, bottom=self.floor))
        return self.mean(model.rest_depths(self.fine)), coarse.rest_depths(self.coarse)

    def coarse_state(self, state: Array) -> Array:
        coarse = self.mean(state)
        if self._rests:
            coarse = levelled(coarse, self.model, *self._rests)
        depths = np.reshape(self.model.layer.depths, (-1, 1, 1))
        self.model.by_layer(coarse)[:, 0] += depths * (self.fraction == 0)
        return coarse

    def coarse_rate(self, state: Array, rate: Array) -> Array:
        """How fast the coarse state changes, when the fine one changes at this rate."""
        rate = self.mean(rate)
        if not self._rests:
            return rate
        # Levelling is not linear, so its part is a difference over a moment.
        moment = _MOMENT * self.fine.least_side / self.model.layer.wave_speed
        now = self.mean(state)
        before, after = (
            levelled(q, self.model, *self._rests) - q for q in (now, now + moment * rate)
        )
        return rate + (after - before) / moment

    def coarse_model(self) -> Model:
        """With the coarse floor, which keeps a lake at rest, and the mean of any fine array."""

        def coarsened(setting: Any) -> Any:
            if isinstance(setting, np.ndarray) and setting.shape[-2:] == self.fine.shape:
                return self.mean(setting)
            if isinstance(setting, list | tuple):
                return type(setting)(map(coarsened, setting))
            if isinstance(setting, Model | Drag | Tracer | Relaxation | Source | Entrainment):
                own = {f.name: coarsened(getattr(setting, f.name)) for f in fields(setting)}
                return replace(setting, **own)
            return setting

        model: Model = coarsened(self.model)
        if model.basin.bottom is None:
            return model
        return replace(model, basin=replace(model.basin, bottom=self.floor))

    def dataset(self, fields_of: Callable[[Array, float], Described], t: float) -> xr.Dataset:
        """`t` is the time of any state that has none."""
        times = self.given.times.fillna(t)
        records = [fields_of(self.given.read(n), float(times[n])) for n in np.ndindex(times.shape)]
        result = xr.Dataset(coords=times.coords, attrs=self._attributes())
        for name, first in records[0].items():
            values = np.reshape([each[name].values for each in records], times.shape + first.shape)
            result[name] = times.dims + first.dims, values, first.attrs
        steady = {"water_fraction": (self.fraction, "1", "share of the cell that is water")}
        if self.model.basin.bottom is not None:
            steady["bottom"] = self.floor, "m", "mean height of the bottom"
        for name, described in steady.items():
            result[free_name(name, set(map(str, result)), "coarse")] = labelled(
                ("y", "x"), *described
            )
        result["water"] = water_variable(self.coarse.water)
        return on_grid(result, self.coarse, self.model.layer.count)

    def _attributes(self) -> dict[str, object]:
        """The fine run's settings, but for the size of a cell."""
        settings = self.given.description or {"model": describe(_experiment(self.given))["model"]}
        return {
            "source": f"gyre_claw {__version__}",
            "parameters": json.dumps(settings | self.coarse.steps),
            "fine_dx": self.fine.x_step,
            "fine_dy": self.fine.y_step,
        }


def _experiment(given: States) -> Experiment:
    return Experiment(model=given.model, until=1.0, **given.grid.steps)


def _require_same(given: States) -> None:
    assert given.description is not None
    lines = differences(given.description, _experiment(given), ignored=["model.wind.path"])
    if lines := [line for line in lines if line.startswith("model.")]:
        raise InputError(f"that run has another model: {'; '.join(lines)}")
