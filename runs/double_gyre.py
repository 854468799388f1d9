"""The wind-driven double gyre of Kuang and Lee: reduced-gravity shallow water on a beta plane.

    h_t    + (hu)_x + (hv)_y                = 0
    (hu)_t + (hu² + g'h²/2)_x + (huv)_y     =  f hv + ν h ∇²u + h τ / (ρ H0)
    (hv)_t + (huv)_x + (hv² + g'h²/2)_y     = -f hu + ν h ∇²v

with f = f0 + βy and τ = -τ0 cos(2πy/L). The components of q are h, hu and hv.

    python runs/double_gyre.py dx=20km until=2y htmlplot
    python runs/double_gyre.py dx=20km scheme=low-dissipation outdir=better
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
    limiter: str | None = None,  # These four are for the classic scheme.
    splitting: str | None = None,
    walls: str | None = None,
    kernel: str | None = None,
    scheme: str = "classic",
    **options: Any,  # Such as outdir, threads and resume.
) -> gc.Controller:
    model = gc.Model(
        basin=gc.Basin(width=1000 * gc.KM, length=2000 * gc.KM),
        layer=gc.Layer(depth=500, reduced_gravity=0.03, density=1000),
        coriolis=gc.BetaPlane(f0=5e-5, beta=1.875e-11),
        wind=gc.DoubleGyreWind(stress=wind_stress),
        viscosity=viscosity,
    )
    chosen = gc.named_scheme(
        scheme, limiter=limiter, splitting=splitting, walls=walls, kernel=kernel
    )
    experiment = gc.Experiment(model=model, scheme=chosen, dx=dx, dt=dt, until=until, every=every)
    # Unless dt is given, classic takes the paper's step: 6 minutes for each 10 km of dx.
    return gc.Controller(double_gyre.with_paper_step(experiment), **options)


if __name__ == "__main__":
    run_script(setup)
