"""`gyre-claw bench`: whole runs, timed beside other codes and printed as ratios."""

from collections.abc import Iterable
from typing import NamedTuple

from tqdm import tqdm

from ..errors import require_choice
from ..machine import available_cores
from .probes import Ours, Probe
from .rows import ROWS, Row

_REPEATS, _QUICK_REPEATS = 5, 2
_QUICK_LENGTH = 0.2

_HEADING = """\
Whole runs at 100 x 200 cells unless stated: best of {repeats} interleaved repeats, {cores} cores.
"x faster" is against the baseline, Clawpack's Fortran Roe solver with a NumPy source step,
unless stated. One thread is timed in CPU seconds; several threads or ranks by the wall clock.
"""
_QUICK_NOTE = "These runs are short, so set-up weighs more than it does without --quick.\n"


class Result(NamedTuple):
    """One row's outcome. A row that this machine cannot run has no figure."""

    figure: float | None
    detail: str


def bench(rows: Iterable[str] = (), *, quick: bool = False) -> dict[str, Result]:
    """Measure the named rows, or all of them, and print each beside its target."""
    names = [rows] if isinstance(rows, str) else list(rows)
    for name in names:
        require_choice("benchmark row", name, ROWS)
    names = names or [name for name, row in ROWS.items() if not (quick and row.slow)]
    lacking = {name: ROWS[name].lacks() for name in names}
    probes = [probe for name in names if not lacking[name] for probe in ROWS[name].probes]
    repeats, length = (_QUICK_REPEATS, _QUICK_LENGTH) if quick else (_REPEATS, 1.0)

    print(_HEADING.format(repeats=repeats, cores=available_cores()) + quick * _QUICK_NOTE)
    least = _least_costs(list(dict.fromkeys(probes)), repeats, length)
    results = {}
    for name, missing in lacking.items():
        row = ROWS[name]
        if missing:
            results[name] = Result(None, f"needs {missing}")
        else:
            costs = [least[probe] for probe in row.probes]
            results[name] = Result(row.figure(*costs), row.detail(*costs))
        print(_lines(name, row, results[name]))
    return results


def _least_costs(probes: list[Probe], repeats: int, length: float) -> dict[Probe, float]:
    """Probes take turns, so that a busy spell falls on all of them alike."""
    Ours()(0.0)  # Compile the kernels now: a child process should find them in the cache.
    costs: dict[Probe, list[float]] = {probe: [] for probe in probes}
    for probe in tqdm(probes * repeats, unit="run", leave=False, disable=None):
        costs[probe].append(probe(length))
    return {probe: min(values) for probe, values in costs.items()}


def _lines(name: str, row: Row, result: Result) -> str:
    if result.figure is None:
        return f"{row.label:<46}  not run\n    [{name}] {result.detail}"
    figure = f"{result.figure:.0f}" if result.figure >= 100 else f"{result.figure:.3g}"
    line = f"{row.label:<46} {figure:>6} {row.unit:<13}"
    if (target := row.target) is not None:
        line += f"{'met' if target.is_met(result.figure) else 'MISSED'}: "
        line += f"{'at most' if target.at_most else 'at least'} {target.bound:g}"
        line += "" if target.aim is None else f", aim {target.aim:g}"
    return f"{line.rstrip()}\n    [{name}] {result.detail}"
