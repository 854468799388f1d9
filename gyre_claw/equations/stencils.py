"""The lines of cells from which the stencils of `low-dissipation` come, and their weights.

In open water a stencil has fixed weights, and trusts the ghost cells. Near a coast it takes the
weights that `coasts.py` has worked out.
"""

from typing import Any, NamedTuple

from riemann_ext.low_froude import Line
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    load,
    load_along,
)
from riemann_ext.simd.jit import compiled_as, inlined
from riemann_ext.simd.lanes import WIDTH, one_west

from .walls import U

# A vector of cells has a pattern of weights for each axis. These two need no weights.
OPEN, LAND = 0, 1
# The groups of six weights in a pattern. The first three each have one for the face value and one
# for the jump. CURVATURE and STRAIN have one for each velocity, and ACROSS one for each of the
# face's two cells. RISE has one for the level, and one for what the tangential flow adds to it.
DEPTH, NORMAL, TANGENTIAL, CURVATURE, STRAIN, ACROSS, RISE = range(0, 14, 2)
# Only where the coasts slip, in pairs: what the tangential flow adds to the level's value and jump,
# the mass that each velocity carries, and how the level pushes each velocity along a slanted coast.
TILT, CARRIER, PUSH, GROUPS = range(14, 22, 2)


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


@compiled_as(inlined(lambda coasts, pattern, slot: load(coasts.weights, pattern, 0, slot * WIDTH)))
def weight(coasts: CoastWeights, pattern: Any, slot: int) -> Real:
    axis, j, i = pattern
    return load(coasts.weights[axis], slot, j, i)


@compiled_as(inlined(lambda i: i - WIDTH))
def preceding(i: Index) -> Index:
    """The cells to the west. Weights are stored by vectors, so a kernel goes back a whole one."""
    return i - 1


@compiled_as(inlined(lambda before, own: one_west(before, own)))
def western_faces(before: Any, own: Any) -> Any:
    """From values at the east faces of the `preceding` cells, and at those of the cells' own."""
    return before


@inlined
def weighted(coasts: CoastWeights, pattern: Any, group: int, q: Line) -> Real:
    n = 6 * group
    left = weight(coasts, pattern, n) * q.left3 + weight(coasts, pattern, n + 1) * q.left2
    right = weight(coasts, pattern, n + 4) * q.right2 + weight(coasts, pattern, n + 5) * q.right3
    left += weight(coasts, pattern, n + 2) * q.left1
    return left + (right + weight(coasts, pattern, n + 3) * q.right1)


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
def coastal_curvature(
    flow: Fields, coasts: CoastWeights, pattern: Any, k: int, axis: int, j: Index, i: Index
) -> Real:
    """The neighbours' part of velocity k's second difference along an axis."""
    group = CURVATURE + int(k != U + axis)
    return weighted(coasts, pattern, group, open_line(flow, k, axis, j, i, 1))


@inlined
def detours(coasts: CoastWeights, axis: int, j: Index, i: Index) -> tuple[Real, Real]:
    """The mass that a slanted coast adds at the face after (j, i), for its two cells' momenta.

    These are the weights of their normal and their tangential parts.
    """
    pattern = pattern_at(coasts, axis, j, i)
    return -weight(coasts, pattern, 6 * PUSH + 3), -weight(coasts, pattern, 6 * PUSH + 9)
