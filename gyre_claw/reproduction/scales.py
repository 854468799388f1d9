"""The sizes of the full report and of the quick one, and the gyre runs that studies share."""

from dataclasses import dataclass, replace
from typing import Any

from ..cases import double_gyre
from ..experiment import Experiment
from ..schemes import Classic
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
