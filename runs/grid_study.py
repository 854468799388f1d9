"""The grid study: the height anomaly after 16 years, at one spacing and viscosity.

python runs/grid_study.py dx=20km viscosity=100 htmlplot
"""

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script


def setup(
    dx: float = 40 * gc.KM,
    viscosity: float = 300.0,
    until: float = 16 * gc.YEAR,
    outdir: str = "_output_grid_study",
) -> gc.Controller:
    model = double_gyre.model(viscosity=viscosity)
    return gc.Controller(double_gyre.experiment(model=model, dx=dx, until=until), outdir)


def report(claw: gc.Controller) -> None:
    anomaly = gc.open_run(claw.outdir).height_anomaly[-1]
    print(f"The height anomaly runs from {anomaly.min():.0f} to {anomaly.max():.0f} m.")


if __name__ == "__main__":
    run_script(setup, report)
