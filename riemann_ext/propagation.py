"""One step of unsplit wave propagation, as Clawpack's `step2` with transverse corrections.

The grid is crossed a tile at a time, row by row, with the intermediate values of the last few rows
kept in scratch. The update is in flux form, which gives the tracers their mass fluxes.

In scratch, a face is indexed by the row j and the column k of the cell west or south of it.
"""

from typing import NamedTuple

from .limiters import MC
from .operators import Real, Truth, X, Y, anywhere, load, product_or_zero, select, spread
from .roe import (
    Average,
    Conserved,
    PerWave,
    Rooted,
    added,
    compose,
    is_rough,
    leftward_speeds,
    limited_strengths,
    physical_flux,
    positive_part,
    roe_average,
    rooted,
    speeds,
    subtracted,
    transverse_split,
    turned,
    wave_strengths,
)
from .simd.jit import inlined, routine
from .simd.lanes import WIDTH, align_stack, first_lanes, one_east, one_west
from .simd.planes import Planes, Scratch, fetch, stash, store, tile_width

_MARGIN = 2  # The cells on each side of a tile that its update depends on. They are in scratch too.

# Where each ring of rows starts in scratch. A face's rows hold its Average, then its PerWave.
_FACE_ROWS = 7
_ROOTS, _X_FACES, _Y_FACES, _X_FLUX, _Y_FLUX, _CORRECTIONS = 0, 9, 16, 37, 43, 52


class Step(NamedTuple):
    """What one step reads and writes."""

    q: Planes  # (h, hu, hv), with two ghost layers filled.
    flow: Planes  # Receives the new (h, u, v).
    mass_flux: Planes  # Receives the flux through each cell's west and south face, if wanted.
    water: Planes  # 1 in water and 0 on land, if masked.
    scratch: Scratch
    wants_mass_flux: bool
    masked: bool
    limiter: int
    gravity: float
    dt_dx: float
    dt_dy: float


class _Face(NamedTuple):
    """A face's flux, and what each neighbour passes on through its own sides."""

    flux: Conserved
    left_down: Conserved
    left_up: Conserved
    right_down: Conserved
    right_up: Conserved


@inlined
def _as_usual(s: Step) -> Step:
    """The usual settings as constants, for which the compiler drops every branch."""
    arrays = (s.q, s.flow, s.mass_flux, s.water, s.scratch)
    return Step(*(arrays + (s.wants_mass_flux, False, MC, s.gravity, s.dt_dx, s.dt_dy)))


@inlined
def _ring(start: int, rows: int, length: int, j: int) -> int:
    return start + rows * ((j + 6) % length)


@inlined
def _face_rows(axis: int, j: int) -> int:
    return _X_FACES if axis == X else _ring(_Y_FACES, _FACE_ROWS, 3, j)


@inlined
def _is_water(s: Step, j: int, i: int) -> Truth:
    return load(s.water, 0, j, i) > 0.5


@inlined
def _conserved(q: Planes, j: int, i: int) -> Conserved:
    return Conserved(load(q, 0, j, i), load(q, 1, j, i), load(q, 2, j, i))


@inlined
def _find_roots(s: Step, j: int, start: int, n: int) -> bool:
    """Take the square root of each depth in a row, and say whether the whole row is calm.

    The test is in this loop because the CPU can do it while it waits for the roots.
    """
    rough = latest = spread(0.0) > 0.0
    for k in range(0, n, WIDTH):
        i = start + k
        q, beside = _conserved(s.q, j, i), (load(s.q, 0, j, i + 1), load(s.q, 0, j - 1, i))
        stash(s.scratch, _ring(_ROOTS, 3, 3, j), k, rooted(q))
        rough, latest = rough | latest, is_rough(s.gravity, q, beside)
    # The last cell only feeds the limiter, and the value east of it may be stale.
    return not anywhere(rough | (latest & first_lanes((n - 1) % WIDTH)))


