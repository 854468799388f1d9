"""The first three passes of a stage, which bring the transports and the forces to the faces.

    F    = I(hu)                             the volume that crosses each face in a second
    turn = (f Jᵀ(F) + wind) / h              in each cell, from the other axis's faces
    push = φ (J(turn) - δM)                  at each face

`advance.py` then gives the cells the force h Iᵀ(push). That is the transpose of the transport, so
the pressure and the Coriolis force make no energy, however open the faces are.
"""

from riemann_ext.low_froude import GRAVITY_WAVE_DAMPING
from riemann_ext.operators import (
    Index,
    Real,
    X,
    Y,
    anywhere,
    larger,
    load,
    load_along,
    select,
    smaller,
    spread,
    store,
)
from riemann_ext.simd.jit import inlined

from .cells import cells_at, turning_rate
from .flows import CROSSING, POTENTIAL
from .geometry import area, face_length, spacing
from .openness import (
    CELLS,
    CLEAR,
    FACES,
    MIXED,
    SHUT,
    TINY,
    carried,
    mark_at,
    share_at,
    shore_at,
    steps_to_shore,
    taper_at,
)
from .sources import CORIOLIS, WINDS, wind_acceleration
from .stencils import (
    Five,
    Taper,
    flow_in_cell,
    force_at_face,
    line_about,
    means,
    products,
    roughness,
    steps,
)
from .walls import H, U, V
from .work import PRESSURE, TRANSPORT, Pass, Work

# A layer's `transport`, along each axis: I(hu) alone, and with all else that crosses the face.
CARRIED, WHOLE = 0, 2
# The planes of `turning` after those of the turn itself. For each axis, the change in its velocity
# over two cells at right angles to it. And the share of its outflows that a cell can pay for.
SHEAR, PAYS = 2, 4
# The most of its water that a cell may lose in a step. The rest is a margin for round-off.
MOST_DRAINED = 0.99


@inlined
def whole_plane(w: Work) -> int:
    """Where `transport` has all that crosses. Most stages have only I(hu), and store it once."""
    job = w.job
    has_more = job.is_damped or job.is_held or job.has_thickness_flux or w.model.form.outcrops
    return WHOLE if has_more or not job.terms & TRANSPORT else CARRIED


@inlined
def _speeds(w: Work, k: int, axis: int, j: Index, i: Index) -> tuple[Real, Real, Real]:
    u = means(line_about(w.planes.flow[k], U + axis, axis, j, i, 1))
    return abs(u[1]), abs(u[2]), abs(u[3])


@inlined
def _smoothing(w: Work, other: int, axis: int, j: Index, i: Index, t: Taper) -> Real:
    """The flux that damps ripples on the interface between this layer and another, or the air.

    What one layer loses by it the other gains, and it runs down their difference in M. So it can
    only lower the potential energy.
    """
    s: Five = steps(line_about(w.planes.flow[w.k], POTENTIAL, axis, j, i, 1))
    u, layer, is_above = _speeds(w, w.k, axis, j, i), w.layer, other < w.k
    if other != w.model.outer_layer:
        r = steps(line_about(w.planes.flow[other], POTENTIAL, axis, j, i, 1))
        s, v = (s[0] - r[0], s[1] - r[1], s[2] - r[2], s[3] - r[3], s[4] - r[4]), u
        u = _speeds(w, other, axis, j, i)
        u = larger(u[0], v[0]), larger(u[1], v[1]), larger(u[2], v[2])
    slow = GRAVITY_WAVE_DAMPING * (layer.upper_speed if is_above else layer.lower_speed)
    softness = layer.upper_softness if is_above else layer.lower_softness
    return -softness * roughness(s, (slow + u[0], slow + u[1], slow + u[2]), t)


@inlined
def _smoothing_with(w: Work, other: int, axis: int, j: Index, i: Index) -> Real:
    is_outer = other == w.model.outer_layer
    if not (is_outer or 0 <= other < w.model.layers):
        return spread(0.0)
    own = mark_at(w, w.k, FACES + axis, j, i)
    theirs = CLEAR if is_outer else mark_at(w, other, FACES + axis, j, i)
    if own == CLEAR and theirs == CLEAR:
        return _smoothing(w, other, axis, j, i, None)
    if SHUT in (own, theirs):
        return spread(0.0)
    t = taper_at(w, w.k, axis, j, i, 1)
    if not is_outer:
        t = products(t, taper_at(w, other, axis, j, i, 1))
    return _smoothing(w, other, axis, j, i, t)


