"""The bifurcation diagram of the paper's gyre: its steady states, and their stability, by wind.

The first branch starts from rest. The second is looked for from the mirror image of that branch's
last stable state, and the third by tilting the wind until the states fold back. It takes about half
an hour. Run it again to go on after an interruption, or with a larger max_points to follow those
two branches further.

    python runs/bifurcation.py dx=20km viscosity=300 wind_stress=0.11 max_points=50
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting.branches import plot_branches


def mirror_image(model: gc.Model, point: xr.Dataset) -> np.ndarray:
    """The flow with north and south exchanged, and a depth that is roughly in balance with it."""
    f = model.coriolis.at(point.y.values)[:, None]
    anomaly = -point.height_anomaly.values[::-1] * f / f[::-1]
    h, hu, hv = point.state.values
    return np.array([h.mean() + anomaly - anomaly.mean(), hu[::-1], -hv[::-1]])


def other_state(model: gc.Model, point: xr.Dataset, dx: float) -> np.ndarray | None:
    """The steady state near a point's mirror image, unless that is the point itself."""
    model = replace(model, wind=gc.DoubleGyreWind(float(point.wind_stress)))
    try:
        state = gc.steady_state(model, dx=dx, guess=mirror_image(model, point))
    except gc.FlowError:
        return None
    return None if np.allclose(state[0], point.h) else state


def describe(point: xr.Dataset) -> None:
    print(
        f"gyres of {point.clockwise_transport:.1f} Sv (clockwise) and "
        f"{point.anticlockwise_transport:.1f} Sv, with {point.growing_modes:d} growing modes"
    )
    for rate, period in zip(point.growth_rate.values, point.period.values, strict=True):
        if rate > 0:
            swing = f"a period of {period / gc.DAY:.0f} days" if period < np.inf else "no period"
            print(f"    {rate * gc.YEAR:5.2f} a year, with {swing}")


def main(
    dx: float = 20 * gc.KM,
    viscosity: float = 300.0,
    wind_stress: float = 0.11,
    max_points: int = 50,
    outdir: Path = Path("_output_bifurcation"),
) -> None:
    model = double_gyre.model(wind=gc.DoubleGyreWind(wind_stress), viscosity=viscosity)

    def follow(name: str, *course: Any, **settings: Any) -> xr.Dataset:
        folder = outdir / name
        return gc.follow_branch(model, *course, dx=dx, outdir=folder, resume=True, **settings)

    first = follow("from-rest", "wind_stress", 0, wind_stress)
    found = {}  # Other states under the full wind.

    stable = first.isel(point=np.flatnonzero(first.growing_modes == 0)[-1])
    if (state := other_state(model, stable, dx)) is not None:
        if (start := float(stable.wind_stress)) < wind_stress:
            climb = follow("climb", "wind_stress", start, wind_stress, guess=state, stability=False)
            state = climb.state[-1] if climb.wind_stress[-1] == wind_stress else None
        found["mirrored"] = state

    tilt = follow("asymmetry", "asymmetry", 0, -1, guess=first.state[-1], stability=False)
    found["tilted"] = tilt.state[-1] if tilt.asymmetry[-1] == 0 else None

    branches = {"from-rest": first} | {
        name: follow(name, "wind_stress", wind_stress, 0, guess=state, max_points=max_points)
        for name, state in found.items()
        if state is not None
    }
    print(f"\nSteady states at {wind_stress:g} N/m²:")
    for name, branch in branches.items():
        for number in np.flatnonzero(branch.wind_stress == wind_stress):
            print(f"{name}, point {number}", end=": ")
            describe(branch.isel(point=number))
    plot_branches(list(branches.values()), outdir / "bifurcation.png")
    print(f"Wrote {outdir / 'bifurcation.png'}")


if __name__ == "__main__":
    run_script(main)
