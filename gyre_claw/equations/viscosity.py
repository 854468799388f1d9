"""Viscosity, and the damping of the velocity, as fluxes of momentum through each face.

Viscosity is κ ∂u/∂n to fourth order, where κ is ν or hν.
The flux is κ δu, less the change across the face of κ δ²u / 12. Each of the two parts is its own
transpose, so it only removes energy, however rough h and ν are. At a coast, it is κ times the
step to the parabola that meets the slip condition.

On a sphere, the steps along a meridian are those of u / dx, and the flux is one of angular
momentum. So a solid rotation about the poles feels none, whatever h is.
"""

from typing import NamedTuple

from riemann_ext.low_froude import GRAVITY_WAVE_DAMPING, PARTS
from riemann_ext.operators import Index, Real, X, Y, larger, load, smaller, spread, store
from riemann_ext.simd.jit import inlined

from .cells import add_acceleration, conserved_at
from .forces import SHEAR, WHOLE
from .friction import shared_thickness
from .geometry import angular, area, face_length, row_at, spacing
from .openness import (
    CELLS,
    CLEAR,
    FACES,
    MIXED,
    Shore,
    mark_at,
    share_at,
    shore_at,
    steps_to_shore,
    taper_at,
)
from .sources import VISCOSITY, VISCOUS
from .stencils import Five, Taper, Three, faces_about, line_about, roughness, steps
from .terms import VISCOSITY_FIELD
from .walls import H, U, V
from .work import Pass, Sides, Work


class Pull(NamedTuple):
    """On the flow through a face and on that along it, times the face's length."""

    normal: Real
    tangential: Real


@inlined
def face_viscosity(w: Work, axis: int, j: Index, i: Index) -> Real:
    if not w.model.on.viscosity_field:
        return spread(1.0) * w.model.values[VISCOSITY]
    nu = line_about(w.planes.fields, VISCOSITY_FIELD, axis, j, i, 1)
    return 0.5 * (nu.left1 + nu.right1)


@inlined
def _grips(w: Work, axis: int, j: Index, i: Index) -> Three:
    """κ in a face's first cell, at the face, and in its second cell, but for a uniform ν."""
    left = middle = right = spread(1.0)
    if w.model.on.conservative:
        h = line_about(w.planes.flow[w.k], H, axis, j, i, 1)
        left, middle, right = h.left1, shared_thickness(h.left1, h.right1), h.right1
    if w.model.on.viscosity_field:
        nu = line_about(w.planes.fields, VISCOSITY_FIELD, axis, j, i, 1)
        left, right = nu.left1 * left, nu.right1 * right
        middle = face_viscosity(w, axis, j, i) * middle
    return left, middle, right


@inlined
def _flux(s: Three, weights: Three) -> Real:
    return weights[1] * s[1] - weights[0] * s[0] - weights[2] * s[2]


@inlined
def _strains(w: Work, is_along: int, shore: Shore | None, axis: int, j: Index, i: Index) -> Three:
    """The steps of the normal or the tangential flow, across a face and those beside it."""
    line = line_about(w.planes.flow[w.k], V - axis if is_along else U + axis, axis, j, i, 1)
    is_angular = w.model.form.is_curved and axis == Y
    s: Five = steps(angular(w.model.rows, line, j) if is_angular else line)
    return s[1:4] if shore is None else steps_to_shore(w, s, shore, is_along, axis, j, i)


@inlined
def viscous_pull(w: Work, shore: Shore | None, axis: int, j: Index, i: Index) -> Pull:
    u, v = _strains(w, 0, shore, axis, j, i), _strains(w, 1, shore, axis, j, i)
    left, middle, right = _grips(w, axis, j, i)
    if shore is not None:
        is_open, (before, own, after) = shore.opens[1], shore.ties
        # The paper's form has no thickness that would fade at a thin face.
        share = share_at(w, w.k, axis, j, i, 1) if w.model.on.conservative else is_open * own
        middle = share * middle + (1.0 - is_open) * (shore.left * left + shore.right * right)
        left, right = left * (is_open * own * before), right * (is_open * own * after)
    uniform = 1.0 if w.model.on.viscosity_field else w.model.values[VISCOSITY]
    scale = uniform * (face_length(w.row, axis) / spacing(w.row, axis))
    before = after = scale / 12
    if w.model.form.is_curved and axis == Y:
        cell = uniform / (12 * w.row.dy)
        before, after = cell * w.row.dx**3, cell * row_at(w.model.rows, j + 1).dx ** 3
        scale = scale * w.row.north_dx**2
    left, right = before * left, after * right
    weights = left, scale * middle + (left + right), right
    return Pull(_flux(u, weights), _flux(v, weights))


@inlined
def viscous_force(w: Work, h: Real, pulls: Sides) -> tuple[Real, Real]:
    """d(hu)/dt and d(hv)/dt, from the pulls on a cell's faces."""
    west, east, south, north = pulls
    scale = (spread(1.0) if w.model.on.conservative else h) * (1.0 / area(w.row))
    lever = w.row.per_dx if w.model.form.is_curved else 1.0
    x = (east.normal - west.normal) + lever * (north.tangential - south.tangential)
    y = (east.tangential - west.tangential) + lever * (north.normal - south.normal)
    return scale * x, scale * y


