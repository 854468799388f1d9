"""The runs that the studies share: their sizes, their results, and tables of their errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from ..cases import double_gyre, manufactured
from ..errors import FlowError
from ..model.experiment import Experiment
from ..model.schemes import Classic
from ..output.stored import StoredRun
from ..running.batch import Outcome
from ..units import KM, MINUTE

_LONG_STEP = 18 * MINUTE  # At 10 km: three times the paper's.


@dataclass(frozen=True)
class Scale:
    note: str
    cells: tuple[int, ...]  # Of the manufactured flow.
    spacings: tuple[int, int, int]  # Of the gyre, in km, coarsest first.
    limiter_spacing: int
    low_viscosities: tuple[tuple[int, int], ...]  # As (km, viscosity).
    mpdata_spacing: float
    mpdata_step: float

    @property
    def finest(self) -> int:
        return self.spacings[2]

    def gyre(self, km: int) -> dict[str, Experiment]:
        """The paper's run at this spacing, by its name."""
        return {gyre_name(km): double_gyre.experiment(dx=km * KM)}


def gyre_name(km: int) -> str:
    return f"gyre-{km}km"


def variant(km: int, scheme: Classic, **changes: Any) -> Experiment:
    """A run that the paper does not show. It takes a longer step, to save time."""
    run = replace(double_gyre.BASE, dx=km * KM, scheme=scheme, **changes)
    return double_gyre.with_paper_step(run, _LONG_STEP)


FULL = Scale(
    "On the paper's grids.",
    cells=(10, 20, 40, 80, 160, 250),
    spacings=(40, 20, 10),
    limiter_spacing=20,
    low_viscosities=((40, 100), (40, 0), (20, 100), (20, 0), (10, 0)),
    mpdata_spacing=2.5,
    mpdata_step=4.5 * MINUTE,
)
QUICK = Scale(
    "A quick report. The gyre's grids are coarser than the paper's, so its values will differ.",
    cells=(10, 20, 40, 80),
    spacings=(125, 100, 40),
    limiter_spacing=100,
    low_viscosities=((100, 100), (100, 0), (40, 0)),
    mpdata_spacing=20,
    mpdata_step=24 * MINUTE,
)


@dataclass(frozen=True)
class Results:
    """The runs, by name."""

    outcomes: Mapping[str, Outcome]

    def __getitem__(self, name: str) -> StoredRun:
        if failure := self.outcomes[name].failure:
            raise FlowError(f"the run {name} failed: {failure}")
        return StoredRun(self.outcomes[name].folder)

    def step(self, name: str) -> float:
        """The time step of a run, even if it failed."""
        return float(StoredRun(self.outcomes[name].folder).description["dt"])


def manufactured_errors(
    results: Results, prefix: str, cells: Sequence[int], field: str = "h"
) -> list[float]:
    return [manufactured.errors(results[f"{prefix}-{n}"].last_state(), 1.0)[field] for n in cells]


def order_rows(label: str, cells: Sequence[int], values: Sequence[float]) -> list[list[str]]:
    """The values, and under them the order between each grid and the one before."""
    steps = pairwise(zip(cells, values, strict=False))
    orders = [math.log(coarse / fine) / math.log(m / n) for (n, coarse), (m, fine) in steps]
    return [[label, *(f"{v:.3e}" for v in values)], ["order", "", *(f"{p:.2f}" for p in orders)]]


def field_rows(results: Results, prefix: str, cells: Sequence[int]) -> list[list[str]]:
    return [
        row
        for f in "hu"
        for row in order_rows(f, cells, manufactured_errors(results, prefix, cells, f))
    ]
