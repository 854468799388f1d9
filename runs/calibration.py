"""Recover the viscosity and the wind stress from sparse, noisy heights.

The fast kernel makes the heights, from a known start. SciPy's least squares then fits both numbers,
with the Jacobian from JAX, which also gives their standard errors.
It needs pip install '.[autodiff]'.

    python runs/calibration.py viscosity=300 wind_stress=0.11 error=1
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

EVERY = 10 * gc.DAY
OBSERVATION_SPACING = 160 * gc.KM
FIRST_GUESS = {"viscosity": 1000.0, "wind_stress": 0.06}
UNITS = ("m²/s", "N/m²")


def main(
    dx: float = 40 * gc.KM,
    viscosity: float = 300.0,
    wind_stress: float = 0.11,
    error: float = 1.0,  # The noise in each height, in metres.
    spin_up: float = 3 * gc.YEAR,
    until: float = 120 * gc.DAY,
    outdir: Path = Path("_output_calibration"),
) -> np.ndarray:
    if min(viscosity, wind_stress) <= 0 or error < 0:
        raise gc.InputError("viscosity and wind_stress must be positive, and error zero or more")
    true_model = double_gyre.model(viscosity=viscosity, wind=gc.DoubleGyreWind(wind_stress))
    ocean = gc.Stepper(true_model, gc.LowDissipation(), dx=dx)
    truths = [ocean.advance(ocean.initial_state(), 0.0, spin_up)]
    for _ in range(round(until / EVERY)):
        truths.append(ocean.advance(truths[-1], 0.0, EVERY))
    gap = max(2, round(OBSERVATION_SPACING / dx))
    lattice = np.s_[:, 0, gap // 2 :: gap, gap // 2 :: gap]
    heights = np.random.default_rng(0).normal(np.array(truths[1:])[lattice], error)

    stepper = autodiff.Stepper(double_gyre.model(), dx=dx)

    def misfits(logarithms: jax.Array) -> tuple[jax.Array, jax.Array]:
        guess = dict(zip(FIRST_GUESS, jnp.exp(logarithms), strict=True))
        states = stepper.advance(truths[0], 0.0, until, every=EVERY, **guess)
        return ((states[lattice] - heights).ravel(),) * 2

    jacobian_and_misfits, guesses = jax.jit(jax.jacfwd(misfits, has_aux=True)), []

    def jacobian(logarithms: np.ndarray) -> np.ndarray:
        guesses.append(np.exp(logarithms))
        return np.asarray(jacobian_and_misfits(logarithms)[0])

    first = np.log(list(FIRST_GUESS.values()))
    # The bounds keep the search among stable runs.
    bounds = first - np.log([30, 10]), first + np.log([5, 4])
    fit = least_squares(lambda x: jacobian_and_misfits(x)[1], first, jacobian, bounds, xtol=1e-5)
    found, true = np.exp(fit.x), np.array([viscosity, wind_stress])
    spreads = np.sqrt(np.mean(fit.fun**2) * np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))

    outdir.mkdir(parents=True, exist_ok=True)
    with style.paper_style():
        figure = style.new_figure(5, 3)
        ax = figure.subplots()
        errors = 100 * abs(np.array(guesses) / true - 1)
        ax.semilogy(errors, "o-", markersize=3, label=["viscosity", "wind stress"])
        ax.axhline(2, color="grey", linestyle="dotted", label="2%")
        ax.set(xlabel="Iteration", ylabel="Error (%)", xticks=range(len(errors)))
        ax.legend()
        style.save(figure, outdir / "calibration.png")
    print(f"{heights[0].size} heights were observed {len(heights)} times.")
    for name, value, right, spread, unit in zip(
        FIRST_GUESS, found, true, spreads, UNITS, strict=True
    ):
        print(
            f"{name}: {value:.4g} {unit} ± {spread:.2%}, which is off by {value / right - 1:+.2%}"
        )
    print(f"Wrote {outdir / 'calibration.png'}")
    return found


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    run_script(main)
