"""The manufactured flow by SharpClaw, PyClaw's WENO solver, on one grid.

python runs/sharpclaw.py cells=80
"""

from typing import Any

from gyre_claw.cases import manufactured
from gyre_claw.cli.script import run_script
from gyre_claw.reproduction import sharpclaw
from gyre_claw.running.controller import Controller


def setup(cells: int = 40, outdir: str | None = None) -> Any:
    return Controller(sharpclaw.experiment(cells), outdir)


def report(claw: Any) -> None:
    errors = manufactured.errors(claw.solution.q.transpose(0, 2, 1), claw.tfinal)
    print(f"RMS errors: {errors['h']:.3e} in h, {errors['u']:.3e} in u")


if __name__ == "__main__":
    run_script(setup, report)
