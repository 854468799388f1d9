"""An eddying double gyre in two layers over a floor: each layer's flow, and its eddies' energy.

python runs/layers.py dx=20km until=2y
"""

from pathlib import Path

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style


def setup(
    dx: float = 12.5 * gc.KM,
    until: float = 4 * gc.YEAR,
    viscosity: float = 100.0,
    outdir: str = "_output_layers",
) -> gc.Controller:
    model = gc.Model(
        basin=gc.Basin(1000 * gc.KM, 2000 * gc.KM, slip=gc.Slip.everywhere("free")),
        layer=gc.Layers(depths=[500, 1500], reduced_gravities=[0.02], surface_gravity=9.81),
        coriolis=gc.BetaPlane(f0=5e-5, beta=1.875e-11),
        wind=gc.DoubleGyreWind(stress=0.1, asymmetry=0.1),
        viscosity=viscosity,
        drag=gc.Drag(linear=1e-7),
    )
    times = {"until": until, "average_every": until / 2}  # The first half is spin-up.
    return gc.controller(model, gc.LowDissipation(), dx=dx, outdir=outdir, resume=True, **times)


def report(claw: gc.Controller) -> None:
    grid, last = claw.experiment.grid, gc.open_run(claw).isel(time=-1)
    means, volume = gc.open_means(claw).isel(time=-1), gc.open_series(claw).volume
    f = claw.experiment.model.coriolis.at(grid.y)[:, None]
    with style.paper_style():
        figure, axes = style.map_figure(grid, columns=4, size=3.6)
        figure.set_size_inches(11, 3.8)
        for k, name in enumerate(("Upper layer", "Lower layer")):
            spin, energy = last.vorticity[k].values / f, means.eddy_kinetic_energy[k].values
            most = style.round_limits(0, np.quantile(abs(spin), 0.98))[1]
            image = style.draw_map(axes[0, k], grid, spin, limits=(-most, most), title=name)
            style.add_colour_bar(figure, image, axes[0, k], "Vorticity / f, at the end")
            limits = style.round_limits(0, np.quantile(energy, 0.995))
            psi = means.nondivergent_stream_function[k]
            ax, look = axes[0, 2 + k], {"limits": limits, "cmap": style.SEQUENTIAL, "title": name}
            image = style.draw_map(ax, grid, energy, **look)
            style.add_colour_bar(figure, image, ax, "Eddy kinetic energy (m²/s²)")
            print(
                f"{name}: the mean flow carries {abs(psi).max():.3g} Sv, and the eddy kinetic "
                f"energy averages {energy.mean():.2g} m²/s²."
            )
        style.save(figure, Path(claw.outdir, "layers.png"))
    print(
        f"Volumes changed by {abs(volume / volume[0] - 1).max():.0e}.\n"
        f"Wrote {Path(claw.outdir, 'layers.png')}"
    )


if __name__ == "__main__":
    run_script(setup, report)
