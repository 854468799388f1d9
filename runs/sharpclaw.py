"""The manufactured flow by SharpClaw, PyClaw's WENO solver, on one grid.

python runs/sharpclaw.py cells=80
"""

import gyre_claw as gc
from gyre_claw.cases import manufactured
from gyre_claw.cli.script import run_script
from gyre_claw.reproduction import sharpclaw


def setup(cells: int = 40, outdir: str | None = None) -> gc.Controller:
    return gc.Controller(sharpclaw.experiment(cells), outdir)


def report(claw: gc.Controller) -> None:
    errors = manufactured.errors(claw.solution.q.transpose(0, 2, 1), claw.tfinal)
    print(f"RMS errors: {errors['h']:.3e} in h, {errors['u']:.3e} in u")


if __name__ == "__main__":
    run_script(setup, report)