@inlined
def _damping(w: Work, axis: int, j: Index, i: Index) -> Real:
    """Each interface's is found once. The layer above leaves it in its `push`, which is free."""
    below = _smoothing_with(w, w.k + 1, axis, j, i)
    if w.model.form.layers:
        store(w.planes.push[w.k], axis, j, i, below)
        if w.k:
            return below - load(w.planes.push[w.k - 1], axis, j, i)
    return below + _smoothing_with(w, -1, axis, j, i)


@inlined
def _from_upstream(w: Work, flux: Real, t: Real, axis: int, j: Index, i: Index) -> Real:
    """At a thin face, the water that passes is at most twice as deep as the cell that it leaves."""
    h = line_about(w.planes.flow[w.k], H, axis, j, i, 1)
    donor = select(flux > 0.0, h.left1, h.right1)
    depth = share_at(w, w.k, axis, j, i, 1) * (0.5 * (h.left1 + h.right1))
    share = smaller(select(donor > w.layer.dry, 2.0 * donor, 0.0) / larger(depth, w.layer.dry), 1.0)
    return flux * (t + (1.0 - t) * share)


@inlined
def _transport_along(w: Work, axis: int, j: Index, i: Index) -> None:
    flow, mark, job = w.planes.flow[w.k], mark_at(w, w.k, FACES + axis, j, i), w.job
    pure = whole = spread(0.0)
    if mark == CLEAR:
        pure = whole = carried(w, w.k, flow, CROSSING, axis, j, i, 1, None)
    elif mark == MIXED:
        t = taper_at(w, w.k, axis, j, i, 1)
        pure = whole = carried(w, w.k, flow, CROSSING, axis, j, i, 1, t)
        if w.model.form.outcrops:
            whole = _from_upstream(w, pure, t[2], axis, j, i)
    store(w.planes.transport[w.k], CARRIED + axis, j, i, pure)
    if whole_plane(w) == CARRIED:
        return
    if not job.terms & TRANSPORT:
        whole = spread(0.0)
    if job.is_damped:
        smoothing = face_length(w.row, axis) * _damping(w, axis, j, i)
        whole = whole + smoothing
        if w.model.form.is_split:
            store(w.planes.smoothing[w.k], axis, j, i, smoothing)
    elif job.is_held:
        whole = whole + load(w.planes.smoothing[w.k], axis, j, i)
    if job.has_thickness_flux:
        whole = whole + face_length(w.row, axis) * load(w.planes.thickness_flux[w.k], axis, j, i)
    store(w.planes.transport[w.k], WHOLE + axis, j, i, whole)


@inlined
def _transport(w: Work, j: Index, i: Index) -> None:
    _transport_along(w, X, j, i)
    _transport_along(w, Y, j, i)


@inlined
def _through_cell(w: Work, axis: int, j: Index, i: Index) -> tuple[Real, Real]:
    """Jᵀ(F), and by how much the water that passes its thin faces is over twice as deep as it."""
    fluxes = line_about(w.planes.transport[w.k], CARRIED + axis, axis, j, i, 0)
    if mark_at(w, w.k, CELLS + axis, j, i) == CLEAR:
        return flow_in_cell(fluxes, None), spread(0.0)
    t, h = taper_at(w, w.k, axis, j, i, 1), line_about(w.planes.flow[w.k], H, axis, j, i, 1)
    before = share_at(w, w.k, axis, j, i, 0) * (0.5 * (h.left2 + h.left1)) - 2.0 * h.left1
    after = share_at(w, w.k, axis, j, i, 1) * (0.5 * (h.left1 + h.right1)) - 2.0 * h.left1
    return flow_in_cell(fluxes, t), 0.5 * ((1.0 - t[1]) * before + (1.0 - t[2]) * after)


@inlined
def _shear_across(w: Work, axis: int, j: Index, i: Index) -> Real:
    """The change over two cells along an axis, in the other axis's velocity."""
    s = steps(line_about(w.planes.flow[w.k], V - axis, axis, j, i, 1))
    if mark_at(w, w.k, CELLS + axis, j, i) == CLEAR:
        return s[1] + s[2]
    shore = shore_at(w, axis, j, i, taper_at(w, w.k, axis, j, i, 1))
    near = steps_to_shore(w, s, shore, 1, axis, j, i)
    return shore.ties[0] * near[0] + shore.ties[1] * near[1]


