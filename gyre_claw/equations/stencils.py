"""The flux of `low-dissipation` through a face, and the lines of cells from which it comes.

In open water a stencil has fixed weights, and trusts the ghost cells. Near a coast it takes the
weights that `coasts.py` has worked out. Where `coasts` or `steps` is None, the code for coasts or
for thin layers is not compiled.
"""

from typing import Any, NamedTuple

from riemann_ext.low_froude import (
    FLUX_UNITS,
    Edge,
    Face,
    Line,
    Reconstruction,
    face_value,
    half_jump,
    low_froude_flux,
)
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    anywhere,
    larger,
    load,
    load_along,
    select,
    spread,
)
from riemann_ext.simd.jit import compiled_as, inlined
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.thin import Lines, may_overdraw, payable_share, thickness_to_spare, thin_flux

from .strata import CELL, FACES, LayerPlanes, level_plane, start_plane, transport_plane
from .walls import WATER, H, U, V

# A vector of cells has a pattern of weights for each axis. These two need no weights.
OPEN, LAND = 0, 1
# The groups of six weights in a pattern. The first three each have one for the face value and one
# for the jump. The next two have one for each velocity, and one for each of the face's two cells.
DEPTH, NORMAL, TANGENTIAL, CURVATURE, ACROSS = range(0, 10, 2)
# Only where the coasts slip, in pairs: what the tangential flow adds to the level's value and jump,
# the mass that each velocity carries, and how the level pushes each velocity along a slanted coast.
TILT, CARRIER, PUSH, GROUPS = range(10, 18, 2)


class CoastWeights(NamedTuple):
    """The weights for each cell and its east or north face."""

    weights: Any  # For kernels [pattern, slot, lane], and for arrays [axis, slot, row, column].
    patterns: Any  # For kernels [axis, 1 + row, 1 + vector].
    slips: bool


