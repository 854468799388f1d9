"""How open each face is. Walls, coasts, inlets and banks differ only in these two numbers.

- φ is twice the thickness that stands above the higher of its two floors, over the mean thickness,
  and at most 1. It is 0 at a wall, at a coast and at a dry bank.
- t is how far a wide stencil may cross it. It is φ while the thinner cell has a third of that mean
  and half of `thin`, and falls to 0 at half as much.

Both come from the face's own two cells: at rest or, with outcrops, in the latest state. Through
them, a transport hu reaches a face as I = φ S A, and a force returns to the cells by I's transpose.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.low_froude import PARTS, face_value
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    X,
    Y,
    anywhere,
    clipped,
    larger,
    load,
    load_along,
    select,
    smaller,
    spread,
    store,
)
from riemann_ext.simd.jit import compiled_as, inlined
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import GHOSTS

from .coasts import DETOUR, HOLD
from .stencils import Five, Taper, Three, faces_about, line_about, means, sharpened
from .strata import stratum_at
from .walls import FLOOR, WATER, H
from .work import Each, Pass, Work

OPEN, THICK = 0, 2  # A layer's planes of φ and of t, each along x and along y.
TINY = 1e-30  # In metres. It keeps 0 / 0 out of a dry cell.

# A vector of cells has a mark for its upper faces along each axis, and one for both of its faces.
# The stencils there may be those of open water, or may all be zero. A whole array is always MIXED.
MIXED, CLEAR, SHUT = range(3)
FACES, CELLS = 0, 2
# After the layers come two marks for the whole column, for a vector and for all those near it. They
# say whether the layers' faces are ALIKE there, and whether the vector's own are all CLEAR too.
COLUMN, NEARBY = 0, 1
ALIKE, OPEN_WATER = 1, 3
_index: Any = np.uint64  # Unsigned, so that Numba does not test for a negative index.


@inlined
def _pair(w: Work, k: int, axis: int, j: Index, i: Index) -> tuple[Real, Real]:
    form = w.model.form
    if not (form.outcrops or form.bottom):
        depth = spread(stratum_at(w.model.strata, k).depth)
        return depth, depth
    planes = w.planes.flow[k] if form.outcrops else w.planes.rest[k]
    return load(planes, H, j, i), load_along(planes, H, axis, j, i, 1)


@inlined
def _open_faces(w: Work, j: Index, i: Index) -> None:
    land = w.planes.land
    for axis in (X, Y):
        water = load(land, WATER, j, i) * load_along(land, WATER, axis, j, i, 1)
        rise = load_along(land, FLOOR, axis, j, i, 1) - load(land, FLOOR, j, i)
        # How far the top of each layer in turn stands above the sill, on either side.
        left, right = -larger(rise, 0.0), smaller(rise, 0.0)
        for k in range(w.model.layers - 1, -1, -1):
            (low, high), layer = _pair(w, k, axis, j, i), stratum_at(w.model.strata, k)
            left, right, mean = left + low, right + high, 0.5 * (low + high) + TINY
            passable = larger(smaller(left, low), smaller(right, high)) - layer.dry
            share = water * clipped(2.0 * passable / mean)
            thick = clipped(
                2.0 * smaller(low, high) / larger(mean * (1 / 3), 0.5 * layer.thin) - 1.0
            )
            store(w.planes.openness[k], OPEN + axis, j, i, share)
            store(w.planes.openness[k], THICK + axis, j, i, share * thick)


@inlined
def _stored_mark(w: Work, k: int, kind: int, j: int, i: int) -> int:
    if w.job.is_in_open_water:
        return CLEAR
    return int(w.model.marks[_index(k), _index(j + GHOSTS), _index(i // WIDTH + 1), _index(kind)])


@compiled_as(_stored_mark)
def mark_at(w: Work, k: int, kind: int, j: Index, i: Index) -> int:
    return MIXED


@inlined
def _mark_of(w: Work, k: int, axis: int, j: int, i: int, ahead: int, lanes: Any) -> int:
    """For the face before the cell that is `ahead`, from these lanes of a vector."""
    t, coast = taper_at(w, k, axis, j, i, ahead), w.planes.coast
    least = smaller(smaller(smaller(t[0], t[1]), smaller(t[3], t[4])), t[2])
    if w.model.is_slanted:
        along, across = detours_at(w, axis, j, i, ahead)
        least = least - (abs(along) + abs(across))
    if not anywhere((least < 1.0) & lanes):
        return CLEAR
    held = load_along(coast, HOLD + 2 * axis, axis, j, i, ahead - 1)
    return MIXED if anywhere((held + share_at(w, k, axis, j, i, ahead) > 0.0) & lanes) else SHUT


@inlined
def _unlikeness(w: Work, k: int, axis: int, j: int, i: int) -> Real:
    """Between a layer's faces about a cell and the top layer's."""
    total = spread(0.0)
    for plane in (OPEN + axis, THICK + axis):
        own = line_about(w.planes.openness[k], plane, axis, j, i, 0)
        top = line_about(w.planes.openness[0], plane, axis, j, i, 0)
        for n in range(6):
            total = total + abs(own[n] - top[n])
    return total


def _mark_vector(w: Work, j: int, i: int) -> None:
    marks, row, vector, layers = w.model.marks, j + GHOSTS, i // WIDTH + 1, w.model.layers
    lanes, column = first_lanes(w.model.columns - i), OPEN_WATER
    for k in range(layers):
        for axis in (X, Y):
            before = _mark_of(w, k, axis, j, i, 0, lanes)
            after = _mark_of(w, k, axis, j, i, 1, lanes)
            both = after if before == after else MIXED
            marks[k, row, vector, FACES + axis], marks[k, row, vector, CELLS + axis] = after, both
            column &= OPEN_WATER if both == CLEAR else ALIKE
            if column and k and not both == marks[0, row, vector, CELLS + axis] != MIXED:
                column &= not anywhere((_unlikeness(w, k, axis, j, i) > 0.0) & lanes)
            if (j if axis == Y else i) == 0:  # The faces before the patch.
                first = _mark_of(w, k, axis, j, i, 0, lanes if axis == Y else first_lanes(1))
                marks[k, row - axis, vector - (1 - axis), FACES + axis] = first
    marks[layers, row, vector, COLUMN] = column


def _mark_surroundings(w: Work, j: int, i: int) -> None:
    columns, row, vector = w.model.marks[w.model.layers], j + GHOSTS, i // WIDTH + 1
    found = ALIKE & columns[row, vector - 1, COLUMN] & columns[row, vector + 1, COLUMN]
    if i + WIDTH + GHOSTS > w.model.columns:  # The last vector may be too short to screen the edge.
        found &= columns[row, -1, COLUMN]
    for other in range(row - GHOSTS, row + GHOSTS + 1):
        found &= columns[other, vector, COLUMN]
    columns[row, vector, NEARBY] = found * columns[row, vector, COLUMN]


def _in_kernels(formula: Any) -> Any:
    return compiled_as(inlined(formula))(lambda w, j, i: None)


OPENING = (
    Pass("open_faces", _open_faces, "openness", each=Each.COLUMN),
    Pass("mark_vectors", _in_kernels(_mark_vector), each=Each.COLUMN, skips_land=False),
)
MARK_SURROUNDINGS = Pass("mark_surroundings", _in_kernels(_mark_surroundings), each=Each.COLUMN)


@inlined
def taper_at(w: Work, k: int, axis: int, j: Index, i: Index, ahead: int) -> Five:
    return faces_about(w.planes.openness[k], THICK + axis, axis, j, i, ahead)


@inlined
def shares_at(w: Work, k: int, axis: int, j: Index, i: Index, ahead: int) -> Five:
    return faces_about(w.planes.openness[k], OPEN + axis, axis, j, i, ahead)


@inlined
def share_at(w: Work, k: int, axis: int, j: Index, i: Index, ahead: int) -> Real:
    return load_along(w.planes.openness[k], OPEN + axis, axis, j, i, ahead - 1)


@inlined
def detours_at(w: Work, axis: int, j: Index, i: Index, ahead: int) -> tuple[Real, Real]:
    coast, first = w.planes.coast, DETOUR + 2 * axis
    along = load_along(coast, first, axis, j, i, ahead - 1)
    return along, load_along(coast, first + 1, axis, j, i, ahead - 1)


@inlined
def carried(
    w: Work, k: int, planes: Fields, first: int, axis: int, j: Index, i: Index, ahead: int, t: Taper
) -> Real:
    """I of the transports in two planes of layer k, at the face before the cell that is `ahead`."""
    line = line_about(planes, first + axis, axis, j, i, ahead)
    if t is None:
        return (1 / PARTS) * face_value(line)
    between, shares = means(line), shares_at(w, k, axis, j, i, ahead)
    found = sharpened(between, t, shares)
    if w.model.is_slanted:
        along, across = detours_at(w, axis, j, i, ahead)
        other = means(line_about(planes, first + 1 - axis, axis, j, i, ahead))
        found = found + t[2] * (along * between[2] + across * other[2])
    return shares[2] * found


@inlined
def returned(
    w: Work, k: int, pushes: Five, axis: int, j: Index, i: Index, ahead: int, t: Taper
) -> tuple[Real, Real]:
    """The transpose, of pushes that have their φ. Each of the face's two cells takes half of it.

    It acts along the axis and, at a slanted coast, across it.
    """
    found = sharpened(pushes, t, shares_at(w, k, axis, j, i, ahead))
    if t is not None and w.model.is_slanted:
        (along, across), own = detours_at(w, axis, j, i, ahead), t[2] * pushes[2]
        return found + along * own, across * own
    return found, spread(0.0)


class Shore(NamedTuple):
    """The three faces in the middle of a line, as a velocity's stencils see them."""

    opens: Three  # 1 between two cells of water, and 0 at a coast.
    ties: Three  # t or, at a coast, 1. A stencil may cross a coast, to the image of the water.
    left: Real  # Whether the middle face's two cells are water.
    right: Real


