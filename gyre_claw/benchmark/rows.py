"""The benchmark's rows: what each compares, and the figure that it should reach."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from riemann_ext.simd.lanes import WIDTH

from ..machine import available_cores
from ..model.schemes import Classic, LowDissipation, Scheme
from ..units import KM, YEAR, format_length
from . import gradients, probes, steady
from .options import InCalls
from .others import run_baseline, run_shallowwater
from .probes import PAPER_DT, BesideAJob, OnRanks, Other, Ours, Probe
from .splitting import GradientDay, ModelDay, PeakBytes, Shared

# Floating-point operations for one cell and one step, from the hot loops' assembly, rounded.
# A fused multiply-add counts as two, and a minimum, a quotient or a root as one.
CLASSIC_FLOPS = 430
LOW_DISSIPATION_FLOPS = 420
# Two fused multiply-add units, each doing two operations in every lane.
FLOPS_PER_CYCLE = 2 * 2 * WIDTH

_CELLS = 100 * 200
_PAPER_STEPS = round(YEAR / PAPER_DT)

_BASELINE = Other(run_baseline, steps=120)
_CLASSIC = Ours()
_LOW_DISSIPATION = Ours(LowDissipation())


class Target(NamedTuple):
    bound: float
    aim: float | None = None
    at_most: bool = False

    def is_met(self, figure: float) -> bool:
        return figure <= self.bound if self.at_most else figure >= self.bound


def _milliseconds(*costs: float) -> str:
    return " against ".join(f"{1e3 * cost:.3g}" for cost in costs) + " ms a step"


class Row(NamedTuple):
    """`figure` and `detail` take the least cost that each probe measured."""

    label: str
    probes: tuple[Probe, ...]
    figure: Callable[..., float]
    unit: str
    target: Target | None = None
    detail: Callable[..., str] = _milliseconds
    lacks: Callable[[], str | None] = lambda: None  # What this machine is missing, if anything.
    slow: bool = False  # Left out of a quick benchmark, unless it is named.


def _lacks_cores() -> str | None:
    return "a second core" if available_cores() < 2 else None


def _lacks_mpi() -> str | None:
    return _lacks_cores() if probes.mpirun() and find_spec("petsc4py") else "mpirun and petsc4py"


def _lacks_shallowwater() -> str | None:
    if find_spec("shallowwater") is None:
        return "the shallowwater package"
    from shallowwater.operators import USE_NUMBA

    return None if USE_NUMBA else "shallowwater's Numba back end"


def _gigahertz() -> float:
    frequency = psutil.cpu_freq() if hasattr(psutil, "cpu_freq") else None
    return float(max(frequency.max, frequency.current)) / 1e3 if frequency else 0.0


def _speed_up(label: str, probe: Probe, target: Target | None = None) -> Row:
    return Row(label, (probe, _BASELINE), lambda own, baseline: baseline / own, "x faster", target)


def _added_cost(label: str, plain: Ours, laden: Ours, target: Target) -> Row:
    return Row(label, (laden, plain), lambda more, less: 100 * (more / less - 1), "% more", target)


def _watching(what: str, plain: Ours, most: float, **watchers: Any) -> Row:
    label, target = f"{what}, {plain.scheme.name}", Target(most, at_most=True)
    return _added_cost(label, plain, replace(plain, **watchers), target)


def _large_grid(small: Ours) -> Row:
    return Row(
        f"time per cell at 400 x 800, {small.scheme.name}",
        (replace(small, steps=400, dx=2.5 * KM), small),
        lambda large, small: large / (16 * small),
        "x as long",
        Target(1.3, 1.1, at_most=True),
    )


def _default_threads(where: str, run: Ours, setting: Callable[[Probe], Probe]) -> Row:
    pair = (setting(replace(run, threads=threads, wall_clock=True)) for threads in (None, 1))
    label = f"default threads against one, {where}"
    return Row(label, tuple(pair), operator.truediv, "x as long", lacks=_lacks_cores)


def _two_ranks(scheme: Scheme) -> Row:
    return Row(
        f"two MPI ranks against one, {scheme.name}",
        (OnRanks(2, scheme), OnRanks(1, scheme)),
        lambda two, one: one / two,
        "x faster",
        Target(1.6),
        lambda *costs: f"{_milliseconds(*costs)} at 400 x 800",
        _lacks_mpi,
        slow=True,
    )


def _arithmetic(probe: Ours, flops: int) -> Row:
    def least() -> float:
        return flops / (FLOPS_PER_CYCLE * _gigahertz())

    return Row(
        f"{probe.scheme.name} against the arithmetic limit",
        (probe,),
        lambda step: 1e9 * step / _CELLS / least(),
        "x as long",
        detail=lambda step: (
            f"{1e9 * step / _CELLS:.3g} ns a cell against an estimated {least():.3g}: "
            f"{flops} operations, {FLOPS_PER_CYCLE} a cycle, {_gigahertz():.2f} GHz"
        ),
        lacks=lambda: None if _gigahertz() else "the CPU's clock rate",
    )


def _in_years(label: str, probe: Probe, most: float, aim: float) -> Row:
    return Row(
        label,
        (probe, steady.year),
        operator.truediv,
        "model years",
        Target(most, aim, at_most=True),
        lambda own, year: f"{own:.3g} s against {year:.3g} s for a year of steps, at 20 km",
        slow=True,
    )


def _accuracy_detail(year: float, baseline: float) -> str:
    dx, error = probes.coarsest_accurate_grid()
    return (
        f"{year:.3g} s for low-dissipation at {format_length(dx)}, {error:.1%} from its own 10 km "
        f"run; {_PAPER_STEPS * baseline:.0f} s for the baseline, extrapolated to "
        f"{_PAPER_STEPS:,} steps"
    )


def _option(name: str, label: str, plain: Ours, target: Target | None, layers: int = 1) -> Row:
    return Row(
        f"{label}, {plain.scheme.name}",
        (replace(plain, option=name), plain),
        lambda more, less: more / less / layers,
        "x as long",
        target,
        slow=target is None,
    )


def _option_rows() -> dict[str, Row]:
    """Under low-dissipation, with what each must cost and what we aim for, and under classic."""
    shared = {
        "slip": ("free slip", 1.15, 1.03),
        "mask": ("a coast and an island", 1.5, 1.15),
        "local-depth": ("wind over local depth", 1.15, 1.05),
        "quadratic-drag": ("quadratic drag", 1.3, 1.15),
        "biharmonic": ("biharmonic viscosity", 1.7, 1.4),
        "wind-file": ("a wind file", 1.3, 1.1),
        "tendency": ("a tendency of zeros", 1.5, 1.2),
        "closure": ("the same once a step", 1.5, 1.2),
        "together": ("mask, slip, file and drag", 2, 1.5),
    }
    own = {
        "bottom": ("a bottom", 1.3, 1.1),
        "layers": ("each layer of three", 1.5, 1.2),
        "outcrops": ("a sixth outcropped", 2, 1.4),
        "smagorinsky": ("Smagorinsky", 1.7, 1.25),
        "leith": ("Leith", 1.7, 1.25),
        "gent-mcwilliams": ("Gent-McWilliams", 1.7, 1.25),
        "biharmonic-smagorinsky": ("biharmonic Smagorinsky", 2.2, 1.6),
        "zanna-bolton": ("Zanna-Bolton", 2.2, 1.6),
    }
    low, classic = (replace(plain, steps=1200) for plain in (_LOW_DISSIPATION, _CLASSIC))
    rows = {
        name: _option(
            name, label, low, Target(must, aim, at_most=True), 3 if name == "layers" else 1
        )
        for name, (label, must, aim) in (shared | own).items()
    }
    smoothed, built_in = "smoothed-zanna-bolton", replace(low, option="smagorinsky")
    rows[smoothed] = _option(smoothed, "Zanna-Bolton, smoothed", low, None)
    rows["own-smagorinsky"] = _option(
        "own-smagorinsky", "a copy of Smagorinsky", built_in, Target(1.05, 1, at_most=True)
    )
    return rows | {
        f"classic-{n}": _option(n, label, classic, None) for n, (label, *_) in shared.items()
    }


def _compiling(scheme: str, masked: bool = False) -> Row:
    label = f"a first run's compiling, {scheme}{', mask' * masked}"
    target = Target(15, 8, at_most=True)
    detail = "a command with an empty cache, less one with a full"
    probe = partial(probes.compiling, scheme=scheme, masked=masked)
    return Row(label, (probe,), float, "s", target, lambda _: detail, slow=True)


def _on_linux() -> str | None:
    return None if Path("/proc/self/status").exists() else "Linux"


def _lacks_jax() -> str | None:
    return _on_linux() if find_spec("jax") else "the autodiff extra"


def _against_the_kernel(label: str, probe: Probe, target: Target) -> Row:
    row = Row(label, (probe, gradients.kernel), operator.truediv, "x as long", target)
    return row._replace(lacks=_lacks_jax, slow=True)


def _splitting(label: str, probes: tuple[Probe, Probe], must: float, aim: float) -> Row:
    """The first probe's speed-up on the second."""

    def detail(own: float, other: float) -> str:
        return f"{own:.3g} s against {other:.3g} s for a model day"

    return Row(label, probes, lambda own, other: other / own, "x faster", Target(must, aim), detail)


