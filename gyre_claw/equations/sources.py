"""The source terms, as accelerations. Every scheme takes them from here.

    du/dt = ... + f v + τx / ρH + ν∇²u - ν₄∇⁴u - r u + Fx
    dv/dt = ... - f u + τy / ρH + ν∇²v - ν₄∇⁴v - r v + Fy

A function marked `@source_term` joins this sum in the kernels and on arrays. It also gets its own
entry in `Stepper.terms`, and its own column in the energy budget. The *plain* terms are part of the
fastest loops. The others share a pass, which is compiled for just those that are on.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    larger,
    load,
    magnitude,
    select,
    smaller,
    spread,
)
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.physics import Model, is_field, is_on
from ..model.winds import ZonalWind
from .friction import Surroundings, bilaplacian, neighbours, own_weight, uneven_diffusion
from .walls import WATER, U, V, beyond_the_edges

# The planes of `Forcing.frictions`: by how much each field exceeds its least value.
VISCOSITY, LINEAR, QUADRATIC = range(3)


class Acceleration(NamedTuple):
    """du/dt = x - decay * u, and dv/dt = y - decay * v.

    The terms' rates of decay are added up before they multiply the velocity, which is faster.
    """

    x: Real
    y: Real
    decay: Real


class Forcing(NamedTuple):
    """What acts on the flow from outside. The plain terms read none of its fields."""

    f: Real
    zonal_stress: Real
    later: Real  # How far the wind has come from one of its records to the next.
    stress: Fields  # For a wind that is not zonal, and then its change up to the next record.
    tendency: Fields  # What the user's callback returned: du/dt, dv/dt and dh/dt for each layer.
    frictions: Fields
    relaxation: Fields  # For each layer, the rates of h, u and v, and then their targets.


class Column(NamedTuple):
    """Which layer a term acts on. The plain terms read neither of its arrays."""

    layer: int
    deepest: int
    depth: Real
    thin: Real  # Zero unless layers may outcrop.
    flows: Fields  # The planes of every layer.
    planes_each: int  # If layers may outcrop, the last of them is the thickness.
    thins: Array


class Cells(NamedTuple):
    """Where a term is wanted: one vector of cells in a kernel, or else a whole layer."""

    h: Real
    u: Real
    v: Real
    j: Index
    i: Index
    forcing: Forcing
    around: Surroundings
    column: Column


class Coefficients(NamedTuple):
    """The model's numbers. A term never branches on these, so it has derivatives by them.

    Of a field, this is its least value.
    """

    density: Real
    viscosity: Real
    biharmonic_viscosity: Real
    linear_drag: Real
    quadratic_drag: Real
    interfacial_drag: Real


def coefficients_of(model: Model, grid: Grid) -> Coefficients:
    least = _least_frictions(model, grid)
    # Plain floats throughout: an int or a NumPy scalar would compile the kernels anew.
    return Coefficients(
        density=float(model.layer.density),
        viscosity=float(least[VISCOSITY]),
        biharmonic_viscosity=float(model.biharmonic_viscosity),
        linear_drag=float(least[LINEAR]),
        quadratic_drag=float(least[QUADRATIC]),
        interfacial_drag=float(model.drag.interfacial),
    )


def _least_frictions(model: Model, grid: Grid) -> list[float]:
    fields = (model.friction(name, grid) for name in model.frictions)
    return [float(f[model.basin.water(grid)].min() if f.ndim else f) for f in fields]


def friction_planes(model: Model, grid: Grid) -> Array:
    """`Forcing.frictions`, with ghost cells."""
    pairs = zip(model.frictions, _least_frictions(model, grid), strict=True)
    excesses = ((model.friction(n, grid) - least) * model.basin.water(grid) for n, least in pairs)
    return np.array([beyond_the_edges(model.basin, excess, GHOSTS) for excess in excesses])


class Switches(NamedTuple):
    """Which terms are on, and which of their variants."""

    terms: int  # The sum of their bits.
    stress_field: bool = False
    stress_records: bool = False
    over_local_depth: bool = False
    friction_fields: bool = False
    quadratic_drag: bool = False


def switches_of(model: Model) -> Switches:
    return Switches(
        terms=sum(term.bit for term in TERMS if term.is_used(model)),
        stress_field=model.wind is not None and not isinstance(model.wind, ZonalWind),
        over_local_depth=model.wind is not None and model.wind.over == "local-depth",
        friction_fields=any(map(is_field, model.frictions.values())),
        quadratic_drag=is_on(model.drag.quadratic),
    )


Formula = Callable[[Cells, Coefficients, Switches], Acceleration]


class Term(NamedTuple):
    name: str
    formula: Formula
    bit: int
    is_used: Callable[[Model], object]
    column: str | None
    is_plain: bool


TERMS: Any = []


def source_term(
    when: Callable[[Model], object],
    column: str | None = "{}_work",
    plain: bool = False,
    part_of: str = "",
) -> Callable[[Formula], Formula]:
    """Declare a term, which is on in a model for which `when` is true.

    `column` names its part of the energy budget, and ends in `_work`, or in `_loss` to turn the
    sign. A term that is `part_of` an earlier one shares its name and its column.
    """

    def declare(formula: Formula) -> Formula:
        name, bit = part_of or formula.__name__, 1 << len(TERMS)
        own = column and column.format(name)
        shared = next((term.column for term in TERMS if term.name == name), own)
        TERMS.append(Term(name, inlined(formula), bit, when, shared, plain))
        return formula

    return declare


@inlined
def _nothing() -> Acceleration:
    return Acceleration(spread(0.0), spread(0.0), spread(0.0))


@inlined
def _fullness(at: Cells, layer: int) -> Real:
    """Another layer's thickness, as a share of what counts as thin."""
    column = at.column
    h = load(column.flows, (layer + 1) * column.planes_each - 1, at.j, at.i)
    return h * (1.0 / column.thins[layer])


