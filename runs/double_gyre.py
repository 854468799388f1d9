"""The wind-driven double gyre of Kuang and Lee: reduced-gravity shallow water on a beta plane.

    h_t    + (hu)_x + (hv)_y                = 0
    (hu)_t + (hu² + g'h²/2)_x + (huv)_y     =  f hv + ν h ∇²u + h τ / (ρ H0)
    (hv)_t + (huv)_x + (hv² + g'h²/2)_y     = -f hu + ν h ∇²v

with f = f0 + βy and τ = -τ0 cos(2πy/L). The components of q are h, hu and hv.

    python runs/double_gyre.py dx=20km until=2y htmlplot
"""

from typing import Any

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script


def setup(
    dx: float = 10 * gc.KM,
    dt: float | None = None,
    until: float = 20 * gc.YEAR,
    every: float | None = None,
    viscosity: float = 300.0,
    wind_stress: float = 0.11,
    limiter: str = "mc",
    splitting: str = "strang",
    walls: str = "conservative",
    kernel: str = "fast",
    outdir: str = "_output",
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> Any:
    model = gc.Model(
        basin=gc.Basin(width=1000 * gc.KM, length=2000 * gc.KM),
        layer=gc.Layer(depth=500, reduced_gravity=0.03, density=1000),
        coriolis=gc.BetaPlane(f0=5e-5, beta=1.875e-11),
        wind=gc.DoubleGyreWind(stress=wind_stress),
        viscosity=viscosity,
    )
    scheme = gc.Classic(limiter=limiter, splitting=splitting, walls=walls, kernel=kernel)
    # Unless it is given, the step is the paper's: 6 minutes for each 10 km of dx.
    paper = double_gyre.experiment(scheme, model=model, dx=dx, dt=dt, until=until, every=every)
    return gc.controller(
        model,
        scheme,
        dx=dx,
        dt=paper.dt,
        until=until,
        every=every,
        outdir=outdir,
        threads=threads,
        resume=resume,
        overwrite=overwrite,
        quiet=quiet,
    )


if __name__ == "__main__":
    run_script(setup)
