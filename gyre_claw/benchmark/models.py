"""The models that are timed: the paper's gyre with each option, and oceans with a free surface."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..cases import double_gyre, mom6_gyre
from ..equations.closures import Smagorinsky
from ..grid import Array
from ..model.basin import Basin
from ..model.closures import Flow
from ..model.layers import Layer, Layers
from ..model.physics import BetaPlane, Model, Tracer
from ..model.schemes import LowDissipation
from ..model.winds import SingleGyreWind
from ..stepper import Stepper
from ..units import DAY, HOUR, KM, YEAR

Builder = Callable[[], Model]

plain, mom6 = double_gyre.model, mom6_gyre.model
MOM6_CELLS = mom6_gyre.spacings(1 / 4)


def _no_tendency(flow: Flow) -> tuple[Array, Array]:
    nothing = np.zeros(flow.u.shape)
    return nothing, nothing


_DYE = Tracer(initial=lambda x, y: np.sin(x / (50 * KM)) * np.sin(y / (50 * KM)))
dyed = partial(plain, tracers=[_DYE])
layered = partial(plain, layer=Layers([300, 300, 400], [0.02, 0.01, 0.005]))
outcropping = partial(plain, layer=Layer(100.0, 0.03, outcrops=True))
biharmonic = partial(plain, biharmonic_viscosity=1e8)
with_tendency = partial(plain, tendency=_no_tendency)
with_closure = partial(plain, closures=[Smagorinsky(0.15)])


def with_coasts() -> Model:
    """A slanted coast in the south-west, and a round island."""
    y, x = np.mgrid[:200, :100]
    water = (x + 0.4 * y > 30) & (np.hypot(x - 60, y - 120) > 12)
    return plain(basin=replace(plain().basin, mask=water))


def with_bottom() -> Model:
    return plain(basin=replace(plain().basin, bottom=lambda x, y: 1e-4 * x))


def over_a_slope() -> Model:
    basin = Basin(1000 * KM, 2000 * KM, bottom=lambda x, y: 2500 * np.exp(-x / (150 * KM)))
    return plain(basin=basin, layer=Layers([500, 3500], [0.02], 9.81))


def mitgcm_gyre() -> Model:
    """MITgcm's tutorial of a barotropic gyre."""
    basin, plane = Basin(1200 * KM, 1200 * KM), BetaPlane(1e-4, 1e-11)
    return Model(basin, Layer(5000.0, 9.81), plane, SingleGyreWind(0.1), viscosity=400.0)


@cache
def outcropped_state() -> Array:
    """That of `outcropping` on 10 km cells, spun up on coarser ones. A sixth is under 1 m."""
    coarse = Stepper(outcropping(), LowDissipation(), dx=40 * KM, dt=HOUR)
    state = coarse.advance(coarse.initial_state(), 0.0, 4 * YEAR)
    fine = Stepper(coarse.model, coarse.scheme, dx=10 * KM)
    return fine.advance(state.repeat(4, axis=1).repeat(4, axis=2), 0.0, 10 * DAY)  # To smooth it.
