"""MPDATA: its order, and the paper's comparison after a year."""

from ..cases import double_gyre, manufactured
from ..model.experiment import Experiment
from ..model.schemes import MPDATA, LowDissipation
from ..output.comparing import averaged, relative_error
from ..output.datasets import open_run
from ..units import KM, YEAR, format_time
from .shared import Page, Results, Scale, field_rows, gyre_name, map_row

TITLE = "MPDATA"


def _yardstick(scale: Scale) -> int:
    return min(scale.finest, 20)


def _names(scale: Scale) -> dict[str, str]:
    return {
        f"classic, {scale.finest} km": gyre_name(scale.finest),
        f"MPDATA, {scale.mpdata_spacing} km": f"mpdata-{scale.mpdata_spacing}km",
        f"low-dissipation, {_yardstick(scale)} km": f"low-dissipation-{_yardstick(scale)}km",
    }


def runs(scale: Scale) -> dict[str, Experiment]:
    _, rival, converged = _names(scale).values()
    return {
        **{f"mpdata-{n}": manufactured.experiment(n, MPDATA()) for n in scale.cells[1:5]},
        **scale.gyre(scale.finest),
        rival: double_gyre.experiment(
            MPDATA(), dx=scale.mpdata_spacing * KM, dt=scale.mpdata_step, until=YEAR
        ),
        converged: double_gyre.experiment(LowDissipation(), dx=_yardstick(scale) * KM, until=YEAR),
    }


def write(page: Page, results: Results, scale: Scale) -> None:
    cells, names = scale.cells[1:5], _names(scale)
    page.text("The basic two-pass scheme on Table 1's flow: RMS errors at t = 1.")
    page.table(["N", *cells], *field_rows(results, "mpdata", cells))

    anomalies = {
        title: open_run(results[name]).height_anomaly.sel(time=YEAR).values
        for title, name in names.items()
    }
    maps = {title: (results[name].grid, anomalies[title]) for title, name in names.items()}
    page.text(
        "The paper finds MPDATA more diffusive than its own method, even at 2.5 km with a step of "
        "0.375 minutes. We take a longer, stable step, and measure both against the "
        "low-dissipation scheme: RMS(difference) / RMS(its anomaly), on the classic run's grid."
    )
    page.figure("mpdata", map_row(maps, "Height anomaly (m)", 16), "Day 365.")
    first, _, converged = anomalies.values()
    page.table(
        ["", "dt", "h - H₀ (m)", "difference"],
        *(
            [
                title,
                format_time(results.step(names[title])),
                f"{field.min():.0f} to {field.max():.0f}",
                f"{relative_error(averaged(field, first.shape), converged, 0.0):.1%}",
            ]
            for title, field in anomalies.items()
        ),
    )
