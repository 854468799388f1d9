"""The stream function through 20 years, under one limiter.

python runs/stream_function.py dx=20km limiter=none htmlplot
"""

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.reproduction.stream_function import PAPER_RANGE, YEARS


def setup(
    dx: float = 10 * gc.KM,
    limiter: str = "mc",
    until: float = 20 * gc.YEAR,
    outdir: str = "_output_stream_function",
) -> gc.Controller:
    experiment = double_gyre.experiment(gc.Classic(limiter=limiter), dx=dx, until=until)
    return gc.Controller(experiment, outdir)


def report(claw: gc.Controller) -> None:
    run = gc.open_run(claw.outdir)
    print(f"The paper's contours span {PAPER_RANGE[0]} to {PAPER_RANGE[1]}.")
    for t in sorted({min(year * gc.YEAR, claw.tfinal) for year in YEARS}):
        transport = run.stream_function.sel(time=t)
        velocity = run.velocity_stream_function.sel(time=t)
        print(
            f"year {t / gc.YEAR:.3g}: {transport.min():.1f} to {transport.max():.1f} Sv, "
            f"or {velocity.min():.0f} to {velocity.max():.0f} m²/s"
        )


if __name__ == "__main__":
    run_script(setup, report)
