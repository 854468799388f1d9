"""The checks that a flow must pass, and the messages that say where and why it has failed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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

from ..errors import FlowError, InputError
from ..grid import Array, Grid
from ..model.layers import GONE
from ..model.physics import Model
from ..model.schemes import Classic, Feature, Traits
from ..units import format_time
from .strata import strata_table, stratum_at
from .walls import NORTH, SOUTH, H, U, V
from .work import Each, Pass, Stratum, Work

# A bore changes h by more than this share while a wave crosses one cell. Balanced flow is nearly
# free of divergence and stays far below it, however coarse the grid.
BORE = 0.12
_TINY = 1e-300


@inlined
def least_depth(depth: Real, outcrops: bool) -> Real:
    """What a layer's thickness must exceed."""
    return -_TINY if outcrops else GONE * depth


@inlined
def bore_threshold(layer: Stratum, has_bottom: bool, h: Real, dt_dn: float) -> Real:
    """The square of the change in h over a step beyond which there is a bore.

    A shoal is judged by its layer's whole depth, since the deep water beside it sets its changes.
    """
    scale = larger(h, (1.0 if has_bottom else 0.5) * layer.depth)
    return layer.gravity * (BORE * BORE * dt_dn * dt_dn) * scale * (scale * scale)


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
    is_bore = (h - start) * (h - start) > bore_threshold(w.layer, w.model.form.bottom, h, dt_dn)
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
# The same before a split step, which is then taken in parts. That lets it be nearly at its limit.
CHECK_PACE = CHECK_SPEEDS._replace(name="check_pace")
MOST_PARTS = 4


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
    steps = seen.dt / seen.grid.of_rows(seen.grid.dx, seen.rows), seen.dt / seen.grid.dy
    return courant_number(square, east, north, *steps, seen.traits.limits.diagonal)


def _too_fast(seen: Inspection) -> list[Finding]:
    numbers = courant_numbers(seen)
    return [Finding(numbers > seen.traits.limits.courant, numbers)]


def _bores(seen: Inspection) -> list[Finding]:
    grid, found = seen.grid, []
    walls = (-np.inf, np.inf) if seen.model.basin.periodic_y else (-1, grid.ny - 1)
    is_judged = is_judged_for_bores(np.arange(grid.ny)[seen.rows, None], *walls)
    dt_dn = seen.dt / np.minimum(grid.of_rows(grid.dx, seen.rows), grid.dy)
    for k, ((h, _, _), rise) in enumerate(zip(seen.layers, seen.rises, strict=True)):
        layer = stratum_at(seen.strata, k)
        threshold = bore_threshold(layer, seen.model.basin.bottom is not None, h, dt_dn)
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


_HURRICANE_STRESS = 10.0
_THIN, _UPWELLED = 0.2, 0.75


class Scene(NamedTuple):
    """The circumstances of a failure, on one rank's patch."""

    model: Model
    grid: Grid
    window: tuple[slice | NDArray[np.int64], slice]
    t: float
    dt: float
    traits: Traits

    def error(self, what: str, worst: Any, cause: str) -> FlowError:
        """An error at the cell where `worst` is NaN or largest."""
        *layer, j, i = np.unravel_index(np.argmax(worst), worst.shape)
        place = self.grid.format_place(
            self.grid.x[self.window[1]][i], self.grid.y[self.window[0]][j]
        )
        what += f" in layer {layer[0]}" if layer and len(worst) > 1 else ""
        return FlowError(report(what, self.t, place, cause, closure_names(self.model)))


def report(what: str, t: float, place: str, cause: str, closures: tuple[str, ...]) -> str:
    suspects = f" A closure was on, and is a suspect too: {', '.join(closures)}." * bool(closures)
    return f"{what} at t = {format_time(t)}, {place}. Likely cause: {cause}.{suspects}"


def closure_names(model: Model) -> tuple[str, ...]:
    names = tuple(each.formulas().name for each in model.closures)
    return names if model.tendency is None else ("the tendency callback", *names)


def explain(scene: Scene, layers: Array, last_depth: Array) -> FlowError:
    """The error for a state that failed a check, as [layer, (h, hu, hv), y, x].

    `last_depth` is each layer's h one phase before.
    """
    model, grid, traits, h = scene.model, scene.grid, scene.traits, layers[:, 0]
    stops_at_bores, limits = traits.needs_smooth_flow, traits.limits
    rest = model.rest_depths(grid)[:, scene.window[0]][:, :, scene.window[1]]
    with np.errstate(all="ignore"):
        rows, strata = scene.window[0], strata_table(model.layer, traits.is_split)
        seen = Inspection(model, grid, traits, scene.dt, rows, layers, strata, h - last_depth)
        # The last phase shows only a part of a bore's rise, so a bore is what is left to blame.
        for check in CHECKS if stops_at_bores else CHECKS[: CHECKS.index(BORES)]:
            fails, worst = np.array(check.find(seen), float).swapaxes(0, 1)
            if fails.any():
                break
        courant = courant_numbers(seen)
    what = f"The CFL number reached {courant.max():.3g}" if check is TOO_FAST else check.what
    deep = (last_depth > _THIN * rest).all(axis=0)
    too_fast = bool(np.any(courant[deep] > limits.courant))
    # Before a layer outcrops, the wind drives a front along the coast. That looks like a bore.
    upwelled = stops_at_bores and model.wind is not None and (h < _UPWELLED * rest).any()
    return scene.error(what, worst, _cause(scene, too_fast, thin=bool(upwelled or not deep.all())))


def _cause(scene: Scene, too_fast: bool, thin: bool) -> str:
    model = scene.model
    if model.wind is not None:
        stress = np.hypot(*model.wind.sampler(scene.grid)(scene.t)).max()
        if stress > _HURRICANE_STRESS:
            return f"a wind stress of {stress:.3g} N/m², where 0.1 is usual; check its units"
    step = f"the flow has outgrown the step of {format_time(scene.dt)}; use a shorter dt"
    if model.layer.outcrops:
        return step
    scheme = "" if Feature.OUTCROPS in scene.traits.features else " with low-dissipation"
    outcrop = (
        f"the layer outcrops; allow that by outcrops=True{scheme}, "
        "or use a deeper layer, a larger reduced gravity or a weaker wind"
    )
    bore = "a bore, and low-dissipation is for smooth flow; use "
    try:
        Classic().check(model)
        bore += "the classic scheme"
    except InputError:
        bore += "a gentler start or more friction"
    cause = outcrop if thin and not too_fast else step
    if not scene.traits.needs_smooth_flow:
        return cause
    return f"{cause}. Or else it is {bore}" if thin or too_fast else bore