def _splitting_rows() -> dict[str, Row]:
    oceans = {
        "slope": ("two layers over a slope", 10, 25),
        "island": ("three layers, ridge and island", 10, 25),
        "mom6": ("MOM6's gyre at 1/4°", 5, 10),
        "mitgcm": ("MITgcm's barotropic gyre", 6, 15),
    }
    rows = {
        f"split-{name}": _splitting(
            f"split, {label}", (ModelDay(name, None), ModelDay(name, False)), *target
        )
        for name, (label, *target) in oceans.items()
    }
    gradient = _splitting(
        "split, a gradient at 50 x 100", (GradientDay(None), GradientDay(False)), 5, 15
    )
    threads = _splitting("split, two threads against one", (Shared(2), Shared(1)), 1.5, 1.8)
    ranks = _splitting(
        "split, two MPI ranks against one", (Shared(ranks=2), Shared(ranks=1)), 1.5, 1.8
    )
    return rows | {
        "split-gradient": gradient._replace(lacks=_lacks_jax, slow=True),
        "split-threads": threads._replace(lacks=_lacks_cores, slow=True),
        "split-mpi": ranks._replace(lacks=_lacks_mpi, slow=True),
        "split-memory": Row(
            "memory that splitting adds",
            (PeakBytes(True), PeakBytes(False)),
            operator.sub,
            "bytes a cell",
            Target(60, at_most=True),
            lambda own, other: f"a peak of {own:.0f} against {other:.0f}, at 1000 x 2000",
            _on_linux,
            slow=True,
        ),
    }


