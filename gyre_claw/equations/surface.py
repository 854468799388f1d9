"""The short steps that the surface wave takes within a stage of `low-dissipation`.

This is the split-explicit method of Wicker and Skamarock (2002). A stage first takes its whole
length at once, with the rate of the latest state. What the surface's waves would have done
meanwhile is then added. Let η and F be the departures from that latest state of the surface, and of
all the layers' transport through a face. With S for what the rate adds to each,

    ∂η/∂t = S - ∇·F,    ∂F/∂t = S - g K δη,    K = Σ I h Iᵀ over the layers.

K is made of the rate's own stencils, or what they left of the wave would still be stiff. If the
rate is zero, so is every departure, and a steady state stays steady.

F need not be stepped, since it follows from Λ, the integral of η over time. Leapfrog steps advance
η and Λ. At the end, Λ gives the push on each cell, and its own integral gives each face's volume.
"""

from functools import partial

from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    Truth,
    X,
    Y,
    larger,
    load,
    load_along,
    select,
    smaller,
    spread,
    store,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined
from riemann_ext.transport import ADDED_WATER

from .advance import end_stage, keep_volumes
from .flows import GAIN, LAG, MOVABLE, SPARE, conserved_at
from .forces import volume_flux
from .geometry import area, breadth, spacing
from .openness import (
    ALIKE,
    CELLS,
    CLEAR,
    COLUMN,
    FACES,
    MIXED,
    NEARBY,
    TINY,
    carried,
    mark_at,
    returned,
    share_at,
    shares_at,
    taper_at,
)
from .stencils import change_across, line_about, products, steps
from .walls import H
from .work import Each, Pass, Sides, Work

# The planes of `drift`: how fast the rate alone raises η at first, how that has changed by the end
# of the stage, and all the layers' movable thickness.
_RISE, _TREND, _DEPTH = range(3)
_ONCE, _TWICE = range(2)  # The planes of `lifted`: Λ, and its integral.
_MOST_SHARED = 0.2  # Of the water that a cell has to spare, through each of its faces.


@inlined
def _outflow_along(
    w: Work, k: int, planes: Fields, first: int, axis: int, j: Index, i: Index
) -> Real:
    mark = mark_at(w, k, CELLS + axis, j, i)
    if mark == CLEAR:
        return change_across(planes, first + axis, axis, j, i)
    if mark != MIXED:
        return spread(0.0)
    after = carried(w, k, planes, first, axis, j, i, 1, taper_at(w, k, axis, j, i, 1))
    return after - carried(w, k, planes, first, axis, j, i, 0, taper_at(w, k, axis, j, i, 0))


@inlined
def _outflow(w: Work, planes: Fields, first: int, j: Index, i: Index) -> Real:
    """∇·ΣI of the transports in two planes of each layer."""
    total = spread(0.0)
    for k in range(w.model.layers):
        along_x = _outflow_along(w, k, planes[k], first, X, j, i)
        total = total + (along_x + _outflow_along(w, k, planes[k], first, Y, j, i))
    return total * (1.0 / area(w.row))


@inlined
def _rise_at_face(
    w: Work, k: int, plane: int, axis: int, j: Index, i: Index, ahead: int
) -> tuple[Real, Real]:
    shares = shares_at(w, k, axis, j, i, ahead)
    rises = products(shares, steps(line_about(w.planes.lifted, plane, axis, j, i, ahead)))
    return returned(w, k, rises, axis, j, i, ahead, taper_at(w, k, axis, j, i, ahead))


@inlined
def _rise_along(w: Work, k: int, plane: int, axis: int, j: Index, i: Index) -> tuple[Real, Real]:
    mark = mark_at(w, k, CELLS + axis, j, i)
    if mark == CLEAR:
        return change_across(w.planes.lifted, plane, axis, j, i), spread(0.0)
    if mark != MIXED:
        return spread(0.0), spread(0.0)
    low, high = _rise_at_face(w, k, plane, axis, j, i, 0), _rise_at_face(w, k, plane, axis, j, i, 1)
    return 0.5 * (low[0] + high[0]), 0.5 * (low[1] + high[1])