@inlined
def shore_at(w: Work, axis: int, j: Index, i: Index, t: Five) -> Shore:
    water = line_about(w.planes.land, WATER, axis, j, i, 1)
    opens = water.left2 * water.left1, water.left1 * water.right1, water.right1 * water.right2
    ties = t[1] + (1.0 - opens[0]), t[2] + (1.0 - opens[1]), t[3] + (1.0 - opens[2])
    return Shore(opens, ties, water.left1, water.right1)


@inlined
def steps_to_shore(
    w: Work, s: Five, shore: Shore, is_along: int, axis: int, j: Index, i: Index
) -> Three:
    """The middle three of a velocity's steps. Beyond a coast it follows a parabola that meets the
    slip condition. Land is still, so the step to its mirror image is `hold` times that to the land.
    """
    hold = faces_about(w.planes.coast, HOLD + 2 * axis + is_along, axis, j, i, 1)
    opens, ties, _, right = shore
    before = s[1] * (opens[0] + hold[1])
    own = s[2] * (opens[1] + hold[2])
    after = s[3] * (opens[2] + hold[3])
    inner = select(right > 0.5, ties[2] * (after - own), ties[0] * (before - own))
    return (
        before - (0.25 * hold[1] * ties[1]) * (own - before),
        own - 0.25 * hold[2] * inner,
        after - (0.25 * hold[3] * ties[1]) * (own - after),
    )
