"""Viscosity as a flux through each face, of fourth order: κ ∂u/∂n, where κ is ν or hν.

The flux is κ δu, less the change across the face of κ δ²u / 12. Each of the two parts is its own
transpose, so it only removes energy, however rough h and ν are. At a coast, it is κ times the
step to the parabola that meets the slip condition.

On a sphere, the steps along a meridian are those of u / dx, and the flux is one of angular
momentum. So a solid rotation about the poles feels none, whatever h is.
"""

from typing import NamedTuple

from riemann_ext.operators import Index, Real, Y, load, spread
from riemann_ext.simd.jit import inlined

from .cells import add_acceleration
from .friction import shared_thickness
from .geometry import angular, area, face_length, row_at, spacing
from .openness import Shore, share_at, steps_to_shore
from .sources import VISCOSITY
from .stencils import Five, Three, line_about, steps
from .terms import VISCOSITY_FIELD
from .walls import H, U, V
from .work import Pass, Sides, Work


class Pull(NamedTuple):
    """On the flow through a face and on that along it, times the face's length."""

    normal: Real
    tangential: Real


@inlined
def _grips(w: Work, axis: int, j: Index, i: Index) -> Three:
    """κ in a face's first cell, at the face, and in its second cell, but for a uniform ν."""
    left = middle = right = spread(1.0)
    if w.model.on.conservative:
        h = line_about(w.planes.flow[w.k], H, axis, j, i, 1)
        left, middle, right = h.left1, shared_thickness(h.left1, h.right1), h.right1
    if w.model.on.viscosity_field:
        nu = line_about(w.planes.fields, VISCOSITY_FIELD, axis, j, i, 1)
        left, middle, right = (
            nu.left1 * left,
            0.5 * (nu.left1 + nu.right1) * middle,
            nu.right1 * right,
        )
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
def _between_ghosts(w: Work, axis: int, j: Index, i: Index) -> Pull:
    return viscous_pull(w, None, axis, j, i)


@inlined
def _in_a_rectangle(w: Work, pulls: Sides, j: Index, i: Index) -> None:
    h = load(w.planes.flow[w.k], H, j, i)
    x, y = viscous_force(w, h, pulls)
    add_acceleration(w, x / h, y / h, j, i)


# For a flat rectangle, whose ghost cells stand for its walls, if ν is a field or conservative.
UNEVEN_VISCOSITY = Pass("uneven_viscosity", _in_a_rectangle, face=_between_ghosts, kind=Pull)
