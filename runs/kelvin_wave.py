"""A Kelvin wave runs along a coast, which it keeps to its right in the northern hemisphere.

It keeps its shape, and moves at the speed c of a gravity wave. With R = c / f, it is exactly

    h - H = a F(x - ct) exp(-y / R),    u = (c / H) (h - H),    v = 0.

    python runs/kelvin_wave.py dx=20km scheme=classic
"""

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

LAYER, F, AMPLITUDE = gc.Layer(depth=500, reduced_gravity=0.03), 5e-5, 1.0
BASIN = gc.Basin("2000 km", "500 km", periodic_x=True, slip="free")


def wave(x, y, t=0.0):
    c, half = LAYER.wave_speed, BASIN.width / 2
    along = (x - 400 * gc.KM - c * t + half) % BASIN.width - half
    return AMPLITUDE * np.exp(-((along / (150 * gc.KM)) ** 2) - y * F / c)


def main(
    dx: float = 10 * gc.KM,
    until: float = 3 * gc.DAY,
    scheme: str = "low-dissipation",
    picture: str = "kelvin_wave.png",
) -> None:
    stepper = gc.Stepper(gc.Model(BASIN, LAYER, gc.BetaPlane(F)), scheme, dx=dx)
    grid, first = stepper.grid, wave(*stepper.grid.centres())
    start = gc.InitialState(h=LAYER.depth + first, u=LAYER.wave_speed / LAYER.depth * first)
    last = stepper.advance(stepper.initial_state(start), 0, until)[0] - LAYER.depth
    exact, x = wave(*grid.centres(), until), grid.x / gc.KM

    with style.paper_style():
        figure = style.new_figure(7.5, 4.2)
        above, below = figure.subplots(2, sharex=True)
        title = f"After {until / gc.DAY:g} days, with the exact wave in contours"
        image = style.draw_map(above, grid, last, limits=(-AMPLITUDE, AMPLITUDE), title=title)
        above.contour(x, grid.y / gc.KM, exact, [0.1, 0.3, 0.6], colors="k", linewidths=0.6)
        style.add_colour_bar(figure, image, above, "h − H (m)")
        below.plot(x, first[0], color="0.7", label="at the start")
        below.plot(x, last[0], linewidth=2.5, label=stepper.scheme.name)
        below.plot(x, exact[0], "k--", label="exact")
        below.set(xlabel="x (km)", ylabel="h − H at the coast (m)")
        below.legend(loc="upper center", bbox_to_anchor=(0.45, 1))
        style.save(figure, picture)
    error = abs(last - exact).max() / exact.max()
    print(f"The depth is within {error:.1%} of the exact one. Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
