"""The gyre on three grids, and its stability as the viscosity falls."""

from ..cases import double_gyre
from ..model.experiment import Experiment
from ..model.schemes import Classic
from ..output.datasets import open_run, open_series
from ..units import YEAR, format_time
from .shared import Page, Results, Scale, gyre_name, map_row, variant

TITLE = "Grid study"
YEARS = 16


def _names(scale: Scale) -> dict[tuple[int, int], str]:
    """By spacing and viscosity."""
    usual = {(km, 300): gyre_name(km) for km in scale.spacings}
    return usual | {(km, nu): f"{gyre_name(km)}-nu{nu}" for km, nu in scale.low_viscosities}


def runs(scale: Scale) -> dict[str, Experiment]:
    needed = {name: run for km in scale.spacings for name, run in scale.gyre(km).items()}
    for km, nu in scale.low_viscosities:
        model = double_gyre.model(viscosity=nu)
        needed[_names(scale)[km, nu]] = variant(km, Classic(), model=model, until=YEARS * YEAR)
    return needed


def write(page: Page, results: Results, scale: Scale) -> None:
    maps = {}
    for km in scale.spacings:
        run = results[gyre_name(km)]
        maps[f"{km} km"] = run.grid, open_run(run).height_anomaly.sel(time=YEARS * YEAR).values
    caption = f"Year {YEARS}, at ν = 300 m²/s."
    page.figure("grid_study", map_row(maps, "Height anomaly (m)", 16), caption)
    page.text(
        "The paper says that its method stays stable at a fixed viscosity as the grid is refined. "
        f"Each run below is from rest, and is shown at year {YEARS}."
    )
    page.table(
        ["dx", "ν (m²/s)", "dt", "h - H₀ (m)", "top speed (m/s)", "change of volume"],
        *(_row(results, name, *case) for case, name in sorted(_names(scale).items(), reverse=True)),
    )


def _row(results: Results, name: str, km: int, viscosity: int) -> list[object]:
    settings = [f"{km} km", viscosity, format_time(results.step(name))]
    if failure := results.outcomes[name].failure:
        return [*settings, failure, "", ""]
    run = results[name]
    frame, volume = open_run(run).sel(time=YEARS * YEAR), open_series(run).volume
    return [
        *settings,
        f"{frame.height_anomaly.min():.0f} to {frame.height_anomaly.max():.0f}",
        f"{frame.speed.max():.2f}",
        f"{abs(volume / volume[0] - 1).max():.0e}",
    ]