_TRACER_TARGET = Target(50, 30, at_most=True)

ROWS = {
    "classic": _speed_up("classic, one thread", _CLASSIC, Target(15, 25)),
    "threads": _speed_up("classic, two threads", Ours(threads=2), Target(24, 45))._replace(
        lacks=_lacks_cores
    ),
    "low-dissipation": _speed_up("low-dissipation, one thread", _LOW_DISSIPATION, Target(18, 30)),
    "pyclaw": _speed_up("classic with --kernel pyclaw", Ours(Classic(kernel="pyclaw"), steps=120)),
    "shallowwater": _speed_up(
        "the shallowwater package with Numba", Other(run_shallowwater, steps=240)
    )._replace(lacks=_lacks_shallowwater),
    "accuracy": Row(
        f"CPU time to a day-365 error under {probes.TARGET_ERROR:.0%}",
        (probes.accurate_year, _BASELINE),
        lambda year, baseline: _PAPER_STEPS * baseline / year,
        "x faster",
        Target(300, 1000),
        _accuracy_detail,
        slow=True,
    ),
    "large-grid": _large_grid(_CLASSIC),
    "low-dissipation-large-grid": _large_grid(_LOW_DISSIPATION),
    "small-grid": _default_threads("at 25 x 50", Ours(steps=24_000, dx=40 * KM), lambda run: run),
    "busy": _default_threads("beside a job", Ours(steps=2400), BesideAJob),
    "busy-two": Row(
        "--threads 2 against one, beside a job",
        tuple(BesideAJob(Ours(steps=2400, threads=n, wall_clock=True)) for n in (2, 1)),
        operator.truediv,
        "x as long",
        lacks=_lacks_cores,
    ),
    "tracer": _added_cost("a tracer, classic", _CLASSIC, Ours(tracer=True), _TRACER_TARGET),
    "low-dissipation-tracer": _added_cost(
        "a tracer, low-dissipation",
        _LOW_DISSIPATION,
        replace(_LOW_DISSIPATION, tracer=True),
        _TRACER_TARGET,
    ),
    "floats": _added_cost("10,000 floats", _CLASSIC, Ours(floats=10_000), Target(25, at_most=True)),
    "gauges": _watching("ten gauges", _CLASSIC, 5, gauges=10),
    "low-dissipation-gauges": _watching("ten gauges", _LOW_DISSIPATION, 5, gauges=10),
    "means": _watching("means", _CLASSIC, 10, means=True),
    "low-dissipation-means": _watching("means", _LOW_DISSIPATION, 10, means=True),
    "ensemble": Row(
        f"{probes.MEMBERS} members at 20 km",
        (probes.ensemble, probes.bare_members),
        operator.truediv,
        "x as long",
        Target(1.15, at_most=True),
        lambda whole, bare: (
            f"{whole:.3g} s against {bare:.3g} s for bare runs divided by the cores"
        ),
    ),
    "steady-state": _in_years("a steady state from its neighbour", steady.next_state, 4, 1),
    "branch": _in_years("the branch from rest, with stability", steady.whole_branch, 400, 80),
    "jax-forward": _against_the_kernel(
        "JAX against the kernel, at 50 x 100", gradients.forward, Target(6, 3, at_most=True)
    ),
    "jax-gradient": _against_the_kernel(
        "its gradient by the start state", gradients.gradient, Target(25, 5, at_most=True)
    ),
    "jax-compiling": Row(
        "the first call of that gradient",
        (gradients.compiling,),
        float,
        "s",
        Target(45, 15, at_most=True),
        lambda _: "CPU seconds to trace and compile it",
        _lacks_jax,
        slow=True,
    ),
    "jax-memory": Row(
        "memory for a year's gradient at 20 km",
        (gradients.memory,),
        float,
        "MB",
        Target(1000, at_most=True),
        lambda _: "the peak of a whole process, compiling included",
        _lacks_jax,
        slow=True,
    ),
    "mpi": _two_ranks(Classic()),
    "low-dissipation-mpi": _two_ranks(LowDissipation()),
    "memory": Row(
        "memory at 1000 x 2000",
        (probes.memory,),
        float,
        "bytes a cell",
        Target(200, 100, at_most=True),
        lambda _: "the peak, above a process that has only imported the solver",
        _on_linux,
        slow=True,
    ),
    "layer-memory": Row(
        "memory for each layer of three",
        (partial(probes.memory, scheme=LowDissipation.name, option="layers"),),
        lambda whole: whole / 3,
        "bytes a cell",
        Target(200, 120, at_most=True),
        lambda _: "a third of the peak at 1000 x 2000",
        _on_linux,
        slow=True,
    ),
    **_option_rows(),
    **_splitting_rows(),
    "short-calls": Row(
        "1000 calls of one step against one call",
        (InCalls(1), InCalls(1000)),
        operator.truediv,
        "x as long",
        Target(4, at_most=True),
        lambda *costs: f"{_milliseconds(*costs)} at 25 x 50",
    ),
    "compile": _compiling("classic"),
    "low-dissipation-compile": _compiling("low-dissipation"),
    "mask-compile": _compiling("low-dissipation", masked=True),
    "start": Row(
        "second start of gyre-claw run",
        (probes.start_up,),
        float,
        "s",
        Target(3, 1.5, at_most=True),
        lambda _: "a whole command that takes one step",
    ),
    "help": Row("--help", (probes.help_page,), float, "s", detail=lambda _: "a whole command"),
    "interrupt": Row(
        "Ctrl-C at 400 x 800",
        (probes.interruption,),
        float,
        "s",
        Target(1, at_most=True),
        lambda _: "until the state is saved and the command has ended",
        slow=True,
    ),
    "arithmetic": _arithmetic(_CLASSIC, CLASSIC_FLOPS),
    "low-dissipation-arithmetic": _arithmetic(_LOW_DISSIPATION, LOW_DISSIPATION_FLOPS),
}
