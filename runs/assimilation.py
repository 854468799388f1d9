"""A twin experiment: DAPPER's ensemble Kalman filter tracks the gyre from sparse heights.

The truth and the members start from different dates of one long run. Noisy heights from a sparse
lattice are assimilated by the LETKF, and the same ensemble is also left to run free.
DAPPER is an extra: pip install '.[assimilation]'.

    python runs/assimilation.py members=20 until=200d
"""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

NOISE = 5.0  # m
CYCLE = 10 * gc.DAY
OBSERVATION_SPACING = 160 * gc.KM
LOCALISATION_RADIUS = 200 * gc.KM


def climate_sample(stepper: gc.Stepper, count: int, spin_up: float) -> np.ndarray:
    states = [stepper.advance(stepper.initial_state(), 0.0, spin_up)]
    while len(states) < count:
        states.append(stepper.advance(states[-1], 0.0, 70 * gc.DAY))
    return np.random.default_rng(0).permutation(states)


def twin(
    stepper: gc.Stepper, members: int, spin_up: float, until: float
) -> tuple[np.ndarray, np.ndarray, list[float]]:
    """The members at the start, the truth in every cycle, and the free ensemble's errors."""
    states = climate_sample(stepper, members + 1, spin_up)
    start, truths, free = states[1:], [states[0]], []
    for _ in range(round(until / CYCLE)):
        states = stepper.advance(states, 0.0, CYCLE)
        truths.append(states[0])
        free.append(np.sqrt(np.mean((states[1:, 0].mean(axis=0) - states[0, 0]) ** 2)))
    return start, np.array(truths), free


def observations(stepper: gc.Stepper, truths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the observed cells, and their noisy heights at the end of each cycle."""
    grid, gap = stepper.grid, max(2, round(OBSERVATION_SPACING / stepper.grid.dx))
    cells = np.arange(grid.nx * grid.ny).reshape(grid.shape)
    observed = cells[gap // 2 :: gap, gap // 2 :: gap].ravel()
    heights = truths[1:].reshape(len(truths) - 1, -1)[:, observed]
    return observed, heights + NOISE * np.random.default_rng(1).normal(size=heights.shape)


def filter_errors(stepper: gc.Stepper, start: np.ndarray, truths: np.ndarray) -> np.ndarray:
    """The RMS error of the ensemble's mean h after each analysis."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # It warns that there is no screen.
            import dapper
            from dapper import da_methods, mods
            from dapper.tools import localization, progressbar
    except ModuleNotFoundError:
        raise gc.InputError("this script needs DAPPER: pip install '.[assimilation]'") from None
    dapper.set_seed(1)
    progressbar.disable_progbar = progressbar.disable_user_interaction = True

    shape, cells = start.shape[1:], stepper.grid.nx * stepper.grid.ny
    observed, heights = observations(stepper, truths)

    def forecast(ensemble: np.ndarray, t: float, dt: float) -> np.ndarray:
        return stepper.advance(ensemble.reshape(-1, *shape), t, dt).reshape(ensemble.shape)

    # DAPPER takes a state as a flat vector, here of h, then hu, then hv.
    localiser = localization.nd_Id_localization(shape, (3, 2, 2), observed, periodic=False)
    observation = mods.partial_Id_Obs(3 * cells, observed) | {"noise": NOISE**2}
    system: Any = mods.HiddenMarkovModel(
        Dyn={"M": 3 * cells, "model": forecast},
        Obs=observation | {"localizer": localiser},
        tseq=mods.Chronology(dt=CYCLE, dko=1, K=len(truths) - 1, BurnIn=0),
        X0=mods.RV(3 * cells, func=lambda count: start.reshape(count, -1).copy()),
    )
    letkf = da_methods.LETKF(len(start), LOCALISATION_RADIUS / stepper.grid.dx, infl=1.05)
    letkf.assimilate(system, truths.reshape(len(truths), -1), heights, liveplots=False)
    print(f"{len(observed)} of {cells} heights were observed every {CYCLE / gc.DAY:g} days.")
    return np.sqrt(np.mean(np.asarray(letkf.stats.err.a)[:, :cells] ** 2, axis=1))


def main(
    dx: float = 40 * gc.KM,
    members: int = 20,
    spin_up: float = 3 * gc.YEAR,
    until: float = 200 * gc.DAY,
    outdir: Path = Path("_output_assimilation"),
) -> tuple[float, float]:
    stepper = gc.Stepper(double_gyre.model(), gc.LowDissipation(), dx=dx)
    start, truths, free = twin(stepper, members, spin_up, until)
    filtered = filter_errors(stepper, start, truths)

    outdir.mkdir(parents=True, exist_ok=True)
    with style.paper_style():
        figure, days = style.new_figure(5, 3), np.arange(1, len(truths)) * CYCLE / gc.DAY
        ax = figure.subplots()
        ax.plot(days, free, label="free ensemble")
        ax.plot(days, filtered, label="LETKF")
        ax.set(xlabel="Time (days)", ylabel="RMS error of the mean h (m)", ylim=(0, None))
        ax.legend()
        style.save(figure, outdir / "assimilation.png")
    errors = float(np.mean(free)), float(np.mean(filtered))
    print("Mean error of h: {:.1f} m free, {:.1f} m with the filter.".format(*errors))
    print(f"Wrote {outdir / 'assimilation.png'}")
    return errors


if __name__ == "__main__":
    run_script(main)
