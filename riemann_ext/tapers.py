"""The sixth-order stencil, tapered so that it stays off banks and is still its own transpose.

On faces, the sharpening S = 1 - δ²/6 + δ⁴/30 turns the mean of two cells into `face_value`, and
their difference into `face_rise`. Written as 1 - δ W δ/6 + δ² W′ δ²/30, it is symmetric and keeps a
constant whatever the weights are. They are 1, or 0 for a difference that would touch a thin face.
"""

from typing import NamedTuple

from .low_froude import Line
from .operators import Real, Truth, select
from .simd.jit import inlined

Faces = tuple[Real, Real, Real, Real, Real]  # Values on the five faces within a line.


class Taper(NamedTuple):
    left: Truth  # W, in the middle face's two cells.
    right: Truth
    behind: Truth  # W′, on that face and the two beside it.
    middle: Truth
    ahead: Truth


@inlined
def taper_of(first: Truth, second: Truth, middle: Truth, fourth: Truth, fifth: Truth) -> Taper:
    """From whether each face is thick."""
    left, right = second & middle, middle & fourth
    return Taper(left, right, first & left, left & right, right & fifth)


@inlined
def between(q: Line) -> Faces:
    sums = q[0] + q[1], q[1] + q[2], q[2] + q[3], q[3] + q[4], q[4] + q[5]
    return 0.5 * sums[0], 0.5 * sums[1], 0.5 * sums[2], 0.5 * sums[3], 0.5 * sums[4]


@inlined
def across(q: Line) -> Faces:
    return q[1] - q[0], q[2] - q[1], q[3] - q[2], q[4] - q[3], q[5] - q[4]


@inlined
def roughness(a: Faces, taper: Taper) -> Real:
    """δ² W′ δ² a. Of the differences `across` the faces, it is `half_jump` away from banks."""
    changes = a[1] - a[0], a[2] - a[1], a[3] - a[2], a[4] - a[3]
    behind = select(taper.behind, changes[1] - changes[0], 0.0)
    ahead = select(taper.ahead, changes[3] - changes[2], 0.0)
    return behind + ahead - 2.0 * select(taper.middle, changes[2] - changes[1], 0.0)


@inlined
def sharpened(a: Faces, taper: Taper) -> Real:
    curvature = select(taper.right, a[3] - a[2], 0.0) - select(taper.left, a[2] - a[1], 0.0)
    return a[2] - curvature * (1 / 6) + roughness(a, taper) * (1 / 30)
