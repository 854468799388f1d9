"""Sponges: relaxation of the layers towards given fields."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..grid import Array, Grid, LayeredField
from .files import as_field
from .readable import readable

# A layer has six planes: the rates of h, u and v, and then the targets of the three.
RATES, TARGETS, RELAXATION_PLANES = 0, 3, 6


@readable
@dataclass(frozen=True)
class Relaxation:
    """Draws those of h, u and v that are given towards them, at a `rate` in 1/s.

    If none is given, all three are drawn towards rest. With several layers each may be a list from
    the top, in which None leaves a layer free. Water that is added has the velocity and the
    concentrations of the water that is there.
    """

    rate: LayeredField
    h: LayeredField | None = None
    u: LayeredField | None = None
    v: LayeredField | None = None

    def __post_init__(self) -> None:
        for name in ("rate", "h", "u", "v"):
            object.__setattr__(self, name, as_field(getattr(self, name)))
        if self.rate is None:
            raise InputError("the relaxation needs a rate")

    def planes(self, grid: Grid, rest: Array) -> Array:
        """[layer, plane, y, x]. All are zero on land."""
        given = {name: getattr(self, name) for name in "huv"}
        if all(target is None for target in given.values()):
            given = {"h": list(rest) if len(rest) > 1 else rest[0], "u": 0.0, "v": 0.0}
        planes = np.zeros((len(rest), RELAXATION_PLANES, *grid.shape))
        rates = grid.sample_layers("the relaxation's rate", self.rate, len(rest), "rate")
        for n, (name, field) in enumerate(given.items()):
            targets = grid.sample_layers(f"the relaxation's {name}", field, len(rest), name)
            for layer, rate, target in zip(planes, rates, targets, strict=True):
                if rate is not None and target is not None:
                    layer[RATES + n], layer[TARGETS + n] = rate * grid.water, target * grid.water
        for name, values in (("rate", planes[:, :TARGETS]), ("h", planes[:, TARGETS])):
            if values.min() < 0:
                raise InputError(
                    f"the relaxation's {name} must be zero or more, but falls to {values.min():g}"
                )
        return planes
