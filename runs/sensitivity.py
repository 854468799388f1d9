"""Where the wind and the start state matter to the western boundary current's transport.

One reverse pass gives the derivative by every cell's wind stress and starting depth. The fast
kernel then checks the map, by two runs with a changed wind. It needs pip install '.[autodiff]'.

    python runs/sensitivity.py dx=20km until=180d
"""

from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

MODEL = double_gyre.model()
SECTION_Y, SECTION_WIDTH = 500 * gc.KM, 140 * gc.KM
EVERY, AVERAGED = 5 * gc.DAY, 6  # The transport is the mean of the last six records.
PATCH = (100 * gc.KM) ** 2  # The maps give the effect of a change over this area.


def transport(states: np.ndarray, dx: float) -> float:
    """The mean northward flow through the section, in Sv."""
    row, columns = int(SECTION_Y / dx), max(1, round(SECTION_WIDTH / dx))
    return states[-AVERAGED:, 2, row, :columns].sum(axis=1).mean() * dx / gc.SVERDRUP


def blown_by(stress: np.ndarray) -> gc.Model:
    """The gyre under this stress, in the paper's form."""
    return replace(MODEL, wind=gc.FunctionWind(lambda x, y, t: stress, over="mean-depth"))


def kernel_transport(start: np.ndarray, stress: np.ndarray, dx: float, until: float) -> float:
    stepper, states = gc.Stepper(blown_by(stress), gc.LowDissipation(), dx=dx), [start]
    for _ in range(round(until / EVERY)):
        states.append(stepper.advance(states[-1], 0.0, EVERY))
    return transport(np.array(states[1:]), dx)


def main(
    dx: float = 20 * gc.KM,
    spin_up: float = 3 * gc.YEAR,
    until: float = 180 * gc.DAY,
    outdir: Path = Path("_output_sensitivity"),
) -> tuple[float, float]:
    fast = gc.Stepper(MODEL, gc.LowDissipation(), dx=dx)
    start = fast.advance(fast.initial_state(), 0.0, spin_up)
    grid, stress = fast.grid, np.array(MODEL.wind.sampler(fast.grid)(0.0))
    stepper = autodiff.Stepper(blown_by(stress), dx=dx)

    def outcome(start: jax.Array, stress: jax.Array) -> float:
        return transport(stepper.advance(start, 0.0, until, every=EVERY, wind_stress=stress), dx)

    value, (by_start, by_stress) = jax.jit(jax.value_and_grad(outcome, (0, 1)))(start, stress)
    more, less = (kernel_transport(start, stress * k, dx, until) for k in (1.001, 0.999))
    predicted, measured = 0.01 * float(np.sum(by_stress * stress)), (more - less) * 5

    maps = {
        "Eastward stress": (0.01 * by_stress[0], "Sv for 0.01 N/m²"),
        "Northward stress": (0.01 * by_stress[1], "Sv for 0.01 N/m²"),
        "Depth at the start": (10 * by_start[0], "Sv for 10 m"),
    }
    outdir.mkdir(parents=True, exist_ok=True)
    with style.paper_style():
        figure, axes = style.map_figure(grid, columns=3)
        figure.set_size_inches(9, 4.2)
        for ax, (title, (per_cell, label)) in zip(axes.flat, maps.items(), strict=True):
            image = style.draw_map(ax, grid, np.asarray(per_cell) * PATCH / dx**2, title=title)
            ax.plot([0, SECTION_WIDTH / gc.KM], [SECTION_Y / gc.KM] * 2, "k")
            style.add_colour_bar(figure, image, ax, f"{label} over (100 km)²")
        style.save(figure, outdir / "sensitivity.png")
    print(f"The current carries {value:.1f} Sv. A wind stronger by 1% adds {predicted:.4f} Sv by")
    print(f"the map, and {measured:.4f} Sv by runs of the fast kernel.")
    print(f"Wrote {outdir / 'sensitivity.png'}")
    return predicted, measured


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    run_script(main)
