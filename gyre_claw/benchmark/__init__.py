"""`gyre-claw bench`: whole runs, timed beside each other and printed as ratios."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.util import find_spec
from typing import NamedTuple

from tqdm import tqdm

from ..errors import require_choice
from ..machine import available_cores
from ..model.schemes import LowDissipation
from ..units import KM
from . import models, probes
from .probes import Gyre, ModelDay, OnRanks, Probe

FASTER, AS_LONG = "times as fast", "times as long"


class Entry(NamedTuple):
    """Its figure is the ratio of two probes' costs, or the cost of a single one."""

    label: str
    probes: tuple[Probe, ...]
    target: float  # The least that a speed-up should be, or the most for any other figure.
    unit: str = AS_LONG
    work: str = "a step"  # What each probe's seconds are for.
    lacks: Callable[[], str | None] = lambda: None  # What this machine is missing, if anything.
    slow: bool = False  # Left out of a quick benchmark, unless it is named.


def _lacks_cores() -> str | None:
    return "a second core" if available_cores() < 2 else None


def _lacks_mpi() -> str | None:
    return _lacks_cores() if probes.mpirun() and find_spec("petsc4py") else "mpirun and petsc4py"


def _lacks_linux() -> str | None:
    return None if sys.platform == "linux" else "Linux"


def _lacks_jax() -> str | None:
    return _lacks_linux() if find_spec("jax") else "the autodiff extra"


_CLASSIC, _LOW = Gyre(), Gyre(LowDissipation())


def _against_baseline(label: str, gyre: Gyre, target: float) -> Entry:
    return Entry(f"{label}, against the baseline", (gyre, probes.baseline), target, FASTER)


def _option(label: str, model: models.Builder, target: float) -> Entry:
    plain = replace(_LOW, steps=1200)
    return Entry(f"{label}, under low-dissipation", (replace(plain, model=model), plain), target)


def _split(label: str, ocean: ModelDay, target: float) -> Entry:
    unsplit = replace(ocean, split=False)
    return Entry(f"{label}, split against unsplit", (ocean, unsplit), target, FASTER, "a model day")


ROWS = {
    "classic": _against_baseline("classic", _CLASSIC, 15),
    "low-dissipation": _against_baseline("low-dissipation", _LOW, 18),
    "threads": _against_baseline("classic on two threads", Gyre(threads=2), 24)._replace(
        lacks=_lacks_cores
    ),
    "large-grid": Entry(
        "classic at 400 x 800 cells, against 100 x 200",
        (Gyre(steps=400, dx=2.5 * KM), _CLASSIC),
        1.3,
        work="a step of 20,000 cells",
    ),
    "tracer": Entry("a tracer, under classic", (Gyre(model=models.dyed), _CLASSIC), 1.5),
    "floats": Entry("10,000 floats, under classic", (Gyre(floats=10_000), _CLASSIC), 1.25),
    "gauges": Entry("ten gauges, under classic", (Gyre(gauges=10), _CLASSIC), 1.05),
    "means": Entry("running means, under classic", (Gyre(means=True), _CLASSIC), 1.2),
    "terms": Entry(
        "means of the terms too, under low-dissipation",
        (replace(_LOW, means=True, terms=True), _LOW),
        2.5,
    ),
    "mask": _option("a coast and an island", models.with_coasts, 1.5),
    "bottom": _option("a bottom", models.with_bottom, 1.3),
    "layers": _option("three layers", models.layered, 4.5),
    "outcrops": _option("a sixth of the layer outcropped", models.outcropping, 2),
    "biharmonic": _option("biharmonic viscosity", models.biharmonic, 1.7),
    "tendency": _option("a tendency in Python", models.with_tendency, 1.5),
    "smagorinsky": _option("Smagorinsky's closure", models.with_closure, 1.7),
    "split-slope": _split("two layers over a slope", ModelDay(models.over_a_slope, 1, 10 * KM), 10),
    "split-mom6": _split("MOM6's gyre at 1/4°", ModelDay(models.mom6, 4, **models.MOM6_CELLS), 5),
    "split-mitgcm": _split("MITgcm's gyre", ModelDay(models.mitgcm_gyre, 10, 20 * KM), 6),
    "mpi": Entry(
        "two MPI ranks against one, under classic at 400 x 800 cells",
        (OnRanks(2), OnRanks(1)),
        1.6,
        FASTER,
        "a step of 20,000 cells",
        _lacks_mpi,
        slow=True,
    ),
    "memory": Entry(
        "memory at 1000 x 2000 cells, above that of an idle process",
        (probes.memory,),
        200,
        "bytes a cell",
        lacks=_lacks_linux,
        slow=True,
    ),
    "jax-gradient": Entry(
        "a gradient by the start state, against the fast kernel's run, at 50 x 100 cells",
        (probes.gradient, probes.forward_run),
        25,
        lacks=_lacks_jax,
        slow=True,
    ),
    "steady-state": Entry(
        "a steady state from its neighbour, against a model year of steps, at 50 x 100 cells",
        (probes.next_steady_state, probes.model_year),
        4,
        work="each",
        slow=True,
    ),
    "compile": Entry("compiling, on a first run", (probes.compiling,), 15, "s", slow=True),
    "start": Entry("a later run of one step, as a whole command", (probes.start_up,), 3, "s"),
}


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
