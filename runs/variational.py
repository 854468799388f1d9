"""4D-Var in the twin experiment of assimilation.py, beside its ensemble Kalman filter.

Both get the same noisy heights and the same climate sample. In each window, L-BFGS fits the start
state to the heights and to the forecast from the window before. Errors are compared at the windows'
ends, where neither method has seen any later height.
It needs pip install '.[autodiff,assimilation]'.

    python runs/variational.py window=40d until=200d
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from assimilation import CYCLE, NOISE, filter_errors, observations, twin
from scipy.optimize import minimize

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

MODEL = double_gyre.model()


def smoothing(points: np.ndarray, length: float) -> np.ndarray:
    """The matrix that turns white noise into noise whose correlation is 1/e at this length."""
    weights = np.exp(-2 * ((points[:, None] - points) / length) ** 2)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def balanced(stepper: autodiff.Stepper, state: jax.Array, rise: jax.Array) -> jax.Array:
    """The state with this change of h, less its mean, and the geostrophic flow to match."""
    grid, h = stepper.grid, state[0]
    north, east = jnp.gradient(rise, grid.dy, grid.dx)
    factor = h * MODEL.layer.reduced_gravity / MODEL.coriolis.at(grid.y)[:, None]
    return state + jnp.stack([rise - rise.mean(), -factor * north, factor * east])


def variational_errors(
    dx: float, members: np.ndarray, truths: np.ndarray, window: float, iterations: int
) -> np.ndarray:
    """The RMS error of h at the end of each cycle."""
    stepper = autodiff.Stepper(MODEL, dx=dx)
    grid, cycles = stepper.grid, round(window / CYCLE)
    observed, heights = observations(stepper, truths)
    # The forecast's errors are taken to have the pattern of the climate's spread, and the scale of
    # its eddies, which is a few deformation radii.
    pattern = members[:, 0].std(axis=0)
    pattern /= np.sqrt(np.mean(pattern.ravel()[observed] ** 2))
    length = 2 * MODEL.layer.wave_speed / MODEL.coriolis.at(grid.y.mean())
    along_x, along_y = smoothing(grid.x, length), smoothing(grid.y, length)

    def cost(control: jax.Array, forecast: jax.Array, size: float, seen: jax.Array) -> tuple:
        rise = size * pattern * (along_y @ control.reshape(grid.shape) @ along_x.T)
        start = balanced(stepper, forecast, rise)
        states, fault = stepper.advance(start, 0.0, window, every=CYCLE, return_fault=True)
        misfit = states.reshape(cycles, -1)[:, observed] - seen
        return (jnp.sum(control**2) + jnp.sum((misfit / NOISE) ** 2)) / 2, (states, misfit, fault)

    evaluate = jax.jit(jax.value_and_grad(cost, has_aux=True))

    def cost_and_gradient(control: np.ndarray, *given: object) -> tuple:
        (value, _), gradient = evaluate(control, *given)
        return value, gradient

    forecast, analyses, zero = members.mean(axis=0), [], np.zeros(grid.nx * grid.ny)
    for seen in heights.reshape(-1, cycles, len(observed)):
        (_, (_, misfit, _)), _ = evaluate(zero, forecast, 0.0, seen)
        # The size of the forecast's error is what the noise leaves unexplained in its misfit.
        size = float(np.sqrt(max(np.mean(misfit**2) - NOISE**2, (NOISE / 5) ** 2)))
        given, limit = (forecast, size, seen), {"maxiter": iterations}
        best = minimize(cost_and_gradient, zero, given, "L-BFGS-B", jac=True, options=limit)
        (_, (states, _, fault)), _ = evaluate(best.x, *given)
        if fault.failed:
            raise gc.FlowError(fault.messages()[0])
        analyses += list(np.asarray(states))
        forecast = analyses[-1]
    return np.sqrt(np.mean((np.array(analyses) - truths[1:])[:, 0] ** 2, axis=(1, 2)))


def main(
    dx: float = 40 * gc.KM,
    members: int = 20,
    spin_up: float = 3 * gc.YEAR,
    until: float = 200 * gc.DAY,
    window: float = 40 * gc.DAY,
    iterations: int = 30,
    outdir: Path = Path("_output_variational"),
) -> dict[str, float]:
    if min(window, until) <= 0 or window % CYCLE or until % window:
        raise gc.InputError("the window must be a whole number of 10-day cycles, and divide until")
    stepper = gc.Stepper(MODEL, gc.LowDissipation(), dx=dx)
    start, truths, free = twin(stepper, members, spin_up, until)
    errors = {
        "free ensemble": np.array(free),
        "LETKF": filter_errors(stepper, start, truths),
        "4D-Var": variational_errors(dx, start, truths, window, iterations),
    }
    days = np.arange(1, len(truths)) * CYCLE / gc.DAY
    ends = days * gc.DAY % window == 0

    outdir.mkdir(parents=True, exist_ok=True)
    with style.paper_style():
        figure = style.new_figure(5, 3)
        ax = figure.subplots()
        for name, error in errors.items():
            ax.semilogy(days, error, "o-", markevery=ends, markersize=3, label=name)
        ax.set(xlabel="Time (days), with dots at the windows' ends", ylabel="RMS error of h (m)")
        ax.legend()
        style.save(figure, outdir / "variational.png")
    for name, error in errors.items():
        print(
            f"{name}: {error[ends].mean():.1f} m at the windows' ends, {error[-1]:.1f} m at last."
        )
    print(f"Wrote {outdir / 'variational.png'}")
    return {name: float(error[ends].mean()) for name, error in errors.items()}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    run_script(main)
