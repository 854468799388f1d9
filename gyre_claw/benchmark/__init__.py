"""`gyre-claw bench`: whole runs, timed beside each other and printed as ratios."""

from collections.abc import Iterable

from tqdm import tqdm

from ..errors import require_choice
from ..machine import available_cores
from .probes import Gyre, Probe
from .rows import FASTER, ROWS, Entry

_REPEATS, _QUICK_REPEATS = 5, 2
_QUICK_LENGTH = 0.2

_HEADING = """\
Whole runs at 100 x 200 cells unless stated: best of {repeats} interleaved repeats, {cores} cores.
The baseline is Clawpack's Fortran Roe solver with a NumPy source step. One thread is timed in CPU
seconds, and several threads or ranks by the wall clock.
"""
_QUICK_NOTE = "These runs are short, so set-up weighs more than it does without --quick.\n"


def bench(rows: Iterable[str] = (), *, quick: bool = False) -> None:
    """Measure the named rows, or all of them, and print each beside its target."""
    names = list(rows) or [name for name, row in ROWS.items() if not (quick and row.slow)]
    for name in names:
        require_choice("benchmark row", name, ROWS)
    lacking = {name: ROWS[name].lacks() for name in names}
    probes = {probe: None for name in names if not lacking[name] for probe in ROWS[name].probes}
    repeats, length = (_QUICK_REPEATS, _QUICK_LENGTH) if quick else (_REPEATS, 1.0)

    print(_HEADING.format(repeats=repeats, cores=available_cores()) + quick * _QUICK_NOTE)
    least = _least_costs(list(probes), repeats, length)
    for name, missing in lacking.items():
        row = ROWS[name]
        print(f"[{name}] {row.label}")
        print("   ", f"not run: it needs {missing}" if missing else _outcome(row, least))


def _least_costs(probes: list[Probe], repeats: int, length: float) -> dict[Probe, float]:
    """Probes take turns, so that a busy spell falls on all of them alike."""
    Gyre()(0.0)  # Compile the kernels now: a child process should find them in the cache.
    costs: dict[Probe, list[float]] = {probe: [] for probe in probes}
    for probe in tqdm(probes * repeats, unit="run", leave=False, disable=None):
        costs[probe].append(probe(length))
    return {probe: min(values) for probe, values in costs.items()}


def _outcome(row: Entry, costs: dict[Probe, float]) -> str:
    figure, detail = costs[row.probes[0]], ""
    if len(row.probes) == 2:
        own, other = (1e3 * costs[probe] for probe in row.probes)
        figure = other / own if row.unit == FASTER else own / other
        detail = f" {own:.4g} ms against {other:.4g} ms for {row.work}."
    is_met = figure >= row.target if row.unit == FASTER else figure <= row.target
    target = f"at {'least' if row.unit == FASTER else 'most'} {row.target:g}"
    return f"{figure:.3g} {row.unit}, {'met' if is_met else 'MISSED'}: {target}.{detail}"