@inlined
def _cell(s: Step, axis: int, j: int, start: int, k: int) -> tuple[Conserved, Rooted]:
    """Cell k of the tile's row j, in the frame of a face across `axis`."""
    q, z = _conserved(s.q, j, start + k), fetch(s.scratch, _ring(_ROOTS, 3, 3, j), k, Rooted)
    return (q, z) if axis == X else (turned(q), Rooted(z.one, z.v, z.u))


@inlined
def _or_mirrored(
    water: Truth, own: tuple[Conserved, Rooted], other: tuple[Conserved, Rooted]
) -> tuple[Conserved, Rooted]:
    q, z = other
    return (
        select(water, own[0], Conserved(q.h, -q.hu, q.hv)),
        select(water, own[1], Rooted(z.one, -z.u, z.v)),
    )


@inlined
def _neighbours(
    s: Step, axis: int, j: int, start: int, k: int
) -> tuple[tuple[Conserved, Rooted], tuple[Conserved, Rooted]]:
    """The cells on both sides of a face. Land is the mirror image of the water it faces."""
    dj, di = axis, 1 - axis
    left, right = _cell(s, axis, j, start, k), _cell(s, axis, j + dj, start, k + di)
    if not s.masked:
        return left, right
    return (
        _or_mirrored(_is_water(s, j, start + k), left, right),
        _or_mirrored(_is_water(s, j + dj, start + k + di), right, left),
    )


@inlined
def _decompose_jumps(s: Step, axis: int, j: int, start: int, n: int) -> None:
    row = _face_rows(axis, j)
    for k in range(0, n - 1, WIDTH):
        (q_left, z_left), (q_right, z_right) = _neighbours(s, axis, j, start, k)
        mean = roe_average(s.gravity, q_left.h, q_right.h, z_left, z_right)
        strength = wave_strengths(mean, q_left, q_right)
        stash(s.scratch, row, k, mean)
        stash(s.scratch, row + 4, k, strength)


@inlined
def _find_waves(s: Step, axis: int, j: int, start: int, n: int) -> None:
    """Decompose the jumps at a row of faces. Open water has a loop with no test for land."""
    if s.masked:
        _decompose_jumps(s, axis, j, start, n)
    else:
        _decompose_jumps(_as_usual(s), axis, j, start, n)


@inlined
def _waves(s: Step, axis: int, j: int, k: int) -> tuple[Average, PerWave]:
    row = _face_rows(axis, j)
    return fetch(s.scratch, row, k, Average), fetch(s.scratch, row + 4, k, PerWave)


@inlined
def _or_mirrored_waves(
    water: Truth, own: tuple[Average, PerWave], other: tuple[Average, PerWave]
) -> tuple[Average, PerWave]:
    mean, strength = other
    return (
        select(water, own[0], Average(-mean.u, mean.v, mean.c, mean.inverse_c)),
        select(water, own[1], PerWave(-strength.fast, -strength.shear, -strength.slow)),
    )


@inlined
def _coast_flux(s: Step, part: Conserved, j: int, i: int, dj: int, di: int) -> Conserved:
    """A coast's mirror image cancels a transverse flux, but doubles its push on the coast."""
    own, other = load(s.water, 0, j, i), load(s.water, 0, j + dj, i + di)
    return Conserved(own * other * part.h, own * other * part.hu, own * (2.0 - other) * part.hv)


@inlined
def _correction(limited: Real, pace: Real, dt_dn: float) -> Real:
    return pace * (1.0 - pace * dt_dn) * limited