@compiled_as(inlined(lambda coasts, axis, j, i: int(coasts.patterns[axis, j + 1, i // WIDTH + 1])))
def pattern_at(coasts: CoastWeights, axis: int, j: Index, i: Index) -> Any:
    return axis, j, i


@compiled_as(inlined(lambda c, j, i: (pattern_at(c, X, j, i) | pattern_at(c, Y, j, i)) != OPEN))
def is_near_coast(coasts: CoastWeights, j: Index, i: Index) -> bool:
    """Whether some of these cells need the weights. A whole array always does."""
    return True


@compiled_as(inlined(lambda coasts, pattern, slot: load(coasts.weights, pattern, slot, 0)))
def _weight(coasts: CoastWeights, pattern: Any, slot: int) -> Real:
    axis, j, i = pattern
    return load(coasts.weights[axis], slot, j, i)


@inlined
def _weighted(coasts: CoastWeights, pattern: Any, group: int, q: Line) -> Real:
    n = 6 * group
    left = _weight(coasts, pattern, n) * q.left3 + _weight(coasts, pattern, n + 1) * q.left2
    right = _weight(coasts, pattern, n + 4) * q.right2 + _weight(coasts, pattern, n + 5) * q.right3
    left += _weight(coasts, pattern, n + 2) * q.left1
    return left + (right + _weight(coasts, pattern, n + 3) * q.right1)


@inlined
def open_line(planes: Fields, k: int, axis: int, j: Index, i: Index, ahead: int) -> Line:
    """The six cells along `axis` about the west or south face of the cell `ahead` of (j, i)."""
    return Line(
        load_along(planes, k, axis, j, i, ahead - 3),
        load_along(planes, k, axis, j, i, ahead - 2),
        load_along(planes, k, axis, j, i, ahead - 1),
        load_along(planes, k, axis, j, i, ahead),
        load_along(planes, k, axis, j, i, ahead + 1),
        load_along(planes, k, axis, j, i, ahead + 2),
    )


@inlined
def shut() -> Face:
    return Face(spread(0.0), spread(0.0), spread(0.0), spread(0.0), spread(0.0))


@inlined
def face_flux(
    own: LayerPlanes,
    coasts: CoastWeights | None,
    steps: tuple[float, float] | None,
    damped: bool,
    axis: int,
    j: Index,
    i: Index,
    opening: Real,
) -> Face:
    """The flux through the east or north face of cell (j, i). `opening` is 0 at a wall, else 1.

    `steps` are dt / dx and dt / dy, for a layer that may outcrop.
    """
    face = shut()
    has_thick = has_thin = True
    if steps is not None:
        start = open_line(own.flow, start_plane(own.form), axis, j, i, 1)
        margin = thickness_to_spare(start, own.layer, own.form)
        has_thick, has_thin = anywhere(margin >= 0.0), anywhere(margin < 0.0)
    if has_thick:
        at = _reconstruction(own, coasts, damped, axis, j, i, opening)
        face = low_froude_flux(at, own.layer, own.form, damped)
        if own.has_thickness_flux:
            face = _with_thickness_flux(face, own, axis, j, i)
    if steps is not None and (
        has_thin or anywhere(may_overdraw(face.h, start, FLUX_UNITS.h * steps[axis]))
    ):
        lines = _lines(own, start, axis, j, i)
        face = _or_thin(face, margin, lines, own, steps[axis], steps[1 - axis], damped)
    return face if axis == X else Face(face.h, face.hv, face.hu, face.depth, face.level)


@inlined
def _with_thickness_flux(face: Face, own: LayerPlanes, axis: int, j: Index, i: Index) -> Face:
    """That water has the mean velocity of the face's two cells, so it makes no kinetic energy."""
    mass, flow = load(own.thickness_flux, axis, j, i), own.flow
    normal = load(flow, U + axis, j, i) + load_along(flow, U + axis, axis, j, i, 1)
    tangential = load(flow, V - axis, j, i) + load_along(flow, V - axis, axis, j, i, 1)
    return Face(
        face.h + mass * (1.0 / FLUX_UNITS.h),
        face.hu + mass * normal * (0.5 / FLUX_UNITS.hu),
        face.hv + mass * tangential * (0.5 / FLUX_UNITS.hv),
        face.depth,
        face.level,
    )


@inlined
def _reconstruction(
    own: LayerPlanes,
    coasts: CoastWeights | None,
    damped: bool,
    axis: int,
    j: Index,
    i: Index,
    opening: Real,
) -> Reconstruction:
    if coasts is not None:
        pattern = pattern_at(coasts, axis, j, i)
        if pattern != OPEN:
            return _coastal(own, coasts, pattern, damped, axis, j, i)
    flow, form, nothing = own.flow, own.form, spread(0.0)
    depth = _open_edge(flow, H, damped, axis, j, i)
    level = _open_edge(flow, level_plane(form), damped, axis, j, i) if form.layers else depth
    normal = _open_edge(flow, U + axis, damped, axis, j, i)
    tangential = _open_edge(flow, V - axis, damped, axis, j, i)
    transport = rest = spread_u = nothing
    if form.bottom:
        transport = face_value(open_line(flow, transport_plane(form) + axis, axis, j, i, 1))
        rest = load(own.rest, FACES + axis, j, i)
    if damped:
        left, right = _across(flow, axis, j, i)
        spread_u = (left.right1 - left.left2) + (right.right1 - right.left2)
    else:
        opening = spread(1.0)  # The ghost cells make u vanish at a wall, to round-off.
    edges = depth, level, normal, tangential
    return Reconstruction(*edges, normal.value, transport, rest, spread_u, opening)


@inlined
def _open_edge(flow: Fields, k: int, damped: bool, axis: int, j: Index, i: Index) -> Edge:
    q = open_line(flow, k, axis, j, i, 1)
    return Edge(face_value(q), half_jump(q) if damped else spread(0.0))


@inlined
def _across(flow: Fields, axis: int, j: Index, i: Index) -> tuple[Line, Line]:
    """The normal flow along the face, in lines whose `left1` are its two cells."""
    left = open_line(flow, U + axis, 1 - axis, j, i, 1)
    return left, open_line(flow, U + axis, 1 - axis, j + axis, i + 1 - axis, 1)


@inlined
def _coastal_edge(coasts: CoastWeights, pattern: Any, group: int, q: Line, damped: bool) -> Edge:
    jump = _weighted(coasts, pattern, group + 1, q) if damped else spread(0.0)
    return Edge(_weighted(coasts, pattern, group, q), jump)


@inlined
def _carrier(
    flow: Fields, first: int, coasts: CoastWeights, pattern: Any, axis: int, j: Index, i: Index
) -> Real:
    """The normal part of the vector in two planes, as it carries mass through the face."""
    normal = open_line(flow, first + axis, axis, j, i, 1)
    if not coasts.slips:
        return _weighted(coasts, pattern, NORMAL, normal)
    detour = _weighted(
        coasts, pattern, CARRIER + 1, open_line(flow, first + 1 - axis, axis, j, i, 1)
    )
    return detour + _weighted(coasts, pattern, CARRIER, normal)


@inlined
def _coastal(
    own: LayerPlanes,
    coasts: CoastWeights,
    pattern: Any,
    damped: bool,
    axis: int,
    j: Index,
    i: Index,
) -> Reconstruction:
    flow, form = own.flow, own.form
    u, v = open_line(flow, U + axis, axis, j, i, 1), open_line(flow, V - axis, axis, j, i, 1)
    heights = open_line(flow, level_plane(form), axis, j, i, 1)
    level = _coastal_edge(coasts, pattern, DEPTH, heights, damped)
    normal = _coastal_edge(coasts, pattern, NORMAL, u, damped)
    tangential = _coastal_edge(coasts, pattern, TANGENTIAL, v, damped)
    carrier = _carrier(flow, U, coasts, pattern, axis, j, i)
    if coasts.slips:
        tilt, inverse = _coastal_edge(coasts, pattern, TILT, v, damped), 1.0 / own.layer.gravity
        level = Edge(level.value + inverse * tilt.value, level.jump + inverse * tilt.jump)
    depth, transport, rest, spread_u = level, spread(0.0), spread(0.0), spread(0.0)
    if form.layers:
        depth = _coastal_edge(coasts, pattern, DEPTH, open_line(flow, H, axis, j, i, 1), damped)
    if form.bottom:
        transport = _carrier(flow, transport_plane(form), coasts, pattern, axis, j, i)
        rest = load(own.rest, FACES + axis, j, i)
    if damped:
        left, right = _across(flow, axis, j, i)
        spread_u = _weighted(coasts, pattern, ACROSS, left)
        spread_u += _weighted(coasts, pattern, ACROSS + 1, right)
    opening = load(own.water, WATER, j, i) * load(own.water, WATER, j + axis, i + 1 - axis)
    edges = depth, level, normal, tangential
    return Reconstruction(*edges, carrier, transport, rest, spread_u, opening)


@inlined
def coastal_curvature(
    flow: Fields, coasts: CoastWeights, pattern: Any, k: int, axis: int, j: Index, i: Index
) -> Real:
    """The neighbours' part of velocity k's second difference along an axis."""
    group = CURVATURE + int(k != U + axis)
    return _weighted(coasts, pattern, group, open_line(flow, k, axis, j, i, 1))


@inlined
def coastal_push(
    own: LayerPlanes, coasts: CoastWeights, axis: int, j: Index, i: Index
) -> tuple[Real, Real]:
    """What the slope along an axis adds to du/dt and dv/dt at a slanted coast, times dx or dy."""
    pattern, gravity = pattern_at(coasts, axis, j, i), own.layer.gravity
    level = open_line(own.flow, level_plane(own.form), axis, j, i, 1)
    du = gravity * _weighted(coasts, pattern, PUSH + axis, level)
    return du, gravity * _weighted(coasts, pattern, PUSH + 1 - axis, level)


@inlined
def _or_thin(
    face: Face, margin: Real, at: Lines, own: LayerPlanes, dt_dn: float, dt_dm: float, damped: bool
) -> Face:
    """The thin flux, where the layer is thin or the other flux could drain a cell."""
    layer = own.layer
    if not anywhere(larger(at.start.left1, at.start.right1) > layer.dry):
        return shut()  # No water crosses, and neither cell is pushed.
    is_thin = margin < 0.0
    if anywhere(margin >= 0.0):
        is_thin = is_thin | (payable_share(FLUX_UNITS.h * face.h, at, layer, dt_dn, dt_dm) < 1.0)
        if not anywhere(is_thin):
            return face
    return select(is_thin, thin_flux(at, layer, own.form, dt_dn, dt_dm, damped), face)


@inlined
def _lines(own: LayerPlanes, start: Line, axis: int, j: Index, i: Index) -> Lines:
    flow, form = own.flow, own.form
    h = open_line(flow, H, axis, j, i, 1)
    if form.bottom:
        r = open_line(own.rest, CELL, axis, j, i, 1)
        h = Line(h[0] + r[0], h[1] + r[1], h[2] + r[2], h[3] + r[3], h[4] + r[4], h[5] + r[5])
    return Lines(
        h,
        open_line(flow, level_plane(form), axis, j, i, 1),
        open_line(flow, U + axis, axis, j, i, 1),
        open_line(flow, V - axis, axis, j, i, 1),
        start,
        open_line(own.water, WATER, axis, j, i, 1),
    )
