"""Viscosity as a flux through each face, of fourth order: κ ∂u/∂n, where κ is ν or hν.

The flux is κ δu, less the change across the face of κ δ²u / 12. Each of the two parts is its own
transpose, so it only removes energy, however rough h and ν are. At a coast, it is κ times the
step to the parabola that meets the slip condition.
"""

from typing import NamedTuple

from riemann_ext.operators import Index, Real, load, spread
from riemann_ext.simd.jit import inlined

from .cells import add_acceleration
from .friction import shared_thickness
from .geometry import area, face_length, spacing
from .openness import Shore, share_at
from .sources import VISCOSITY
from .stencils import Three, line_about, steps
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
def viscous_pull(
    w: Work, u: Three, v: Three, shore: Shore | None, axis: int, j: Index, i: Index
) -> Pull:
    """From the steps of the normal and the tangential flow, across a face and those beside it."""
    left, middle, right = _grips(w, axis, j, i)
    if shore is not None:
        is_open, (before, own, after) = shore.opens[1], shore.ties
        # The paper's form has no thickness that would fade at a thin face.
        share = share_at(w, w.k, axis, j, i, 1) if w.model.on.conservative else is_open * own
        middle = share * middle + (1.0 - is_open) * (shore.left * left + shore.right * right)
        left, right = left * (is_open * own * before), right * (is_open * own * after)
    uniform = 1.0 if w.model.on.viscosity_field else w.model.values[VISCOSITY]
    scale = uniform * (face_length(w.row, axis) / spacing(w.row, axis))
    left, right = (scale / 12) * left, (scale / 12) * right
    weights = left, scale * middle + (left + right), right
    return Pull(_flux(u, weights), _flux(v, weights))


@inlined
def viscous_force(w: Work, h: Real, pulls: Sides) -> tuple[Real, Real]:
    """d(hu)/dt and d(hv)/dt, from the pulls on a cell's faces."""
    west, east, south, north = pulls
    scale = (spread(1.0) if w.model.on.conservative else h) * (1.0 / area(w.row))
    x = (east.normal - west.normal) + (north.tangential - south.tangential)
    return scale * x, scale * ((east.tangential - west.tangential) + (north.normal - south.normal))


@inlined
def _between_ghosts(w: Work, axis: int, j: Index, i: Index) -> Pull:
    u = steps(line_about(w.planes.flow[w.k], U + axis, axis, j, i, 1))
    v = steps(line_about(w.planes.flow[w.k], V - axis, axis, j, i, 1))
    return viscous_pull(w, u[1:4], v[1:4], None, axis, j, i)


@inlined
def _in_a_rectangle(w: Work, pulls: Sides, j: Index, i: Index) -> None:
    h = load(w.planes.flow[w.k], H, j, i)
    x, y = viscous_force(w, h, pulls)
    add_acceleration(w, x / h, y / h, j, i)


# For a flat rectangle, whose ghost cells stand for its walls, if ν is a field or conservative.
UNEVEN_VISCOSITY = Pass("uneven_viscosity", _in_a_rectangle, face=_between_ghosts, kind=Pull)
