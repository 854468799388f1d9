"""A study of eddy closures on MOM6's gyre, in the form of Perezhogin et al. (2024).

1. Run ever finer grids, and set their energies beside the published ones.
2. Fit each closure's coefficient by gradient, so that coarse forecasts follow the finest run.
3. Run each on the coarsest grid, with its usual and its fitted coefficient, and score its climate.

A run's climate is its last `window`. The finest run begins from the middle of the one before it,
and the fit sees only its first `spin_up`, which is no part of its climate. The study takes about
two hours of CPU time, and goes on from where it was stopped. It needs pip install '.[autodiff]'.

    python runs/eddy_closures.py degrees=0.5,0.25,0.125 until=20y
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
import xarray as xr

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import mom6_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style
from gyre_claw.running.batch import run_experiments

MODEL = mom6_gyre.eddying_model()
# Each is added to the model's own biharmonic Smagorinsky, and has this usual coefficient.
CLOSURES = {
    "smagorinsky": (gc.Smagorinsky, 0.15),
    "leith": (gc.Leith, 1.0),
    "gent-mcwilliams": (gc.GentMcWilliams, 1000.0),
    "zanna-bolton": (partial(gc.ZannaBolton, smoothing=4), 1.0),
}
LARGEST = 2.0  # A fitted coefficient is at most this many times the usual one.
# Kinetic and available potential energy in 1e15 J, read by eye from a figure of theirs.
PUBLISHED = {1 / 2: (6.9, 99), 1 / 4: (13.2, 100), 1 / 8: (15.6, 89), 1 / 64: (17.0, 81)}


def with_closures(shares: dict) -> list:
    """The model's closures, and these others with such shares of their usual coefficients."""
    added = [CLOSURES[name][0](share * CLOSURES[name][1]) for name, share in shares.items()]
    return [*MODEL.closures, *added]


def experiment(degrees: float, until: float, shares: dict | None = None) -> gc.Experiment:
    model = replace(MODEL, closures=with_closures(shares or {}))
    times = {"until": until, "every": until / 200, "average_every": until / 20}
    return mom6_gyre.experiment(degrees, model=model, **times)


def ladder(degrees: list[float], until: float, finest_until: float) -> dict[str, gc.Experiment]:
    runs = {f"degrees_{each:g}": experiment(each, until) for each in degrees}
    *_, before, finest = runs
    shorter = {"until": finest_until, "start_from": before, "start_frame": 100}
    return runs | {finest: replace(runs[finest], **shorter)}


def climate(records: xr.Dataset, window: float) -> xr.Dataset:
    return records.sel(time=records.time > records.time[-1] - window)


def energies(folder: Path, window: float) -> list[float]:
    means = climate(gc.open_series(folder), window).mean()
    return [float(means[name]) / 1e15 for name in ("kinetic_energy", "potential_energy")]


def fit(names: list[str], fine: xr.Dataset, degrees: list[float], lead: float, steps: int) -> dict:
    """Gauss and Newton's method for each share alone. One compiled forecast serves them all."""
    coarse = mom6_gyre.spacings(degrees[0])
    states = gc.state_of(fine)
    finest = gc.Stepper(MODEL, gc.LowDissipation(), **mom6_gyre.spacings(degrees[-1]))
    starts, ends = (
        gc.coarse_grain(each, MODEL, **coarse) for each in (states, finest.advance(states, 0, lead))
    )
    # The coarse-grained states rest on the mean of the fine floor. The step suits the largest fit.
    basin = replace(MODEL.basin, bottom=starts.bottom.values)
    largest = with_closures(dict.fromkeys(names, LARGEST))
    stepper = autodiff.Stepper(replace(MODEL, basin=basin, closures=largest), **coarse)

    def misses(shares: jax.Array) -> jax.Array:
        """Their squares add up to about the energy of the forecasts' error."""
        closures = with_closures(dict(zip(names, shares, strict=True)))
        error = stepper.advance(starts.state.values, 0, lead, closures=closures) - ends.state.values
        heights = [error[:, 0] + error[:, 3], error[:, 3]]
        gravities = [MODEL.layer.surface_gravity, *MODEL.layer.reduced_gravities]
        flows = error[:, [1, 2, 4, 5], ...] / np.sqrt(MODEL.layer.depths[0])
        potential = [np.sqrt(g) * each[:, None] for g, each in zip(gravities, heights, strict=True)]
        roots = np.sqrt(stepper.grid.areas / stepper.grid.areas.mean())
        return (roots * jax.numpy.concatenate([flows, *potential], axis=1)).ravel()

    with_slopes, fitted = jax.jit(lambda at, along: jax.jvp(misses, (at,), (along,))), {}
    for name, along in zip(names, np.eye(len(names)), strict=True):
        share, losses = 0.0, []
        for _ in range(steps + 1):
            miss, slope = map(np.asarray, with_slopes(share * along, along))
            losses.append((miss @ miss, share))
            share = float(np.clip(share - miss @ slope / (slope @ slope), 0, LARGEST))
        loss, share = min(losses)
        fitted[name] = round(share, 3)
        print(f"Fitted {name}: {fitted[name] * CLOSURES[name][1]:g}, which takes", end=" ")
        print(f"{1 - loss / losses[0][0]:.1%} off the energy of the forecasts' error")
    return fitted


