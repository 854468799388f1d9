"""Rossby's problem: a step in the layer's depth is let go, and rotation stops its collapse.

Waves carry part of the energy away. They leave a jet behind, whose width is the deformation radius
R = c / f. For a small step of 2a at x = 0, the exact end state is

    h - H = -a sign(x) (1 - exp(-|x| / R)),    v = -(g' a / c) exp(-|x| / R).

    python runs/geostrophic_adjustment.py f=5e-5
"""

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style


def main(f: float = 1e-4, step: float = 2.0, picture: str = "geostrophic_adjustment.png") -> None:
    layer = gc.Layer(depth=500, reduced_gravity=0.03)
    radius, a = layer.wave_speed / abs(f), step / 2
    every = round(2 * np.pi / abs(f) / 16)  # A sixteenth of an inertial period.
    # The walls are so far away that no wave returns from them.
    dx, middle = radius / 20, 80 * radius
    basin = gc.Basin(width=2 * middle, length=4 * dx, periodic_y=True)
    start = gc.InitialState(h=lambda x, y: layer.depth - a * np.sign(x - middle))
    model = gc.Model(basin, layer, gc.BetaPlane(f))
    claw = gc.controller(
        model,
        dx=dx,
        initial=start,
        until=160 * every,
        every=every,
        outdir=None,
        keep_copy=True,
        quiet=True,
    )
    claw.run()

    run = gc.open_run(claw).isel(y=0)
    run = run.assign_coords(x=(run.x - middle) / radius).sel(x=slice(-8, 8))
    final = run.isel(time=slice(-16, None)).mean("time")  # Inertial oscillations linger.
    decay = np.exp(-abs(run.x))
    exact = {
        "height_anomaly": -a * np.sign(run.x) * (1 - decay),
        "v": -np.sign(f) * layer.reduced_gravity * a / layer.wave_speed * decay,
    }
    with style.paper_style():
        figure = style.new_figure(9, 3.2)
        for ax, name, label in zip(
            figure.subplots(1, 2), exact, ("h − H (m)", "v (m/s)"), strict=True
        ):
            ax.plot(run.x, run[name][12], color="0.7", label="after 3/4 of an inertial period")
            ax.plot(run.x, final[name], linewidth=2.5, label="mean of the tenth period")
            ax.plot(run.x, exact[name], "k--", label="exact")
            ax.set(xlabel="x / R", ylabel=label)
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        style.save(figure, picture)
    error = abs(final.height_anomaly - exact["height_anomaly"]).max() / abs(a)
    print(f"The depth is within {error.item():.1%} of the exact one. Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
