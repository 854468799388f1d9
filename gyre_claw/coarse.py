"""A fine flow as a coarser grid would hold it, and what that grid's equations then miss."""

import os
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import xarray as xr

from .config.writing import differences
from .diagnostics.derived import free_name
from .equations.rate import RightHandSide
from .errors import FlowError, InputError, require_finite, require_instance
from .grid import Array
from .model.experiment import Experiment
from .model.initial import initial_state
from .model.physics import Drag, Model, Tracer
from .model.relaxation import Relaxation
from .output.comparing import averaged
from .output.datasets import DISTANCES
from .output.stored import Folder, StoredRun
from .units import format_length, in_si

Described = dict[str, tuple[Array, str, str]]  # By name: the values, their units and their meaning.


def coarse_grain(
    fine: Array | Folder, model: Model | None = None, *, dx: float, dy: float | None = None
) -> xr.Dataset:
    """The means over coarser cells of a state, which needs its model, or of a run's frames.

    Each of h, hu, hv and hC is averaged over the water in a cell. Weighted by `water_fraction`,
    their totals are therefore kept. `state` holds them as one array, from which a run can start.
    """
    source = _Source(fine, model, dx, dy)
    model = source.model

    def described(state: Array, t: float) -> Described:
        state = source.coarse_state(state)
        h, hu, hv = model.by_layer(state).swapaxes(0, 1)
        found = {
            "h": (h, "m", "layer thickness"),
            "hu": (hu, "m2 s-1", "eastward transport"),
            "hv": (hv, "m2 s-1", "northward transport"),
            "u": (_over(hu, h), "m s-1", "eastward velocity"),
            "v": (_over(hv, h), "m s-1", "northward velocity"),
        }
        for tracer, amount in zip(model.tracers, state[model.first_tracer :], strict=True):
            concentration = amount if model.colour else _over(amount, h[tracer.layer])
            found[tracer.name] = concentration, "1", f"concentration of {tracer.name}"
        return found | {free_name("state", found, "coarse"): (state, "", "all the components")}

    return source.dataset(described, 0.0)


def subgrid_forcing(
    fine: Array | Folder,
    model: Model,
    *,
    dx: float,
    dy: float | None = None,
    t: float | None = None,
) -> xr.Dataset:
    """The coarse-grained `rate` of a state or a run, less the `rate` of its coarse-grained state.

    With it added, the coarse equations would follow the fine flow. `du_dt`, `dv_dt` and `dh_dt` are
    what a `tendency` would have to return for that. `t` is a state's time, which is 0 by default.
    """
    require_instance("model", model, Model)
    source = _Source(fine, model, dx, dy)
    if t is not None and source.run is not None:
        raise InputError("a run's frames have their own times: leave out t")
    require_finite("t", t := in_si("t", t or 0.0))
    on_fine = RightHandSide(model, source.fine)
    coarse_model = source.coarse_model()
    on_coarse = RightHandSide(coarse_model, coarse_model.basin.own(source.coarse))

    def described(state: Array, t: float) -> Described:
        coarse = initial_state(coarse_model, on_coarse.grid, source.coarse_state(state))
        with np.errstate(all="ignore"):
            missing = source.mean(on_fine.rate(state, t)) - on_coarse.rate(coarse, t)
        if not np.isfinite(missing).all():
            raise FlowError("the rate is NaN or infinite: the depth changes too abruptly")
        missing *= on_coarse.water & (source.fraction > 0)
        (h, hu, hv), (dh, dhu, dhv) = (model.by_layer(a).swapaxes(0, 1) for a in (coarse, missing))
        found = {
            "dh_dt": (dh, "m s-1", "sub-grid rate of thickness"),
            "dhu_dt": (dhu, "m2 s-2", "sub-grid rate of eastward transport"),
            "dhv_dt": (dhv, "m2 s-2", "sub-grid rate of northward transport"),
            "du_dt": (_over(dhu - _over(hu, h) * dh, h), "m s-2", "sub-grid eastward acceleration"),
            "dv_dt": (
                _over(dhv - _over(hv, h) * dh, h),
                "m s-2",
                "sub-grid northward acceleration",
            ),
        }
        for tracer, rate in zip(model.tracers, missing[model.first_tracer :], strict=True):
            units, name = "s-1" if model.colour else "m s-1", f"d_{tracer.name}_dt"
            found[name] = rate, units, f"sub-grid rate of {tracer.name}, as a state holds it"
        return found

    return source.dataset(described, t)


def _over(amount: Array, h: Array) -> Array:
    """Zero where a layer has vanished."""
    quotient: Array = np.divide(amount, h, out=np.zeros_like(amount), where=h > 0)
    return quotient


