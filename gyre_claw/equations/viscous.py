"""Viscosity as a flux through each face, of fourth order: κ ∂u/∂n, where κ is ν or hν.

The flux is κ times the difference of the face's two cells, plus a correction from those beyond. The
correction counts for less where one of those has a much smaller κ. So the two-point part always
outweighs it, and the flux only removes energy, however rough h and ν are.
"""

from typing import Any, NamedTuple

from riemann_ext.low_froude import FLUX_UNITS, Face, Line
from riemann_ext.operators import Index, Real, select, smaller
from riemann_ext.simd.jit import inlined

from .stencils import OPEN, STRAIN, CoastWeights, open_line, pattern_at, weighted
from .strata import LayerPlanes, thickness_plane
from .walls import WATER, U, V

_IGNORED = 1e30


class Grip(NamedTuple):
    """The κ of a face's two-point difference, and that of its correction."""

    near: Real
    far: Real


@inlined
def shared_thickness(left: Real, right: Real) -> Real:
    """The mean, but little more than the thinner cell has. So a thin cell needs no shorter step."""
    return smaller(0.5 * (left + right), 1.25 * smaller(left, right))


@inlined
def grip_of(near: Real, cells: Line) -> Grip:
    beyond = smaller(smaller(cells.left3, cells.left2), smaller(cells.right2, cells.right3))
    return Grip(near, smaller(near, 2.0 * beyond))


@inlined
def off_land(cells: Line, water: Line) -> Line:
    """A coast takes the value of the water beside it, and no land lessens a `Grip`."""
    return Line(
        select(water.left3 > 0.5, cells.left3, _IGNORED),
        select(water.left2 > 0.5, cells.left2, _IGNORED),
        select(water.left1 > 0.5, cells.left1, cells.right1),
        select(water.right1 > 0.5, cells.right1, cells.left1),
        select(water.right2 > 0.5, cells.right2, _IGNORED),
        select(water.right3 > 0.5, cells.right3, _IGNORED),
    )


@inlined
def face_strain(q: Line, weight: Real = 1.0, plain: Real = 0.0) -> Real:
    """The change across the face. Its own change across a cell is the fourth-order curvature.

    It is multiplied by `weight`, and `plain` times the two-point change is added.
    """
    inner, outer = q.right1 - q.left1, q.right2 - q.left2
    return (plain + 1.25 * weight) * inner - (weight * (1 / 12)) * outer


@inlined
def viscous_pull(
    flow: Any, grip: Grip, opening: Real, coasts: CoastWeights | None, axis: int, j: Index, i: Index
) -> tuple[Real, Real]:
    """κ times the change in the normal and the tangential flow, across the face after (j, i)."""
    u, v = open_line(flow, U + axis, axis, j, i, 1), open_line(flow, V - axis, axis, j, i, 1)
    plain = opening * (grip.near - grip.far)
    if coasts is not None:
        pattern = pattern_at(coasts, axis, j, i)
        if pattern != OPEN:
            strains = weighted(coasts, pattern, STRAIN, u), weighted(coasts, pattern, STRAIN + 1, v)
            return (
                plain * (u.right1 - u.left1) + grip.far * strains[0],
                plain * (v.right1 - v.left1) + grip.far * strains[1],
            )
    return face_strain(u, grip.far, plain), face_strain(v, grip.far, plain)


@inlined
def with_viscosity(
    face: Face,
    own: LayerPlanes,
    coasts: CoastWeights | None,
    axis: int,
    j: Index,
    i: Index,
    opening: Real,
) -> Face:
    """A uniform conservative viscosity is taken with the other fluxes, so once for each face."""
    h = open_line(own.flow, thickness_plane(own.form), axis, j, i, 1)
    if coasts is not None and pattern_at(coasts, axis, j, i) != OPEN:
        water = open_line(own.water, WATER, axis, j, i, 1)
        h, opening = off_land(h, water), water.left1 * water.right1
    grip = grip_of(shared_thickness(h.left1, h.right1), h)
    normal, tangential = viscous_pull(own.flow, grip, opening, coasts, axis, j, i)
    rate = own.viscous_speeds[axis] * (1.0 / FLUX_UNITS.hu)
    return Face(face.h, face.hu - rate * normal, face.hv - rate * tangential, *face[3:])
