"""Wave limiters. Each takes a wave's strength and its upwind neighbour's, to avoid their ratio."""

from .operators import Real, larger, select, smaller
from .simd.jit import inlined

# PyClaw's numbering.
NONE, MINMOD, SUPERBEE, VAN_LEER, MC = range(5)
LIMITERS = {"none": NONE, "minmod": MINMOD, "superbee": SUPERBEE, "vanleer": VAN_LEER, "mc": MC}


@inlined
def half_slope(own: Real, upwind: Real) -> Real:
    """Half of what the MC limiter gives, which is the change from a cell's mean to its edge."""
    floor = smaller(larger(own, upwind), 0.0)
    ceiling = larger(smaller(own, upwind), 0.0)
    return smaller(larger(0.25 * (own + upwind), floor), ceiling)


@inlined
def monotonised_central(own: Real, upwind: Real) -> Real:
    return 2.0 * half_slope(own, upwind)


@inlined
def limit(limiter: int, own: Real, upwind: Real) -> Real:
    """phi(upwind / own) * own."""
    if limiter == MC:
        return monotonised_central(own, upwind)
    if limiter == NONE:
        return own
    if limiter == VAN_LEER:
        return select(own * upwind > 0.0, 2.0 * own * upwind / (own + upwind), 0.0)
    low, high = smaller(own, upwind), larger(own, upwind)
    if limiter == SUPERBEE:
        return larger(smaller(2.0 * low, high), 0.0) + smaller(larger(2.0 * high, low), 0.0)
    return larger(low, 0.0) + smaller(high, 0.0)
