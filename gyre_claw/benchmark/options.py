"""The paper's gyre with each option whose cost is measured, and the probe of short calls."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from riemann_ext.operators import magnitude

from ..cases import double_gyre
from ..equations.closures import GentMcWilliams, Leith, Smagorinsky, ZannaBolton
from ..equations.faces import LocalFlow, Stress
from ..grid import Array
from ..model.basin import Slip
from ..model.closures import Closure, Flow
from ..model.layers import Layer, Layers
from ..model.physics import Drag, Model
from ..model.schemes import LowDissipation, Scheme
from ..model.terms import Term, coefficient
from ..model.wind_file import NetCDFWind
from ..model.winds import DoubleGyreWind
from ..stepper import Stepper
from ..units import DAY, HOUR, KM, MINUTE, YEAR

_OUTCROPPING = Layer(100.0, 0.03, outcrops=True)


def _in_basin(model: Model, **changes: Any) -> Model:
    return replace(model, basin=replace(model.basin, **changes))


def coasts() -> Any:
    """A slanted coast in the south-west, and a round island."""
    y, x = np.mgrid[:200, :100]
    return (x + 0.4 * y > 30) & (np.hypot(x - 60, y - 120) > 12)


def _monthly_wind(folder: Path) -> NetCDFWind:
    import xarray

    days, y, x = 30.0 * np.arange(12), np.linspace(0, 2000, 41), np.linspace(0, 1000, 21)
    season = 1 + 0.3 * np.sin(2 * np.pi * days / 360)
    stress = -0.11 * np.einsum("t,j,i->tji", season, np.cos(2 * np.pi * y / 2000), 1 + 0 * x)
    axes = {"time": (days, "days"), "y": (y, "km"), "x": (x, "km")}
    coordinates = {name: (name, values, {"units": unit}) for name, (values, unit) in axes.items()}
    dataset = xarray.Dataset({"taux": (list(axes), stress, {"units": "Pa"})}, coordinates)
    dataset.to_netcdf(folder / "wind.nc")
    return NetCDFWind(folder / "wind.nc", period=360 * DAY)


def zeros(flow: Flow) -> tuple[Array, Array]:
    nothing = np.zeros(flow.u.shape)
    return nothing, nothing


def _together(model: Model, folder: Path) -> Model:
    forced = replace(model, wind=_monthly_wind(folder), drag=Drag(quadratic=1e-3))
    return _in_basin(forced, mask=coasts(), slip=Slip.everywhere("free"))


@dataclass(frozen=True)
class OwnSmagorinsky(Term):
    """As a user would write it."""

    name, reach = "own_smagorinsky", 1
    c: float = coefficient()

    @staticmethod
    def stress(flow: LocalFlow, own: Any) -> Stress:
        stretch, shear = flow.u_x - flow.v_y, flow.u_y + flow.v_x
        viscosity = own.c * flow.dx * flow.dy * magnitude(stretch, shear)
        return Stress(viscosity * stretch, viscosity * shear, -viscosity * stretch)


def _with(closure: Term) -> Callable[[Model, Path], Model]:
    return lambda model, _: replace(model, closures=[closure])


# Each changes the paper's model, and may write a file in a folder.
MODEL_CHANGES: dict[str, Callable[[Model, Path], Model]] = {
    "": lambda model, _: model,
    "slip": lambda model, _: _in_basin(model, slip=Slip.everywhere("free")),
    "mask": lambda model, _: _in_basin(model, mask=coasts()),
    "local-depth": lambda model, _: replace(model, wind=DoubleGyreWind(over="local-depth")),
    "quadratic-drag": lambda model, _: replace(model, drag=Drag(quadratic=1e-3)),
    "biharmonic": lambda model, _: replace(model, biharmonic_viscosity=1e8),
    "wind-file": lambda model, folder: replace(model, wind=_monthly_wind(folder)),
    "tendency": lambda model, _: replace(model, tendency=zeros),
    "closure": lambda model, _: replace(model, tendency=Closure(zeros, every=1)),
    "together": _together,
    "bottom": lambda model, _: _in_basin(model, bottom=lambda x, y: 1e-4 * x),
    "layers": lambda model, _: replace(model, layer=Layers([300, 300, 400], [0.02, 0.01, 0.005])),
    "outcrops": lambda model, _: replace(model, layer=_OUTCROPPING),
    "smagorinsky": _with(Smagorinsky(0.15)),
    "own-smagorinsky": _with(OwnSmagorinsky(0.15)),
    "biharmonic-smagorinsky": _with(Smagorinsky(0.06, biharmonic=True)),
    "leith": _with(Leith(1.0)),
    "gent-mcwilliams": _with(GentMcWilliams(1000.0)),
    "zanna-bolton": _with(ZannaBolton(0.3)),
    "smoothed-zanna-bolton": _with(ZannaBolton(1.0, smoothing=4)),
}


@cache
def outcropped() -> Array:
    """A 100 m layer on 10 km cells, spun up on coarser ones. A sixth of it is then under 1 m."""
    stepper = Stepper(double_gyre.model(layer=_OUTCROPPING), LowDissipation(), dx=40 * KM, dt=HOUR)
    state = stepper.advance(stepper.initial_state(), 0.0, 4 * YEAR)
    fine = Stepper(stepper.model, stepper.scheme, dx=10 * KM)
    return fine.advance(state.repeat(4, axis=1).repeat(4, axis=2), 0.0, 10 * DAY)  # To smooth it.


@dataclass(frozen=True)
class InCalls:
    """CPU seconds a step at 25 x 50 cells, with this many steps in each call of a Stepper."""

    steps: int
    scheme: Scheme = LowDissipation()

    def __call__(self, length: float) -> float:
        dt = 20 * MINUTE
        stepper = Stepper(double_gyre.model(), self.scheme, dx=40 * KM, dt=dt, threads=1)
        state, started = stepper.advance(stepper.initial_state(), 0.0, dt), time.process_time()
        for step in range(0, 1000, self.steps):
            state = stepper.advance(state, step * dt, self.steps * dt)
        return (time.process_time() - started) / 1000
