"""The stream function, and whether the gyre settles."""

import numpy as np

from ..model.experiment import Experiment
from ..model.schemes import Classic
from ..output.datasets import open_run, open_series
from ..plotting import style
from ..units import YEAR, format_time
from .shared import Page, Results, Scale, gyre_name, map_row, variant

TITLE = "Stream function and the quasi-steady state"
PAPER_RANGE = (-30270, 15944)
YEARS = (1, 5, 10, 20)
_SETTLED = 5 * YEAR


def _limiter_runs(scale: Scale) -> dict[str, str]:
    km = scale.limiter_spacing
    return {limiter: f"{gyre_name(km)}-{limiter}" for limiter in Classic.choices["limiter"]}


def runs(scale: Scale) -> dict[str, Experiment]:
    return scale.gyre(scale.finest) | {
        name: variant(scale.limiter_spacing, Classic(limiter))
        for limiter, name in _limiter_runs(scale).items()
    }


def write(page: Page, results: Results, scale: Scale) -> None:
    run = results[gyre_name(scale.finest)]
    frames = {year: open_run(run).sel(time=year * YEAR) for year in YEARS}
    page.text(
        "The paper does not define its stream function, whose contours span "
        f"{PAPER_RANGE[0]} to {PAPER_RANGE[1]}. Ours is the transport -∫hu dy from the southern "
        "wall, positive in a clockwise gyre. The velocity form is -∫u dy."
    )
    maps = {f"year {y}": (run.grid, f.stream_function.values) for y, f in frames.items()}
    page.figure("stream_function", map_row(maps, "Stream function (Sv)", 20), f"{scale.finest} km.")
    page.table(
        ["year", *YEARS],
        *(
            [label, *(f"{f[field].min():.{n}f} to {f[field].max():.{n}f}" for f in frames.values())]
            for label, field, n in (
                ("transport (Sv)", "stream_function", 1),
                ("velocity form (m²/s)", "velocity_stream_function", 0),
            )
        ),
    )
    _write_steadiness(page, results, scale)


def _write_steadiness(page: Page, results: Results, scale: Scale) -> None:
    figure, rows = style.new_figure(8, 3.2), []
    ax = figure.subplots()
    cases = [
        (limiter, scale.limiter_spacing, name) for limiter, name in _limiter_runs(scale).items()
    ]
    for limiter, km, name in (*cases, ("mc", scale.finest, gyre_name(scale.finest))):
        label = f"{limiter}, {km} km, {format_time(results.step(name))}"
        if failure := results.outcomes[name].failure:
            rows.append([label, failure, "", ""])
            continue
        energy, h = open_series(results[name]).kinetic_energy, open_run(results[name]).h
        colour = "k" if name == gyre_name(scale.finest) else None
        ax.plot(energy.time / YEAR, energy / 1e15, label=label, linewidth=0.9, color=colour)
        energy, h = (each.sel(time=slice(_SETTLED, None)) for each in (energy, h))
        last_change = h.sel(time=20 * YEAR) - h.sel(time=10 * YEAR)
        rows.append(
            [
                label,
                f"{np.sqrt(h.var('time').mean()):.1f}",
                f"{np.sqrt((last_change**2).mean()):.1f}",
                f"{energy.std() / energy.mean():.1%}",
            ]
        )
    ax.set(xlabel="Time (years)", ylabel="Kinetic energy (PJ)", xlim=(0, 20), yscale="log")
    ax.set_ylim(bottom=min(np.asarray(line.get_ydata())[-1] for line in ax.lines) / 3)
    figure.legend(loc="outside right upper")
    page.text("The paper says that little changes after year 5, and almost nothing after year 10.")
    page.figure("steadiness", figure, "Kinetic energy under each limiter.")
    page.table(
        [
            "limiter",
            "RMS variation of h after year 5 (m)",
            "RMS change of h, year 10 to 20 (m)",
            "variation of kinetic energy",
        ],
        *rows,
    )