@inlined
def _driven_as(w: Work, k: int, h: Real, plane: int, j: Index, i: Index) -> tuple[Real, Real]:
    """-g h Iᵀδ of a plane of `lifted`, as the transports across a cell that has layer k's faces."""
    x, y = _rise_along(w, k, plane, X, j, i), _rise_along(w, k, plane, Y, j, i)
    rises = (x[0] + y[1], y[0] + x[1]) if w.model.is_slanted else (x[0], y[0])
    weight = -w.model.surface_gravity
    along_x = (weight * breadth(w.row, X) / spacing(w.row, X)) * (h * rises[X])
    return along_x, (weight * breadth(w.row, Y) / spacing(w.row, Y)) * (h * rises[Y])


@inlined
def _driven(w: Work, k: int, plane: int, j: Index, i: Index) -> tuple[Real, Real]:
    return _driven_as(w, k, load(w.planes.provisional[k], MOVABLE, j, i), plane, j, i)


@inlined
def _step_on(
    w: Work, height: Real, rise: Real, once: Real, twice: Real, j: Index, i: Index
) -> None:
    """From η in the middle of a short step. The lead damps the waves a little."""
    short = w.job.dt / w.job.short_steps
    later = once + short * (height + w.job.lead * rise)
    store(w.planes.height, 0, j, i, height)
    store(w.planes.lifted, _ONCE, j, i, later)
    store(w.planes.lifted, _TWICE, j, i, twice + (0.5 * short) * (once + later))


@inlined
def _depart(w: Work, j: Index, i: Index) -> None:
    """Sum the layers, and take the first short step."""
    planes, none = w.planes, spread(0.0)
    height = gain = depth = none
    for k in range(w.model.layers):
        start = load(planes.state[k], H, j, i)
        height = height + (start - load(planes.flow[k], H, j, i))
        gain = gain + (load(planes.provisional[k], H, j, i) - start)
        depth = depth + load(planes.provisional[k], MOVABLE, j, i)
    rise = gain * (1.0 / w.job.dt) - _outflow(w, planes.provisional, LAG, j, i)
    store(planes.drift, _RISE, j, i, rise)
    store(planes.drift, _TREND, j, i, -_outflow(w, planes.provisional, GAIN, j, i))
    store(planes.drift, _DEPTH, j, i, depth)
    _step_on(w, height + (0.5 * w.job.dt / w.job.short_steps) * rise, rise, none, none, j, i)


@inlined
def _moves_as_one(w: Work, j: Index, i: Index) -> bool:
    return not w.model.form.layers or mark_at(w, w.model.layers, COLUMN, j, i) == ALIKE


@inlined
def _press(w: Work, j: Index, i: Index) -> None:
    """Where their faces are alike the layers move as one. Their sum is kept after the last."""
    layers, pushed = w.model.layers, w.planes.pushed
    x = y = spread(0.0)
    if w.model.form.layers and mark_at(w, layers, NEARBY, j, i) != ALIKE:
        for k in range(layers):
            own = _driven(w, k, _ONCE, j, i)
            store(pushed[k], X, j, i, own[X])
            store(pushed[k], Y, j, i, own[Y])
            x, y = x + own[X], y + own[Y]
    if _moves_as_one(w, j, i):
        x, y = _driven_as(w, 0, load(w.planes.drift, _DEPTH, j, i), _ONCE, j, i)
    store(pushed[layers], X, j, i, x)
    store(pushed[layers], Y, j, i, y)


@inlined
def _lift(w: Work, j: Index, i: Index) -> None:
    planes, job, layers = w.planes, w.job, w.model.layers
    if _moves_as_one(w, j, i):
        together = planes.pushed[layers]
        net = _outflow_along(w, 0, together, X, X, j, i) + _outflow_along(
            w, 0, together, X, Y, j, i
        )
        net = net * (1.0 / area(w.row))
    else:
        net = _outflow(w, planes.pushed, X, j, i)
    trend = (job.progress / job.short_steps) * load(planes.drift, _TREND, j, i)
    rise = load(planes.drift, _RISE, j, i) + trend - net
    height = load(planes.height, 0, j, i) + (job.dt / job.short_steps) * rise
    once, twice = load(planes.lifted, _ONCE, j, i), load(planes.lifted, _TWICE, j, i)
    _step_on(w, height, rise, once, twice, j, i)


