"""A run's folder, seen as a model with frames."""

import json
import os
from typing import Any, TypeAlias

from .. import __version__
from ..physics.basin import Basin
from ..physics.grid import Array
from ..physics.model import BetaPlane, Layer, Model, Tracer
from ..storage.reader import RunReader
from .derived import variables

Folder: TypeAlias = str | os.PathLike[str]


class StoredRun:
    """The frames that a folder held when it was opened, and the fields that derive from them."""

    def __init__(self, folder: Folder) -> None:
        self.reader = RunReader(folder)
        self.grid = self.reader.grid
        self.model = _unforced_model(self.reader)
        self.variables = variables(self.model)

    def field(self, name: str, state: Array) -> Array:
        return self.variables[name].formula(state, self.model, self.grid)

    def attributes(self) -> dict[str, Any]:
        return {
            "source": f"gyre_claw {__version__}",
            "parameters": json.dumps(self.reader.description),
        }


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
