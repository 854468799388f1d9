"""The gyre on three grids, and its stability as the viscosity falls."""

from ..experiment import Experiment
from ..units import YEAR, format_time
from .maps import map_row
from .page import Page
from .results import Results
from .scales import GRID_STUDY_YEAR, Scale, gyre_name

TITLE = "Grid study"


def runs(scale: Scale) -> dict[str, Experiment]:
    each = (scale.gyre(km, viscosity=nu) for km in scale.spacings for nu in scale.viscosities)
    return {name: run for named in each for name, run in named.items()}


def write(page: Page, results: Results, scale: Scale) -> None:
    maps = {}
    for km in scale.spacings:
        frame = results.frames(gyre_name(km)).sel(time=GRID_STUDY_YEAR * YEAR)
        maps[f"{km} km"] = results.grid(gyre_name(km)), frame.height_anomaly.values
    caption = f"Year {GRID_STUDY_YEAR}, at ν = 300 m²/s."
    page.figure("grid_study", map_row(maps, "Height anomaly (m)", 16), caption)
    page.text(
        "The paper says that its method stays stable at a fixed viscosity as the grid is refined. "
        f"Each run below is from rest, and is shown at year {GRID_STUDY_YEAR}."
    )
    page.table(
        ["dx", "ν (m²/s)", "dt", "h - H₀ (m)", "top speed (m/s)", "change of volume"],
        *(_row(results, km, nu) for km in scale.spacings for nu in scale.viscosities),
    )


def _row(results: Results, km: int, viscosity: int) -> list[object]:
    name = gyre_name(km, viscosity=viscosity)
    settings = [f"{km} km", viscosity, format_time(results.dt(name))]
    if failure := results.outcomes[name].failure:
        return [*settings, failure, "", ""]
    frame, volume = (
        results.frames(name).sel(time=GRID_STUDY_YEAR * YEAR),
        results.series(name).volume,
    )
    return [
        *settings,
        f"{frame.height_anomaly.min():.0f} to {frame.height_anomaly.max():.0f}",
        f"{frame.speed.max():.2f}",
        f"{abs(volume / volume[0] - 1).max():.0e}",
    ]
