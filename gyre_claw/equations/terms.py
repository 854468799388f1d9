"""The model's own source terms. Every scheme takes them from here.

    du/dt = ... + f v + τx / ρH + ν∇²u - ν₄∇⁴u - r u + Fx
    dv/dt = ... - f u + τy / ρH + ν∇²v - ν₄∇⁴v - r v + Fy

In the conservative form of viscosity, each ∇² is ∇·(h∇ ) / h.

Their coefficients are fields of `Model` and `Drag`, and `c` holds each by its keyword. Of a field,
it holds zero, and the values are in a plane. A formula never branches on these, so that it has
derivatives by them.
"""

from typing import Any

import numpy as np

from riemann_ext.operators import (
    Real,
    anywhere,
    larger,
    load,
    magnitude,
    smaller,
    spread,
)
from riemann_ext.simd.jit import inlined

from ..model.physics import Drag, Model
from ..model.relaxation import RATES, TARGETS
from ..model.terms import Conditions, Term, coefficients_in, is_field, is_on
from ..model.winds import ZonalWind
from .cells import (
    DH_DT,
    DU_DT,
    Acceleration,
    Cells,
    arrivals,
    no_acceleration,
    turning_rate,
    vector_at,
)
from .friction import bilaplacian, neighbours, own_weight, weighted_bilaplacian, weighted_laplacian
from .strata import REST, stratum_at
from .walls import H, U, V

COEFFICIENTS = (*coefficients_in(Model), *coefficients_in(Drag))
# Those that have a plane in `Externals.fields`, in its order.
FIELDS = tuple(each.keyword for each in COEFFICIENTS if each.may_be_field)
VISCOSITY_FIELD, _DRAG, _QUADRATIC_DRAG, _BOTTOM_DRAG = map(
    FIELDS.index, ("viscosity", "drag", "quadratic_drag", "bottom_drag")
)


class Coriolis(Term):
    name, budget = "coriolis", None  # It does no work.

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        f = turning_rate(at)
        return Acceleration(f * at.v, -f * at.u, decay=0.0)


class PlainWind(Term):
    """A zonal stress over the top layer's mean depth, as in the paper."""

    name = "wind"

    @staticmethod
    def is_used(model: Model) -> bool:
        is_zonal = isinstance(model.wind, ZonalWind) and model.wind.over == "mean-depth"
        return is_zonal and not _may_bare_layers(model)

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        is_felt = at.column.layer == 0 and at.on.plain_wind
        stress = at.external.zonal_stress * (is_felt / at.column.density)
        return Acceleration(_over_mean_depth(at, stress), 0.0, decay=0.0)


class AnyWind(Term):
    name = "wind"

    @staticmethod
    def is_used(model: Model) -> bool:
        return model.wind is not None and not PlainWind.is_used(model)

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        column, external = at.column, at.external
        if column.layer > 0 and not column.form.outcrops:
            return no_acceleration()
        exposure = _exposure(at, 0, column.layer)
        if not anywhere(exposure > 0.0):
            return no_acceleration()
        eastward, northward = spread(external.zonal_stress), spread(0.0)
        if at.on.stress_field:
            eastward, northward = vector_at(external.stress, 0, at)
        if at.on.stress_records:
            change = vector_at(external.stress, 2, at)
            eastward += external.later * change[0]
            northward += external.later * change[1]
        inverse_mass = exposure * _over_mean_depth(at, 1.0 / column.density)
        if at.on.over_local_depth:
            inverse_mass = exposure / (column.density * _stressed_depth(at, exposure))
        return Acceleration(eastward * inverse_mass, northward * inverse_mass, spread(0.0))


class Viscosity(Term):
    """A uniform ν∇²u. `low-dissipation` has the ghost cells to take it to fourth order."""

    name, budget, reach = "viscosity", "viscous_loss", 1

    @staticmethod
    def is_used(model: Model) -> bool:
        return is_on(model.viscosity) and not UnevenViscosity.is_used(model)

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        return c.viscosity * now.grid.stiffness

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        viscosity = 0.0 if at.on.conservative else c.viscosity
        du = neighbours(at.around, viscosity, U, at.j, at.i)
        dv = neighbours(at.around, viscosity, V, at.j, at.i)
        # A float beside the vectors would leave idle instructions in the hottest loops.
        return Acceleration(du, dv, decay=spread(own_weight(at.around, viscosity)))


