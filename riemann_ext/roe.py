"""Roe's solver for the shallow-water equations, at one cell face.

Everything is in the face's frame: u is along the normal and v along the face. The three waves
have eigenvectors (1, u - c, v), (0, 0, 1) and (1, u + c, v).
"""

from typing import NamedTuple

from .limiters import limit
from .operators import (
    Real,
    Truth,
    anywhere,
    larger,
    product_or_zero,
    select,
    smaller,
    sqrt,
    zero_like,
)
from .simd.jit import inlined


class Conserved(NamedTuple):
    """Depth and momenta, or a flux or an increment of them."""

    h: Real
    hu: Real
    hv: Real


class Rooted(NamedTuple):
    """Roe's parameter vector, sqrt(h) * (1, u, v)."""

    one: Real
    u: Real
    v: Real


class Average(NamedTuple):
    """The state about which a face is linearised."""

    u: Real
    v: Real
    c: Real
    inverse_c: Real


class PerWave(NamedTuple):
    """One number, such as a strength or a speed, for each wave."""

    slow: Real
    shear: Real
    fast: Real


@inlined
def added(a: Conserved, b: Conserved) -> Conserved:
    return Conserved(a.h + b.h, a.hu + b.hu, a.hv + b.hv)


@inlined
def subtracted(a: Conserved, b: Conserved) -> Conserved:
    return Conserved(a.h - b.h, a.hu - b.hu, a.hv - b.hv)


@inlined
def turned(a: Conserved) -> Conserved:
    """Swap the two directions."""
    return Conserved(a.h, a.hv, a.hu)


@inlined
def mean_pressure(gravity: float, h: Real) -> Real:
    """The layer's hydrostatic pressure over its density, averaged over its depth."""
    return 0.5 * gravity * h


@inlined
def rooted(q: Conserved) -> Rooted:
    root = sqrt(q.h)
    inverse = 1.0 / root
    return Rooted(root, q.hu * inverse, q.hv * inverse)


@inlined
def physical_flux(gravity: float, q: Conserved, z: Rooted) -> Conserved:
    return Conserved(q.hu, z.u * z.u + mean_pressure(gravity, q.h) * q.h, z.u * z.v)


@inlined
def roe_average(
    gravity: float, h_left: Real, h_right: Real, left: Rooted, right: Rooted
) -> Average:
    c_squared, weight = 0.5 * gravity * (h_left + h_right), left.one + right.one
    # One division serves both quotients, and need not wait for the root.
    c, inverse = sqrt(c_squared), 1.0 / (weight * c_squared)
    inverse_weight = inverse * c_squared
    u, v = (left.u + right.u) * inverse_weight, (left.v + right.v) * inverse_weight
    return Average(u, v, c, inverse * (weight * c))


@inlined
def speeds(mean: Average) -> PerWave:
    return PerWave(mean.u - mean.c, mean.u, mean.u + mean.c)


@inlined
def decompose(mean: Average, jump: Conserved) -> PerWave:
    """The strengths of the waves that add up to `jump`."""
    half = 0.5 * jump.h
    imbalance = (0.5 * mean.inverse_c) * (jump.hu - mean.u * jump.h)
    return PerWave(half - imbalance, jump.hv - mean.v * jump.h, half + imbalance)


@inlined
def compose(mean: Average, strength: PerWave) -> Conserved:
    """The sum of the waves with these strengths."""
    speed = speeds(mean)
    mass = strength.slow + strength.fast
    normal = product_or_zero(strength.slow, speed.slow) + product_or_zero(strength.fast, speed.fast)
    return Conserved(mass, normal, mass * mean.v + strength.shear)


@inlined
def wave_strengths(mean: Average, left: Conserved, right: Conserved) -> PerWave:
    return decompose(mean, Conserved(right.h - left.h, right.hu - left.hu, right.hv - left.hv))


@inlined
def times(a: PerWave, b: PerWave) -> PerWave:
    slow, fast = product_or_zero(a.slow, b.slow), product_or_zero(a.fast, b.fast)
    return PerWave(slow, a.shear * b.shear, fast)


@inlined
def negative_part(a: PerWave, calm: bool) -> PerWave:
    if calm:
        return PerWave(a.slow, smaller(a.shear, 0.0), zero_like(a.fast))
    return PerWave(smaller(a.slow, 0.0), smaller(a.shear, 0.0), smaller(a.fast, 0.0))


@inlined
def positive_part(a: PerWave, calm: bool) -> PerWave:
    if calm:
        return PerWave(zero_like(a.slow), larger(a.shear, 0.0), a.fast)
    return PerWave(larger(a.slow, 0.0), larger(a.shear, 0.0), larger(a.fast, 0.0))


@inlined
def _leftward_share(speed: Real, behind: Real, ahead: Real) -> Real:
    """Harten and Hyman's split of a rarefaction whose fan covers the face."""
    transonic = (behind < 0.0) & (ahead > 0.0)
    return select(transonic, behind * (ahead - speed) / (ahead - behind), smaller(speed, 0.0))


