"""The numbers of a model that the lab's sliders change."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..model.layers import Layer
from ..model.physics import Model
from ..model.terms import is_field
from ..model.winds import DoubleGyreWind, ZonalWind


class Dial(NamedTuple):
    """`read` and `write` use SI units. The range and the step are in the label's unit."""

    label: str
    unit: float
    least: float
    most: float
    step: float
    read: Callable[[Model], float | None]  # None if the model has no such single number.
    write: Callable[[Model, float], Model]


def _stress(model: Model) -> float | None:
    if model.wind is None:
        return 0.0
    return model.wind.stress if isinstance(model.wind, ZonalWind) else None


def _with_stress(model: Model, stress: float) -> Model:
    wind = model.wind if isinstance(model.wind, ZonalWind) else DoubleGyreWind()
    return replace(model, wind=replace(wind, stress=stress))


def _beta(model: Model) -> float:
    return model.coriolis.beta


def _with_beta(model: Model, beta: float) -> Model:
    return replace(model, coriolis=replace(model.coriolis, beta=beta))


def _viscosity(model: Model) -> float | None:
    return None if is_field(model.viscosity) else float(model.viscosity)  # type: ignore[arg-type]


def _with_viscosity(model: Model, viscosity: float) -> Model:
    return replace(model, viscosity=viscosity)


def _depth(model: Model) -> float:
    return model.layer.depths[0]


def _with_depth(model: Model, depth: float) -> Model:
    layer = model.layer
    if isinstance(layer, Layer):
        return replace(model, layer=replace(layer, depth=depth))
    return replace(model, layer=replace(layer, depths=[depth, *layer.depths[1:]]))


DIALS = {
    "wind": Dial("Wind stress (N/m²)", 1.0, 0.0, 0.4, 0.005, _stress, _with_stress),
    "beta": Dial("β (10⁻¹¹ /m/s)", 1e-11, 0.0, 5.0, 0.025, _beta, _with_beta),
    "viscosity": Dial("Viscosity (m²/s)", 1.0, 0.0, 5000.0, 50.0, _viscosity, _with_viscosity),
    "depth": Dial("Top layer's depth (m)", 1.0, 100.0, 1500.0, 10.0, _depth, _with_depth),
}
