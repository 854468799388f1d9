"""The passes of the terms that are not plain, and Problem B of the paper's method.

Each is compiled for the terms that a model has, and leaves its result for the stage to pick up.
Only a model with a closure loads `faces.py`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from riemann_ext.operators import Index, Real, X, Y, load, spread, store
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined

from . import sources
from .cells import (
    Cells,
    Traction,
    add_acceleration,
    cells_at,
    in_water,
    plain_cells,
    plus_extras,
    store_conserved,
)
from .sources import Listing, bits_of, is_users, plain_acceleration
from .walls import H, U, V
from .work import Job, Pass, Phase, Sides, Work

# Problem B takes two Euler steps, at these times. Heun's method is then `heun_momentum`.
HEUN_TIMES = (0.0, 1.0)

Chosen = tuple[Listing, ...]


def _pass_for(chosen: Chosen, cell: Callable[..., Any], fills: str = "", **more: Any) -> Pass:
    """A loop this short would spend half of its time on branches, so it has constants for them."""
    names = (f"{e.term.__name__}{e.bit}_{e.first}_{e.first_prepared}_{e.smoothing}" for e in chosen)
    users = tuple(e.term for e in chosen if is_users(e.term))
    name, constants = "_".join([cell.__name__, *names]), "form on"
    return Pass(name, inlined(cell), fills, constants=constants, users_terms=users, **more)


@cache
def _accelerating(chosen: Chosen) -> Pass:
    acceleration = sources.acceleration_of(chosen)

    def accelerate(w: Work, j: Index, i: Index) -> None:
        du, dv = acceleration(cells_at(w, j, i), w.model)
        add_acceleration(w, du, dv, j, i)

    return _pass_for(chosen, accelerate)


@cache
def _thickening(chosen: Chosen) -> Pass:
    thickening = sources.thickening_of(chosen)

    def thicken(w: Work, j: Index, i: Index) -> None:
        if w.model.thickens:  # Whether a user's tendency does is known once it has been called.
            at = cells_at(w, j, i)
            store(w.planes.extras[w.k], H, j, i, in_water(at, thickening(at, w.model)))

    return _pass_for(chosen, thicken)


@cache
def _stressing(chosen: Chosen) -> Pass:
    from .faces import acceleration_between, at_faces

    eastward, northward = (sources.pull_of(chosen, axis) for axis in (X, Y))

    def pull(w: Work, axis: int, j: Index, i: Index) -> Traction:
        at = at_faces(w, axis, j, i)
        found: Traction = eastward(at, w.model) if axis == X else northward(at, w.model)
        return found

    def stress(w: Work, pulls: Sides, j: Index, i: Index) -> None:
        du, dv = acceleration_between(cells_at(w, j, i), pulls)
        store(w.planes.stresses[w.k], X, j, i, du)
        store(w.planes.stresses[w.k], Y, j, i, dv)

    return _pass_for(chosen, stress, face=inlined(pull), kind=Traction)


@cache
def _carrying(chosen: Chosen) -> Pass:
    from .faces import at_faces

    eastward, northward = (sources.thickness_flux_of(chosen, axis) for axis in (X, Y))

    def carry(w: Work, j: Index, i: Index) -> None:
        store(w.planes.thickness_flux[w.k], X, j, i, eastward(at_faces(w, X, j, i), w.model))
        store(w.planes.thickness_flux[w.k], Y, j, i, northward(at_faces(w, Y, j, i), w.model))

    return _pass_for(chosen, carry, "thickness_flux")


def _storing(chosen: Chosen) -> Callable[..., None]:
    """One function that stores all their fields. Compiled code cannot loop over functions."""
    if not chosen:
        return inlined(lambda at, model, planes: None)
    others, prepare = _storing(chosen[:-1]), sources.preparation_of(chosen[-1])
    first, count = chosen[-1].first_prepared, len(chosen[-1].term.prepares)

    def store_all(at: Cells, model: Any, planes: Any) -> None:
        others(at, model, planes)
        found = prepare(at, model)
        store(planes, first + count - 1, at.j, at.i, spread(found[count - 1]))
        store(planes, first + count // 2, at.j, at.i, spread(found[count // 2]))
        store(planes, first, at.j, at.i, spread(found[0]))

    return inlined(store_all)


@cache
def _preparing(chosen: Chosen) -> tuple[Pass, Pass]:
    """It and then each smoothing write the other set of planes, so that the last is `prepared`."""
    from .faces import smoothed

    store_all = _storing(chosen)
    passes = tuple(each.smoothing for each in chosen for _ in each.term.prepares)

    def prepare(w: Work, j: Index, i: Index) -> None:
        planes = w.planes.half_smoothed if w.job.progress % 2 else w.planes.prepared
        store_all(cells_at(w, j, i), w.model, planes[w.k])

    def smooth(w: Work, j: Index, i: Index) -> None:
        before, after = w.planes.half_smoothed[w.k], w.planes.prepared[w.k]
        if w.job.progress % 2:
            before, after = after, before
        for n in range(len(passes)):
            is_due = w.job.progress < passes[n]
            value = smoothed(cells_at(w, j, i), before, n) if is_due else load(before, n, j, i)
            store(after, n, j, i, value)

    return _pass_for(chosen, prepare), _pass_for(chosen, smooth)


def term_phases(terms: Chosen, job: Job, is_given: bool = False) -> tuple[list[Phase], Job]:
    """Those that go before a stage with these terms, and the stage's job once they are done."""

    def having(formula: str) -> Chosen:
        given = sources.TENDENCY * (is_given and formula == "acceleration")
        return tuple(e for e in terms if getattr(e.term, formula) and e.bit != given)

    def is_wanted(formula: str) -> bool:
        return bool(bits_of(having(formula)) & job.terms)

    phases, finds_stresses = [], is_wanted("stress") and job.is_first
    in_stage = [e for e in having("prepare") if finds_stresses or e.term.thickness_flux]
    if bits_of(in_stage) & job.terms:
        most = max(each.smoothing for each in having("prepare"))
        for to_come in range(most, -1, -1):
            what = _preparing(having("prepare"))[to_come < most]
            fills = "half_smoothed" if to_come % 2 else "prepared"
            phases.append(Phase(what._replace(fills=fills), job._replace(progress=to_come)))
    for formula, make, is_due in (
        ("stress", _stressing, finds_stresses),
        ("thickening", _thickening, having("thickening")),
        ("thickness_flux", _carrying, is_wanted("thickness_flux")),
        ("acceleration", _accelerating, is_wanted("acceleration")),
    ):
        phases += [Phase(make(having(formula)), job)] if is_due else []
    return phases, job._replace(
        has_extras=job.has_extras or is_wanted("acceleration"),
        has_stresses=is_wanted("stress"),
        has_thickness_flux=is_wanted("thickness_flux"),
    )


@inlined
def heun_momentum(h: Real, start: Real, after_two_steps: Real) -> Real:
    return 0.5 * h * (start + after_two_steps)


@inlined
def _problem_b(w: Work, j: Index, i: Index) -> None:
    """One stage of Heun's method on the source terms, with h frozen."""
    at, other = plain_cells(w, j, i), w.planes.next_flow[0]
    du, dv = plus_extras(w, plain_acceleration(at, w.model), j, i)
    du, dv = in_water(at, du), in_water(at, dv)
    if w.job.is_rate:
        store_conserved(other, Conserved(spread(0.0), du, dv), j, i)
        return
    u, v = at.u + w.job.dt * du, at.v + w.job.dt * dv
    if w.job.is_last:
        u = heun_momentum(at.h, load(other, U, j, i), u)
        v = heun_momentum(at.h, load(other, V, j, i), v)
    store_conserved(w.planes.state[0] if w.job.is_last else other, Conserved(at.h, u, v), j, i)


_CONSTANTS = "form is_last is_rate is_bare"
PROBLEM_B = Pass("problem_b", _problem_b, "next_flow", constants=_CONSTANTS)
