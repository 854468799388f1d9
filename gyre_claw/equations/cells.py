"""Where a term is worked out, and all that its formula can read there.

A formula serves the kernels, NumPy and JAX alike. So `Cells` may be one SIMD vector of cells, or
a whole layer, whose indices are then each a `Span`.
"""

from typing import NamedTuple

from riemann_ext.low_froude import Form, Stratum
from riemann_ext.operators import Fields, Index, Real, load, select, spread
from riemann_ext.simd.jit import inlined

from ..grid import Array
from .friction import Surroundings
from .strata import rest_at
from .walls import WATER, H, U, V

# A layer's planes of `Externals.tendency`.
DU_DT, DV_DT, DH_DT, TENDENCY_PLANES = range(4)


class Acceleration(NamedTuple):
    """du/dt = x - decay * u, and dv/dt = y - decay * v.

    The terms' rates of decay are added up before they multiply the velocity, which is faster.
    """

    x: Real
    y: Real
    decay: Real


class Externals(NamedTuple):
    """What acts on the flow from outside. The plain terms read none of its planes."""

    f: Real
    zonal_stress: Real
    later: Real  # How far the wind has come from one of its records to the next.
    stress: Fields  # For a wind that is not zonal, and then its change up to the next record.
    tendency: Fields  # What the user's callback returned, for each layer.
    fields: Fields  # A plane for each coefficient that may be a field. It is zero for a number.
    relaxation: Fields  # The planes of each layer, as `Relaxation.planes` gives them.
    prepared: Fields  # The fields that this layer's closures have prepared.


class WaterColumn(NamedTuple):
    """The layer that a term acts on, among the others. The plain terms read none of its arrays."""

    layer: int
    deepest: int
    stratum: Stratum
    density: Real
    form: Form
    rest: Fields  # This layer's planes of its thickness at rest.
    flows: Fields  # The planes of every layer's flow.
    strata: Array  # Every layer's numbers, for `stratum_at`.


class Switches(NamedTuple):
    """Which terms are on, and which of their variants."""

    terms: int  # The sum of their bits.
    stress_field: bool = False
    stress_records: bool = False
    over_local_depth: bool = False
    drag_fields: bool = False
    stress_drag: bool = False  # Whether the floor has a stress: quadratic, or linear.
    viscosity_field: bool = False
    conservative: bool = False
    has_floor: bool = False


class Cells(NamedTuple):
    h: Real
    u: Real
    v: Real
    j: Index
    i: Index
    external: Externals
    around: Surroundings
    column: WaterColumn
    on: Switches


@inlined
def cells_at(
    j: Index, i: Index, external: Externals, around: Surroundings, column: WaterColumn, on: Switches
) -> Cells:
    u, v = load(around.flow, U, j, i), load(around.flow, V, j, i)
    return Cells(thickness_at(around, column, j, i), u, v, j, i, external, around, column, on)


@inlined
def thickness_at(around: Surroundings, column: WaterColumn, j: Index, i: Index) -> Real:
    return load(around.flow, H, j, i) + rest_at(column.rest, column.form, j, i)


@inlined
def vector_at(fields: Fields, first: int, at: Cells) -> tuple[Real, Real]:
    """The values of two successive planes."""
    return load(fields, first, at.j, at.i), load(fields, first + 1, at.j, at.i)


@inlined
def no_acceleration() -> Acceleration:
    return Acceleration(spread(0.0), spread(0.0), spread(0.0))


@inlined
def in_water(at: Cells, value: Real) -> Real:
    if not at.around.masked:
        return value
    return select(load(at.around.land.planes, WATER, at.j, at.i) > 0.5, value, 0.0)
