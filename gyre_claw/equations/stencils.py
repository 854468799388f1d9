"""The stencils of `low-dissipation` along one axis, from open water up to any coast or bank.

A is the mean of a face's two cells, and δ is their difference. Each stencil takes `t`, which says
for each of five faces how far a wide stencil may cross it, from 0 to 1. Where all five are 1, `t`
may be None, and the same stencil is then found more quickly.
"""

from typing import Any, TypeAlias

from riemann_ext.low_froude import PARTS, Line
from riemann_ext.operators import Fields, Index, Real, load_along
from riemann_ext.simd.jit import inlined

Five: TypeAlias = tuple[Real, Real, Real, Real, Real]  # Values on successive faces or cells.
Three: TypeAlias = tuple[Real, Real, Real]
Taper: TypeAlias = Any  # The `t` of five faces, or None.

# The weights of B's nearer and further neighbours. They make J of sixth order for cell means.
_NEAR, _FAR = 41 / 720, 5.5 / 720


@inlined
def line_about(planes: Fields, k: int, axis: int, j: Index, i: Index, ahead: int) -> Line:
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
def faces_about(planes: Fields, k: int, axis: int, j: Index, i: Index, ahead: int) -> Five:
    """The five faces within that line."""
    return line_about(planes, k, axis, j, i, ahead)[:5]


@inlined
def means(q: Line) -> Five:
    sums = q[0] + q[1], q[1] + q[2], q[2] + q[3], q[3] + q[4], q[4] + q[5]
    return 0.5 * sums[0], 0.5 * sums[1], 0.5 * sums[2], 0.5 * sums[3], 0.5 * sums[4]


@inlined
def steps(q: Line) -> Five:
    return q[1] - q[0], q[2] - q[1], q[3] - q[2], q[4] - q[3], q[5] - q[4]


@inlined
def products(a: Five, b: Five) -> Five:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3], a[4] * b[4]


@inlined
def _bends(a: Five) -> Three:
    return a[0] + a[2] - 2.0 * a[1], a[1] + a[3] - 2.0 * a[2], a[2] + a[4] - 2.0 * a[3]


@inlined
def sharpened(a: Five, t: Taper, shares: Any) -> Real:
    """S = 1 - L/6 + L²/30, which makes A of sixth order. L is δ², and is symmetric whatever t is.

    Beyond a shut face it sees the mirror image of the water. It does not look across a thin one.
    """
    if t is None:
        return 23 / 15 * a[2] - 0.3 * (a[1] + a[3]) + (1 / 30) * (a[0] + a[4])
    b, p = products(t, a), shares
    ties = t[0] - p[0], t[1] - p[1], t[2] - p[2], t[3] - p[3], t[4] - p[4]
    own = 2.0 + (ties[1] + ties[3])
    before = t[1] * (b[0] + b[2] - (2.0 + (ties[0] + ties[2])) * a[1])
    middle = t[2] * (b[1] + b[3] - own * a[2])
    after = t[3] * (b[2] + b[4] - (2.0 + (ties[2] + ties[4])) * a[3])
    twice = t[2] * (t[1] * before + t[3] * after - own * middle)
    return a[2] - (1 / 6) * middle + (1 / 30) * twice


@inlined
def _skew(a: Five, t: Any) -> Real:
    """B, in a cell between four faces. It is antisymmetric: nothing counts beyond a shut face."""
    return t[2] * (_FAR * t[3] * a[4] - _NEAR * a[3]) - t[1] * (_FAR * t[0] * a[0] - _NEAR * a[1])


@inlined
def _open_force(q: Line) -> Real:
    inner, middle, outer = q.left1 + q.right1, q.left2 + q.right2, q.left3 + q.right3
    return (0.5 + _NEAR) * inner - (_NEAR + _FAR) * middle + _FAR * outer


@inlined
def force_at_face(q: Line, t: Taper) -> Real:
    """J = A + δB, which takes a force from the cells to a face."""
    if t is None:
        return _open_force(q)
    return 0.5 * (q.left1 + q.right1) + (_skew(q[1:], t[1:]) - _skew(q[:5], t[:4]))


@inlined
def flow_in_cell(fluxes: Line, t: Taper) -> Real:
    """The transpose of J, from the six faces about a cell. `t` is about its upper face."""
    if t is None:
        return _open_force(fluxes)
    return 0.5 * (fluxes.left1 + fluxes.right1) + _skew(steps(fluxes), t[:4])


@inlined
def roughness(s: Five, strengths: Three, t: Taper) -> Real:
    """δ² W δ² of some `steps`, which is what upwinding damps. W has the middle faces' strengths.

    They go between the two passes. Outside them, a rough floor would let the damping make energy.
    """
    (before, own, after), w = _bends(s), strengths
    if t is not None:
        w = w[0] * t[0] * t[1] * t[2], w[1] * t[1] * t[2] * t[3], w[2] * t[2] * t[3] * t[4]
    return (1 / PARTS) * (w[0] * before + w[2] * after - 2.0 * w[1] * own)


@inlined
def change_across(planes: Fields, k: int, axis: int, j: Index, i: Index) -> Real:
    """Of S A across a cell in open water. It is minus its own transpose."""
    q, last = line_about(planes, k, axis, j, i, 0), load_along(planes, k, axis, j, i, 3)
    return (
        0.75 * (q.right2 - q.left1) - 0.15 * (q.right3 - q.left2) + (last - q.left3) * (1 / PARTS)
    )
