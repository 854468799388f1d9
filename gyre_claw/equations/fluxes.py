"""The flux of `low-dissipation` through a face.

Where `coasts` or `steps` is None, the code for coasts or for thin layers is not compiled.
"""

from typing import Any

from riemann_ext.low_froude import (
    FLUX_UNITS,
    Edge,
    Face,
    Line,
    Reconstruction,
    face_rise,
    face_value,
    half_jump,
    low_froude_flux,
    may_have_banks,
)
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    anywhere,
    larger,
    load,
    load_along,
    select,
    smaller,
    spread,
)
from riemann_ext.simd.jit import inlined
from riemann_ext.thin import Lines, may_overdraw, payable_share, thickness_to_spare, thin_flux

from .stencils import (
    ACROSS,
    CARRIER,
    DEPTH,
    NORMAL,
    OPEN,
    RISE,
    TANGENTIAL,
    TILT,
    CoastWeights,
    detours,
    open_line,
    pattern_at,
    weighted,
)
from .strata import CELL, FACES, SHORE, LayerPlanes, level_plane, start_plane, transport_plane
from .viscous import with_viscosity
from .walls import WATER, H, U, V


@inlined
def shut() -> Face:
    return Face(spread(0.0), spread(0.0), spread(0.0), spread(0.0), spread(0.0), spread(0.0))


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
        margin = thin_margin(own, start, axis, j, i)
        has_thick, has_thin = anywhere(margin >= 0.0), anywhere(margin < 0.0)
    if has_thick:
        at = _reconstruction(own, coasts, damped, axis, j, i, opening)
        face = low_froude_flux(at, own.layer, own.form, damped)
        face = _with_thickness_flux(face, own, axis, j, i)
    if steps is not None and (
        has_thin or anywhere(may_overdraw(face.h, start, FLUX_UNITS.h * steps[axis]))
    ):
        face = _or_thin(face, margin, start, own, coasts, steps, damped, axis, j, i)
    if own.form.viscous_faces:
        face = with_viscosity(face, own, coasts, axis, j, i, opening)
    return face if axis == X else Face(face.h, face.hv, face.hu, *face[3:])


@inlined
def thin_margin(own: LayerPlanes, start: Line, axis: int, j: Index, i: Index) -> Real:
    """Negative at a face that takes the thin flux throughout the step."""
    margin = thickness_to_spare(start, own.layer, own.form)
    return smaller(margin, load(own.rest, SHORE + axis, j, i)) if own.form.bottom else margin


