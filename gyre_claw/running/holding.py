"""A closure that is held over steps, as a part of a restart point."""

import numpy as np

from ..engine.engine import Engine
from ..equations.cells import TENDENCY_PLANES
from ..grid import Array
from ..model.closures import held_steps


def held_closure(engine: Engine) -> dict[str, Array]:
    """Its last result, and the number of the stretch of steps that this is for."""
    if not held_steps(engine.model.tendency):
        return {}
    parts = [
        engine.arrays.tendency[n::TENDENCY_PLANES] for n in range(2 + engine.constants.thickens)
    ]
    return {"result": np.array(parts), "stretch": np.array(engine.tendency.stretch)}


def hold_again(engine: Engine, held: dict[str, Array]) -> None:
    if held:
        engine.tendency.hold(list(held["result"]))
        engine.tendency.stretch = int(held["stretch"])