@inlined
def _gather(w: Work, j: Index, i: Index) -> None:
    """The volume that the departure of a layer's transport has taken across each cell."""
    planes, dt, driven = w.planes.provisional[w.k], w.job.dt, _driven(w, w.k, _TWICE, j, i)
    for axis in (X, Y):
        mean = load(planes, LAG + axis, j, i) + 0.5 * load(planes, GAIN + axis, j, i)
        store(w.planes.pushed[w.k], axis, j, i, dt * mean + driven[axis])


@inlined
def _claim(w: Work, k: int, axis: int, j: Index, i: Index) -> Real:
    """A layer's on the volume of a face. It is nearly that of the thinner side."""
    h = line_about(w.planes.provisional[k], H, axis, j, i, 1)
    return share_at(w, k, axis, j, i, 1) * (
        smaller(h.left1, h.right1) + 1e-3 * (h.left1 + h.right1)
    )


@inlined
def _share_along(w: Work, axis: int, j: Index, i: Index) -> None:
    volume = claims = spread(0.0)
    for k in range(w.model.layers):
        mark, planes = mark_at(w, k, FACES + axis, j, i), w.planes.pushed[k]
        if mark == CLEAR:
            volume = volume + carried(w, k, planes, X, axis, j, i, 1, None)
        elif mark == MIXED:
            volume = volume + carried(w, k, planes, X, axis, j, i, 1, taper_at(w, k, axis, j, i, 1))
        claims = claims + _claim(w, k, axis, j, i)
    for_each = volume / select(claims > TINY, claims, 1.0)
    for k in range(w.model.layers):
        own = for_each * _claim(w, k, axis, j, i)
        if w.model.form.outcrops:
            spare = line_about(w.planes.provisional[k], SPARE, axis, j, i, 1)
            most = _MOST_SHARED * area(w.row)
            own = smaller(own, most * larger(spare.left1, 0.0))
            own = larger(own, -most * larger(spare.right1, 0.0))
        store(w.planes.volumes[k], axis, j, i, own)


@inlined
def _share(w: Work, j: Index, i: Index) -> None:
    _share_along(w, X, j, i)
    _share_along(w, Y, j, i)


@inlined
def _with_flux(w: Work, volume: Real, axis: int, j: Index, i: Index, ahead: int) -> Real:
    return volume_flux(w, axis, j, i, ahead) + volume * (1.0 / w.job.dt)


@inlined
def _arrive(w: Work, j: Index, i: Index) -> Truth:
    """Give a layer its share of what the short steps have done, and end the stage."""
    volumes, q = w.planes.volumes[w.k], conserved_at(w.planes.provisional[w.k], j, i)
    west, east = load_along(volumes, X, X, j, i, -1), load(volumes, X, j, i)
    south, north = load_along(volumes, Y, Y, j, i, -1), load(volumes, Y, j, i)
    if w.job.is_last and w.model.keeps_fluxes:
        along_x = _with_flux(w, west, X, j, i, 0), _with_flux(w, east, X, j, i, 1)
        along_y = _with_flux(w, south, Y, j, i, 0), _with_flux(w, north, Y, j, i, 1)
        keep_volumes(w, Sides(along_x[0], along_x[1], along_y[0], along_y[1]), j, i)
    h = q.h + ((west - east) + (south - north)) * (1.0 / area(w.row))
    (x, y), start = _driven(w, w.k, _ONCE, j, i), load(w.planes.state[w.k], H, j, i)
    hu, hv = q.hu + x * (1.0 / breadth(w.row, X)), q.hv + y * (1.0 / breadth(w.row, Y))
    if w.model.form.outcrops:
        hu, hv = select(h > w.layer.dry, hu, 0.0), select(h > w.layer.dry, hv, 0.0)
    if w.job.is_last and w.model.thickens:
        start = start + w.job.dt * load(w.planes.mass_flux[w.k], ADDED_WATER, j, i)
    return end_stage(w, Conserved(h, hu, hv), start, j, i)


_pass = partial(Pass, each=Each.COLUMN, constants="form.layers form.outcrops is_slanted")
DEPART = _pass("depart", _depart, "lifted")
SHORT_STEP = _pass("press", _press, "pushed"), _pass("lift", _lift, "lifted")
CARRIED_ON = "height", "lifted"
ARRIVAL = (
    _pass("gather", _gather, "pushed", each=Each.LAYER),
    _pass("share", _share, "volumes"),
    _pass("arrive", _arrive, "next_flow", each=Each.LAYER),
)
