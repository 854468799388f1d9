"""A regime diagram: whether the gyre ends steady, periodic or irregular, by wind and viscosity.

Run it again to go on after an interruption, or to add points.

    python runs/regimes.py dx=20km stresses=0.05,0.11 viscosities=300,1000 until=30y
"""

from pathlib import Path

import numpy as np

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

MARKERS = {"steady": "s", "periodic": "o", "irregular": "*", "failed": "x"}
_STEADY_VARIATION = 1e-3
_PERIODIC_MISFIT = 0.1


def regime(energy: np.ndarray) -> str:
    """Judged from the last third of an evenly spaced series, less its slow drift."""
    late = energy[-(len(energy) // 3) :]
    if np.isnan(late).any():
        return "failed"
    steps = np.arange(len(late))
    swings = late - np.polynomial.Polynomial.fit(steps, late, 2)(steps)
    if swings.std() < _STEADY_VARIATION * late.mean():
        return "steady"
    # A periodic series, shifted by its period, lies on itself again.
    lags = range(1, len(late) // 2)
    misfit = np.array([np.std(swings[lag:] - swings[:-lag]) for lag in lags]) / swings.std()
    apart = np.maximum.accumulate(misfit) > 1
    return "periodic" if (misfit[apart] < _PERIODIC_MISFIT * 2**0.5).any() else "irregular"


def main(
    dx: float = 1000 * gc.KM / 30,
    stresses: tuple[float, ...] = (0.06, 0.09, 0.12),
    viscosities: tuple[float, ...] = (400, 500, 630, 800),
    until: float = 24 * gc.YEAR,
    outdir: Path = Path("_output_regimes"),
) -> None:
    def setup(wind_stress: float, viscosity: float) -> gc.Controller:
        model = double_gyre.model(wind=gc.DoubleGyreWind(wind_stress), viscosity=viscosity)
        return gc.controller(
            model, gc.LowDissipation(), dx=dx, until=until, series_every=5 * gc.DAY
        )

    result = gc.sweep(setup, {"wind_stress": stresses, "viscosity": viscosities}, outdir)
    regimes = np.array([[regime(each) for each in row] for row in result.kinetic_energy.values])
    result.assign(regime=(("wind_stress", "viscosity"), regimes)).to_netcdf(outdir / "regimes.nc")

    viscosity, stress = np.meshgrid(viscosities, stresses)
    with style.paper_style():
        figure = style.new_figure(5, 3.2)
        ax = figure.subplots()
        for name, marker in MARKERS.items():
            if (chosen := regimes == name).any():
                ax.semilogx(viscosity[chosen], stress[chosen], marker, markersize=9, label=name)
        ax.set_xticks(viscosities, [f"{nu:g}" for nu in viscosities])
        ax.set(xlabel="Viscosity (m²/s)", ylabel="Wind stress (N/m²)", yticks=stresses)
        ax.minorticks_off()
        ax.margins(0.12)
        figure.legend(loc="outside right upper")
        style.save(figure, outdir / "regimes.png")
    print(f"Wrote {outdir / 'regimes.png'} and {outdir / 'regimes.nc'}")


if __name__ == "__main__":
    run_script(main)
