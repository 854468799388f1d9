"""The sizes of the full report and of the quick one, and the gyre runs that studies share."""

from dataclasses import dataclass, replace

from ..cases import double_gyre
from ..experiment import Experiment
from ..schemes import Classic
from ..units import KM, MINUTE, YEAR

GRID_STUDY_YEAR = 16
_LONG_STEP = 18 * MINUTE  # At 10 km: three times the paper's.


@dataclass(frozen=True)
class Scale:
    note: str
    cells: tuple[int, ...]  # Of the manufactured flow.
    spacings: tuple[int, int, int]  # Of the gyre, in km, coarsest first.
    mpdata_spacing: float
    long_steps: bool

    @property
    def middle(self) -> int:
        return self.spacings[1]

    @property
    def finest(self) -> int:
        return self.spacings[2]

    def gyre(self, km: int, limiter: str = "mc", viscosity: int = 300) -> dict[str, Experiment]:
        """One run from rest, by its name. Those with less viscosity only test stability."""
        model = double_gyre.model(viscosity=viscosity)
        run = replace(double_gyre.BASE, model=model, scheme=Classic(limiter), dx=km * KM)
        if viscosity != 300:
            run = replace(run, until=GRID_STUDY_YEAR * YEAR)
        if self.long_steps or viscosity != 300:
            run = double_gyre.with_paper_step(run, _LONG_STEP)
        return {gyre_name(km, limiter, viscosity): double_gyre.with_paper_step(run)}


def gyre_name(km: int, limiter: str = "mc", viscosity: int = 300) -> str:
    return (
        f"gyre-{km}km" + f"-{limiter}" * (limiter != "mc") + f"-nu{viscosity}" * (viscosity != 300)
    )


FULL = Scale("On the paper's grids.", (10, 20, 40, 80, 160, 250), (40, 20, 10), 2.5, False)
QUICK = Scale(
    "A quick report. The gyre's grids are coarser and its steps longer than the paper's, so its "
    "values are not expected to match.",
    cells=(10, 20, 40, 80),
    spacings=(100, 50, 40),
    mpdata_spacing=20,
    long_steps=True,
)