@inlined
def _with_thickness_flux(face: Face, own: LayerPlanes, axis: int, j: Index, i: Index) -> Face:
    """That water has the mean velocity of the face's two cells, so it makes no kinetic energy."""
    if not own.has_thickness_flux:
        return face
    mass, flow = load(own.thickness_flux, axis, j, i), own.flow
    normal = load(flow, U + axis, j, i) + load_along(flow, U + axis, axis, j, i, 1)
    tangential = load(flow, V - axis, j, i) + load_along(flow, V - axis, axis, j, i, 1)
    return Face(
        face.h + mass * (1.0 / FLUX_UNITS.h),
        face.hu + mass * normal * (0.5 / FLUX_UNITS.hu),
        face.hv + mass * tangential * (0.5 / FLUX_UNITS.hv),
        *face[3:],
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
    rise = nothing
    if may_have_banks(form):
        rise = face_rise(open_line(flow, level_plane(form), axis, j, i, 1))
    if form.bottom:
        transport = face_value(open_line(flow, transport_plane(form) + axis, axis, j, i, 1))
        rest = load(own.rest, FACES + axis, j, i)
    if damped:
        left, right = _across(flow, axis, j, i)
        spread_u = (left.right1 - left.left2) + (right.right1 - right.left2)
    else:
        opening = spread(1.0)  # The ghost cells make u vanish at a wall, to round-off.
    edges = depth, level, normal, tangential
    return Reconstruction(*edges, normal.value, transport, rest, spread_u, opening, rise)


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
    jump = weighted(coasts, pattern, group + 1, q) if damped else spread(0.0)
    return Edge(weighted(coasts, pattern, group, q), jump)


@inlined
def _carrier(
    flow: Fields, first: int, coasts: CoastWeights, pattern: Any, axis: int, j: Index, i: Index
) -> Real:
    """The normal part of the vector in two planes, as it carries mass through the face."""
    normal = open_line(flow, first + axis, axis, j, i, 1)
    if not coasts.slips:
        return weighted(coasts, pattern, NORMAL, normal)
    detour = weighted(
        coasts, pattern, CARRIER + 1, open_line(flow, first + 1 - axis, axis, j, i, 1)
    )
    return detour + weighted(coasts, pattern, CARRIER, normal)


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
    rise = weighted(coasts, pattern, RISE, heights) if may_have_banks(form) else spread(0.0)
    if coasts.slips:
        tilt, inverse = _coastal_edge(coasts, pattern, TILT, v, damped), 1.0 / own.layer.gravity
        level = Edge(level.value + inverse * tilt.value, level.jump + inverse * tilt.jump)
        if may_have_banks(form):
            rise = rise + inverse * weighted(coasts, pattern, RISE + 1, v)
    depth, transport, rest, spread_u = level, spread(0.0), spread(0.0), spread(0.0)
    if form.layers:
        depth = _coastal_edge(coasts, pattern, DEPTH, open_line(flow, H, axis, j, i, 1), damped)
    if form.bottom:
        transport = _carrier(flow, transport_plane(form), coasts, pattern, axis, j, i)
        rest = load(own.rest, FACES + axis, j, i)
    if damped:
        left, right = _across(flow, axis, j, i)
        spread_u = weighted(coasts, pattern, ACROSS, left)
        spread_u += weighted(coasts, pattern, ACROSS + 1, right)
    opening = load(own.water, WATER, j, i) * load(own.water, WATER, j + axis, i + 1 - axis)
    edges = depth, level, normal, tangential
    return Reconstruction(*edges, carrier, transport, rest, spread_u, opening, rise)


@inlined
def _or_thin(
    face: Face,
    margin: Real,
    start: Line,
    own: LayerPlanes,
    coasts: CoastWeights | None,
    steps: tuple[float, float],
    damped: bool,
    axis: int,
    j: Index,
    i: Index,
) -> Face:
    """The thin flux, where the layer is thin or the other flux could drain a cell."""
    layer, dt_dn, dt_dm = own.layer, steps[axis], steps[1 - axis]
    if not anywhere(larger(start.left1, start.right1) > layer.dry):
        return shut()  # No water crosses, and neither cell is pushed.
    at, is_thin = lines_about(own, start, axis, j, i), margin < 0.0
    if anywhere(margin >= 0.0):
        is_thin = is_thin | (payable_share(FLUX_UNITS.h * face.h, at, layer, dt_dn, dt_dm) < 1.0)
        if not anywhere(is_thin):
            return face
    detour = spread(0.0)
    if coasts is not None and coasts.slips:
        (normal, tangential), h = detours(coasts, axis, j, i), at.h
        detour = normal * (h.left1 * at.normal.left1 + h.right1 * at.normal.right1)
        detour += tangential * (h.left1 * at.tangential.left1 + h.right1 * at.tangential.right1)
    added = FLUX_UNITS.h * _with_thickness_flux(shut(), own, axis, j, i).h + detour
    return select(is_thin, thin_flux(at, added, layer, own.form, dt_dn, dt_dm, damped), face)


@inlined
def lines_about(own: LayerPlanes, start: Line, axis: int, j: Index, i: Index) -> Lines:
    flow, form = own.flow, own.form
    h = departure = open_line(flow, H, axis, j, i, 1)
    if form.bottom:
        r = open_line(own.rest, CELL, axis, j, i, 1)
        h = Line(h[0] + r[0], h[1] + r[1], h[2] + r[2], h[3] + r[3], h[4] + r[4], h[5] + r[5])
    return Lines(
        h,
        departure,
        open_line(flow, level_plane(form), axis, j, i, 1),
        open_line(flow, U + axis, axis, j, i, 1),
        open_line(flow, V - axis, axis, j, i, 1),
        start,
        open_line(own.water, WATER, axis, j, i, 1),
    )