class UnevenViscosity(Term):
    """The conservative form, or a field of ν. `low-dissipation` takes these from `viscosity.py`."""

    name, budget, reach = "viscosity", "viscous_loss", 1
    fastest_rate = staticmethod(Viscosity.fastest_rate)

    @staticmethod
    def is_used(model: Model) -> bool:
        viscosity = model.viscosity
        return is_field(viscosity) or (is_on(viscosity) and model.has_conservative_viscosity)

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        du = weighted_laplacian(at.around, U, at.j, at.i)
        dv = weighted_laplacian(at.around, V, at.j, at.i)
        return Acceleration(c.viscosity * du, c.viscosity * dv, decay=0.0)


class BiharmonicViscosity(Term):
    name, budget, reach = "viscosity", "viscous_loss", 2

    @staticmethod
    def is_used(model: Model) -> bool:
        return is_on(model.biharmonic_viscosity)

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        return c.biharmonic_viscosity * now.grid.stiffness**2

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        around, j, i = at.around, at.j, at.i
        if at.on.conservative:
            du, dv = weighted_bilaplacian(around, U, j, i), weighted_bilaplacian(around, V, j, i)
        else:
            du, dv = bilaplacian(around, U, j, i), bilaplacian(around, V, j, i)
        return Acceleration(-c.biharmonic_viscosity * du, -c.biharmonic_viscosity * dv, decay=0.0)


class PlainDrag(Term):
    """A uniform linear drag on the deepest layer."""

    name, budget = "drag", "drag_loss"

    @staticmethod
    def is_used(model: Model) -> bool:
        return is_on(model.drag.linear)

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        return c.drag

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        return Acceleration(0.0, 0.0, decay=c.drag * (at.column.layer == at.column.deepest))


class OtherDrag(Term):
    """A stress on the floor, a field of drag, and drag on a layer that the one below has bared."""

    name, budget = "drag", "drag_loss"

    @staticmethod
    def is_used(model: Model) -> bool:
        drag = model.drag
        is_bared = is_on(drag.linear) and _may_bare_layers(model)
        return is_on(drag.quadratic) or is_on(drag.bottom) or is_field(drag.linear) or is_bared

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        """Quadratic drag damps a change in the flow at twice the rate at which it slows it."""
        least = now.least_depths.min() if now.model.layer.outcrops else now.least_depths[-1]
        present = (c.quadratic_drag * now.speeds[-1] / now.depths[-1]).max()
        later = c.quadratic_drag.max() * now.expected_speed / least
        return 2 * max(present, later) + c.bottom_drag / least

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        column, fields = at.column, at.external.fields
        if column.layer < column.deepest and not column.form.outcrops:
            return no_acceleration()
        exposure = _exposure(at, column.layer + 1, column.deepest + 1)
        if not anywhere(exposure > 0.0):
            return no_acceleration()
        rate = spread(c.drag * (column.layer < column.deepest))
        quadratic, bottom = spread(c.quadratic_drag), spread(c.bottom_drag)
        if at.on.drag_fields:
            rate = rate + load(fields, _DRAG, at.j, at.i)
            quadratic = quadratic + load(fields, _QUADRATIC_DRAG, at.j, at.i)
            bottom = bottom + load(fields, _BOTTOM_DRAG, at.j, at.i)
        if at.on.stress_drag:
            speed = bottom + quadratic * magnitude(at.u, at.v)
            rate = rate + speed / _stressed_depth(at, exposure)
        return Acceleration(spread(0.0), spread(0.0), decay=exposure * rate)


class UsersTendency(Term):
    name = "tendency"

    @staticmethod
    def is_used(model: Model) -> bool:
        return model.tendency is not None

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        du, dv = vector_at(at.external.tendency, DU_DT, at)
        return Acceleration(du, dv, decay=0.0)

    @staticmethod
    def thickening(at: Cells, c: Any) -> Real:
        return load(at.external.tendency, DH_DT, at.j, at.i)


