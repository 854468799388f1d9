"""The bifurcation diagram of the paper's gyre: its steady states, and their stability, by wind.

The first branch starts from rest. To reach the second, the wind is tilted to favour the northern
gyre, which leads round a fold and back to another state under the same wind. Run it again to go on
after an interruption.

    python runs/bifurcation.py dx=20km viscosity=300 wind_stress=0.11
"""

from pathlib import Path

import numpy as np
import xarray as xr

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting.branches import plot_branches


def main(
    dx: float = 20 * gc.KM,
    viscosity: float = 300.0,
    wind_stress: float = 0.11,
    outdir: Path = Path("_output_bifurcation"),
) -> None:
    model = double_gyre.model(wind=gc.DoubleGyreWind(wind_stress), viscosity=viscosity)

    def follow(name: str, *course: object, **settings: object) -> xr.Dataset:
        return gc.follow_branch(
            model, *course, dx=dx, outdir=outdir / name, resume=True, **settings
        )

    branches = [follow("from-rest", "wind_stress", 0, wind_stress)]
    tilted = follow("asymmetry", "asymmetry", 0, -1, guess=branches[0].state[-1], stability=False)
    if tilted.asymmetry[-1] == 0:
        branches.append(follow("second", "wind_stress", wind_stress, 0, guess=tilted.state[-1]))
    else:
        print("Tilting the wind led to no second branch.")

    print(f"\nSteady states at {wind_stress:g} N/m²:")
    for branch in branches:
        for number in np.flatnonzero(branch.wind_stress == wind_stress):
            describe(branch.isel(point=number))
    plot_branches(branches, outdir / "bifurcation.png")
    print(f"Wrote {outdir / 'bifurcation.png'}")


def describe(point: xr.Dataset) -> None:
    print(
        f"gyres of {point.clockwise_transport:.1f} Sv (clockwise) and "
        f"{point.anticlockwise_transport:.1f} Sv, with {point.growing_modes:d} growing modes"
    )
    for rate, period in zip(point.growth_rate.values, point.period.values, strict=True):
        if rate > 0:
            swing = f"a period of {period / gc.DAY:.0f} days" if period < np.inf else "no period"
            print(f"    {rate * gc.YEAR:5.2f} a year, with {swing}")


if __name__ == "__main__":
    run_script(main)
