"""Messages that say where a flow has failed a check, and why it may have."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FlowError, InputError
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import Classic, Feature, Traits
from ..units import format_place, format_time
from .checks import BORES, CHECKS, TOO_FAST, Inspection, courant_numbers
from .strata import strata_table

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
        place = format_place(self.grid.x[self.window[1]][i], self.grid.y[self.window[0]][j])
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