def draw(folders: dict[str, Path], window: float, scores: xr.DataArray, file: Path) -> None:
    with style.paper_style():
        figure = style.new_figure(10, 7)
        top, bottom = figure.subfigures(2, 1, height_ratios=[3, 4])
        best = str(scores.sel(measure="surface_height").idxmax().item())
        maps = {name: gc.open_means(folders[name]) for name in ("no closure", best, "fine")}
        heights = [
            climate(m, window).height_anomaly.sum("layer").mean("time") for m in maps.values()
        ]
        top_axes, most = top.subplots(1, 3, sharey=True), max(abs(h).max() for h in heights)
        for ax, name, h in zip(top_axes, maps, heights, strict=True):
            colours = {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
            image = ax.pcolormesh(h.x, h.y, h, **colours)
            ax.set(title=name, xlabel="longitude (°E)", aspect=1 / np.cos(np.radians(40)))
        top_axes[0].set(ylabel="latitude (°N)")
        top.colorbar(image, ax=top_axes, label="Mean surface height (m)")
        spectra, table = bottom.subplots(1, 2)
        for name, folder in folders.items():
            run = climate(gc.open_run(folder), window)
            spectrum = (
                gc.isotropic_spectrum(run.u.sel(layer=0), run.v.sel(layer=0)).mean("time") / 2
            )
            dy = MODEL.basin.grid(float(run.y[1] - run.y[0])).dy
            whole = spectrum.sel(wavenumber=slice(1e-12, np.pi / dy))
            look = {"color": "k"} if name == "fine" else {"ls": "--"} if "fitted" in name else {}
            spectra.loglog(whole.wavenumber * gc.KM, whole, label=name, **look)
        spectra.set(xlabel="Wavenumber (rad/km)", ylabel="Top layer's E(k) (m³/s²)")
        spectra.legend(fontsize=7)
        table.imshow(scores, cmap="RdBu", vmin=-1.5, vmax=1.5, aspect="auto")
        for (row, column), score in np.ndenumerate(scores):
            colour = "w" if abs(score) > 0.9 else "k"
            table.text(column, row, f"{score:.2f}", ha="center", va="center", color=colour)
        table.set_xticks(range(4), [each.replace("_", "\n") for each in scores.measure.values])
        table.set_yticks(range(len(scores)), scores.closure.values)
        table.set(title="Score: 1 is the fine run, and 0 is no closure")
        style.save(figure, file)


def main(
    degrees: tuple[float, ...] = (1 / 2, 1 / 4, 1 / 8),
    until: float = 20 * gc.YEAR,
    spin_up: float = 2 * gc.YEAR,
    window: float = 5 * gc.YEAR,
    closures: tuple[str, ...] = tuple(CLOSURES),
    lead: float = 10 * gc.DAY,
    forecasts: int = 6,
    iterations: int = 3,
    outdir: Path = Path("_output_eddy_closures"),
) -> xr.DataArray:
    degrees = sorted(set(degrees), reverse=True)
    if len(degrees) < 2 or not closures or set(closures) - set(CLOSURES):
        raise gc.InputError(f"give two or more degrees, and closures from {', '.join(CLOSURES)}")
    if not 0 < lead < spin_up / 2 or min(forecasts, iterations) < 1:
        raise gc.InputError("give a lead under half of spin_up, and some forecasts and iterations")
    if not until / 20 <= window <= until:
        raise gc.InputError("the window must be from a twentieth of until to all of it")
    grids = run_experiments(ladder(degrees, until, spin_up + window), outdir)
    print("Cells     Kinetic energy (published)   Potential energy (published), in 1e15 J")
    for size, outcome in zip(degrees, (grids[f"degrees_{d:g}"] for d in degrees), strict=True):
        if outcome.failure:
            raise gc.FlowError(outcome.failure)
        pairs = zip(energies(outcome.folder, window), PUBLISHED.get(size, "--"), strict=True)
        print(f"{size:<6g}°", *(f"{ours:17.1f} ({theirs})".ljust(29) for ours, theirs in pairs))
    print("The published 1/64° run has {} and {}.".format(*PUBLISHED[1 / 64]))

    coarse, fine = (outdir / f"degrees_{degrees[n]:g}" for n in (0, -1))
    times = np.linspace(spin_up / 2, spin_up - lead, forecasts)
    seen = gc.open_run(fine).sel(time=times, method="ffill")
    with jax.enable_x64(True):
        fitted = fit(list(closures), seen, degrees, lead, iterations)

    shares = {name: {name: 1.0} for name in closures}
    shares |= {f"{name}, fitted": {name: share} for name, share in fitted.items() if share}
    names = {label: "{}_{:g}".format(*next(iter(s.items()))) for label, s in shares.items()}
    runs = {names[label]: experiment(degrees[0], until, s) for label, s in shares.items()}
    outcomes, folders = run_experiments(runs, outdir), {"fine": fine, "no closure": coarse}
    references, scores = [climate(gc.open_run(each), window) for each in (fine, coarse)], {}
    for label in sorted(shares):
        folder, _, failure = outcomes[names[label]]
        if failure:
            print(f"{label} has no score. {failure}")
            continue
        folders[label] = folder
        scores[label] = gc.climate_scores(climate(gc.open_run(folder), window), *references).score
    table = xr.concat(scores.values(), xr.Variable("closure", list(scores)))
    print(table.to_pandas().round(2).to_string())
    draw(folders, window, table, outdir / "eddy_closures.png")
    print(f"Wrote {outdir / 'eddy_closures.png'}")
    return table


if __name__ == "__main__":
    run_script(main)
