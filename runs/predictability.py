"""The gyre's leading Lyapunov exponents, and the longest window over which a gradient is of use.

The tangent-linear model carries a few small disturbances along one long run, and they are made
orthogonal again after each cycle. Finite disturbances then show when it stops describing them.
It needs pip install '.[autodiff]'.

    python runs/predictability.py dx=40km count=4 until=12y
"""

from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

MODEL = double_gyre.model()
CYCLE = gc.YEAR / 10
SETTLING = 0.1  # The share of the run in which the disturbances turn towards the leading ones.
SIZES = (0.1, 1.0, 10.0)  # Of the finite disturbances, as the RMS of h in metres.
# In these units, a disturbance's squared length is proportional to its energy.
SCALES = np.array([1, MODEL.layer.wave_speed, MODEL.layer.wave_speed])[:, None, None]

Tangent = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def growth(
    tangent: Tangent, state: np.ndarray, vectors: np.ndarray, cycles: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The logarithm of each vector's growth in each cycle, then the last state and vectors."""
    logarithms = []
    for _ in range(cycles):
        state, vectors = map(np.array, tangent(state, vectors))
        # Added water would stay for ever, and give an exponent of zero.
        vectors[:, 0] -= vectors[:, 0].mean(axis=(1, 2), keepdims=True)
        q, r = np.linalg.qr((vectors / SCALES).reshape(len(vectors), -1).T)
        vectors = q.T.reshape(vectors.shape) * SCALES
        logarithms.append(np.log(abs(np.diag(r))))
    return np.array(logarithms), state, vectors


def linear_errors(
    tangent: Tangent, fast: gc.Stepper, state: np.ndarray, vectors: np.ndarray, cycles: int
) -> np.ndarray:
    """After each cycle, the tangent's error in h for each of SIZES, over the true disturbance."""
    factors, errors = np.array(SIZES)[:, None, None, None] / vectors[0, 0].std(), []
    runs = np.array([state, *(state + factors * vectors[0])])
    for _ in range(cycles):
        state, vectors = map(np.array, tangent(state, vectors))
        runs = fast.advance(runs, 0.0, CYCLE)
        state = runs[0]
        true, linear = (runs[1:] - state)[:, 0], (factors * vectors[0])[:, 0]
        errors.append((linear - true).std(axis=(1, 2)) / true.std(axis=(1, 2)))
    return np.array(errors)


def main(
    dx: float = 40 * gc.KM,
    count: int = 4,
    spin_up: float = 10 * gc.YEAR,
    until: float = 12 * gc.YEAR,
    window: float = 3 * gc.YEAR,
    outdir: Path = Path("_output_predictability"),
) -> np.ndarray:
    if count < 1 or until < 6 * CYCLE or window < CYCLE:
        raise gc.InputError(
            "give a count of 1 or more, until=0.6y or more, and window=0.1y or more"
        )
    fast, stepper = gc.Stepper(MODEL, gc.LowDissipation(), dx=dx), autodiff.Stepper(MODEL, dx=dx)

    @jax.jit
    def tangent(state: jax.Array, vectors: jax.Array) -> tuple[jax.Array, jax.Array]:
        def carry(vector: jax.Array) -> tuple[jax.Array, jax.Array]:
            return jax.jvp(lambda q: stepper.advance(q, 0.0, CYCLE), (state,), (vector,))

        return jax.vmap(carry, out_axes=(None, 0))(vectors)

    state = fast.advance(fast.initial_state(), 0.0, spin_up)
    vectors = np.random.default_rng(0).normal(size=(count, *state.shape)) * SCALES
    logarithms, state, vectors = growth(tangent, state, vectors, round(until / CYCLE))
    rates = logarithms[int(np.ceil(SETTLING * len(logarithms))) :] * gc.YEAR / CYCLE
    fifths = np.array([part.mean(axis=0) for part in np.array_split(rates, 5)])
    exponents, spreads = rates.mean(axis=0), fifths.std(axis=0, ddof=1) / np.sqrt(5)
    errors = linear_errors(tangent, fast, state, vectors, round(window / CYCLE))

    outdir.mkdir(parents=True, exist_ok=True)
    with style.paper_style():
        figure = style.new_figure(8, 3)
        left, right = figure.subplots(1, 2)
        cycles = np.arange(1, len(rates) + 1)
        left.plot(cycles * CYCLE / gc.YEAR, rates.cumsum(axis=0) / cycles[:, None])
        left.axhline(0, color="grey", linewidth=0.5)
        left.set(xlabel="Length of the average (years)", ylabel="Lyapunov exponent (1/year)")
        years = np.arange(1, len(errors) + 1) * CYCLE / gc.YEAR
        right.semilogy(years, errors, label=[f"{size:g} m" for size in SIZES])
        right.axhline(0.5, color="grey", linestyle="dotted")
        right.set(xlabel="Window (years)", ylabel="Relative error of the tangent")
        right.legend(title="Disturbance")
        style.save(figure, outdir / "predictability.png")
    each = (f"{value:.2f} ± {spread:.2f}" for value, spread in zip(exponents, spreads, strict=True))
    print(f"The exponents are {', '.join(each)} per year.")
    if exponents[0] > 2 * spreads[0]:
        print(f"So a gradient grows e-fold for each {365 / exponents[0]:.0f} days of its window.")
    for size, error in zip(SIZES, errors.T, strict=True):
        lasts = f"{years[np.argmax(error > 0.5)]:g}" if error.max() > 0.5 else f"over {years[-1]:g}"
        print(f"For a disturbance of {size:g} m, the tangent is off by half after {lasts} years.")
    print(f"Wrote {outdir / 'predictability.png'}")
    return exponents


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    run_script(main)
