"""The table of checks that a flow must pass. The passes test the same formulas as they go."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import (
    Index,
    Real,
    Truth,
    Y,
    anywhere,
    larger,
    library_of,
    load,
    magnitude,
    numbers_along,
    smaller,
    spread,
    sqrt,
)
from riemann_ext.simd.jit import inlined

from ..grid import Grid
from ..model.layers import GONE
from ..model.physics import Model
from ..model.schemes import Traits
from .strata import stratum_at
from .walls import NORTH, SOUTH, H, U, V
from .work import Each, Pass, Work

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
def is_judged_for_bores(j: Real, southern_wall: float, northern_wall: float) -> Truth:
    """In a corner, wind drift can look like a bore. So the rows along the walls are not judged."""
    return (j > southern_wall + 1) & (j < northern_wall)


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


@inlined
def nowhere() -> Truth:
    return spread(0.0) > 0.0


@inlined
def has_vanished(w: Work, h: Real) -> Truth:
    """Any NaN reaches h within a step, and fails this too."""
    return ~(h > least_depth(w.layer.depth, w.model.form.outcrops))


@inlined
def has_failed(w: Work, h: Real, start: Real, j: Index, i: Index) -> Truth:
    """For a step of `low-dissipation`, whose fluxes have taken the thickness from `start` to h."""
    if w.model.form.outcrops:
        return has_vanished(w, h)
    walls, dt_dn = w.model.walls, w.job.dt / smaller(w.row.dx, w.row.dy)
    is_bore = (h - start) * (h - start) > bore_threshold(w.layer.gravity, w.layer.depth, h, dt_dn)
    is_judged = is_judged_for_bores(numbers_along(Y, j, i), walls[SOUTH], walls[NORTH])
    return has_vanished(w, h) | (is_bore & is_judged)


@inlined
def _is_too_fast(w: Work, j: Index, i: Index) -> Truth:
    """A NaN fails too. A film counts as if its flow were spread over what is `thin`."""
    model, dt_dx, dt_dy = w.model, w.job.dt / w.row.dx, w.job.dt / w.row.dy
    square = east = north = speeds = spread(0.0)
    for k in range(model.layers):
        flow, layer = w.planes.flow[k], stratum_at(model.strata, k)
        h, u, v = abs(load(flow, H, j, i)), abs(load(flow, U, j, i)), abs(load(flow, V, j, i))
        square, speeds = square + layer.weight * larger(layer.thin, h), speeds + (u + v)
        east, north = east + (layer.weight * h) * u, north + (layer.weight * h) * v
    reach = magnitude(dt_dx, dt_dy) if model.diagonal else larger(dt_dx, dt_dy)
    room = model.courant_limit / reach - speeds  # Most cells pass by this, which needs no root.
    if not anywhere(~(square < room * abs(room))):
        return nowhere()
    number = courant_number(square, east, north, dt_dx, dt_dy, model.diagonal)
    return ~((speeds >= 0.0) & (number <= model.courant_limit))


CHECK_SPEEDS = Pass("check_speeds", _is_too_fast, each=Each.COLUMN)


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
    pairs = [(stratum_at(seen.strata, k), q) for k, q in enumerate(seen.layers)]
    square = sum(layer.weight * larger(abs(q[H]), layer.thin) for layer, q in pairs)
    east, north = (sum(layer.weight * abs(q[n]) for layer, q in pairs) for n in (U, V))
    steps = seen.dt / seen.grid.dx, seen.dt / seen.grid.dy
    return courant_number(square, east, north, *steps, seen.traits.limits.diagonal)


def _too_fast(seen: Inspection) -> list[Finding]:
    numbers = courant_numbers(seen)
    return [Finding(numbers > seen.traits.limits.courant, numbers)]


def _bores(seen: Inspection) -> list[Finding]:
    grid, found = seen.grid, []
    walls = (-np.inf, np.inf) if seen.model.basin.periodic_y else (-1, grid.ny - 1)
    is_judged = is_judged_for_bores(np.arange(grid.ny)[seen.rows, None], *walls)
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
