"""Water that passes between the layers, and water that enters or leaves the basin steadily."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from ..errors import InputError, require_not_negative
from ..grid import Array, Field, Grid, LayeredField
from .files import any_field
from .readable import as_float, declared, not_negative, read_list, settings, switch


def _one_or_more(name: str, given: Any) -> float | tuple[float, ...]:
    return read_list(as_float, name, given) if np.ndim(given) else as_float(name, given)


@settings("a source's")
class Source:
    """A steady source or sink of water. It adds exactly its transport, on any grid.

    Its water has the velocity of the water that is there, and its concentrations too, unless a
    tracer has an `inflow`.

    Args:
        transport: The volume that it adds to the top layer, in m³/s or as text such as "5 Sv". A
            list has one for each layer from the top. A sink's is negative.
        where: A field that says how that is shared out, such as one that is true in a box. By
            default it is even. A layer gets none where it is thin at rest.
    """

    transport: float | Sequence[float] = declared(_one_or_more)
    where: Field = any_field(1.0)

    def check(self, layers: int) -> None:
        if np.ndim(self.transport) and np.size(self.transport) != layers:
            raise InputError(f"a source's transport must be one number, or a list of {layers}")

    def rates(self, grid: Grid, is_thick: Any) -> Array:
        """The (layer, y, x) thickening, in m/s."""
        shares = grid.sample("where a source is", self.where, "where") * grid.water * is_thick
        if shares.min() < 0:
            raise InputError(
                f"a source's `where` is negative at {grid.place_of(shares.min(0) < 0)}"
            )
        rates = np.zeros_like(shares)
        for k in np.flatnonzero(self.transport):
            if not (area := grid.integral(shares[k])):
                raise InputError(f"a source's `where` holds no cell with water in layer {k}")
            rates[k] = np.ravel(self.transport)[k] / area * shares[k]
        return rates


@settings("the entrainment's")
class Entrainment:
    """Water that crosses the interface under each layer, with its momentum and its tracers.

    A layer that is thinner than `thickness` draws water from below at speed × (1 - h / thickness)²,
    after Hurlburt and Hogan (2000). No water leaves a layer that is thin.

    Args:
        thickness: In m. A list has one for each interface, from the top. With 0 there is none.
        speed: The greatest rate of that entrainment, in m/s.
        keeps_volumes: Whether as much sinks back, evenly where the upper layer is thick, so that
            entrainment changes no layer's volume.
        upwelling: A further, steady rate of upward transfer, in m/s. It is a field, or a list with
            one for each interface. Where it is negative, water sinks.
    """

    thickness: float | Sequence[float] = declared(_one_or_more, 0.0)
    speed: float = not_negative(7e-4)
    _: KW_ONLY
    keeps_volumes: bool = switch(True)
    upwelling: LayeredField | None = any_field(None)

    def __post_init__(self) -> None:
        require_not_negative(
            "the entrainment's thickness", min(np.ravel(self.thickness), default=0)
        )
        if not np.any(self.thickness) and self.upwelling is None:
            raise InputError("an Entrainment needs a thickness or an upwelling")

    @property
    def needs_totals(self) -> bool:
        return bool(self.keeps_volumes and np.any(self.thickness))

    def check(self, interfaces: int) -> None:
        if not interfaces:
            raise InputError("entrainment needs an interface, and one layer on a floor has none")
        if np.ndim(self.thickness) and np.size(self.thickness) != interfaces:
            raise InputError(
                f"the entrainment's thickness must be one number, or a list of {interfaces}: one "
                "for each layer that has another below it"
            )

    def upwellings(self, grid: Grid, interfaces: int) -> list[Array]:
        given = grid.sample_layers("the upwelling", self.upwelling, interfaces, "upwelling")
        return [np.where(grid.water, 0.0 if each is None else each, 0.0) for each in given]
