"""Why the Gulf Stream is in the west: a weak gyre, closed by drag (Stommel) or viscosity (Munk).

Under a stress -τ cos(πy/L), the steady transport of a linear gyre is ψ = X(x) sin(πy/L), where

    β X' + r (X'' - k² X) - ν (X'''' - 2 k² X'' + k⁴ X) = -τ k / ρ,    k = π / L.

X is zero on the western and eastern walls. With viscosity, so is X'.

    python runs/munk_and_stommel.py dx=20km
"""

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

SIZE, STRESS, BETA = 1200 * gc.KM, 0.005, 2e-11
FRICTIONS = {"Stommel": (1.5e-6, 0.0), "Munk": (0.0, 5000.0)}  # r in 1/s, and ν in m²/s.


def exact(x, drag, viscosity):
    """X in Sv: a constant, and one exponential for each condition at the walls."""
    k = np.pi / SIZE
    damping = drag * k**2 + viscosity * k**4
    rates = np.roots([-viscosity, 0, drag + 2 * viscosity * k**2, BETA, -damping])
    constant = STRESS * k / 1000 / damping

    def modes(x):
        return np.exp(rates * (np.reshape(x, (-1, 1)) - SIZE * (rates.real > 0)))

    conditions = np.vstack([modes([0, SIZE]), rates * modes([0, SIZE])])[: len(rates)]
    weights = np.linalg.solve(conditions, [-constant, -constant, 0, 0][: len(rates)])
    return (constant + modes(x) @ weights).real / gc.SVERDRUP


def spin_up(drag, viscosity, dx, until):
    sides = "no" if viscosity else "free"
    model = gc.Model(
        basin=gc.Basin(SIZE, SIZE, slip=gc.Slip(sides, sides, "free", "free")),
        layer=gc.Layer(depth=500, reduced_gravity=0.1, density=1000),
        coriolis=gc.BetaPlane(f0=3e-5, beta=BETA),
        wind=gc.SingleGyreWind(STRESS),
        viscosity=viscosity,
        drag=gc.Drag(drag),
    )
    claw = gc.controller(
        model, "low-dissipation", dx=dx, until=until, outdir=None, keep_copy=True, quiet=True
    )
    claw.run()
    return claw.experiment.grid, gc.open_run(claw).stream_function[-1].values


def main(
    dx: float = 25 * gc.KM, until: float = gc.YEAR, picture: str = "munk_and_stommel.png"
) -> None:
    with style.paper_style():
        figure = style.new_figure(10, 3.2)
        *maps, section = figure.subplots(1, 3, width_ratios=(1, 1, 1.3))
        for ax, (name, friction) in zip(maps, FRICTIONS.items(), strict=True):
            grid, psi = spin_up(*friction, dx, until)
            truth = exact(grid.x, *friction) * np.sin(np.pi * grid.y[:, None] / SIZE)
            style.draw_map(
                ax, grid, psi, limits=(-1, 1), contours=np.arange(0.1, 1, 0.1), title=name
            )
            section.plot(grid.x / gc.KM, psi[grid.ny // 2], "o", markersize=3, label=name)
            (line,) = section.plot(grid.x / gc.KM, truth[grid.ny // 2], "k", linewidth=0.7)
            print(
                f"{name}: ψ is within {abs(psi - truth).max() / truth.max():.1%} of the exact one."
            )
        line.set_label("exact")
        section.set(xlabel="x (km)", ylabel="ψ across the middle (Sv)")
        section.legend()
        style.save(figure, picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
