"""An eddy drifts west on a beta plane, and sheds Rossby waves as it goes.

Its shape has no exact answer. But the centre of mass of a weak eddy moves west at exactly the speed
of long Rossby waves, βR², where R = c / f is the deformation radius.

    python runs/drifting_eddy.py amplitude=-50
"""

import numpy as np
from matplotlib.patches import Circle

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

LAYER = gc.Layer(depth=500, reduced_gravity=0.03)
BASIN = gc.Basin("2400 km", "1200 km", slip="free")
PLANE, X0, Y0 = gc.BetaPlane(f0=6e-5, beta=2e-11), 1700 * gc.KM, 600 * gc.KM


def main(
    amplitude: float = 10.0,
    radius: float = 120 * gc.KM,
    dx: float = 20 * gc.KM,
    until: float = 120 * gc.DAY,
    picture: str = "drifting_eddy.png",
) -> None:
    def depth(x, y):
        return LAYER.depth + amplitude * np.exp(-((x - X0) ** 2 + (y - Y0) ** 2) / radius**2)

    model, start = gc.Model(BASIN, LAYER, PLANE), gc.InitialState(h=depth, geostrophic=True)
    claw = gc.controller(
        model,
        "low-dissipation",
        dx=dx,
        initial=start,
        until=until,
        every=until / 12,
        outdir=None,
        keep_copy=True,
        quiet=True,
    )
    claw.run()

    anomaly = gc.open_run(claw).height_anomaly
    centre = (anomaly * anomaly.x).sum(("x", "y")) / anomaly.sum(("x", "y"))
    days, drift = anomaly.time / gc.DAY, (X0 - centre) / gc.KM
    exact = PLANE.beta * (LAYER.wave_speed / PLANE.at(Y0)) ** 2 * anomaly.time / gc.KM
    with style.paper_style():
        figure = style.new_figure(9, 3)
        left, right = figure.subplots(1, 2, width_ratios=(2, 1))
        title = f"Day {days[-1].item():g}, and the eddy's start"
        image = style.draw_map(left, claw.experiment.grid, anomaly[-1].values, title=title)
        left.add_patch(Circle((X0 / gc.KM, Y0 / gc.KM), radius / gc.KM, fill=False, linestyle=":"))
        style.add_colour_bar(figure, image, left, "h − H (m)")
        right.plot(days, drift, "o", label="centre of mass")
        right.plot(days, exact, "k--", label="βR² t")
        right.set(xlabel="Time (days)", ylabel="Drift to the west (km)")
        right.legend()
        style.save(figure, picture)
    print(f"The drift is {(drift[-1] / exact[-1]).item():.3f} times βR² t. Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