@inlined
def is_rough(gravity: float, q: Conserved, h_beside: tuple[Real, Real]) -> Truth:
    """Whether a cell has a high Froude number, or a depth far from that of a cell beside it.

    Between cells that are not rough, the flow is *calm*. The Riemann problem is then subcritical,
    so the slow wave goes left, the fast wave goes right, and no entropy fix is needed.
    """
    fast = q.hu * q.hu + q.hv * q.hv > 0.7**2 * gravity * q.h * (q.h * q.h)
    return fast | (larger(abs(h_beside[0] - q.h), abs(h_beside[1] - q.h)) > 0.25 * q.h)


@inlined
def leftward_speeds(
    gravity: float, left: Conserved, right: Conserved, mean: Average, strength: PerWave, calm: bool
) -> PerWave:
    """The part of each wave's speed that acts on the left cell, with the entropy fix."""
    speed = speeds(mean)
    leftward = negative_part(speed, calm)
    h, hu = left.h + strength.slow, left.hu + strength.slow * speed.slow
    if calm or not anywhere(hu * hu > gravity * h * h * h):  # Only a supercritical fan needs it.
        return leftward
    u, c = hu / h, sqrt(gravity * h)
    slow = _leftward_share(speed.slow, left.hu / left.h - sqrt(gravity * left.h), u - c)
    fast = _leftward_share(speed.fast, u + c, right.hu / right.h + sqrt(gravity * right.h))
    # Like Clawpack's solver, leave alone any wave that lies beyond a rightward one.
    supercritical = (left.hu > left.h * sqrt(gravity * left.h)) & (speed.slow > 0.0)
    fast = select(supercritical | (speed.shear > 0.0), leftward.fast, fast)
    return PerWave(slow, leftward.shear, fast)


@inlined
def _limit_gravity_wave(
    limiter: int, own: tuple[Real, Real, Real], upwind: tuple[Real, Real, Real]
) -> Real:
    """Each wave is (strength, speed, v). The upwind one is projected on this one's eigenvector."""
    (strength, speed, v), (upwind_strength, upwind_speed, upwind_v) = own, upwind
    length = 1.0 + v * v + speed * speed
    overlap = 1.0 + v * upwind_v + speed * upwind_speed
    # A limiter scales with its arguments, so it need not wait for the division.
    return limit(limiter, strength * length, upwind_strength * overlap) * (1.0 / length)


@inlined
def limited_strengths(
    limiter: int,
    means: tuple[Average, Average, Average],
    strengths: tuple[PerWave, PerWave, PerWave],
    calm: bool,
) -> PerWave:
    """Clawpack's wave limiter at the middle one of three successive faces."""
    mean, own, speed = means[1], strengths[1], speeds(means[1])
    slow_mean, slow = means[2], strengths[2].slow
    fast_mean, fast = means[0], strengths[0].fast
    if not calm and anywhere(abs(mean.u) >= mean.c):
        slow_mean = select(speed.slow > 0.0, means[0], slow_mean)
        slow = select(speed.slow > 0.0, strengths[0].slow, slow)
        fast_mean = select(speed.fast > 0.0, fast_mean, means[2])
        fast = select(speed.fast > 0.0, fast, strengths[2].fast)
    upwind_slow = slow, speeds(slow_mean).slow, slow_mean.v
    upwind_fast = fast, speeds(fast_mean).fast, fast_mean.v
    shear = select(speed.shear > 0.0, strengths[0].shear, strengths[2].shear)
    return PerWave(
        _limit_gravity_wave(limiter, (own.slow, speed.slow, mean.v), upwind_slow),
        limit(limiter, own.shear, shear),
        _limit_gravity_wave(limiter, (own.fast, speed.fast, mean.v), upwind_fast),
    )


@inlined
def transverse_split(
    mean: Average, strength: PerWave, weight: float, calm: bool
) -> tuple[Conserved, Conserved]:
    """Split a sum of waves into the parts that move down and up along the face, times `weight`.

    This decomposes the sum again, into the waves of the other direction.
    """
    mass, imbalance = strength.slow + strength.fast, strength.shear * mean.inverse_c
    slow, shear, fast = mass - imbalance, strength.fast - strength.slow, mass + imbalance
    along = Average(mean.v, mean.u, mean.c, mean.inverse_c)
    speed = speeds(along)
    # `weight` is positive, so each of these has the sign of its speed.
    rate = PerWave(0.5 * weight * speed.slow, weight * mean.c * mean.v, 0.5 * weight * speed.fast)
    down = compose(along, times(negative_part(rate, calm), PerWave(slow, shear, fast)))
    up = compose(along, times(positive_part(rate, calm), PerWave(slow, shear, fast)))
    return turned(down), turned(up)


@inlined
def mean_concentration(left: Rooted, right: Rooted, hc_left: Real, hc_right: Real) -> Real:
    """The concentration that the gravity waves carry."""
    return (hc_left / left.one + hc_right / right.one) / (left.one + right.one)