@inlined
def outflow(west: Real, east: Real, south: Real, north: Real) -> Real:
    """All that leaves a cell, whatever comes in."""
    return (larger(east, 0.0) - smaller(west, 0.0)) + (larger(north, 0.0) - smaller(south, 0.0))


@inlined
def _payable_share(w: Work, j: Index, i: Index) -> Real:
    """A cell's four faces together never take more than it held at the start of the step."""
    planes, start = w.planes.transport[w.k], load(w.planes.state[w.k], H, j, i)
    x, y = line_about(planes, WHOLE + X, X, j, i, 0), line_about(planes, WHOLE + Y, Y, j, i, 0)
    lost = (w.job.dt / area(w.row)) * outflow(x.left1, x.right1, y.left1, y.right1)
    allowed = select(start > w.layer.dry, MOST_DRAINED * start, 0.0)
    if w.model.thickens:  # Another layer may count on what a sink takes, so that is paid first.
        allowed = larger(
            allowed + w.job.dt * smaller(load(w.planes.extras[w.k], H, j, i), 0.0), 0.0
        )
    if w.job.is_rate or not anywhere(lost > allowed):
        return spread(1.0)
    return select(lost > allowed, allowed / larger(lost, TINY), 1.0)


@inlined
def _turn(w: Work, j: Index, i: Index) -> None:
    """A thin cell between thick ones turns their flow, so it counts as that much deeper."""
    turning, at = w.planes.turning[w.k], cells_at(w, j, i)
    eastward, deeper_x = _through_cell(w, X, j, i)
    northward, deeper_y = _through_cell(w, Y, j, i)
    depth = at.h + larger(larger(deeper_x, deeper_y), 0.0)
    f = turning_rate(at) if w.job.terms & CORIOLIS else spread(0.0)
    inverse = 1.0 / larger(depth, w.layer.dry)
    x, y = f * northward, -f * eastward
    if w.job.terms & WINDS and (w.k == 0 or w.model.form.outcrops):
        du, dv = wind_acceleration(at, w.model)
        x, y = x + spacing(w.row, X) * (at.h * du), y + spacing(w.row, Y) * (at.h * dv)
    store(turning, X, j, i, inverse * x)
    store(turning, Y, j, i, inverse * y)
    if w.job.is_damped:
        store(turning, SHEAR + X, j, i, _shear_across(w, Y, j, i))
        store(turning, SHEAR + Y, j, i, _shear_across(w, X, j, i))
    if w.model.form.outcrops:
        store(turning, PAYS, j, i, _payable_share(w, j, i))


@inlined
def _push_along(w: Work, axis: int, j: Index, i: Index) -> Real:
    mark, fall = mark_at(w, w.k, FACES + axis, j, i), spread(0.0)
    if mark not in (CLEAR, MIXED):
        return fall
    if w.job.terms & PRESSURE:
        flow = w.planes.flow[w.k]
        fall = load(flow, POTENTIAL, j, i) - load_along(flow, POTENTIAL, axis, j, i, 1)
    turn = line_about(w.planes.turning[w.k], axis, axis, j, i, 1)
    if mark == CLEAR:
        return force_at_face(turn, None) + fall
    t = taper_at(w, w.k, axis, j, i, 1)
    return share_at(w, w.k, axis, j, i, 1) * (force_at_face(turn, t) + fall)


@inlined
def _push(w: Work, j: Index, i: Index) -> None:
    store(w.planes.push[w.k], X, j, i, _push_along(w, X, j, i))
    store(w.planes.push[w.k], Y, j, i, _push_along(w, Y, j, i))


@inlined
def volume_flux(w: Work, axis: int, j: Index, i: Index, ahead: int) -> Real:
    """What in the end crosses the face before the cell that is `ahead`, in m³/s."""
    flux = load_along(w.planes.transport[w.k], whole_plane(w) + axis, axis, j, i, ahead - 1)
    if not w.model.form.outcrops:
        return flux
    pays = line_about(w.planes.turning[w.k], PAYS, axis, j, i, ahead)
    return flux * select(flux > 0.0, pays.left1, pays.right1)


FORCES = (
    Pass("transport", _transport, "transport", constants="form.outcrops form.layers"),
    Pass("turn", _turn, "turning", constants="form.outcrops form.is_curved"),
    Pass("push", _push, "push"),
)
