"""A model's terms, taken together: which are on, their coefficients, and their sums.

Everything here follows from what the terms declare.

Numba freezes all that a function reads, so a user's formula is recompiled when that changes.
"""

import inspect
from collections import namedtuple
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from riemann_ext.operators import Real, select, spread
from riemann_ext.simd.jit import compiled_as, inlined

from ..errors import InputError
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.terms import (
    LIKENESSES,
    MOST_PREPARED,
    Conditions,
    Term,
    coefficients_in,
    is_field,
    is_on,
)
from ..model.winds import ZonalWind
from . import terms
from .cells import Acceleration, Cells, Traction, no_acceleration
from .walls import beyond_the_edges
from .work import PRESSURE, Settings, Switches

_LIBRARIES = ("gyre_claw", "riemann_ext", "numpy", "numba", "math")


def is_users(value: Any) -> bool:
    """Whether a function, a class or a module is neither ours nor a library's."""
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(home).partition(".")[0] not in _LIBRARIES


def _read_by(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """What a user's function reads beyond its arguments, or which of these names a module has."""
    if not (isinstance(value, FunctionType | ModuleType) and is_users(value)):
        return {}
    if isinstance(value, ModuleType):
        return {name: each for name, each in vars(value).items() if name in names}
    found = inspect.getclosurevars(value)
    return {
        name: each
        for name, each in {**found.globals, **found.nonlocals}.items()
        if each is not value
    }


def _names_in(value: Any, outer: tuple[str, ...]) -> tuple[str, ...]:
    return value.__code__.co_names if isinstance(value, FunctionType) else outer


def fingerprint(value: Any, names: tuple[str, ...] = ()) -> Hashable:
    inner = (fingerprint(a, _names_in(value, names)) for a in _read_by(value, names).values())
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value), *inner


def _copied(value: Any, names: tuple[str, ...] = ()) -> Any:
    read = {n: _copied(a, _names_in(value, names)) for n, a in _read_by(value, names).items()}
    if isinstance(value, FunctionType) and is_users(value):
        cells = tuple(CellType(read.get(name, value)) for name in value.__code__.co_freevars)
        own = value.__globals__ | read
        return inlined(FunctionType(value.__code__, own, None, value.__defaults__, cells))
    if read:
        value = ModuleType(value.__name__)
        vars(value).update(read)
    return value


def compiled_now(formula: Callable[..., Any]) -> Callable[..., Any]:
    """For compiled callers, with the values that it reads at present."""
    return _copied(formula) if is_users(formula) else inlined(formula)


# The other parts of `Stepper.terms`.
_TAKEN_NAMES = (
    "transport",
    "pressure",
    "damping",
    "tracer_diffusion",
    "tracer_decay",
    "tracer_source",
)
_FORMULAS = "acceleration", "thickening", "stress", "thickness_flux", "prepare"
_MOST_TERMS = 52  # A job holds the sum of their bits in one integer.
_FIRST_BIT = 2 * PRESSURE

Formula = Callable[[Cells, Settings], Any]


class Listing(NamedTuple):
    """A term's place among those of a model."""

    term: Any  # A subclass of Term.
    bit: int
    keywords: tuple[str, ...]  # The names that its formulas give their coefficients.
    first: int  # Where these begin among those of all the closures.
    first_prepared: int = 0  # The same for the fields that it prepares.
    smoothing: int = 0
    reads: Hashable = None  # The `fingerprint` of its formulas.


_OWN = -1  # As a `first`, it stands for the coefficients of the model's own terms.
_KEYWORDS = tuple(each.keyword for each in terms.COEFFICIENTS)
_BUILT_IN = tuple(
    Listing(t, _FIRST_BIT << n, _KEYWORDS, _OWN) for n, t in enumerate(terms.BUILT_IN)
)
VISCOSITY = _KEYWORDS.index("viscosity")
OWN_COEFFICIENTS = len(_KEYWORDS)  # Before those of any closure.


def listings(model: Model) -> tuple[Listing, ...]:
    """The built-in terms, whether they are on or not, and then the model's closures."""
    found, first, prepared = list(_BUILT_IN), 0, 0
    for closure in model.closures:
        term, names = closure.formulas(), tuple(each.name for each in coefficients_in(closure))
        if term.name in (*_TAKEN_NAMES, *(each.term.name for each in found)):
            raise InputError(f"two terms are named {term.name!r}: each needs a name of its own")
        if (term.budget or "").format(name=term.name) == "numerical_loss":
            raise InputError(f"{term.name} needs another `budget`: numerical_loss is the scheme's")
        smoothing = getattr(closure, "smoothing", 0)
        reads = tuple(fingerprint(getattr(term, formula)) for formula in _FORMULAS)
        found.append(
            Listing(term, _FIRST_BIT << len(found), names, first, prepared, smoothing, reads)
        )
        first, prepared = first + len(names), prepared + len(term.prepares)
    if OWN_COEFFICIENTS + first != len(model.coefficients):
        raise InputError("two coefficients have the same keyword: rename a closure or its field")
    if len(found) > _MOST_TERMS:
        raise InputError(f"a model may have at most {_MOST_TERMS - len(_BUILT_IN)} closures")
    return tuple(found)


