"""The lab's ready models, which all have the paper's basin."""

from dataclasses import replace

from ..cases.double_gyre import model
from ..model.basin import Slip
from ..model.layers import Layers
from ..model.physics import Drag
from ..model.winds import DoubleGyreWind, SingleGyreWind

_PAPER = model()
# A weak wind keeps these close to the linear theories.
_MUNK = model(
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
    "No β": replace(_STOMMEL, coriolis=replace(_PAPER.coriolis, beta=0.0)),
    "Two layers": model(
        layer=Layers(depths=[400, 700], reduced_gravities=[0.02, 0.01]),
        wind=DoubleGyreWind(0.08),
        viscosity=500.0,
        drag=Drag(linear=1e-7),
    ),
}
