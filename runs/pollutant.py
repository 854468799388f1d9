"""A pollutant, released into a spun-up gyre as a fourth component of q.

(hC)_t + (huC)_x + (hvC)_y = 0        form=conserved
C_t + u C_x + v C_y = 0               form=colour, the paper's

python runs/double_gyre.py outdir=spin_up
python runs/pollutant.py start_from=spin_up htmlplot
"""

import gyre_claw as gc
from gyre_claw.cases import pollutant
from gyre_claw.cli.script import run_script


def setup(
    start_from: str = "_output",
    form: str = "conserved",
    kernel: str = "fast",
    seed: int = 0,
    dx: float = 10 * gc.KM,
    until: float = 360 * gc.DAY,
    outdir: str = "_output_pollutant",
) -> gc.Controller:
    model, scheme = pollutant.model(form, seed), gc.Classic(kernel=kernel)
    release = pollutant.experiment(scheme, model=model, dx=dx, until=until, start_from=start_from)
    return gc.Controller(release, outdir)


def report(claw: gc.Controller) -> None:
    total = gc.open_series(claw.outdir).tracer_total
    print(f"The tracer's total changed by {total[-1] / total[0] - 1:+.1e} of itself.")


if __name__ == "__main__":
    run_script(setup, report)
