"""The finished runs, by name."""

from collections.abc import Mapping

import xarray as xr

from ..errors import FlowError
from ..output.dataset import open_run
from ..output.series import open_series
from ..physics.grid import Array, Grid
from ..running.batch import Outcome
from ..storage.reader import RunReader


class Results:
    def __init__(self, outcomes: Mapping[str, Outcome]) -> None:
        self.outcomes = outcomes

    def frames(self, name: str) -> xr.Dataset:
        return open_run(self._reader(name).folder)

    def series(self, name: str) -> xr.Dataset:
        return open_series(self._reader(name).folder)

    def last_state(self, name: str) -> Array:
        reader = self._reader(name)
        return reader.read(reader.frame_numbers()[-1])

    def grid(self, name: str) -> Grid:
        return RunReader(self.outcomes[name].folder).grid

    def dt(self, name: str) -> float:
        return float(RunReader(self.outcomes[name].folder).description["dt"])

    def _reader(self, name: str) -> RunReader:
        if failure := self.outcomes[name].failure:
            raise FlowError(f"the run {name} failed: {failure}")
        return RunReader(self.outcomes[name].folder)