@inlined
def _in_narrows(s: Five, strengths: Three, t: Five) -> Real:
    """A flow that alternates from cell to cell crosses no face, so only damping can remove it.

    Water that is two or three cells wide has no room for `roughness`. This damps it as fast.
    """
    room = larger(t[1] * larger(t[0], t[3]), t[3] * t[4])
    return (16 / PARTS) * (t[2] * (1.0 - room)) * strengths[1] * s[2]


@inlined
def _damping(w: Work, axis: int, j: Index, i: Index, t: Taper) -> Pull:
    """Upwinding damps both velocities, and the normal one at a tenth of the slow waves' speed too.

    With it goes the variance of u along the face, which matters in a narrow boundary current.
    """
    near = faces_about(w.planes.transport[w.k], WHOLE + axis, axis, j, i, 1)
    h, length = line_about(w.planes.flow[w.k], H, axis, j, i, 1), face_length(w.row, axis)
    shear = (abs(near[1]), abs(near[2]), abs(near[3]))
    slow = GRAVITY_WAVE_DAMPING * w.model.slow_speed
    depth = smaller(h.left1, h.right1)
    waves = (
        shear[0] + slow * length * smaller(h.left2, h.left1),
        shear[1] + slow * length * depth,
        shear[2] + slow * length * smaller(h.right1, h.right2),
    )
    changes = line_about(w.planes.turning[w.k], SHEAR + axis, axis, j, i, 1)
    change = changes.left1 + changes.right1
    variance = (length / 12 / 16) * depth * change * change
    u = steps(line_about(w.planes.flow[w.k], U + axis, axis, j, i, 1))
    v = steps(line_about(w.planes.flow[w.k], V - axis, axis, j, i, 1))
    if t is None:
        return Pull(roughness(u, waves, t) - variance, roughness(v, shear, t))
    # The variance can make energy, so it acts only where the damping does.
    normal = roughness(u, waves, t) + _in_narrows(u, waves, t) - (t[1] * t[2] * t[3]) * variance
    return Pull(normal, roughness(v, shear, t))


@inlined
def _between_banks(w: Work, axis: int, j: Index, i: Index) -> Real:
    """The rate at which a flow is stopped that has a shut face both ahead of it and behind it."""
    if mark_at(w, w.k, CELLS + axis, j, i) == CLEAR:
        return spread(0.0)
    shares = share_at(w, w.k, axis, j, i, 0) + share_at(w, w.k, axis, j, i, 1)
    return (w.model.slow_speed / spacing(w.row, axis)) * larger(1.0 - 10.0 * shares, 0.0)


class Rubbing(NamedTuple):
    """The `Pull` of viscosity, and then that of the damping."""

    normal: Real
    tangential: Real
    damped_normal: Real
    damped_tangential: Real


@inlined
def _rubbing(w: Work, axis: int, j: Index, i: Index, t: Taper, shore: Shore | None) -> Rubbing:
    none = Pull(spread(0.0), spread(0.0))
    viscous = viscous_pull(w, shore, axis, j, i) if w.job.terms & VISCOUS else none
    damped = _damping(w, axis, j, i, t) if w.job.is_damped else none
    return Rubbing(viscous[0], viscous[1], damped[0], damped[1])


@inlined
def _face(w: Work, axis: int, j: Index, i: Index) -> Rubbing:
    mark, none = mark_at(w, w.k, FACES + axis, j, i), spread(0.0)
    if mark == CLEAR:
        return _rubbing(w, axis, j, i, None, None)
    if mark == MIXED:
        t = taper_at(w, w.k, axis, j, i, 1)
        return _rubbing(w, axis, j, i, t, shore_at(w, axis, j, i, t))
    return Rubbing(none, none, none, none)


@inlined
def _rub(w: Work, faces: Sides, j: Index, i: Index) -> None:
    (west, east, south, north), (h, u, v) = faces, conserved_at(w.planes.flow[w.k], j, i)
    x, y = viscous_force(w, h, faces)
    if w.job.is_damped:
        eastward = (east.damped_normal - west.damped_normal) + (
            north.damped_tangential - south.damped_tangential
        )
        northward = (east.damped_tangential - west.damped_tangential) + (
            north.damped_normal - south.damped_normal
        )
        x = x + (1.0 / area(w.row)) * eastward - _between_banks(w, X, j, i) * (h * u)
        y = y + (1.0 / area(w.row)) * northward - _between_banks(w, Y, j, i) * (h * v)
    store(w.planes.friction[w.k], X, j, i, x)
    store(w.planes.friction[w.k], Y, j, i, y)


_CONSTANTS = "form.is_curved on.conservative on.viscosity_field"
FRICTION = Pass("friction", _rub, face=_face, kind=Rubbing, constants=_CONSTANTS)


@inlined
def _between_ghosts(w: Work, axis: int, j: Index, i: Index) -> Pull:
    return viscous_pull(w, None, axis, j, i)


@inlined
def _in_a_rectangle(w: Work, pulls: Sides, j: Index, i: Index) -> None:
    h = load(w.planes.flow[w.k], H, j, i)
    x, y = viscous_force(w, h, pulls)
    add_acceleration(w, x / h, y / h, j, i)


# For a flat rectangle, whose ghost cells stand for its walls, if ν is a field or conservative.
UNEVEN_VISCOSITY = Pass("uneven_viscosity", _in_a_rectangle, face=_between_ghosts, kind=Pull)
