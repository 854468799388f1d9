"""What the lab lets you set: its ready models, the numbers on its sliders, and what they imply."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from ..cases import double_gyre
from ..grid import Grid
from ..model.basin import Slip
from ..model.layers import Layer, Layers
from ..model.physics import BetaPlane, Drag, Model
from ..model.terms import is_field
from ..model.winds import DoubleGyreWind, SingleGyreWind, ZonalWind
from ..units import format_length

_PAPER = double_gyre.model()
# A weak wind keeps these close to the linear theories.
_MUNK = double_gyre.model(
    basin=replace(_PAPER.basin, slip=Slip(south="free", north="free")),
    wind=SingleGyreWind(0.02),
    viscosity=3000.0,
)
_STOMMEL = replace(
    _MUNK,
    basin=replace(_PAPER.basin, slip=Slip.everywhere("free")),
    viscosity=0.0,
    drag=Drag(linear=1e-6),
)

PRESETS = {
    "The paper's gyre": _PAPER,
    "Stommel": _STOMMEL,
    "Munk": _MUNK,
    "No β": replace(_STOMMEL, coriolis=BetaPlane(_PAPER.coriolis.at(0.0))),
    "Two layers": double_gyre.model(
        layer=Layers(depths=[400, 700], reduced_gravities=[0.02, 0.01]),
        wind=DoubleGyreWind(0.08),
        viscosity=500.0,
        drag=Drag(linear=1e-7),
    ),
}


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


def _with_beta(model: Model, beta: float) -> Model:
    return replace(model, coriolis=BetaPlane(model.coriolis.at(0.0), beta))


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
    "beta": Dial("β (10⁻¹¹ /m/s)", 1e-11, 0.0, 5.0, 0.025, attrgetter("coriolis.beta"), _with_beta),
    "viscosity": Dial("Viscosity (m²/s)", 1.0, 0.0, 5000.0, 50.0, _viscosity, _with_viscosity),
    "depth": Dial("Top layer's depth (m)", 1.0, 100.0, 1500.0, 10.0, _depth, _with_depth),
}


def boundary_current(model: Model, grid: Grid) -> str:
    """In words, the widths that friction gives the western boundary current, against the cell's."""
    beta, cell = abs(model.coriolis.gradient_on(grid)), format_length(grid.dx)
    if not beta:
        return f"Without β there is no Munk width. A cell is {cell} wide."
    viscosity, drag = (model.coefficient_on(grid, name).max() for name in ("viscosity", "drag"))
    dragged = model.layer.depths[-1] / sum(model.layer.depths)  # The share that feels the drag.
    munk, stommel = (viscosity / beta) ** (1 / 3), dragged * drag / beta
    widths = ("Munk", munk, model.viscosity), ("Stommel", stommel, model.drag.linear)
    text = " ".join(
        f"The {name} width is {'up to ' * is_field(setting)}{format_length(float(f'{width:.2g}'))}"
        f", or {width / grid.dx:.1f} cells of {cell}."
        for name, width, setting in widths
        if width
    )
    if text and max(munk, stommel) < grid.dx:
        text += " The cells are too wide for the western boundary current."
    return text or "No viscosity or linear drag gives the western boundary current a width."