@inlined
def _exposure(at: Cells, first: int, end: int) -> Real:
    """The share of the wind's or the floor's stress that passes these layers, as they vanish."""
    share = spread(1.0)
    for layer in range(first, end):
        share = larger(share - _fullness(at, layer), 0.0)
    return share


@inlined
def _stressed_depth(at: Cells, exposure: Real) -> Real:
    """A thin layer takes only its own part of a stress, which keeps its acceleration finite."""
    return larger(at.h, at.column.thin * larger(exposure, 1e-6))


def _may_bare_layers(model: Model) -> bool:
    return model.layer.outcrops and model.layer.count > 1


def _has_plain_wind(model: Model) -> bool:
    is_zonal = isinstance(model.wind, ZonalWind) and model.wind.over == "mean-depth"
    return is_zonal and not _may_bare_layers(model)


@source_term(when=lambda model: True, column=None, plain=True)  # It does no work.
def coriolis(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    return Acceleration(at.forcing.f * at.v, -at.forcing.f * at.u, decay=0.0)


@source_term(when=_has_plain_wind, plain=True)
def wind(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    inverse_mass = (at.column.layer == 0) / (c.density * at.column.depth)
    return Acceleration(spread(at.forcing.zonal_stress * inverse_mass), 0.0, decay=0.0)


@source_term(when=lambda model: model.wind and not _has_plain_wind(model), part_of="wind")
def any_wind(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    column, forcing = at.column, at.forcing
    if column.layer > 0 and not column.thin:
        return _nothing()
    eastward, northward = spread(forcing.zonal_stress), spread(0.0)
    if on.stress_field:
        eastward, northward = _vector(forcing.stress, 0, at)
    if on.stress_records:
        change = _vector(forcing.stress, 2, at)
        eastward += forcing.later * change[0]
        northward += forcing.later * change[1]
    exposure = _exposure(at, 0, column.layer)
    inverse_mass = exposure * (1.0 / (c.density * column.depth))
    if on.over_local_depth:
        inverse_mass = exposure / (c.density * _stressed_depth(at, exposure))
    return Acceleration(eastward * inverse_mass, northward * inverse_mass, spread(0.0))


@source_term(when=lambda model: is_on(model.viscosity), column="viscous_loss", plain=True)
def viscosity(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    du = neighbours(at.around, c.viscosity, U, at.j, at.i)
    dv = neighbours(at.around, c.viscosity, V, at.j, at.i)
    # A float beside the vectors would leave idle instructions in the hottest loops.
    return Acceleration(du, dv, decay=spread(own_weight(at.around, c.viscosity)))


@source_term(when=lambda model: is_field(model.viscosity), part_of="viscosity")
def uneven_viscosity(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    du = uneven_diffusion(at.around, at.forcing.frictions, U, at.j, at.i)
    dv = uneven_diffusion(at.around, at.forcing.frictions, V, at.j, at.i)
    return Acceleration(du, dv, decay=0.0)


@source_term(when=lambda model: model.biharmonic_viscosity, part_of="viscosity")
def biharmonic_viscosity(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    du, dv = bilaplacian(at.around, U, at.j, at.i), bilaplacian(at.around, V, at.j, at.i)
    return Acceleration(-c.biharmonic_viscosity * du, -c.biharmonic_viscosity * dv, decay=0.0)


@source_term(when=lambda model: is_on(model.drag.linear), column="drag_loss", plain=True)
def drag(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    return Acceleration(0.0, 0.0, decay=c.linear_drag * (at.column.layer == at.column.deepest))


def _has_other_drag(model: Model) -> bool:
    linear = model.drag.linear
    return (
        is_on(model.drag.quadratic)
        or is_field(linear)
        or (is_on(linear) and _may_bare_layers(model))
    )


@source_term(when=_has_other_drag, part_of="drag")
def other_drag(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    column = at.column
    if column.layer < column.deepest and not column.thin:
        return _nothing()
    rate = spread(c.linear_drag * (column.layer < column.deepest))
    quadratic = spread(c.quadratic_drag)
    if on.friction_fields:
        linear_excess, quadratic_excess = _vector(at.forcing.frictions, LINEAR, at)
        rate, quadratic = rate + linear_excess, quadratic + quadratic_excess
    exposure = _exposure(at, column.layer + 1, column.deepest + 1)
    if on.quadratic_drag:
        rate = rate + quadratic * magnitude(at.u, at.v) / _stressed_depth(at, exposure)
    return Acceleration(spread(0.0), spread(0.0), decay=exposure * rate)


@source_term(when=lambda model: model.tendency is not None)
def tendency(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    du, dv = _vector(at.forcing.tendency, 3 * at.column.layer, at)
    return Acceleration(du, dv, decay=0.0)


@source_term(when=lambda model: model.drag.interfacial, column="{}_loss")
def interfacial_drag(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    column, (x, y, decay) = at.column, _nothing()
    rate = c.interfacial_drag / larger(at.h, column.thin)
    for other in (column.layer - 1, column.layer + 1):
        if 0 <= other <= column.deepest:
            grip = rate * smaller(_fullness(at, other), 1.0) if column.thin else rate
            u, v = _vector(column.flows, other * column.planes_each + U, at)
            x, y, decay = x + grip * u, y + grip * v, decay + grip
    return Acceleration(x, y, decay)


@source_term(when=lambda model: model.relaxation is not None)
def relaxation(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    first = 6 * at.column.layer
    rates = _vector(at.forcing.relaxation, first + U, at)
    u, v = _vector(at.forcing.relaxation, first + 3 + U, at)
    return Acceleration(rates[0] * (u - at.u), rates[1] * (v - at.v), decay=0.0)


@inlined
def _vector(fields: Fields, first: int, at: Cells) -> tuple[Real, Real]:
    return load(fields, first, at.j, at.i), load(fields, first + 1, at.j, at.i)


def sum_of(terms: Sequence[Term]) -> Formula:
    """One function that adds up those which are on. Compiled code cannot loop over functions."""
    if not terms:
        return _none_of_them
    others, formula, bit = sum_of(terms[:-1]), terms[-1].formula, terms[-1].bit

    def total(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
        so_far = others(at, c, on)
        if not on.terms & bit:
            return so_far
        x, y, decay = formula(at, c, on)
        return Acceleration(so_far.x + x, so_far.y + y, so_far.decay + decay)

    return inlined(total)


@inlined
def _none_of_them(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    return _nothing()


TERMS = tuple(TERMS)  # So that a term declared too late is an error.
_all_terms, _plain_terms = sum_of(TERMS), sum_of([term for term in TERMS if term.is_plain])
# The paper's terms and linear drag. With these switches as constants, a loop has no branches.
PLAIN = Switches(terms=sum(term.bit for term in TERMS if term.is_plain))
BITS = {t.name: sum(each.bit for each in TERMS if each.name == t.name) for t in TERMS}
BUDGET = {term.column: term._replace(bit=BITS[term.name]) for term in TERMS if term.column}
# The bit of the wind that the plain loops apply, and those of the terms that add water.
PLAIN_WIND = BITS["wind"] & PLAIN.terms
TENDENCY, RELAXATION = BITS["tendency"], BITS["relaxation"]


def names_in(model: Model) -> list[str]:
    """The terms that are reported for a model. Those after the tendency are left out when off."""
    used = switches_of(model).terms
    return [name for name, bits in BITS.items() if bits & (used | 2 * TENDENCY - 1)]


@inlined
def only(terms: int, on: Switches) -> Switches:
    """The same switches, with every term off that is not among these bits."""
    return Switches(on.terms & terms, *on[1:])


@inlined
def net(at: Cells, term: Acceleration) -> tuple[Real, Real]:
    """du/dt and dv/dt."""
    return term.x - term.decay * at.u, term.y - term.decay * at.v


@inlined
def in_water(at: Cells, value: Real) -> Real:
    if not at.around.masked:
        return value
    return select(load(at.around.land.planes, WATER, at.j, at.i) > 0.5, value, 0.0)


@inlined
def plain_acceleration(at: Cells, c: Coefficients, on: Switches) -> tuple[Real, Real]:
    """The sum of the plain terms that are on."""
    return net(at, _plain_terms(at, c, on))


def acceleration(at: Cells, c: Coefficients, on: Switches) -> tuple[Real, Real]:
    """The sum of all the terms that are on."""
    return net(at, _all_terms(at, c, on))


@inlined
def thickening(at: Cells, on: Switches) -> Real:
    """dh/dt by the terms that add or remove water."""
    forcing, layer, rate = at.forcing, at.column.layer, spread(0.0)
    if on.terms & TENDENCY:
        rate += load(forcing.tendency, 3 * layer + 2, at.j, at.i)
    if on.terms & RELAXATION:
        target = load(forcing.relaxation, 6 * layer + 3, at.j, at.i)
        rate += load(forcing.relaxation, 6 * layer, at.j, at.i) * (target - at.h)
    return rate
