"""Fields that derive from a state, each declared once with its units.

Each function takes a (component, y, x) state, its model and its grid, and returns a new (y, x)
array at the cell centres. All are finite on land.
"""

from collections.abc import Callable, Container
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..units import SVERDRUP
from .grid import Array, Grid
from .helmholtz import nondivergent_faces
from .physics import Model

Formula: TypeAlias = Callable[[Array, Model, Grid], Array]


class Variable(NamedTuple):
    formula: Formula
    units: str  # As UDUNITS spells them.
    long_name: str
    comment: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        given = {"units": self.units, "long_name": self.long_name, "comment": self.comment}
        return {key: text for key, text in given.items() if text}


def u(state: Array, model: Model, grid: Grid) -> Array:
    return state[1] / state[0]


def v(state: Array, model: Model, grid: Grid) -> Array:
    return state[2] / state[0]


def speed(state: Array, model: Model, grid: Grid) -> Array:
    return np.hypot(state[1], state[2]) / state[0]


def height_anomaly(state: Array, model: Model, grid: Grid) -> Array:
    return state[0] - model.layer.depth


def stream_function(state: Array, model: Model, grid: Grid) -> Array:
    """ψ in Sv, with hu = -∂ψ/∂y and ψ = 0 on the southern wall: positive in a clockwise gyre."""
    psi = _integrate_flow(state[1], state[2], model, grid)
    psi /= SVERDRUP
    return psi


def nondivergent_stream_function(state: Array, model: Model, grid: Grid) -> Array:
    """ψ of the transport without its divergent part, in Sv. It is constant along every coast."""
    west, south = nondivergent_faces(state[1], state[2], model.basin, grid)
    corners = np.zeros((grid.ny + 1, grid.nx + 1))
    corners[1:] = -grid.dy * np.cumsum(np.column_stack([west, west[:, 0]]), axis=0)
    corners[:, 1:] += grid.dx * np.cumsum(south[0])
    return (
        (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4 / SVERDRUP
    )


def velocity_stream_function(state: Array, model: Model, grid: Grid) -> Array:
    """The same integral of u in place of hu, in m²/s."""
    return _integrate_flow(u(state, model, grid), v(state, model, grid), model, grid)


def vorticity(state: Array, model: Model, grid: Grid) -> Array:
    """∂v/∂x - ∂u/∂y."""
    dv_dx, _ = gradient(v(state, model, grid), model, grid)
    return dv_dx - gradient(u(state, model, grid), model, grid)[1]


def potential_vorticity(state: Array, model: Model, grid: Grid) -> Array:
    absolute = vorticity(state, model, grid) + model.coriolis.at(grid.y)[:, None]
    return np.where(model.basin.water(grid), absolute / state[0], 0.0)


def concentration(state: Array, model: Model, grid: Grid, tracer: int = 0) -> Array:
    return state[3 + tracer].copy() if model.colour else state[3 + tracer] / state[0]


def gradient(field: Array, model: Model, grid: Grid) -> tuple[Array, Array]:
    """The slopes along x and y, to second order, from water cells only."""
    basin, water = model.basin, model.basin.water(grid)
    along_x = _derivative(field.T, water.T, grid.dx, basin.periodic_x).T
    return along_x, _derivative(field, water, grid.dy, basin.periodic_y)


def _component(state: Array, model: Model, grid: Grid, index: int) -> Array:
    return state[index].copy()


def _midpoint_integral(values: Array, spacing: float) -> Array:
    """The integral along the first axis, from the edge of the grid to each cell's centre."""
    integral = np.cumsum(values, axis=0)
    integral *= 2.0  # So that half of the last cell comes off with no temporary array.
    integral -= values
    integral *= 0.5 * spacing
    return integral


def _integrate_flow(eastward: Array, northward: Array, model: Model, grid: Grid) -> Array:
    psi = _midpoint_integral(eastward, -grid.dy)
    if model.basin.periodic_y:
        # Water crosses the southern edge, so ψ varies along it.
        water = model.basin.water(grid)
        crossing = 0.5 * (northward[0] + northward[-1]) * (water[0] & water[-1])
        psi += _midpoint_integral(crossing, grid.dx)
    return psi


def _derivative(values: Array, water: NDArray[np.bool_], spacing: float, periodic: bool) -> Array:
    """Along the first axis: centred in open water, and one-sided beside a wall or a coast."""
    count, widths = len(values), ((2, 2), (0, 0))

    def shifted(array: Any) -> dict[int, Any]:
        padded = np.pad(array, widths, "wrap") if periodic else np.pad(array, widths)
        return {k: padded[2 + k : 2 + k + count] for k in range(-2, 3)}

    f, wet = shifted(values), shifted(water)
    stencils = (
        (~wet[0], 0.0),
        (wet[-1] & wet[1], 0.5 * (f[1] - f[-1])),
        (wet[1] & wet[2], 2 * f[1] - 1.5 * f[0] - 0.5 * f[2]),
        (wet[-1] & wet[-2], 1.5 * f[0] - 2 * f[-1] + 0.5 * f[-2]),
        (wet[1], f[1] - f[0]),
        (wet[-1], f[0] - f[-1]),
    )
    slopes: Array = np.select(*zip(*stencils, strict=True))
    return slopes / spacing


STORED = {
    "h": Variable(partial(_component, index=0), "m", "layer thickness"),
    "hu": Variable(partial(_component, index=1), "m2 s-1", "eastward transport per unit width"),
    "hv": Variable(partial(_component, index=2), "m2 s-1", "northward transport per unit width"),
}
DERIVED = {
    "u": Variable(u, "m s-1", "eastward velocity"),
    "v": Variable(v, "m s-1", "northward velocity"),
    "speed": Variable(speed, "m s-1", "speed"),
    "height_anomaly": Variable(
        height_anomaly, "m", "height anomaly", "h minus the layer's depth at rest"
    ),
    # To UDUNITS, "Sv" is the sievert.
    "stream_function": Variable(
        stream_function,
        "sverdrup",
        "transport stream function",
        "minus the integral of hu from the southern edge, in Sv; positive in a clockwise gyre",
    ),
    "nondivergent_stream_function": Variable(
        nondivergent_stream_function,
        "sverdrup",
        "stream function of the non-divergent transport",
        "zero at the south-west corner, in Sv; positive in a clockwise gyre",
    ),
    "velocity_stream_function": Variable(
        velocity_stream_function,
        "m2 s-1",
        "velocity stream function",
        "minus the integral of u from the southern edge; positive in a clockwise gyre",
    ),
    "vorticity": Variable(vorticity, "s-1", "relative vorticity", "dv/dx - du/dy"),
    "potential_vorticity": Variable(
        potential_vorticity, "m-1 s-1", "potential vorticity", "(f + vorticity) / h"
    ),
}


def variables(model: Model) -> dict[str, Variable]:
    """Every field of this model's runs, by name. A tracer's name comes before a derived field's."""
    tracers = {
        tracer.name: Variable(
            partial(concentration, tracer=k), "1", f"concentration of {tracer.name}"
        )
        for k, tracer in enumerate(model.tracers)
    }
    fields = STORED | tracers
    for name, variable in DERIVED.items():
        fields[free_name(name, fields, "derived")] = variable
    return fields


def free_name(name: str, taken: Container[str], prefix: str) -> str:
    """`name`, or `prefix_name` if that is taken, as it may be by one of the user's tracers."""
    return free_name(f"{prefix}_{name}", taken, prefix) if name in taken else name
