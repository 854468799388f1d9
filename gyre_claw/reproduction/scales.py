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
    limiter_spacing: int
    viscosities: tuple[int, ...]
    mpdata_spacing: float
    mpdata_step: float

    @property
    def finest(self) -> int:
        return self.spacings[2]

    def gyre(self, km: int, limiter: str = "mc", viscosity: int = 300) -> dict[str, Experiment]:
        """One run from rest, by its name. Those with less viscosity only test stability."""
        model = double_gyre.model(viscosity=viscosity)
        run = replace(double_gyre.BASE, model=model, scheme=Classic(limiter), dx=km * KM)
        if viscosity != 300:
            run = double_gyre.with_paper_step(
                replace(run, until=GRID_STUDY_YEAR * YEAR), _LONG_STEP
            )
        return {gyre_name(km, limiter, viscosity): double_gyre.with_paper_step(run)}


def gyre_name(km: int, limiter: str = "mc", viscosity: int = 300) -> str:
    return (
        f"gyre-{km}km" + f"-{limiter}" * (limiter != "mc") + f"-nu{viscosity}" * (viscosity != 300)
    )


FULL = Scale(
    "On the paper's grids.",
    cells=(10, 20, 40, 80, 160, 250),
    spacings=(40, 20, 10),
    limiter_spacing=20,
    viscosities=(300, 100, 0),
    mpdata_spacing=2.5,
    mpdata_step=4.5 * MINUTE,
)
QUICK = Scale(
    "A quick report. The gyre's grids are coarser than the paper's, so its values will differ.",
    cells=(10, 20, 40, 80),
    spacings=(125, 100, 40),
    limiter_spacing=100,
    viscosities=(300, 0),
    mpdata_spacing=20,
    mpdata_step=24 * MINUTE,
)
