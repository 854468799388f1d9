"""Table 2: the error of u in the manufactured flow, whose steady part is eta.

python runs/table2.py eta=0.5
"""

import gyre_claw as gc
from gyre_claw.cases import manufactured
from gyre_claw.cli.script import run_script
from gyre_claw.reproduction import table2


def setup(eta: float = 0.1, outdir: str | None = None) -> gc.Controller:
    return gc.Controller(table2.experiment(eta), outdir)


def report(claw: gc.Controller) -> None:
    state, forcing = claw.solution.q.transpose(0, 2, 1), claw.experiment.model.tendency
    error, paper = manufactured.errors(state, claw.tfinal, forcing), table2.PAPER.get(forcing.eta)
    print(
        f"RMS error of u: {error['u']:.2e}" + (f"; the paper has {paper[0]:.2e}" if paper else "")
    )


if __name__ == "__main__":
    run_script(setup, report)
