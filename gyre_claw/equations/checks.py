"""The table of checks that a flow must pass. The kernels test the same formulas on vectors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import Real, larger, library_of, magnitude, sqrt
from riemann_ext.simd.jit import inlined

from ..grid import Grid
from ..model.layers import GONE
from ..model.physics import Model
from ..model.schemes import Traits
from .strata import WAVE_WEIGHT, stratum_at

# A bore changes h by more than this share while a wave crosses one cell. Balanced flow is nearly
# free of divergence and stays far below it, however coarse the grid.
BORE = 0.12
_TINY = 1e-300


@inlined
def least_depth(depth: Real, outcrops: bool) -> Real:
    """What a layer's thickness must exceed."""
    return -_TINY if outcrops else GONE * depth


@inlined
def bore_threshold(gravity: Real, depth: Real, h: Real, dt_dn: float) -> Real:
    """The square of the change in h over a step beyond which there is a bore."""
    scale = larger(h, 0.5 * depth)
    return gravity * (BORE * BORE * dt_dn * dt_dn) * scale * (scale * scale)


@inlined
def is_judged_for_bores(j: Any, ny: int, southern_wall: bool, northern_wall: bool) -> Any:
    """In a corner, wind drift can look like a bore. So the rows along the walls are not judged."""
    return (j >= int(southern_wall)) & (j < ny - int(northern_wall))


@inlined
def wave_speeds(square: Real, east: Real, north: Real) -> tuple[Real, Real]:
    """|u| + c and |v| + c of the fastest mode, from the sums of h, |hu|, |hv| by `wave_weights`."""
    c, inverse = sqrt(square), 1.0 / square
    return east * inverse + c, north * inverse + c


@inlined
def courant_number(
    square: Real, east: Real, north: Real, dt_dx: float, dt_dy: float, diagonal: bool
) -> Real:
    eastward, northward = wave_speeds(abs(square) + _TINY, east, north)
    along_x, along_y = eastward * dt_dx, northward * dt_dy
    return magnitude(along_x, along_y) if diagonal else larger(along_x, along_y)


class Inspection(NamedTuple):
    """What the checks look at, as NumPy's arrays or JAX's."""

    model: Model
    grid: Grid
    traits: Traits
    dt: float
    rows: Any  # Which of the grid's rows the arrays have.
    layers: Any  # Each layer's h, hu and hv.
    strata: Any  # The layers' `strata_table`.
    rises: Any  # What the fluxes have added to each layer's h in the step.


class Finding(NamedTuple):
    """In each cell, and perhaps in each layer."""

    fails: Any
    severity: Any


def _gaps(seen: Inspection) -> list[Finding]:
    gaps = [~library_of(*q).isfinite(sum(q)) for q in seen.layers]
    return [Finding(each, each) for each in gaps]


def _vanished(seen: Inspection) -> list[Finding]:
    layer = seen.model.layer
    pairs = zip(seen.layers, layer.depths, strict=True)
    return [Finding(h <= least_depth(H, layer.outcrops), -h / H) for (h, _, _), H in pairs]


def courant_numbers(seen: Inspection) -> Any:
    pairs = list(zip(seen.strata[:, WAVE_WEIGHT], seen.layers, strict=True))
    square, east, north = (sum(weight * abs(q[n]) for weight, q in pairs) for n in range(3))
    steps = seen.dt / seen.grid.dx, seen.dt / seen.grid.dy
    return courant_number(square, east, north, *steps, seen.traits.limits.diagonal)


def _too_fast(seen: Inspection) -> list[Finding]:
    numbers = courant_numbers(seen)
    return [Finding(numbers > seen.traits.limits.courant, numbers)]


def _bores(seen: Inspection) -> list[Finding]:
    grid, has_walls, found = seen.grid, not seen.model.basin.periodic_y, []
    is_judged = is_judged_for_bores(
        np.arange(grid.ny)[seen.rows, None], grid.ny, has_walls, has_walls
    )
    dt_dn = seen.dt / min(grid.dx, grid.dy)
    for k, ((h, _, _), rise) in enumerate(zip(seen.layers, seen.rises, strict=True)):
        layer = stratum_at(seen.strata, k)
        threshold = bore_threshold(layer.gravity, layer.depth, h, dt_dn)
        found.append(
            Finding(is_judged & (rise * rise > threshold), is_judged * rise**2 / threshold)
        )
    return found


class Check(NamedTuple):
    what: str
    find: Callable[[Inspection], list[Finding]]
    usual_cause: str


_TOO_LONG = "the step is too long for the flow or for a coefficient; use a shorter dt"
# A flow is said to fail the first of these that it does not pass.
GAPS, VANISHED, TOO_FAST, BORES = CHECKS = (
    Check(
        "The flow became NaN or infinite",
        _gaps,
        f"the start or a keyword holds a NaN, the forcing has no value then, or {_TOO_LONG}",
    ),
    Check("The layer's depth vanished", _vanished, f"the layer outcrops, or {_TOO_LONG}"),
    Check("The CFL number passed its limit", _too_fast, _TOO_LONG),
    Check(
        "The depth changed abruptly",
        _bores,
        f"a bore, which low-dissipation cannot follow, or {_TOO_LONG}",
    ),
)
