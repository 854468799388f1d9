"""A user's tendency: what it sees, and how it may ask to be called less often."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, require_function
from ..grid import Array, Grid
from .readable import counted, declared, settings, switch


@dataclass(frozen=True)
class Flow:
    """What a `tendency` callback sees: read-only (y, x) arrays, valid only during the call.

    With several layers, h, u and v are (layer, y, x).

    Args:
        t: The time, in seconds.
        x: How far east each cell's centre is, in metres. On a sphere it is the longitude.
        y: How far north it is, in metres. On a sphere it is the latitude.
        h: The thickness, in metres.
        u: The eastward velocity, in m/s.
        v: The northward velocity, in m/s.
        dx: The width of a cell, in metres. On a sphere it is a (y, 1) array.
        dy: Its length from south to north, in metres.
        mask: Whether each cell is water.
        bottom: The floor's height above its flat level, in metres. It is zero if there is none.
        f: The Coriolis parameter, in 1/s.
    """

    t: float
    x: Array
    y: Array
    h: Array
    u: Array
    v: Array
    dx: Any
    dy: float
    mask: NDArray[np.bool_] | None = None
    bottom: Array | None = None
    f: Array | None = None


@settings()
class Closure:
    """A tendency that is held over some steps, or that takes a whole ensemble at once.

    Args:
        function: The tendency, which is given a `Flow`.
        every: The number of steps between its calls. By default it is called in each stage, as a
            plain function is.
        batched: Whether it takes all the members of an ensemble in one call. Its h, u and v, and
            each array that it returns, then have a first axis of members, which has length 1 in a
            single run.
    """

    function: Callable[[Flow], Any] = declared(require_function, noun="a closure")
    _: KW_ONLY
    every: int | None = counted(None, noun="the number of steps between a closure's calls")
    batched: bool = switch(False)

    def __call__(self, flow: Flow) -> object:
        return self.call_together([flow])[0] if self.batched else self.function(flow)

    def call_together(self, flows: Sequence[Flow]) -> list[list[Array]]:
        """Each member's result, from one call of a batched function."""
        fields: Any = {name: np.stack([getattr(flow, name) for flow in flows]) for name in "huv"}
        result, shape = self.function(replace(flows[0], **fields)), fields["h"].shape
        is_list = isinstance(result, tuple | list) or np.ndim(result) > len(shape)
        parts = [np.asarray(part) for part in (result if is_list else [result])]
        for part in parts:
            if part.ndim and (part.ndim != len(shape) or len(part) != shape[0]):
                raise InputError(
                    f"a batched closure must return arrays of shape {shape}, with the members "
                    f"first, not {part.shape}"
                )
        return [[part[n] if part.ndim else part for part in parts] for n in range(len(flows))]


def held_steps(tendency: object) -> int | None:
    """For how many steps a model's tendency is held, if it is."""
    return tendency.every if isinstance(tendency, Closure) else None


def lasting_fields(model: Any, grid: Grid) -> dict[str, Any]:
    """Those of a `Flow` that never change in a run."""
    grid, (x, y) = model.basin.own(grid), grid.centres()
    f = np.broadcast_to(model.coriolis.at(grid.y[:, None]), grid.shape)
    basin = {"mask": grid.water, "bottom": grid.floor, "f": f}
    return {"x": x, "y": y, "dx": grid.dx, "dy": grid.dy} | basin


def ask_tendency(tendency: Any, lasting: dict[str, Any], t: float, flow: Array) -> Any:
    """Whatever it returns for a flow of [(h, u, v), layer, y, x]."""
    flow = flow.view() if flow.shape[1] > 1 else flow[:, 0]
    flow.flags.writeable = False
    return tendency(Flow(t=t, h=flow[0], u=flow[1], v=flow[2], **lasting))


def checked_tendency(result: Any, grid: Grid, t: float, layers: int) -> list[Array]:
    name = f"the tendency callback's result at t = {t:g} s"
    is_list = isinstance(result, tuple | list) or np.ndim(result) == 3 + (layers > 1)
    if not is_list or len(result) not in (2, 3):
        raise InputError(
            f"{name} must be a pair, of its eastward and northward components, or else those "
            "and a rate of thickness"
        )
    if layers == 1:
        return [grid.checked(name, part) for part in result]
    parts = (grid.sample_layers(name, part, layers, "") for part in result)
    return [np.stack([grid.sample(name, 0.0) if a is None else a for a in each]) for each in parts]