@inlined
def _find_corrections(s: Step, axis: int, j: int, start: int, n: int, calm: bool) -> None:
    """Find the limited second-order corrections. Two short loops run faster than one long one."""
    dj, di, dt_dn = axis, 1 - axis, s.dt_dx if axis == X else s.dt_dy
    for k in range(0, n - 1, WIDTH):
        mean, strength = _waves(s, axis, j, k)
        before, after = _waves(s, axis, j - dj, k - di), _waves(s, axis, j + dj, k + di)
        if s.masked:
            before, after = (
                _or_mirrored_waves(_is_water(s, j, start + k), before, after),
                _or_mirrored_waves(_is_water(s, j + dj, start + k + di), after, before),
            )
        limited = limited_strengths(
            s.limiter, (before[0], mean, after[0]), (before[1], strength, after[1]), calm
        )
        speed = speeds(mean)
        corrections = (
            _correction(limited.slow, -speed.slow if calm else abs(speed.slow), dt_dn),
            _correction(limited.shear, abs(speed.shear), dt_dn),
            _correction(limited.fast, speed.fast if calm else abs(speed.fast), dt_dn),
        )
        stash(s.scratch, _CORRECTIONS, k, corrections)


@inlined
def _split_wave(
    strength: Real, correction: Real, leftward: Real, rightward: Real
) -> tuple[Real, Real, Real]:
    """One wave's share of the face's flux, and of its leftward and rightward fluctuations."""
    left = product_or_zero(leftward, strength) + correction
    return left - 0.5 * correction, left, product_or_zero(rightward, strength) - correction


@inlined
def _solve_face(s: Step, axis: int, j: int, start: int, k: int, calm: bool) -> _Face:
    dj, di, i = axis, 1 - axis, start + k
    dt_dn = s.dt_dx if axis == X else s.dt_dy
    mean, strength = _waves(s, axis, j, k)
    correction, speed = fetch(s.scratch, _CORRECTIONS, k, PerWave), speeds(mean)
    (q_left, z_left), (q_right, _) = _neighbours(s, axis, j, start, k)
    leftward = leftward_speeds(s.gravity, q_left, q_right, mean, strength, calm)
    rightward = positive_part(speed, True)
    if not calm:
        rightward = PerWave(speed[0] - leftward[0], speed[1] - leftward[1], speed[2] - leftward[2])
    slow = _split_wave(strength.slow, correction.slow, leftward.slow, rightward.slow)
    shear = _split_wave(strength.shear, correction.shear, leftward.shear, rightward.shear)
    fast = _split_wave(strength.fast, correction.fast, leftward.fast, rightward.fast)

    flux = compose(mean, PerWave(slow[0], shear[0], fast[0]))
    flux = added(physical_flux(s.gravity, q_left, z_left), flux)
    left, right = PerWave(slow[1], shear[1], fast[1]), PerWave(slow[2], shear[2], fast[2])
    left_down, left_up = transverse_split(mean, left, 0.5 * dt_dn, calm)
    right_down, right_up = transverse_split(mean, right, 0.5 * dt_dn, calm)
    if s.masked:
        both = load(s.water, 0, j, i) * load(s.water, 0, j + dj, i + di)
        flux = Conserved(both * flux.h, flux.hu, both * flux.hv)
        left_down = _coast_flux(s, left_down, j, i, -di, -dj)
        left_up = _coast_flux(s, left_up, j, i, di, dj)
        right_down = _coast_flux(s, right_down, j + dj, i + di, -di, -dj)
        right_up = _coast_flux(s, right_up, j + dj, i + di, di, dj)
    return _Face(flux, left_down, left_up, right_down, right_up)


@inlined
def _deduct(scratch: Scratch, row: int, k: int, flux: Conserved) -> None:
    stash(scratch, row, k, subtracted(fetch(scratch, row, k, Conserved), flux))


@inlined
def _nothing() -> Conserved:
    return Conserved(spread(0.0), spread(0.0), spread(0.0))


@inlined
def _east_flux(j: int) -> int:
    return _ring(_X_FLUX, 3, 2, j)


@inlined
def _north_flux(j: int) -> int:
    return _ring(_Y_FLUX, 3, 3, j)


