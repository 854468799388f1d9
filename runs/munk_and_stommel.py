"""Why the Gulf Stream is in the west: a weak gyre, closed by drag (Stommel) or viscosity (Munk).

Under a stress -τ cos(πy/L), the steady transport of a linear gyre is ψ = X(x) sin(πy/L), where

    β X' + r (X'' - k² X) - ν (X'''' - 2 k² X'' + k⁴ X) = -τ k / ρ,    k = π / L.

X is zero on the western and eastern walls. With viscosity, so is X'.

`beta` is β in 1/(m s), and `wind_stress` is τ in N/m². Stommel's gyre has the `drag` r in 1/s, and
Munk's has the `viscosity` ν in m²/s. A strong wind takes the flow away from this linear theory,
and a small β needs a later `until` to settle.

    python runs/munk_and_stommel.py dx=20km beta=1e-11 wind_stress=0.01 viscosity=8000
"""

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

SIZE = 1200 * gc.KM


def exact(x, beta, stress, drag, viscosity):
    """X in Sv: a constant, and one exponential for each condition at the walls."""
    k = np.pi / SIZE
    damping = drag * k**2 + viscosity * k**4
    rates = np.roots([-viscosity, 0, drag + 2 * viscosity * k**2, beta, -damping])
    constant = stress * k / 1000 / damping

    def modes(x):
        return np.exp(rates * (np.reshape(x, (-1, 1)) - SIZE * (rates.real > 0)))

    conditions = np.vstack([modes([0, SIZE]), rates * modes([0, SIZE])])[: len(rates)]
    weights = np.linalg.solve(conditions, [-constant, -constant, 0, 0][: len(rates)])
    return (constant + modes(x) @ weights).real / gc.SVERDRUP


def spin_up(beta, stress, drag, viscosity, dx, until):
    sides = "no" if viscosity else "free"
    model = gc.Model(
        basin=gc.Basin(SIZE, SIZE, slip=gc.Slip(sides, sides, "free", "free")),
        layer=gc.Layer(depth=500, reduced_gravity=0.1, density=1000),
        coriolis=gc.BetaPlane(f0=3e-5, beta=beta),
        wind=gc.SingleGyreWind(stress),
        viscosity=viscosity,
        drag=gc.Drag(drag),
    )
    stepper = gc.Stepper(model, "low-dissipation", dx=dx)
    state = stepper.advance(stepper.initial_state(), 0, until)
    run = gc.open_run(gc.run_of(stepper, [state], [until]))
    return stepper.grid, run.stream_function[-1].values


def main(
    dx: float = 25 * gc.KM,
    until: float = gc.YEAR,
    picture: str = "munk_and_stommel.png",
    beta: float = 2e-11,
    wind_stress: float = 0.005,
    viscosity: float = 5000.0,
    drag: float = 1.5e-6,
) -> None:
    if min(viscosity, drag) <= 0 or wind_stress == 0:
        raise gc.InputError("a steady gyre needs a wind_stress, and a positive viscosity and drag")
    frictions = {"Stommel": (drag, 0.0), "Munk": (0.0, viscosity)}
    x = np.linspace(0, SIZE, 200)
    peak = max(abs(exact(x, beta, wind_stress, *each)).max() for each in frictions.values())
    top = style.round_limits(0, 1.4 * peak)[1]  # One scale for both, with room for the model.
    levels = np.sort(np.sign(wind_stress) * top * np.arange(0.1, 1, 0.1))
    with style.paper_style():
        figure = style.new_figure(10, 3.2)
        *maps, section = figure.subplots(1, 3, width_ratios=(1, 1, 1.3))
        for ax, (name, friction) in zip(maps, frictions.items(), strict=True):
            physics = beta, wind_stress, *friction
            grid, psi = spin_up(*physics, dx, until)
            truth = exact(grid.x, *physics) * np.sin(np.pi * grid.y[:, None] / SIZE)
            style.draw_map(ax, grid, psi, limits=(-top, top), contours=levels, title=name)
            section.plot(grid.x / gc.KM, psi[grid.ny // 2], "o", markersize=3, label=name)
            (line,) = section.plot(grid.x / gc.KM, truth[grid.ny // 2], "k", linewidth=0.7)
            error = abs(psi - truth).max() / abs(truth).max()
            print(f"{name}: ψ is within {error:.1%} of the exact one.")
        line.set_label("exact")
        section.set(xlabel="x (km)", ylabel="ψ across the middle (Sv)")
        section.legend()
        style.save(figure, picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