class _Source:
    """A state or a run, on its own grid, and the coarser grid."""

    def __init__(self, fine: Any, model: Model | None, dx: float, dy: float | None) -> None:
        self.run = StoredRun(fine) if isinstance(fine, str | os.PathLike) else None
        if self.run is None and (model is None or np.ndim(fine) != 3 or not np.size(fine)):
            raise InputError("give a run's folder, or one (component, y, x) state and its model")
        chosen: Any = self.run.model if self.run and model is None else model
        require_instance("model", chosen, Model)
        self.model: Model = chosen
        basin, (ny, nx) = self.model.basin, self.run.grid.shape if self.run else np.shape(fine)[1:]
        self.fine, self.coarse = basin.grid(basin.width / nx, basin.length / ny), basin.grid(dx, dy)
        if self.coarse.nx > nx or self.coarse.ny > ny:
            cell = " x ".join(map(format_length, (self.fine.dx, self.fine.dy)))
            raise InputError(f"the coarse cells must be at least as large as the fine ones, {cell}")
        if self.run is None:
            self._state = initial_state(self.model, self.fine, fine)
        elif model is not None:
            _require_same(self.run, model)
        self.fraction = averaged(self.fine.water.astype(float), self.coarse.shape)

    def mean(self, values: Array) -> Array:
        """Over the water in each coarse cell, along the last two axes. Without any, it is zero."""
        if values.ndim > 2:
            return np.stack([self.mean(plane) for plane in values])
        sums = averaged(np.where(self.fine.water, values, 0.0), self.coarse.shape)
        return _over(sums, self.fraction)

    def coarse_state(self, state: Array) -> Array:
        coarse = self.mean(state)
        depths = np.reshape(self.model.layer.depths, (-1, 1, 1))
        self.model.by_layer(coarse)[:, 0] += depths * (self.fraction == 0)
        return coarse

    def coarse_model(self) -> Model:
        """With the mean of the bottom, which keeps a lake at rest, and of any other fine array."""

        def coarsened(setting: Any) -> Any:
            if isinstance(setting, np.ndarray) and setting.shape[-2:] == self.fine.shape:
                return self.mean(setting)
            if isinstance(setting, list | tuple):
                return type(setting)(map(coarsened, setting))
            if isinstance(setting, Model | Drag | Tracer | Relaxation):
                own = {f.name: coarsened(getattr(setting, f.name)) for f in fields(setting)}
                return replace(setting, **own)
            return setting

        model: Model = coarsened(self.model)
        if model.basin.bottom is None:
            return model
        return replace(model, basin=replace(model.basin, bottom=self.mean(self.fine.floor)))

    def dataset(self, describe: Callable[[Array, float], Described], t: float) -> xr.Dataset:
        if self.run is None:
            result = self._record(describe(self._state, t))
        else:
            times, read = self.run.frame_times(), self.run.read
            self.run.last_frame()  # It refuses a run that has none.
            records = [self._record(describe(read(frame), time)) for frame, time in times.items()]
            time = xr.Variable("time", [*times.values()], {"units": "s", "long_name": "model time"})
            result = xr.concat(records, "time").assign_coords(time=time)
        steady = {"water_fraction": (self.fraction, "1", "share of the cell that is water")}
        if self.model.basin.bottom is not None:
            steady["bottom"] = self.mean(self.fine.floor), "m", "mean height of the bottom"
        for name, variable in self._record(steady).items():
            result[free_name(str(name), set(map(str, result)), "coarse")] = variable
        for name, meaning in DISTANCES.items():
            result[name] = name, getattr(self.coarse, name), {"units": "m", "long_name": meaning}
        return result

    def _record(self, described: Described) -> xr.Dataset:
        record, count = xr.Dataset(), self.model.layer.count
        for name, (values, units, meaning) in described.items():
            if values.ndim == 3 and len(values) == 1:
                values = values[0]
            first = ("layer" if len(values) == count else "component",)[: values.ndim - 2]
            attributes = {"long_name": meaning} | ({"units": units} if units else {})
            record[name] = (*first, "y", "x"), values, attributes
        return record.assign_coords(layer=range(count)) if "layer" in record.dims else record


def _require_same(run: StoredRun, model: Model) -> None:
    experiment = Experiment(model=model, dx=run.grid.dx, dy=run.grid.dy, until=1.0)
    lines = differences(run.description, experiment, ignored=["model.wind.path"])
    if lines := [line for line in lines if line.startswith("model.")]:
        raise InputError(f"the run in {run.folder} has another model: {'; '.join(lines)}")
