"""Learn a closure: a small network, trained through the solver to follow a finer run.

The fine run is coarse-grained every five days. Forecasts from its first part train the network, and
forecasts from its later part test it, beside the constant viscosity that is best on the first part.
The result is saved so that an ordinary run can use it without JAX. Training needs
pip install '.[autodiff]'.

    python runs/closure.py dx=40km reference=10km
    gyre-claw run _output_closure/learned.toml --until 1y
"""

import inspect
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
import optax
from scipy.optimize import minimize_scalar

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

MODEL = double_gyre.model()
EVERY = 5 * gc.DAY
TRAINED_RECORDS = 2  # Each training forecast lasts this many intervals.
INPUTS, HIDDEN = 4 * 5, 16

LEARNED_PY = """from pathlib import Path

import numpy as np

WEIGHTS = dict(np.load(Path(__file__).with_name("weights.npz")))


{network}

def closure(flow):
    return network(WEIGHTS, flow)
"""
LEARNED_TOML = """case = "double-gyre"
scheme = "low-dissipation"
dx = {dx!r}

[model]
viscosity = {viscosity!r}
tendency = "learned.py:closure"
"""


def network(weights, flow):
    """An acceleration from the flow and the walls in five cells, on NumPy's arrays or JAX's."""
    xp, (ny, nx) = flow.h.__array_namespace__(), flow.h.shape
    fields = xp.stack([flow.u / 0.2, flow.v / 0.2, (flow.h - 500) / 100, xp.ones_like(flow.h)])
    padded = xp.pad(fields, ((0, 0), (1, 1), (1, 1)))
    cross = ((1, 1), (1, 0), (1, 2), (0, 1), (2, 1))
    inputs = xp.concatenate([padded[:, j : j + ny, i : i + nx] for j, i in cross])
    hidden = xp.tanh(weights["hidden"] @ inputs.reshape(-1, ny * nx))
    return 1e-6 * (weights["output"] @ hidden).reshape(2, ny, nx)


def coarse_records(dx: float, reference: float, spin_up: float, count: int) -> np.ndarray:
    fine, records = gc.Stepper(MODEL, gc.LowDissipation(), dx=reference), []
    state = fine.advance(fine.initial_state(), 0.0, spin_up)
    for _ in range(count):
        records.append(gc.coarse_grain(state, MODEL, dx=dx).state.values)
        state = fine.advance(state, 0.0, EVERY)
    return np.array(records)


def forecast_errors(model: gc.Model, dx: float, records: np.ndarray, leads: int) -> np.ndarray:
    """The RMS error of h after each interval, in the fast kernel's forecasts from many records."""
    stepper = gc.Stepper(model, gc.LowDissipation(), dx=dx)
    starts = np.arange(0, len(records) - leads, 9)
    states, errors = records[starts], []
    for lead in range(1, leads + 1):
        states = stepper.advance(states, 0.0, EVERY)
        errors.append(np.sqrt(np.mean((states - records[starts + lead])[:, 0] ** 2)))
    return np.array(errors)


def best_viscosity(dx: float, records: np.ndarray) -> float:
    def loss(viscosity: float) -> float:
        model = replace(MODEL, viscosity=viscosity)
        return np.mean(forecast_errors(model, dx, records, TRAINED_RECORDS) ** 2)

    return float(round(minimize_scalar(loss, bounds=(0, dx / 10), options={"xatol": 2}).x))


def train(
    model: gc.Model, dx: float, records: np.ndarray, iterations: int
) -> dict[str, np.ndarray]:
    stepper, random = autodiff.Stepper(model, dx=dx, dtype="float32"), np.random.default_rng(0)
    # With no output at first, training starts from the best constant viscosity.
    hidden = random.normal(0, INPUTS**-0.5, (HIDDEN, INPUTS))
    weights = {"hidden": np.float32(hidden), "output": np.zeros((2, HIDDEN), np.float32)}
    optimiser = optax.adam(optax.cosine_decay_schedule(0.02, iterations))

    def loss(weights: dict, window: jax.Array) -> jax.Array:
        closure = jax.tree_util.Partial(network, weights)
        states = stepper.advance(
            window[0], 0.0, TRAINED_RECORDS * EVERY, every=EVERY, tendency=closure
        )
        return ((states - window[1:])[:, 0] ** 2).mean()

    @jax.jit
    def improve(weights: dict, progress: optax.OptState, window: jax.Array) -> tuple:
        change, progress = optimiser.update(jax.grad(loss)(weights, window), progress)
        return optax.apply_updates(weights, change), progress

    progress = optimiser.init(weights)
    for start in random.integers(len(records) - TRAINED_RECORDS, size=iterations):
        window = np.float32(records[start : start + TRAINED_RECORDS + 1])
        weights, progress = improve(weights, progress, window)
    return {name: np.array(values, float) for name, values in weights.items()}


def main(
    dx: float = 40 * gc.KM,
    reference: float = 10 * gc.KM,
    spin_up: float = 3 * gc.YEAR,
    training: float = 4 * gc.YEAR,
    testing: float = 2 * gc.YEAR,
    lead: float = 60 * gc.DAY,
    iterations: int = 600,
    outdir: Path = Path("_output_closure"),
) -> dict[str, np.ndarray]:
    trained, tested, leads = (round(span / EVERY) for span in (training, testing, lead))
    if trained <= TRAINED_RECORDS or not 0 < leads < tested or iterations < 1:
        raise gc.InputError("give training=15d or more, testing > lead >= 5d, and some iterations")
    records = coarse_records(dx, reference, spin_up, trained + tested)
    tuned = replace(MODEL, viscosity=best_viscosity(dx, records[:trained]))
    weights = train(tuned, dx, records[:trained], iterations)
    outdir.mkdir(parents=True, exist_ok=True)
    np.savez(outdir / "weights.npz", **weights)
    (outdir / "learned.py").write_text(LEARNED_PY.format(network=inspect.getsource(network)))
    (outdir / "learned.toml").write_text(LEARNED_TOML.format(dx=dx, viscosity=tuned.viscosity))

    models = {
        f"the fine run's viscosity, {MODEL.viscosity:g} m²/s": MODEL,
        f"the best viscosity, {tuned.viscosity:g} m²/s": tuned,
        "the network": replace(tuned, tendency=partial(network, weights)),
    }
    errors = {name: forecast_errors(m, dx, records[trained:], leads) for name, m in models.items()}
    days = np.arange(leads + 1) * EVERY / gc.DAY
    with style.paper_style():
        figure = style.new_figure(5, 3)
        ax = figure.subplots()
        for name, error in errors.items():
            ax.plot(days, [0, *error], label=name)
        ax.set(xlabel="Lead (days)", ylabel="RMS error of h in the test (m)")
        ax.legend()
        style.save(figure, outdir / "closure.png")
    for name, error in errors.items():
        shown = sorted({min(TRAINED_RECORDS, leads), leads})
        print(
            f"With {name}:", ", ".join(f"{error[n - 1]:.2f} m at {days[n]:g} days" for n in shown)
        )
    print(f"Wrote {outdir / 'closure.png'} and {outdir / 'learned.toml'}")
    return errors


if __name__ == "__main__":
    run_script(main)
