"""The order of the method, in space and in time."""

import numpy as np

from ..cases import manufactured
from ..model.experiment import Experiment
from ..model.schemes import Classic
from .shared import Page, Results, Scale, manufactured_errors, map_row, order_rows

TITLE = "Table 1: a manufactured flow"
PAPER = {10: 5.133e-2, 20: 1.203e-2, 40: 3.304e-3, 80: 8.718e-4, 160: 2.300e-4, 250: 9.467e-5}
_SPLITTINGS = ("strang", "godunov")
_SPLITTING_CELLS = (20, 40, 80)


def runs(scale: Scale) -> dict[str, Experiment]:
    return {f"table1-{n}": manufactured.experiment(n) for n in scale.cells} | {
        f"{splitting}-{n}-{steps}": manufactured.experiment(
            n, Classic("none", splitting), dt=1 / (steps * n)
        )
        for splitting in _SPLITTINGS
        for n in _SPLITTING_CELLS
        for steps in (8, 16)
    }


def write(page: Page, results: Results, scale: Scale) -> None:
    cells = scale.cells
    ours, theirs = manufactured_errors(results, "table1", cells), [PAPER[n] for n in cells]
    page.text("The RMS error of h at t = 1 on N by N cells, with no limiter and the paper's steps.")
    page.table(
        ["N", *cells],
        *order_rows("paper", cells, theirs),
        *order_rows("gyre_claw", cells, ours),
        ["against the paper", *(f"{a / b - 1:+.1%}" for a, b in zip(ours, theirs, strict=True))],
    )

    finest = results[f"table1-{cells[-1]}"]
    grid, h = finest.grid, finest.last_state()[0]
    exact = manufactured.ExactField("h")(*grid.centres())
    maps = {"exact": (grid, exact), f"N = {cells[-1]}": (grid, h)}
    page.figure(
        "manufactured",
        map_row(maps, "h", 30, span=(np.exp(-1), np.exp(1))),
        f"h at t = 1. Ours runs from {h.min():.5f} to {h.max():.5f}; the paper's, at N = 250, "
        "from 0.36796 to 2.7183.",
    )

    page.text(
        "Table 1's steps are too short to show the order in time. Here dt = 1/(8N), and the time "
        "error is the RMS change in (h, hu, hv) when that step is halved on the same grid."
    )
    rows = []
    for splitting in _SPLITTINGS:
        pairs = [
            [results[f"{splitting}-{n}-{steps}"].last_state() for steps in (8, 16)]
            for n in _SPLITTING_CELLS
        ]
        changes = [float(np.sqrt(np.mean((long - short) ** 2))) for long, short in pairs]
        rows += order_rows(splitting.title(), _SPLITTING_CELLS, changes)
    page.table(["N", *_SPLITTING_CELLS], *rows)
