"""The double gyre after 365 days by basic MPDATA, which the paper compares with its own method.

python runs/mpdata.py dx=10km htmlplot
"""

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script


def setup(
    dx: float = 2.5 * gc.KM,
    dt: float | None = None,  # The paper's is 0.375 minutes, far shorter than it needs to be.
    until: float = 365 * gc.DAY,
    outdir: str = "_output_mpdata",
) -> gc.Controller:
    return gc.controller(double_gyre.model(), gc.MPDATA(), dx=dx, dt=dt, until=until, outdir=outdir)


if __name__ == "__main__":
    run_script(setup)