def in_use(model: Model) -> tuple[Listing, ...]:
    return tuple(each for each in listings(model) if each.term.is_used(model))


def bits_of(chosen: Sequence[Listing]) -> int:
    return sum(each.bit for each in chosen)


def _built_in(*kinds: type[Term]) -> tuple[Listing, ...]:
    return tuple(each for each in _BUILT_IN if each.term in kinds)


CORIOLIS, TENDENCY = (bits_of(_built_in(kind)) for kind in (terms.Coriolis, terms.UsersTendency))
ENTRAINING = bits_of(_built_in(terms.Transfer))
WINDS = bits_of(_built_in(terms.PlainWind, terms.AnyWind))
VISCOUS = bits_of(_built_in(terms.Viscosity, terms.UnevenViscosity))


def switches_of(model: Model) -> Switches:
    return Switches(
        plain_wind=terms.PlainWind.is_used(model),
        stress_field=model.wind is not None and not isinstance(model.wind, ZonalWind),
        stress_records=False,
        over_local_depth=model.wind is not None and model.wind.over == "local-depth",
        drag_fields=any(is_field(each.value) for each in coefficients_in(model.drag)),
        stress_drag=is_on(model.drag.quadratic) or is_on(model.drag.bottom),
        viscosity_field=is_field(model.viscosity),
        conservative=model.has_conservative_viscosity,
        has_floor=model.has_floor,
    )


def reported(model: Model) -> dict[str, tuple[Listing, ...]]:
    """The terms by the names under which they are reported."""
    found: dict[str, tuple[Listing, ...]] = {}
    for each in listings(model):
        if each.term in terms.USUAL or each.term.is_used(model):
            found[each.term.name] = *found.get(each.term.name, ()), each
    return found


def budget(model: Model) -> dict[str, tuple[Listing, ...]]:
    """The terms by their columns of the energy budget. Those that name the same one add up."""
    found: dict[str, tuple[Listing, ...]] = {}
    for name, chosen in reported(model).items():
        if column := (chosen[0].term.budget or "").format(name=name):
            found[column] = found.get(column, ()) + chosen
    return found


def ghost_depth(model: Model) -> int:
    """How many layers of ghost cells the terms read."""
    return max(1, *(each.term.reach for each in in_use(model)))


def reads_the_land(model: Model) -> bool:
    """Whether a term takes its walls from the land's planes, and not from the ghost cells."""
    others = (each.term for each in in_use(model) if each.term not in terms.PLAIN)
    return any(term.reach or term is terms.Transfer for term in others)


def may_run_dry(model: Model) -> bool:
    """Whether a term may add water to a dry cell, or ask it for some."""
    return model.layer.outcrops and any(each.term.thickening for each in in_use(model))


def field_plane(model: Model, grid: Grid, values: Any) -> Any:
    """A coefficient's values in the water, with ghost cells."""
    return beyond_the_edges(model.basin, select(model.basin.water(grid), values, 0.0), mode="edge")


def coefficient_values(model: Model) -> list[float]:
    """All the model's, in order. Of a field, this is zero."""
    given = (each.value for each in model.coefficients.values())
    return [0.0 if is_field(value) else float(value) for value in given]


def field_planes(model: Model, grid: Grid) -> list[Array]:
    """`Externals.fields`, if any coefficient is a field."""
    fields = [model.coefficient_on(grid, keyword) for keyword in terms.FIELDS]
    if not any(each.ndim for each in fields):
        return []
    return [field_plane(model, grid, each if each.ndim else 0.0) for each in fields]


def fastest_rate(now: Conditions, viscous_weight: float = 1.0) -> float:
    """The rate, in 1/s, at which the terms together damp the shortest wave."""
    values = [now.model.coefficient_on(now.grid, keyword) for keyword in now.model.coefficients]
    own, others = values[:OWN_COEFFICIENTS], values[OWN_COEFFICIENTS:]
    given = SimpleNamespace(values=own, closure_values=others)
    rates = (
        e.term.fastest_rate(now, _coefficients_of(e)(given))
        * (viscous_weight if e.bit & VISCOUS else 1)
        for e in in_use(now.model)
    )
    return float(np.max(sum(rates)))


@cache
def _named(keywords: tuple[str, ...]) -> Any:
    return namedtuple("Coefficients", keywords)