@inlined
def _cross_x_faces(s: Step, j: int, start: int, n: int, calm: bool) -> None:
    _find_corrections(s, X, j, start, n, calm)
    down = up = _nothing()
    for k in range(0, n - 1, WIDTH):
        face = _solve_face(s, X, j, start, k, calm)
        stash(s.scratch, _east_flux(j), k, face.flux)
        # A cell lies left of its own face, and right of the one to the west.
        southward = added(face.left_down, one_west(down, face.right_down))
        northward = added(face.left_up, one_west(up, face.right_up))
        _deduct(s.scratch, _north_flux(j - 1), k, southward)
        stash(s.scratch, _north_flux(j), k, subtracted(_nothing(), northward))
        down, up = face.right_down, face.right_up


@inlined
def _cross_y_faces(s: Step, j: int, start: int, n: int, calm: bool) -> None:
    _find_corrections(s, Y, j, start, n, calm)
    west_below = west_above = _nothing()
    # Westward, since a cell's east face also takes what the next cell passes west.
    for k in range((n - 2) // WIDTH * WIDTH, -1, -WIDTH):
        face = _solve_face(s, Y, j, start, k, calm)
        own = added(fetch(s.scratch, _north_flux(j), k, Conserved), turned(face.flux))
        stash(s.scratch, _north_flux(j), k, own)
        through_below = added(face.left_up, one_east(face.left_down, west_below))
        through_above = added(face.right_up, one_east(face.right_down, west_above))
        _deduct(s.scratch, _east_flux(j), k, turned(through_below))
        _deduct(s.scratch, _east_flux(j + 1), k, turned(through_above))
        west_below, west_above = face.left_down, face.right_down


@inlined
def _update_row(s: Step, j: int, start: int, n: int) -> None:
    for k in range(_MARGIN, n - _MARGIN, WIDTH):
        i = start + k
        west = fetch(s.scratch, _east_flux(j), k - 1, Conserved)
        east = fetch(s.scratch, _east_flux(j), k, Conserved)
        south = fetch(s.scratch, _north_flux(j - 1), k, Conserved)
        north = fetch(s.scratch, _north_flux(j), k, Conserved)
        q = _conserved(s.q, j, i)
        h = q.h - s.dt_dx * (east.h - west.h) - s.dt_dy * (north.h - south.h)
        hu = q.hu - s.dt_dx * (east.hu - west.hu) - s.dt_dy * (north.hu - south.hu)
        hv = q.hv - s.dt_dx * (east.hv - west.hv) - s.dt_dy * (north.hv - south.hv)
        inverse_h = (load(s.water, 0, j, i) if s.masked else spread(1.0)) / h
        store(s.flow, 0, j, i, h)
        store(s.flow, 1, j, i, hu * inverse_h)
        store(s.flow, 2, j, i, hv * inverse_h)
        if s.wants_mass_flux:
            store(s.mass_flux, X, j, i, west.h)
            store(s.mass_flux, X, j, i + 1, east.h)
            store(s.mass_flux, Y, j, i, south.h)
            store(s.mass_flux, Y, j + 1, i, north.h)


@routine
def propagate(s: Step, first_row: int, end_row: int) -> None:
    """Advance the rows from `first_row` up to `end_row`."""
    align_stack()
    nx = s.q.shape[2]
    width = tile_width(nx)
    usual = s.limiter == MC and not s.masked
    calm = calm_above = False
    for first in range(0, nx, width):
        start, n = first - _MARGIN, min(width, nx - first) + 2 * _MARGIN
        for j in range(first_row - 3, end_row + 1):
            calm_below, calm, calm_above = calm, calm_above, _find_roots(s, j + 1, start, n)
            if j >= first_row - 2:
                _find_waves(s, Y, j, start, n)
            if j >= first_row - 1:
                _find_waves(s, X, j, start, n)
                if usual and calm:
                    _cross_x_faces(_as_usual(s), j, start, n, True)
                else:
                    _cross_x_faces(s, j, start, n, False)
            if j >= first_row:
                if usual and calm and calm_below:
                    _cross_y_faces(_as_usual(s), j - 1, start, n, True)
                else:
                    _cross_y_faces(s, j - 1, start, n, False)
            if j > first_row:
                _update_row(s, j - 1, start, n)
