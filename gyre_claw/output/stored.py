"""A run's folder, seen as a model with frames."""

import json
import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from .. import __version__
from ..checks import require_choice, require_not_negative
from ..errors import InputError
from ..physics.basin import Basin
from ..physics.grid import Array
from ..physics.model import BetaPlane, Layer, Model, Tracer
from ..storage.reader import RunReader
from ..units import format_time
from .derived import variables

Folder: TypeAlias = str | os.PathLike[str]


class StoredRun:
    """The frames that a folder held when it was opened, and the fields that derive from them."""

    def __init__(self, folder: Folder) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"expected the path of a run's folder, not a {type(folder).__name__}")
        self.folder = Path(folder)
        # Absolute, so that a lazy dataset outlives a change of working folder.
        self.reader = RunReader(self.folder.absolute())
        self.grid = self.reader.grid
        self.model = _unforced_model(self.reader)
        self.variables = variables(self.model)

    def field(self, name: str, state: Array) -> Array:
        return self.variables[name].formula(state, self.model, self.grid)

    def field_names(self, chosen: Iterable[str] | None) -> list[str]:
        """The chosen names, checked: by default all."""
        if chosen is None:
            return list(self.variables)
        names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
        for name in names:
            require_choice("field", name, self.variables)
        return names

    def frames_between(self, start: float | None, end: float | None) -> list[int]:
        """The numbers of the frames in a window, ends included. There is at least one."""
        low, high = window(start, end)
        frames, time = list(self.reader.frame_numbers()), self.reader.time
        if not frames:
            raise InputError(f"{self.folder} holds no frames yet")
        inside = frames[bisect_left(frames, low, key=time) : bisect_right(frames, high, key=time)]
        if not inside:
            raise InputError(
                f"no frame of {self.folder} lies in that window: its {len(frames)} frames run "
                f"from {format_time(time(frames[0]))} to {format_time(time(frames[-1]))}"
            )
        return inside

    def attributes(self) -> dict[str, Any]:
        return {
            "source": f"gyre_claw {__version__}",
            "parameters": json.dumps(self.reader.description),
        }


def window(start: float | None, end: float | None) -> tuple[float, float]:
    """The ends of a window in time, checked, and widened by more than a time's rounding error."""
    for name, value in (("the window's start", start), ("the window's end", end)):
        if value is not None:
            require_not_negative(name, value)
    low, high = start or 0.0, math.inf if end is None else end
    if low > high:
        raise InputError(
            f"the window starts at {format_time(low)}, after its end at {format_time(high)}"
        )
    return low * (1 - 1e-12), high * (1 + 1e-12)


def _unforced_model(reader: RunReader) -> Model:
    """As much of the model as the derived fields need. It takes none of the user's code."""
    model, grid = reader.description["model"], reader.grid
    basin = Basin(
        width=grid.nx * grid.dx,
        length=grid.ny * grid.dy,
        periodic_x=model["basin"]["periodic_x"],
        periodic_y=model["basin"]["periodic_y"],
        mask=None if reader.water.all() else reader.water,
    )
    layer, coriolis = model["layer"], model["coriolis"]
    return Model(
        basin,
        Layer(layer["depth"], layer["reduced_gravity"], layer["density"]),
        BetaPlane(coriolis["f0"], coriolis["beta"]),
        tracers=[Tracer(tracer["name"], form=tracer["form"]) for tracer in model["tracers"]],
    )
