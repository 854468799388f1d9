"""The source terms, as accelerations. Every scheme takes them from here.

    du/dt = ... + f v + τx / ρH + ν∇²u - ν₄∇⁴u - r u + Fx
    dv/dt = ... - f u + τy / ρH + ν∇²v - ν₄∇⁴v - r v + Fy

A function marked `@source_term` joins this sum in the kernels and on arrays. It also gets its own
entry in `Stepper.terms`, and its own column in the energy budget.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from riemann_ext.operators import Fields, Index, Real, load, magnitude, select, spread
from riemann_ext.simd.jit import inlined

from ..model.physics import Drag, Model
from ..model.winds import ZonalWind
from .friction import Surroundings, bilaplacian, neighbours, own_weight
from .walls import WATER, H, U, V


class Acceleration(NamedTuple):
    """du/dt = x - decay * u, and dv/dt = y - decay * v.

    The terms' rates of decay are added up before they multiply the velocity, which is faster.
    """

    x: Real
    y: Real
    decay: Real


class Forcing(NamedTuple):
    """What acts on the flow from outside."""

    f: Real
    zonal_stress: Real
    stress: Fields  # In place of `zonal_stress`, for any other wind.
    tendency: Fields  # What the user's callback returned.


class Cells(NamedTuple):
    """Where a term is wanted: one vector of cells in a kernel, or else the whole grid."""

    h: Real
    u: Real
    v: Real
    j: Index
    i: Index
    forcing: Forcing
    around: Surroundings


class Coefficients(NamedTuple):
    """The model's numbers. A term never branches on these, so it has derivatives by them."""

    depth: Real
    density: Real
    viscosity: Real
    biharmonic_viscosity: Real
    linear_drag: Real
    quadratic_drag: Real


def coefficients_of(model: Model) -> Coefficients:
    # Plain floats throughout: an int or a NumPy scalar would compile the kernels anew.
    return Coefficients(
        depth=float(model.layer.depth),
        density=float(model.layer.density),
        viscosity=float(model.viscosity),
        biharmonic_viscosity=float(model.biharmonic_viscosity),
        linear_drag=float(model.drag.linear),
        quadratic_drag=float(model.drag.quadratic),
    )


class Switches(NamedTuple):
    """Which terms are on, and which of their variants."""

    terms: int  # The sum of their bits.
    stress_field: bool = False
    over_local_depth: bool = False
    biharmonic_viscosity: bool = False
    quadratic_drag: bool = False


def switches_of(model: Model) -> Switches:
    return Switches(
        terms=sum(term.bit for term in TERMS if term.is_used(model)),
        stress_field=model.wind is not None and not isinstance(model.wind, ZonalWind),
        over_local_depth=model.wind is not None and model.wind.over == "local-depth",
        biharmonic_viscosity=bool(model.biharmonic_viscosity),
        quadratic_drag=bool(model.drag.quadratic),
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
    when: Callable[[Model], object], column: str | None = "{}_work", plain: bool = False
) -> Callable[[Formula], Formula]:
    """Declare a term, which is on in a model for which `when` is true.

    `column` names its part of the energy budget, and ends in `_work`, or in `_loss` to turn the
    sign. The `plain` terms are those of the fastest loops. Others cost nothing when they are off.
    """

    def declare(formula: Formula) -> Formula:
        name, bit = formula.__name__, 1 << len(TERMS)
        TERMS.append(Term(name, inlined(formula), bit, when, column and column.format(name), plain))
        return formula

    return declare


