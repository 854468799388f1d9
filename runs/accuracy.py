"""Error against CPU time for every scheme, measured against a fine low-dissipation run.

The error is RMS(h - reference) / RMS(reference - H0), after `until` and after 0.4 of it: by
default, days 365 and 146. Run it again to go on after an interruption.

    python runs/accuracy.py viscosity=600 wind_stress=0.16 reference=10km coarsen=2
"""

from pathlib import Path

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.output.comparing import relative_error
from gyre_claw.plotting import style
from gyre_claw.running.batch import run_experiments

# Cells from west to east.
GRIDS = {
    gc.Classic(): (25, 50, 100),
    gc.LowDissipation(): (25, 35, 50, 70, 100),
    gc.SharpClaw(): (20, 30),
    gc.MPDATA(): (25, 50, 100),
}


def main(
    reference: float = 5 * gc.KM,
    viscosity: float = 300.0,
    wind_stress: float = 0.11,
    until: float = gc.YEAR,
    coarsen: int = 1,
    outdir: Path = Path("_output_accuracy"),
) -> None:
    model = double_gyre.model(viscosity=viscosity, wind=gc.DoubleGyreWind(wind_stress))
    settings = {"model": model, "until": until, "every": until / 5}
    cases = {
        f"{scheme.name}-{n // coarsen}": (scheme, model.basin.width / (n // coarsen))
        for scheme, counts in GRIDS.items()
        for n in counts
    } | {"reference": (gc.LowDissipation(), reference)}
    runs = {name: double_gyre.experiment(s, dx=dx, **settings) for name, (s, dx) in cases.items()}
    outcomes = run_experiments(runs, outdir)
    if failure := outcomes["reference"].failure:
        raise gc.FlowError(f"the reference failed: {failure}")
    truth = gc.open_run(outcomes.pop("reference").folder).h[[2, 5]]

    curves: dict[str, list[tuple[float, ...]]] = {scheme.name: [] for scheme in GRIDS}
    for name in (name for name in cases if name in outcomes):
        (scheme, dx), (folder, seconds, failure) = cases[name], outcomes[name]
        label = f"{scheme.name:16}{dx / gc.KM:6.3g} km"
        if failure:
            print(label, failure)
            continue
        pairs = zip(gc.open_run(folder).h[[2, 5]].values, truth.values, strict=True)
        errors = [100 * relative_error(h, true, model.layer.depth) for h, true in pairs]
        curves[scheme.name].append((dx / gc.KM, seconds, *errors))
        print(f"{label}{seconds:8.1f} s{errors[0]:8.2f}%{errors[1]:8.2f}%")
    draw(curves, truth.time.values, outdir / "accuracy.png")


def draw(curves: dict[str, list[tuple[float, ...]]], times: list[float], file: Path) -> None:
    with style.paper_style():
        figure = style.new_figure(8, 3.6)
        for k, ax in enumerate(figure.subplots(1, 2, sharey=True)):
            for name, points in curves.items():
                places = [(seconds, errors[k]) for _, seconds, *errors in points]
                ax.loglog(*zip(*places, strict=True), "o-", markersize=3.5, label=name)
                for (km, *_), place in zip(points, places, strict=True):
                    ax.annotate(f"{km:.0f}", place, (3, 2), textcoords="offset points", size=7)
            ax.set(xlabel="CPU seconds for the whole run", title=f"day {times[k] / gc.DAY:g}")
            ax.yaxis.set_major_formatter("{x:g}%")
        figure.axes[0].set_ylabel("Error of h")
        figure.axes[1].legend(title="labels are dx in km", loc="lower left")
        style.save(figure, file)
    print(f"Wrote {file}")


if __name__ == "__main__":
    run_script(main)
