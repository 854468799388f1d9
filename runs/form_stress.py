"""A two-layer channel over a ridge, in which form stress balances the wind.

Eddies pass the wind's momentum down through the interface, and the ridge takes it up.

python runs/form_stress.py dx=40km until=2y
"""

from pathlib import Path

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

WIDTH, LENGTH = 1600 * gc.KM, 800 * gc.KM


def ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 800 * np.exp(-(((x - WIDTH / 4) / (150 * gc.KM)) ** 2))


def setup(
    dx: float = 20 * gc.KM, until: float = 12 * gc.YEAR, outdir: str = "_output_form_stress"
) -> gc.Controller:
    model = gc.Model(
        gc.Basin(WIDTH, LENGTH, periodic_x=True, slip="free", bottom=ridge),
        gc.Layers(depths=[1000, 2000], reduced_gravities=[0.02], surface_gravity=9.81),
        gc.BetaPlane(f0=-1e-4, beta=1.5e-11),
        gc.DoubleGyreWind(0.05, offset=1, over="local-depth"),  # Westerlies of 0.1 N/m² at most.
        viscosity=50,
        drag=gc.Drag(bottom=4e-4),
    )
    times = {"until": until, "average_every": until / 2}  # The first half is spin-up.
    scheme = gc.LowDissipation(split=True)
    return gc.controller(model, scheme, dx=dx, outdir=outdir, average_terms=True, **times)


def report(claw: gc.Controller) -> None:
    means = gc.open_means(claw).isel(time=-1)
    density = claw.experiment.model.layer.density
    terms = [name for name in means if str(name).startswith("dhu_dt_")]
    zonal = density * means[[*terms, "form_stress_x"]].mean("x")  # In N/m².
    is_deepest = zonal.layer == 1
    floor = zonal.form_stress_x * is_deepest
    parts = {
        "wind": zonal.dhu_dt_wind,
        "form stress on the interface": zonal.dhu_dt_pressure - floor,
        "form stress on the floor": floor,
        "momentum that the flow carries": zonal.dhu_dt_transport,
        "drag": zonal.dhu_dt_drag,
    }
    change = sum(zonal[name] for name in terms)
    parts["all other terms"] = change - sum(parts.values())
    with style.paper_style():
        figure = style.new_figure(10, 4)
        axes = figure.subplots(1, 3, sharex=True, sharey=True)
        panels = {"Upper layer": [0], "Lower layer": [1], "Both layers": [0, 1]}
        for ax, (title, layers) in zip(axes, panels.items(), strict=True):
            for label, part in parts.items():
                ax.plot(part.isel(layer=layers).sum("layer"), zonal.y / gc.KM, label=label)
            ax.set(title=title, xlabel="Eastward stress (N/m²)", ylabel="y (km)")
            ax.label_outer()
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        style.save(figure, Path(claw.outdir, "form_stress.png"))
    flow = gc.transport_across(means, (0, 0), (0, LENGTH)).sum() / gc.SVERDRUP
    print(
        f"The channel carries {flow:.3g} Sv. Form stress on the floor takes up "
        f"{-floor.sum() / parts['wind'].sum():.0%} of the wind's push.\n"
        f"Wrote {Path(claw.outdir, 'form_stress.png')}"
    )


if __name__ == "__main__":
    run_script(setup, report)