@source_term(when=lambda model: True, column=None, plain=True)  # It does no work.
def coriolis(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    return Acceleration(at.forcing.f * at.v, -at.forcing.f * at.u, decay=0.0)


@source_term(when=lambda model: model.wind, plain=True)
def wind(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    eastward, northward = spread(at.forcing.zonal_stress), spread(0.0)
    if on.stress_field:
        eastward, northward = _vector(at.forcing.stress, at)
    inverse_mass = spread(1.0 / (c.density * c.depth))
    if on.over_local_depth:
        inverse_mass = 1.0 / (c.density * at.h)
    return Acceleration(eastward * inverse_mass, northward * inverse_mass, decay=0.0)


@source_term(
    when=lambda model: model.viscosity or model.biharmonic_viscosity,
    column="viscous_loss",
    plain=True,
)
def viscosity(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    du = neighbours(at.around, c.viscosity, U, at.j, at.i)
    dv = neighbours(at.around, c.viscosity, V, at.j, at.i)
    if on.biharmonic_viscosity:
        du = du - c.biharmonic_viscosity * bilaplacian(at.around, U, at.j, at.i)
        dv = dv - c.biharmonic_viscosity * bilaplacian(at.around, V, at.j, at.i)
    return Acceleration(du, dv, decay=own_weight(at.around, c.viscosity))


@source_term(when=lambda model: model.drag != Drag(), column="drag_loss", plain=True)
def drag(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    rate = spread(c.linear_drag)
    if on.quadratic_drag:
        rate = rate + c.quadratic_drag * magnitude(at.u, at.v) / at.h
    return Acceleration(0.0, 0.0, decay=rate)


@source_term(when=lambda model: model.tendency is not None)
def tendency(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
    du, dv = _vector(at.forcing.tendency, at)
    return Acceleration(du, dv, decay=0.0)


@inlined
def _vector(fields: Fields, at: Cells) -> tuple[Real, Real]:
    return load(fields, 0, at.j, at.i), load(fields, 1, at.j, at.i)


def _sum_of(terms: Sequence[Term]) -> Formula:
    """One function that adds up those which are on. Compiled code cannot loop over functions."""
    if not terms:
        return inlined(lambda at, c, on: Acceleration(spread(0.0), spread(0.0), spread(0.0)))
    others, formula, bit = _sum_of(terms[:-1]), terms[-1].formula, terms[-1].bit

    def total(at: Cells, c: Coefficients, on: Switches) -> Acceleration:
        so_far = others(at, c, on)
        if not on.terms & bit:
            return so_far
        x, y, decay = formula(at, c, on)
        return Acceleration(so_far.x + x, so_far.y + y, so_far.decay + decay)

    return inlined(total)


TERMS = tuple(TERMS)  # So that a term declared too late is an error.
_all_terms = _sum_of(TERMS)
# The paper's terms and linear drag. With these switches as constants, a loop has no branches.
PLAIN = Switches(terms=sum(term.bit for term in TERMS if term.is_plain))
BITS = {term.name: term.bit for term in TERMS}
BUDGET = {term.column: term for term in TERMS if term.column}


def is_plain(on: Switches) -> bool:
    return on._replace(terms=on.terms | PLAIN.terms) == PLAIN


@inlined
def with_plain_terms(on: Switches) -> Switches:
    """Turn them on even if they are zero. In a hot loop that costs less than a branch for each."""
    return Switches(on.terms | PLAIN.terms, *on[1:])


@inlined
def only(terms: int, on: Switches) -> Switches:
    """The same switches, with every term off that is not among these bits."""
    return Switches(on.terms & terms, *on[1:])


@inlined
def acceleration(
    around: Surroundings, forcing: Forcing, c: Coefficients, on: Switches, j: Index, i: Index
) -> tuple[Real, Real]:
    """The sum of the terms that are on, at row j and column i. It is zero on land."""
    h, u, v = load(around.flow, H, j, i), load(around.flow, U, j, i), load(around.flow, V, j, i)
    x, y, decay = _all_terms(Cells(h, u, v, j, i, forcing, around), c, on)
    du, dv = x - decay * u, y - decay * v
    if around.masked:
        water = load(around.coasts.planes, WATER, j, i) > 0.5
        du, dv = select(water, du, 0.0), select(water, dv, 0.0)
    return du, dv
