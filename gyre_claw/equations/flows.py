"""From a state to the flow that the stencils read, and back.

A flow has the planes h, u and v. Through the faces it also has the volume that passes across each
cell in a second, along each axis, and the Montgomery potential M.
"""

from riemann_ext.operators import (
    Index,
    Real,
    Truth,
    X,
    Y,
    larger,
    load,
    select,
    spread,
    store,
    store_beyond,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined

from .cells import conserved_at, store_conserved
from .checks import has_vanished, nowhere
from .geometry import breadth
from .strata import BANK, rest_at, stratum_at
from .walls import H
from .work import Each, Pass, Sides, Work

CROSSING, POTENTIAL = 3, 5
# Before its short steps, a split stage leaves these in the next flow: h, the thickness that a
# further push would move, the water that the cell has to spare, and what it has added to CROSSING.
MOVABLE, SPARE, GAIN = 1, 2, CROSSING


@inlined
def no_flow() -> Conserved:
    return Conserved(spread(0.0), spread(0.0), spread(0.0))


@inlined
def keep_fluxes(w: Work, fluxes: Sides, j: Index, i: Index) -> None:
    """For tracers and means: the volume that crosses a metre of each face in a second."""
    planes = w.planes.mass_flux[w.k]
    store(planes, X, j, i, fluxes.west)
    store_beyond(planes, X, j, i + 1, fluxes.east)
    store(planes, Y, j, i, fluxes.south)
    store_beyond(planes, Y, j + 1, i, fluxes.north)


@inlined
def per_thickness(w: Work, h: Real) -> Real:
    """1 / h, or 0 in a cell that is dry."""
    if not w.model.form.outcrops:
        return 1.0 / h
    return select(h > w.layer.dry, 1.0 / larger(h, w.layer.dry), 0.0)


@inlined
def _plus_bank(w: Work, k: int, potential: Real, j: Index, i: Index) -> Real:
    has_banks = w.model.form.bottom and w.model.form.outcrops
    return potential + load(w.planes.rest[k], BANK, j, i) if has_banks else potential


@inlined
def store_flow(w: Work, q: Conserved, j: Index, i: Index) -> None:
    """As the next flow. With several layers, M must wait for FIND_POTENTIALS."""
    flow, form, inverse = w.planes.next_flow[w.k], w.model.form, per_thickness(w, q.h)
    store_conserved(flow, Conserved(q.h, inverse * q.hu, inverse * q.hv), j, i)
    if form.through_faces:
        store(flow, CROSSING + X, j, i, breadth(w.row, X) * q.hu)
        store(flow, CROSSING + Y, j, i, breadth(w.row, Y) * q.hv)
        if not form.layers:
            potential = w.layer.stiffness * (q.h - rest_at(w, w.k, j, i))
            store(flow, POTENTIAL, j, i, _plus_bank(w, w.k, potential, j, i))


@inlined
def _find_potentials(w: Work, j: Index, i: Index) -> None:
    """From the departures from rest, so that M is exactly zero in a lake at rest."""
    flows, layers = w.planes.next_flow, w.model.layers
    potential = total = above = spread(0.0)
    for k in range(layers):
        excess = load(flows[k], H, j, i) - rest_at(w, k, j, i)
        potential, total = potential + stratum_at(w.model.strata, k).on_top * excess, total + excess
    for k in range(layers):
        # Across an interface it changes by g′ times that interface's rise.
        rise = total - above if w.model.on.has_floor else above
        potential = potential + stratum_at(w.model.strata, k).jump * rise
        store(flows[k], POTENTIAL, j, i, _plus_bank(w, k, potential, j, i))
        above = above + (load(flows[k], H, j, i) - rest_at(w, k, j, i))


@inlined
def _to_flow(w: Work, j: Index, i: Index) -> Truth:
    q = conserved_at(w.planes.state[w.k], j, i)
    store_flow(w, q, j, i)
    return nowhere() if w.job.is_rate else has_vanished(w, q.h)


@inlined
def _to_state(w: Work, j: Index, i: Index) -> Truth:
    h, u, v = conserved_at(w.planes.flow[w.k], j, i)
    store_conserved(w.planes.state[w.k], Conserved(h, h * u, h * v), j, i)
    return has_vanished(w, h)


TO_FLOW = Pass("to_flow", _to_flow, "next_flow")
TO_STATE = Pass("to_state", _to_state, "state")
FILL_STATE = Pass("leave", inlined(lambda w, j, i: None), "state")
FIND_POTENTIALS = Pass(
    "find_potentials",
    _find_potentials,
    "next_flow",
    each=Each.COLUMN,
    constants="form.bottom form.outcrops",
)