@cache
def _coefficients_of(listing: Listing) -> Callable[[Any], Any]:
    """The function of a model's `Settings` that gives a term its coefficients, by name."""
    named, first = _named(listing.keywords), listing.first
    end = first + len(listing.keywords)
    if first == _OWN:
        return inlined(lambda model: named(*model.values))

    def from_array(model: Settings) -> Any:
        return named(*to_fixed_tuple(model.closure_values, end)[first:end])  # type: ignore[call-arg]

    return compiled_as(inlined(from_array))(lambda model: named(*model.closure_values[first:end]))


@cache
def acceleration_of(chosen: tuple[Listing, ...]) -> Formula:
    """The function of (cells, the model's settings) that gives these terms' du/dt and dv/dt.

    That leaves out their stresses, which come from `pull_of`.
    """
    formulas = [(each, _compiled(each.term.acceleration, each.reads)) for each in chosen]
    total = _sum_of(formulas, _no_acceleration, _added_accelerations)

    def net(at: Cells, values: Any) -> tuple[Real, Real]:
        x, y, decay = total(at, values)
        return x - decay * at.u, y - decay * at.v

    return inlined(net)


@cache
def thickening_of(chosen: tuple[Listing, ...]) -> Formula:
    """The same for their dh/dt."""
    return _sum_of(
        [(each, _compiled(each.term.thickening, each.reads)) for each in chosen], _zero, _added
    )


@cache
def thickness_flux_of(chosen: tuple[Listing, ...], axis: int) -> Formula:
    """The same for their flux through each cell's east or north face."""
    from .faces import flux_through

    fluxes = [(e, _on_faces(flux_through, e.term.thickness_flux, e, axis)) for e in chosen]
    return _sum_of(fluxes, _zero, _added)


@cache
def pull_of(chosen: tuple[Listing, ...], axis: int) -> Formula:
    """The same for the force of their stresses through that face."""
    from .faces import pull_through

    pulls = [(each, _on_faces(pull_through, each.term.stress, each, axis)) for each in chosen]
    return _sum_of(pulls, _no_pull, _added_pulls)


def _on_faces(wrap: Callable[..., Any], formula: Any, listing: Listing, axis: int) -> Any:
    likes = (*map(LIKENESSES.index, listing.term.prepares), *[-1] * MOST_PREPARED)[:MOST_PREPARED]
    return formula and wrap(_compiled(formula, listing.reads), axis, listing.first_prepared, likes)


@cache
def preparation_of(listing: Listing) -> Formula:
    """The function of (cells, the model's settings) that gives one term's prepared fields."""
    from .faces import in_cells

    prepare = in_cells(_compiled(listing.term.prepare, listing.reads))
    own = _coefficients_of(listing)
    return inlined(lambda at, values: prepare(at, own(values)))


def prepared_count(model: Model) -> int:
    """How many fields each layer's closures prepare."""
    return sum(len(closure.formulas().prepares) for closure in model.closures)


@cache
def _compiled(formula: Any, reads: Hashable) -> Any:
    return formula and compiled_now(formula)


def _sum_of(formulas: list[tuple[Listing, Any]], nothing: Formula, add: Any) -> Formula:
    """One function that adds up those which are on. Compiled code cannot loop over functions."""
    if not formulas:
        return nothing
    others, (listing, formula) = _sum_of(formulas[:-1], nothing, add), formulas[-1]
    bit, own = listing.bit, _coefficients_of(listing)

    def total(at: Cells, values: Any) -> Any:
        so_far = others(at, values)
        if not at.terms & bit:
            return so_far
        return add(so_far, formula(at, own(values)))

    return inlined(total) if formula else others


@inlined
def _no_acceleration(at: Cells, values: Any) -> Acceleration:
    return no_acceleration()


@inlined
def _added_accelerations(a: Acceleration, b: Acceleration) -> Acceleration:
    return Acceleration(a.x + b.x, a.y + b.y, a.decay + b.decay)


@inlined
def _no_pull(at: Cells, values: Any) -> Traction:
    return Traction(spread(0.0), spread(0.0), spread(0.0))


@inlined
def _added_pulls(a: Traction, b: Traction) -> Traction:
    return Traction(a[0] + b[0], a[1] + b[1], a[2] + b[2])


@inlined
def _zero(at: Cells, values: Any) -> Real:
    return spread(0.0)


@inlined
def _added(a: Real, b: Real) -> Real:
    return a + b


plain_acceleration = acceleration_of(_built_in(*terms.PLAIN))
wind_acceleration = acceleration_of(_built_in(terms.PlainWind, terms.AnyWind))
drag_acceleration = acceleration_of(_built_in(terms.PlainDrag))