class InterfacialDrag(Term):
    name, budget = "interfacial_drag", "interfacial_drag_loss"

    @staticmethod
    def is_used(model: Model) -> bool:
        return is_on(model.drag.interfacial)

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        return 4 * c.interfacial_drag / now.least_depths.min()

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        column, (x, y, decay) = at.column, no_acceleration()
        rate = c.interfacial_drag / larger(at.h, column.stratum.thin)
        for other in (column.layer - 1, column.layer + 1):
            if 0 <= other <= column.deepest:
                grip = rate * smaller(_fullness(at, other), 1.0) if column.form.outcrops else rate
                u, v = vector_at(column.flows[other], U, at)
                x, y, decay = x + grip * u, y + grip * v, decay + grip
        return Acceleration(x, y, decay)


class Sponge(Term):
    name = "relaxation"

    @staticmethod
    def is_used(model: Model) -> bool:
        return model.relaxation is not None

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        return np.max(now.model.relaxation_planes(now.grid)[:, RATES:TARGETS], axis=(0, 1))

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        return Acceleration(_relaxed(at, U, at.u), _relaxed(at, V, at.v), decay=0.0)

    @staticmethod
    def thickening(at: Cells, c: Any) -> Real:
        return _relaxed(at, H, at.h)


class Sources(Term):
    name = "sources"

    @staticmethod
    def is_used(model: Model) -> bool:
        return bool(model.sources)

    @staticmethod
    def thickening(at: Cells, c: Any) -> Real:
        return load(at.external.sources, 0, at.j, at.i)


class Transfer(Term):
    """The water that `exchanges.py` passes between layers. It brings its own velocity."""

    name = "entrainment"

    @staticmethod
    def is_used(model: Model) -> bool:
        return model.entrainment is not None

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Real:
        model, own = now.model, now.model.entrainment
        assert own is not None
        given = np.abs(own.upwellings(model.basin.own(now.grid), model.interfaces)).max()
        return (own.speed * np.any(own.thickness) + given) / model.layer.reserves.min()

    @staticmethod
    def acceleration(at: Cells, c: Any) -> Acceleration:
        column, (x, y, decay) = at.column, no_acceleration()
        rates = arrivals(at.external.transfers, column.layer, at.j, at.i)
        for side in range(2):
            grip = larger(rates[side], 0.0) / larger(at.h, column.stratum.thin)
            other = column.layer + 2 * side - 1
            decay = decay + grip
            if 0 <= other <= column.deepest:
                u, v = vector_at(column.flows[other], U, at)
                x, y = x + grip * u, y + grip * v
        return Acceleration(x, y, decay)

    @staticmethod
    def thickening(at: Cells, c: Any) -> Real:
        above, below = arrivals(at.external.transfers, at.column.layer, at.j, at.i)
        return above + below


# Every model reports these, even where they are zero. The others are reported if they are used.
USUAL = (
    *(Coriolis, PlainWind, AnyWind, Viscosity, UnevenViscosity, BiharmonicViscosity),
    *(PlainDrag, OtherDrag, UsersTendency),
)
BUILT_IN = (*USUAL, InterfacialDrag, Sponge, Sources, Transfer)
# These are part of the fastest loops. The others share a pass, compiled for those that are on.
PLAIN: tuple[type[Term], ...] = (Coriolis, PlainWind, Viscosity, PlainDrag)
THROUGH_FACES = (*PLAIN, AnyWind, UnevenViscosity)  # The same, for the passes of `forces.py`.


def _may_bare_layers(model: Model) -> bool:
    return model.layer.outcrops and model.layer.count > 1


@inlined
def _over_mean_depth(at: Cells, value: Real) -> Real:
    """Divided by the layer's thickness at rest in each cell, or by what counts as thin."""
    column, form = at.column, at.column.form
    if form.bottom and (form.outcrops or not form.layers):
        return value / larger(load(column.rest, REST, at.j, at.i), column.stratum.thin)
    return spread(value / column.stratum.depth)


@inlined
def _fullness(at: Cells, layer: int) -> Real:
    """Another layer's thickness, as a share of what counts as thin."""
    h = load(at.column.flows[layer], H, at.j, at.i)
    return h * (1.0 / stratum_at(at.column.strata, layer).thin)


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
    if not at.column.form.outcrops:
        return at.h
    return larger(at.h, at.column.stratum.thin * larger(exposure, 1e-6))


@inlined
def _relaxed(at: Cells, k: int, value: Real) -> Real:
    """The rate at which the sponge draws h, u or v from this value towards its target."""
    planes = at.external.relaxation
    target = load(planes, k + TARGETS, at.j, at.i)
    return load(planes, k + RATES, at.j, at.i) * (target - value)
