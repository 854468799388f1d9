"""A run's frames as a lazy xarray Dataset."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ..physics.grid import Array
from .stored import Folder, StoredRun

TIME = {"units": "s", "long_name": "model time"}


def open_run(folder: Folder) -> xr.Dataset:
    """The frames written so far, on (time, y, x). A frame is read only when its values are used."""
    return xr.open_dataset(StoredRun(folder), engine=_RunBackend, cache=False)  # type: ignore[arg-type]


def grid_coordinates(run: StoredRun) -> dict[str, Any]:
    return {
        "y": ("y", run.grid.y, {"units": "m", "long_name": "distance north", "axis": "Y"}),
        "x": ("x", run.grid.x, {"units": "m", "long_name": "distance east", "axis": "X"}),
    }


def water_variable(run: StoredRun) -> xr.Variable:
    return xr.Variable(("y", "x"), np.array(run.reader.water), {"long_name": "cell holds water"})


class _LazyField(BackendArray):
    def __init__(self, run: StoredRun, name: str, frames: Any) -> None:
        self._run, self._name, self._frames = run, name, frames
        self.shape, self.dtype = (len(frames), *run.grid.shape), np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        frames, (rows, columns) = self._frames[key[0]], key[1:]
        y, x = self._run.grid.y[rows], self._run.grid.x[columns]
        values = np.empty(np.shape(frames) + np.shape(y) + np.shape(x))
        for place, frame in np.ndenumerate(frames):
            state = self._run.reader.read(int(frame))
            values[place] = self._run.field(self._name, state)[rows][..., columns]
        return values


class _RunBackend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        run: StoredRun = filename_or_obj
        frames = np.array(run.reader.frame_numbers(), int)
        times = np.array([run.reader.time(int(frame)) for frame in frames], float)
        fields = {
            name: xr.Variable(
                ("time", "y", "x"),
                indexing.LazilyIndexedArray(_LazyField(run, name, frames)),
                variable.attributes,
            )
            for name, variable in run.variables.items()
        }
        return xr.Dataset(
            fields | {"water": water_variable(run)},
            {"time": ("time", times, TIME), **grid_coordinates(run)},
            run.attributes(),
        )
