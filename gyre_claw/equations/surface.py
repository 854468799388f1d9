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

The stage is done with its `push` and its `turning`. So the first now holds the transports that Λ
drives, with all the layers' after the last, and the second holds each layer's share of the volumes.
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
from .cells import conserved_at
from .flows import GAIN, MOVABLE, SPARE
from .forces import CARRIED, volume_flux
from .geometry import area, breadth, row_at, spacing
from .openness import (
    ALIKE,
    CELLS,
    CLEAR,
    COLUMN,
    FACES,
    MIXED,
    NEARBY,
    OPEN_WATER,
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

# The planes of `summed`, each along x and along y: F at the start of the step, how far that lags
# behind the latest, and what the stage's rate adds to it.
_START, _LAG, _GAINED = 0, 2, 4
# The planes of `drift`: how fast the rate alone raises η at first, how that has changed by the end
# of the stage, and all the layers' movable thickness.
_RISE, _TREND, _DEPTH = range(3)
_ONCE, TWICE = range(2)  # The planes of `lifted`: Λ, and its integral.
_MOST_SHARED = 0.2  # Of the water that a cell has to spare, through each of its faces.
_MOST_CLAIMED = 2.0  # Times that water. So a layer that keeps half of its own has its whole claim.


@inlined
def _through(w: Work, k: int, planes: Fields, first: int, axis: int, j: Index, i: Index) -> Real:
    """I of the transports in two planes, at a cell's upper face in layer k."""
    mark = mark_at(w, k, FACES + axis, j, i)
    if mark == CLEAR:
        return carried(w, k, planes, first, axis, j, i, 1, None)
    if mark != MIXED:
        return spread(0.0)
    return carried(w, k, planes, first, axis, j, i, 1, taper_at(w, k, axis, j, i, 1))


@inlined
def _outflow_along(w: Work, k: int, planes: Fields, axis: int, j: Index, i: Index) -> Real:
    mark = mark_at(w, k, CELLS + axis, j, i)
    if mark == CLEAR:
        return change_across(planes, axis, axis, j, i)
    if mark != MIXED:
        return spread(0.0)
    after = carried(w, k, planes, X, axis, j, i, 1, taper_at(w, k, axis, j, i, 1))
    return after - carried(w, k, planes, X, axis, j, i, 0, taper_at(w, k, axis, j, i, 0))


@inlined
def _net(planes: Fields, first: int, j: Index, i: Index) -> Real:
    """What leaves a cell, from what crosses the faces along x and along y."""
    along_x = load(planes, first, j, i) - load_along(planes, first, X, j, i, -1)
    return along_x + (load(planes, first + Y, j, i) - load_along(planes, first + Y, Y, j, i, -1))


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
    return _driven_as(w, k, load(w.planes.next_flow[k], MOVABLE, j, i), plane, j, i)


@inlined
def _step_on(
    w: Work, height: Real, rise: Real, once: Real, twice: Real, j: Index, i: Index
) -> None:
    """From η in the middle of a short step. The lead damps the waves a little."""
    short = w.job.dt / w.job.short_steps
    later = once + short * (height + w.job.lead * rise)
    store(w.planes.height, 0, j, i, height)
    store(w.planes.lifted, _ONCE, j, i, later)
    store(w.planes.lifted, TWICE, j, i, twice + (0.5 * short) * (once + later))


@inlined
def _sum_faces(w: Work, j: Index, i: Index) -> None:
    planes = w.planes
    for axis in (X, Y):
        latest = gained = spread(0.0)
        for k in range(w.model.layers):
            latest = latest + load(planes.transport[k], CARRIED + axis, j, i)
            gained = gained + _through(w, k, planes.next_flow[k], GAIN, axis, j, i)
        if w.job.is_first:
            store(planes.summed, _START + axis, j, i, latest)
        store(planes.summed, _LAG + axis, j, i, load(planes.summed, _START + axis, j, i) - latest)
        store(planes.summed, _GAINED + axis, j, i, gained)


@inlined
def _depart(w: Work, j: Index, i: Index) -> None:
    """Sum the layers, and take the first short step."""
    planes, none, by_area = w.planes, spread(0.0), 1.0 / area(w.row)
    height = gain = depth = none
    for k in range(w.model.layers):
        start = load(planes.state[k], H, j, i)
        height = height + (start - load(planes.flow[k], H, j, i))
        gain = gain + (load(planes.next_flow[k], H, j, i) - start)
        depth = depth + load(planes.next_flow[k], MOVABLE, j, i)
    rise = gain * (1.0 / w.job.dt) - by_area * _net(planes.summed, _LAG, j, i)
    store(planes.drift, _RISE, j, i, rise)
    store(planes.drift, _TREND, j, i, -by_area * _net(planes.summed, _GAINED, j, i))
    store(planes.drift, _DEPTH, j, i, depth)
    _step_on(w, height + (0.5 * w.job.dt / w.job.short_steps) * rise, rise, none, none, j, i)


@inlined
def _are_alike(w: Work, where: int, j: Index, i: Index) -> bool:
    """Where their faces are, the layers move as one."""
    return not w.model.form.layers or bool(mark_at(w, w.model.layers, where, j, i) & ALIKE)


@inlined
def _press(w: Work, j: Index, i: Index) -> None:
    """The transports that a plane of `lifted` drives: all the layers', and each one's if needed."""
    x = y = spread(0.0)
    if not _are_alike(w, NEARBY, j, i):
        for k in range(w.model.layers):
            own = _driven(w, k, w.job.page, j, i)
            store(w.planes.push[k], X, j, i, own[X])
            store(w.planes.push[k], Y, j, i, own[Y])
            x, y = x + own[X], y + own[Y]
    if _are_alike(w, COLUMN, j, i):
        x, y = _driven_as(w, 0, load(w.planes.drift, _DEPTH, j, i), w.job.page, j, i)
    store(w.planes.push[w.model.layers], X, j, i, x)
    store(w.planes.push[w.model.layers], Y, j, i, y)


@inlined
def _pushed_in(w: Work, k: int, is_one: bool) -> Fields:
    return w.planes.push[w.model.layers if is_one else k]


@inlined
def _lift(w: Work, j: Index, i: Index) -> None:
    planes, job, net, is_one = w.planes, w.job, spread(0.0), _are_alike(w, COLUMN, j, i)
    for k in range(1 if is_one else w.model.layers):
        pushed = _pushed_in(w, k, is_one)
        net = net + (_outflow_along(w, k, pushed, X, j, i) + _outflow_along(w, k, pushed, Y, j, i))
    trend = (job.progress / job.short_steps) * load(planes.drift, _TREND, j, i)
    rise = load(planes.drift, _RISE, j, i) + trend - net * (1.0 / area(w.row))
    height = load(planes.height, 0, j, i) + (job.dt / job.short_steps) * rise
    once, twice = load(planes.lifted, _ONCE, j, i), load(planes.lifted, TWICE, j, i)
    _step_on(w, height, rise, once, twice, j, i)


@inlined
def _claim(w: Work, k: int, volume: Real, axis: int, j: Index, i: Index) -> Real:
    """A layer's on the volume of a face. It is nearly that of the thinner side.

    One that has little to spare leaves it to the others. Else the surface would miss that water.
    """
    h = line_about(w.planes.next_flow[k], H, axis, j, i, 1)
    claim = smaller(h.left1, h.right1) + 1e-3 * (h.left1 + h.right1)
    if w.model.form.outcrops:
        spare = line_about(w.planes.next_flow[k], SPARE, axis, j, i, 1)
        payable = larger(select(volume > 0.0, spare.left1, spare.right1), 0.0)
        claim = smaller(claim, _MOST_CLAIMED * payable)
    if mark_at(w, k, FACES + axis, j, i) == CLEAR:
        return claim
    return share_at(w, k, axis, j, i, 1) * claim


@inlined
def _share_along(w: Work, axis: int, j: Index, i: Index) -> None:
    """The volume that the departure of F has taken through a face goes to the layers."""
    planes, claims, is_one = w.planes, spread(0.0), _are_alike(w, COLUMN, j, i)
    lag, gained = load(planes.summed, _LAG + axis, j, i), load(planes.summed, _GAINED + axis, j, i)
    volume = w.job.dt * (lag + 0.5 * gained)
    for k in range(1 if is_one else w.model.layers):
        volume = volume + _through(w, k, _pushed_in(w, k, is_one), X, axis, j, i)
    for k in range(w.model.layers):
        store(planes.turning[k], axis, j, i, _claim(w, k, volume, axis, j, i))
        claims = claims + load(planes.turning[k], axis, j, i)
    for_each = volume / select(claims > TINY, claims, 1.0)
    for k in range(w.model.layers):
        own = for_each * load(planes.turning[k], axis, j, i)
        if w.model.form.outcrops:
            spare = line_about(planes.next_flow[k], SPARE, axis, j, i, 1)
            dx = w.row.dx if axis == X else smaller(w.row.dx, row_at(w.model.rows, j + 1).dx)
            most = _MOST_SHARED * dx * w.row.dy
            own = smaller(own, most * larger(spare.left1, 0.0))
            own = larger(own, -most * larger(spare.right1, 0.0))
        store(planes.turning[k], axis, j, i, own)


@inlined
def _share(w: Work, j: Index, i: Index) -> None:
    _share_along(w, X, j, i)
    _share_along(w, Y, j, i)


@inlined
def _with_flux(w: Work, axis: int, j: Index, i: Index, ahead: int) -> Real:
    volume = load_along(w.planes.turning[w.k], axis, axis, j, i, ahead - 1)
    return volume_flux(w, axis, j, i, ahead) + volume * (1.0 / w.job.dt)


@inlined
def by_short_steps(w: Work, j: Index, i: Index) -> Conserved:
    """A layer's share of what they have done."""
    (x, y), loss = _driven(w, w.k, _ONCE, j, i), _net(w.planes.turning[w.k], X, j, i)
    by_dx, by_dy = 1.0 / breadth(w.row, Y), 1.0 / breadth(w.row, X)
    return Conserved(-(by_dx * by_dy) * loss, by_dy * x, by_dx * y)


@inlined
def _arrive(w: Work, j: Index, i: Index) -> Truth:
    provisional, old = w.planes.next_flow[w.k], conserved_at(w.planes.state[w.k], j, i)
    if w.job.is_last and w.model.keeps_fluxes:
        along_x = _with_flux(w, X, j, i, 0), _with_flux(w, X, j, i, 1)
        along_y = _with_flux(w, Y, j, i, 0), _with_flux(w, Y, j, i, 1)
        keep_volumes(w, Sides(along_x[0], along_x[1], along_y[0], along_y[1]), j, i)
    more, start = by_short_steps(w, j, i), old.h
    h = load(provisional, H, j, i) + more.h
    hu = old.hu + load(provisional, GAIN + X, j, i) * (1.0 / breadth(w.row, X)) + more.hu
    hv = old.hv + load(provisional, GAIN + Y, j, i) * (1.0 / breadth(w.row, Y)) + more.hv
    if w.model.form.outcrops:
        hu, hv = select(h > w.layer.dry, hu, 0.0), select(h > w.layer.dry, hv, 0.0)
    if w.job.is_last and w.model.thickens:
        start = start + w.job.dt * load(w.planes.mass_flux[w.k], ADDED_WATER, j, i)
    return end_stage(w, Conserved(h, hu, hv), start, j, i)


_pass = partial(Pass, each=Each.COLUMN, constants="form.layers form.outcrops")
_is_open_nearby = inlined(lambda w, j, i: mark_at(w, w.model.layers, NEARBY, j, i) == OPEN_WATER)
_is_open = inlined(lambda w, j, i: mark_at(w, w.model.layers, COLUMN, j, i) == OPEN_WATER)

DEPARTURE = _pass("sum_faces", _sum_faces, "summed"), _pass("depart", _depart, "lifted")
PRESS = _pass("press", _press, "push", is_open=_is_open_nearby)
SHORT_STEP = PRESS, _pass("lift", _lift, "lifted", is_open=_is_open)
CARRIED_ON = "height", "lifted"
SHARE = _pass("share", _share, "turning")
ARRIVE = _pass("arrive", _arrive, "next_flow", each=Each.LAYER)
