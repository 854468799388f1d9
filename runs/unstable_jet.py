"""A jet in geostrophic balance, u = U sech²(y / L), grows meanders and rolls up into eddies.

While a meander is small, it grows at the rate that Rayleigh's equation gives. For a slow jet, and
the deformation radius R, that equation is

    (u - c) (ψ'' - (k² + 1/R²) ψ) = (u'' - u / R²) ψ,    and the rate is k Im c.

    python runs/unstable_jet.py speed=0.3
"""

import numpy as np

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

LAYER, F, L = gc.Layer(depth=500, reduced_gravity=0.03), 5e-5, 25 * gc.KM
BASIN, MIDDLE = gc.Basin(14 * L, 14 * L, periodic_x=True, slip="free"), 7 * L
K = 2 * np.pi / (7 * L)  # Two meanders fit in the channel.


def growth_rate(speed, points=300):
    y, dy = np.linspace(-MIDDLE, MIDDLE, points, retstep=True)
    u, stretching = speed / np.cosh(y[1:-1] / L) ** 2, (F / LAYER.wave_speed) ** 2
    second = np.diff(np.eye(points), 2, axis=0)[:, 1:-1] / dy**2
    vorticity = second - (K**2 + stretching) * np.eye(len(u))
    right = u[:, None] * vorticity - np.diag(second @ u - stretching * u)
    return K * np.linalg.eigvals(np.linalg.solve(vorticity, right)).imag.max()


def main(speed: float = 0.2, dx: float = L / 5, picture: str = "unstable_jet.png") -> None:
    def depth(x, y):
        meander = 1e-4 * np.sin(K * x) * np.exp(-(((y - MIDDLE) / L) ** 2))
        return LAYER.depth - F * speed * L / LAYER.reduced_gravity * (
            np.tanh((y - MIDDLE) / L) + meander
        )

    rate, start = growth_rate(speed), gc.InitialState(h=depth, geostrophic=True)
    every = gc.HOUR * round(0.5 / rate / gc.HOUR)
    claw = gc.controller(
        gc.Model(BASIN, LAYER, gc.BetaPlane(F)),
        "low-dissipation",
        dx=dx,
        initial=start,
        until=24 * every,
        every=every,
        outdir=None,
        keep_copy=True,
        quiet=True,
    )
    claw.run()

    run = gc.open_run(claw)
    days, size = run.time.values / gc.DAY, run.v.std(("x", "y")).values
    with style.paper_style():
        figure = style.new_figure(10, 3.2)
        *maps, growth = figure.subplots(1, 3)
        for ax, frame in zip(maps, (17, 22), strict=True):
            values, title = run.vorticity[frame].values / F, f"Day {days[frame]:.0f}"
            image = style.draw_map(
                ax, claw.experiment.grid, values, limits=(-0.15, 0.15), title=title
            )
        style.add_colour_bar(figure, image, maps, "Vorticity / f")
        growth.semilogy(days, size, "o", markersize=3, label="model")
        growth.semilogy(
            days, size[10] * np.exp(rate * (days - days[10]) * gc.DAY), "k--", label="Rayleigh"
        )
        growth.set(xlabel="Time (days)", ylabel="RMS of v (m/s)")
        growth.legend()
        style.save(figure, picture)
    measured = np.log(size[14] / size[8]) / (6 * every)
    print(f"The meander grows at {measured / rate:.3f} times Rayleigh's rate. Wrote {picture}")


if __name__ == "__main__":
    run_script(main)
