"""Table 1: the error of h in the manufactured flow, on one grid.

python runs/table1.py cells=80
python runs/table1.py cells=80 limiter=mc
"""

import gyre_claw as gc
from gyre_claw.cases import manufactured
from gyre_claw.cli.script import run_script
from gyre_claw.reproduction.table1 import PAPER


def setup(
    cells: int = 40, splitting: str = "strang", outdir: str | None = None, limiter: str = "none"
) -> gc.Controller:
    scheme = gc.Classic(limiter=limiter, splitting=splitting)
    return gc.Controller(manufactured.experiment(cells, scheme), outdir)


def report(claw: gc.Controller) -> None:
    state = claw.solution.q.transpose(0, 2, 1)
    error, paper = manufactured.errors(state, claw.tfinal)["h"], PAPER.get(state.shape[-1])
    print(f"RMS error of h: {error:.3e}" + (f"; the paper has {paper:.3e}" if paper else ""))


if __name__ == "__main__":
    run_script(setup, report)
