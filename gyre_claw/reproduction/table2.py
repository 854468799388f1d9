"""Whether the error or the cost depends on how unsteady the flow is."""

import math

from ..cases import manufactured
from ..model.experiment import Experiment
from .shared import Page, Results, Scale

TITLE = "Table 2: steady and unsteady parts"
# By η: the error of u, and CPU seconds.
PAPER = {
    0.1: (4.07e-3, 35.39),
    0.3: (4.19e-3, 35.30),
    0.5: (4.36e-3, 35.33),
    0.7: (4.54e-3, 35.30),
    0.9: (4.70e-3, 35.30),
}
UNTIL = 5.0


def forcing(eta: float) -> manufactured.Forcing:
    return manufactured.Forcing(eta=eta, epsilon=1 - eta, omega=math.pi / 10)


def experiment(eta: float) -> Experiment:
    """The manufactured flow of Table 2.

    Args:
        eta: The steady part of its amplitude, which has no units. The rest oscillates.
    """
    return manufactured.experiment(50, forcing=forcing(eta), until=UNTIL, every=UNTIL)


def runs(scale: Scale) -> dict[str, Experiment]:
    return {f"table2-{eta}": experiment(eta) for eta in PAPER}


def write(page: Page, results: Results, scale: Scale) -> None:
    names = {eta: f"table2-{eta}" for eta in PAPER}
    errors = [
        manufactured.errors(results[name].last_state(), UNTIL, forcing(eta))["u"]
        for eta, name in names.items()
    ]
    page.text(
        "The RMS error of u at t = 5 on 50 by 50 cells, with ε = 1 - η and ω = π/10. The paper "
        f"gives no step; Table 1's rule gives {results.step(names[0.1]):g}. Every run takes "
        "the same steps, so its CPU time varies only with the load on the machine."
    )
    page.table(
        ["η", *PAPER],
        ["error, paper", *(f"{error:.2e}" for error, _ in PAPER.values())],
        ["error, gyre_claw", *(f"{error:.2e}" for error in errors)],
        ["CPU seconds, paper", *(f"{seconds:.2f}" for _, seconds in PAPER.values())],
        [
            "CPU seconds, gyre_claw",
            *(f"{results.outcomes[n].cpu_seconds:.2f}" for n in names.values()),
        ],
    )
