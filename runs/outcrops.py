"""Two flows in which a layer vanishes, each against its exact answer on three grids.

In Thacker's bowl, a tilted plane surface circles without changing shape. In Parsons's gyre, the
wind drives a layer away from the north-west. With hₑ at the eastern wall x = D, the interior has

    h² = hₑ² - 2 (D - x) (τ - τ′ f / β) / ρg′,

and without friction the outcrop's edge would lie where hₑ² = 2 (D - x) τ / ρg′.

    python runs/outcrops.py cells=20 until=3y
"""

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

SCHEME = gc.LowDissipation()
BOWL = gc.Model(
    gc.Basin(4, 4, bottom=lambda x, y: 0.1 * ((x - 2) ** 2 + (y - 2) ** 2)),
    gc.Layer(depth=0.1, reduced_gravity=9.81, outcrops=True),
)
SIZE, STRESS = 1000 * gc.KM, 0.05
GYRE = gc.Model(
    gc.Basin(SIZE, SIZE, slip="free"),
    gc.Layer(depth=50, reduced_gravity=0.03, outcrops=True),
    gc.BetaPlane(f0=4e-5, beta=8e-11),
    gc.SingleGyreWind(STRESS, over="local-depth"),
    viscosity=500,
    drag=gc.Drag(2e-6),
    viscous_form="paper",
)


def bowl_error(cells):
    """The share of the water that is out of place after one turn."""
    rate = np.sqrt(2 * 9.81 * 0.1)
    stepper = gc.Stepper(BOWL, SCHEME, dx=4 / cells)
    x, y = stepper.grid.centres()
    h = np.maximum(0.1 - BOWL.basin.bottom(x - 0.5, y), 0)
    start = stepper.initial_state(gc.InitialState(h=h, v=0.5 * rate))
    return abs(stepper.advance(start, 0, 2 * np.pi / rate)[0] - h).sum() / h.sum()


def parsons_gyre(cells, until):
    """The grid, the depth, and the two formulas for its square."""
    stepper = gc.Stepper(GYRE, SCHEME, dx=SIZE / cells)
    h, (x, y) = stepper.advance(stepper.initial_state(), 0, until)[0], stepper.grid.centres()
    stress = -STRESS * np.cos(np.pi * y / SIZE)
    slope = STRESS * np.pi / SIZE * np.sin(np.pi * y / SIZE)
    eastern, reach = 1.5 * h[:, -1:] ** 2 - 0.5 * h[:, -2:-1] ** 2, 2 * (SIZE - x) / (1000 * 0.03)
    interior = eastern - reach * (stress - slope * GYRE.coriolis.at(y) / GYRE.coriolis.beta)
    return stepper.grid, h, interior, eastern.mean() - reach * stress


def main(cells: int = 25, until: float = 8 * gc.YEAR, picture: str = "outcrops.png") -> None:
    runs = [parsons_gyre(count, until) for count in (cells, 2 * cells, 4 * cells)]
    for grid, h, interior, _ in runs:
        x, y = grid.centres()
        inside = (x > 0.3 * SIZE) & (abs(y - 0.32 * SIZE) < 0.2 * SIZE)
        error = abs(h[inside] / np.sqrt(interior[inside]) - 1).max()
        print(
            f"Parsons's gyre on {grid.nx} cells: the interior is within {error:.1%}, "
            f"and {(h < 1).mean():.1%} of the basin has under 1 m"
        )
    for count in (2 * cells, 4 * cells, 8 * cells):
        print(f"Thacker's bowl on {count} cells: the error is {bowl_error(count):.2%}")

    (grid, h, interior, edge), title = runs[-1], "The outcrop, and where h is 1 m"
    with style.paper_style():
        figure = style.new_figure(8.5, 3.8)
        left, right = figure.subplots(1, 2)
        image = style.draw_map(left, grid, h, limits=(0, h.max()), cmap="Greys", title=title)
        style.add_colour_bar(figure, image, left, "h (m)")
        left.contour(grid.x / gc.KM, grid.y / gc.KM, edge, [0], colors="k", linestyles="--")
        for (each, depth, *_), colour in zip(runs, ("C1", "C3", "C0"), strict=True):
            x, row = each.x / gc.KM, each.ny * 3 // 10
            left.contour(x, each.y / gc.KM, depth, [1], colors=colour, linewidths=1)
            right.plot(x, depth[row], color=colour, label=f"{each.dx / gc.KM:g} km cells")
        right.plot(x, np.sqrt(interior[row]), "k--", label="Parsons, without friction")
        right.set(title="Along y = 300 km", xlabel="x (km)", ylabel="h (m)")
        right.legend()
        style.save(figure, picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
