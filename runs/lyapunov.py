"""Finite-time Lyapunov exponents of the gyre, from a lattice of floats.

Their ridges are the barriers that keep water in one gyre or the other.

    python runs/lyapunov.py dx=20km spin_up=3y until=60d
"""

from pathlib import Path

import numpy as np

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

MODEL = double_gyre.model()
FLOATS_PER_CELL = 4  # Along each axis.


def setup(
    dx: float = 20 * gc.KM,
    spin_up: float = 3 * gc.YEAR,
    until: float = 60 * gc.DAY,
    outdir: str = "_output_lyapunov",
) -> gc.Controller:
    scheme = gc.LowDissipation()
    stepper = gc.Stepper(MODEL, scheme, dx=dx)
    state = stepper.advance(stepper.initial_state(), 0.0, spin_up)
    x, y = MODEL.basin.grid(dx / FLOATS_PER_CELL).centres()
    floats = gc.Floats(x=x, y=y, every=until)
    return gc.controller(
        MODEL,
        scheme,
        dx=dx,
        until=until,
        initial=state,
        floats=floats,
        outdir=outdir,
        overwrite=True,
    )


def exponents(x: np.ndarray, y: np.ndarray, spacing: float, duration: float) -> np.ndarray:
    """From the final positions of a square lattice: the log of the greatest stretch, over time."""
    deformation = np.array([np.gradient(x, spacing), np.gradient(y, spacing)])
    return np.log(np.linalg.norm(deformation, ord=2, axis=(0, 1))) / duration


def report(claw: gc.Controller) -> None:
    lattice = MODEL.basin.grid(claw.experiment.grid.dx / FLOATS_PER_CELL)
    last = gc.open_floats(claw.outdir).isel(time=-1)
    x, y = (last[name].values.reshape(lattice.shape) for name in "xy")
    per_day = exponents(x, y, lattice.dx, claw.tfinal / gc.DAY)
    with style.paper_style():
        figure, axes = style.map_figure(lattice, size=5)
        look = {"limits": style.round_limits(0, per_day.max()), "cmap": style.SEQUENTIAL}
        title = f"{per_day.size:,} floats, {claw.tfinal / gc.DAY:g} days"
        image = style.draw_map(axes[0, 0], lattice, per_day, title=title, **look)
        style.add_colour_bar(figure, image, axes, "Lyapunov exponent (1/day)")
        style.save(figure, Path(claw.outdir, "lyapunov.png"))
    print(f"Wrote {Path(claw.outdir, 'lyapunov.png')}")


if __name__ == "__main__":
    run_script(setup, report)
