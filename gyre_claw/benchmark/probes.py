"""The things that are measured. Each probe takes a run's relative length, and returns a cost.

The baseline is the double gyre in stock Clawpack. It writes no frames, which favours it slightly.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits

from ..claw import import_quietly, pyclaw
from ..errors import GyreClawError
from ..grid import Array, Grid
from ..model.experiment import Floats
from ..model.physics import Model
from ..model.schemes import Classic, LowDissipation, Scheme
from ..model.winds import DoubleGyreWind
from ..running.controller import controller
from ..solvers.ranks import Ranks, state_array
from ..steady.states import steady_state
from ..stepper import Stepper
from ..units import DAY, KM, MINUTE, YEAR
from . import models


def _numpy_source_step(model: Model, grid: Grid) -> Callable[..., None]:
    """Heun's method on Coriolis, viscosity and wind, for PyClaw's (x, y) arrays."""
    f = model.coriolis.at(grid.y)
    assert model.wind is not None
    stress, _ = model.wind.sampler(grid)(0.0)
    wind = stress[:, 0] / (model.layer.density * model.layer.depths[0])
    along_x, along_y = (
        float(model.coefficient_on(grid, "viscosity")) / d**2 for d in (grid.dx, grid.dy)
    )
    padded = np.zeros((grid.nx + 2, grid.ny + 2), order="F")

    def viscous(u: Array) -> Array:
        padded[1:-1, 1:-1] = u
        padded[0, 1:-1], padded[-1, 1:-1] = -u[0], -u[-1]
        padded[1:-1, 0], padded[1:-1, -1] = -u[:, 0], -u[:, -1]
        return (
            along_x * (padded[2:, 1:-1] + padded[:-2, 1:-1])
            + along_y * (padded[1:-1, 2:] + padded[1:-1, :-2])
            - 2 * (along_x + along_y) * u
        )

    def euler(u: Array, v: Array, dt: float) -> tuple[Array, Array]:
        return u + dt * (f * v + wind + viscous(u)), v + dt * (viscous(v) - f * u)

    def step_source(solver: object, state: "pyclaw.State", dt: float) -> None:
        h, hu, hv = state.q
        u, v = hu / h, hv / h
        later_u, later_v = euler(*euler(u, v, dt), dt)
        hu[...], hv[...] = 0.5 * h * (u + later_u), 0.5 * h * (v + later_v)

    return step_source


def run_baseline(model: Model, grid: Grid, dt: float, steps: int) -> Array:
    """What a Clawpack user would write: the stock Roe solver and a NumPy source step.

    Returns the last state, which is that of `Classic(splitting="godunov")`.
    """
    solver = pyclaw.ClawSolver2D(import_quietly("riemann").shallow_roe_with_efix_2D)
    solver.dimensional_split, solver.transverse_waves = False, 2
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.all_bcs = pyclaw.BC.wall
    solver.step_source = _numpy_source_step(model, grid)
    solver.dt_variable, solver.dt_initial = False, dt

    rest = np.zeros((3, *grid.shape))
    rest[0] = model.layer.depths[0]
    claw = pyclaw.Controller()
    claw.solver, claw.solution = solver, Ranks().new_solution(grid, rest)
    claw.solution.state.problem_data["grav"] = model.layer.reduced_gravities[0]
    claw.tfinal, claw.num_output_times, claw.output_format = steps * dt, 1, None
    claw.run()
    return state_array(claw.solution.state)


Probe = Callable[[float], float]

_PAPER_DX, _PAPER_DT = 10 * KM, 6 * MINUTE
_COARSE_DX, _COARSE_DT, _GRADIENT_STEPS = 20 * KM, 30 * MINUTE, 480
_SPLIT_DAYS = 10  # For each day without the split, which is so much slower.
_scratch = partial(TemporaryDirectory, prefix="gyre-claw-bench-")


def _seconds(job: Callable[[], object], wall_clock: bool = False) -> float:
    clock = time.perf_counter if wall_clock else time.process_time
    started = clock()
    job()
    return clock() - started


@dataclass(frozen=True)
class Gyre:
    """Seconds for a step of the paper's 20,000 cells, in a whole run with its frames and series."""

    scheme: Scheme = Classic()
    model: models.Builder = models.plain
    steps: int = 4800
    dx: float = _PAPER_DX
    threads: int = 1
    floats: int = 0
    gauges: int = 0
    means: bool = False
    terms: bool = False
    mpi: bool = False

    def __call__(self, length: float, folder: str | None = None) -> float:
        model, steps = self.model(), max(2, round(self.steps * length))
        dt, shares = _PAPER_DT * self.dx / _PAPER_DX, np.linspace(0, 1, 2 * self.gauges + 1)[1::2]
        new_run = partial(
            controller,
            model,
            self.scheme,
            dx=self.dx,
            dt=dt,
            until=steps * dt,
            every=steps * dt,
            initial=models.outcropped_state() if model.layer.outcrops else None,
            floats=Floats(count=self.floats, seed=0) if self.floats else None,
            gauges=np.outer(shares, [*model.basin.size.values()]),
            average_every=steps // 2 * dt if self.means else None,
            average_terms=self.terms,
            threads=self.threads,
            mpi=self.mpi,
            quiet=True,
        )
        with _scratch() as own:
            wall_clock = self.threads > 1 or self.mpi
            seconds = _seconds(lambda: new_run(outdir=folder or own).run(), wall_clock)
        return seconds / steps * (self.dx / _PAPER_DX) ** 2


def baseline(length: float) -> float:
    """The same for stock Clawpack."""
    model, steps = models.plain(), max(2, round(120 * length))
    grid = model.basin.grid(_PAPER_DX)
    return _seconds(partial(run_baseline, model, grid, _PAPER_DT, steps)) / steps


@dataclass(frozen=True)
class ModelDay:
    """CPU seconds for a day of an ocean, with the step that is chosen for it."""

    model: models.Builder
    days: int  # For about half a second without the split.
    dx: float
    dy: float | None = None
    split: bool | None = None

    def __call__(self, length: float) -> float:
        stepper = _stepper(self)
        days = max(1, round(length * self.days * (1 if self.split is False else _SPLIT_DAYS)))
        return _seconds(lambda: stepper.advance(stepper.initial_state(), 0.0, days * DAY)) / days


@cache  # So that only the first of the repeats pays for setting it up.
def _stepper(ocean: ModelDay) -> Stepper:
    return Stepper(ocean.model(), LowDissipation(ocean.split), dx=ocean.dx, dy=ocean.dy, threads=1)


def model_year(length: float) -> float:
    """CPU seconds for a year of the paper's gyre at 20 km."""
    stepper = Stepper(models.plain(), LowDissipation(), dx=_COARSE_DX, threads=1)
    state = stepper.advance(stepper.initial_state(), 0.0, DAY)
    return _seconds(partial(stepper.advance, state, DAY, YEAR))


def next_steady_state(length: float) -> float:
    """CPU seconds for its state at 0.05 N/m², with nothing but the state at 0.045 N/m² kept."""
    guess, model = _neighbour(), models.plain(wind=DoubleGyreWind(0.05))
    with threadpool_limits(1):  # Idle threads of BLAS spin, and that would count.
        return _seconds(partial(steady_state, model, dx=_COARSE_DX, guess=guess))


@cache
def _neighbour() -> Array:
    return steady_state(models.plain(wind=DoubleGyreWind(0.045)), dx=_COARSE_DX)


def _output(*command: str, **variables: str) -> str:
    """What a new process prints, when given a folder of its own as its last argument."""
    with _scratch() as folder:
        environment = os.environ | variables
        done = subprocess.run([*command, folder], capture_output=True, text=True, env=environment)
    if done.returncode:
        raise GyreClawError(f"`{' '.join(command)}` failed:\n{done.stderr.strip()}")
    return done.stdout


def start_up(length: float, **variables: str) -> float:
    """Seconds for a command that takes one step and stops."""
    times = [f"--{flag}={_PAPER_DT:g}" for flag in ("dt", "until", "every")]
    command = sys.executable, "-m", "gyre_claw", "run", "double-gyre", *times, "--outdir"
    return _seconds(partial(_output, *command, **variables), wall_clock=True)


def compiling(length: float) -> float:
    """Seconds that such a command takes with an empty cache, less those with a full one."""
    with _scratch() as folder:
        empty, full = (start_up(length, NUMBA_CACHE_DIR=folder) for _ in range(2))
    return empty - full


def _in_new_process(
    printer: Callable[[float, str], None], length: float, launcher: Sequence[str] = ()
) -> list[float]:
    """The numbers that `printer(length, folder)` prints there."""
    call = f"import sys, {__name__} as probes; probes.{printer.__name__}({length}, sys.argv[1])"
    return list(map(float, _output(*launcher, sys.executable, "-c", call).split()))


def memory(length: float) -> float:
    """Peak bytes a cell."""
    return _in_new_process(_print_memory, length)[0]


def _print_memory(length: float, folder: str) -> None:
    def size(field: str) -> int:  # getrusage would report the parent's peak.
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    idle, grid = size("VmRSS"), models.plain().basin.grid(KM)
    Gyre(steps=10, dx=KM)(length)
    print((size("VmHWM") - idle) / (grid.nx * grid.ny))


def mpirun() -> str | None:
    """The launcher beside this Python, which matches its PETSc, or else any."""
    return shutil.which("mpirun", path=f"{sys.prefix}/bin") or shutil.which("mpirun")


@dataclass(frozen=True)
class OnRanks:
    """The cost of a `Gyre` of 400 x 800 cells under MPI, without the launch."""

    count: int

    def __call__(self, length: float) -> float:
        return _in_new_process(_print_mpi_time, length, (str(mpirun()), "-n", str(self.count)))[0]


def _print_mpi_time(length: float, folder: str) -> None:
    from ..solvers.mpi import mpi_ranks

    ranks, gyre = mpi_ranks(), Gyre(steps=400, dx=2.5 * KM, mpi=True)
    gyre(0.0, f"{folder}/warm-up")
    seconds = gyre(length, f"{folder}/timed")
    if ranks.is_root:
        print(seconds)


def gradient(length: float) -> float:
    """CPU seconds for each step of a gradient by the start state, at 20 km."""
    return _gradient_times(length)[0]


def forward_run(length: float) -> float:
    """The same for the fast kernel's run, which is timed in turn with the gradient."""
    return _gradient_times(length)[1]


@cache  # The process repeats both itself, so that it compiles only once.
def _gradient_times(length: float) -> list[float]:
    return _in_new_process(_print_gradient_times, length)


def _print_gradient_times(length: float, folder: str) -> None:
    # Given more cores, XLA spends CPU time on passing this small grid's work among its threads.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import jax

    from .. import autodiff

    jax.config.update("jax_enable_x64", True)
    fast = Stepper(models.plain(), LowDissipation(), dx=_COARSE_DX, dt=_COARSE_DT, threads=1)
    traced = autodiff.Stepper(fast.model, dx=_COARSE_DX, dt=_COARSE_DT)
    state = fast.advance(fast.initial_state(), 0.0, 100 * DAY)
    duration = _GRADIENT_STEPS * _COARSE_DT
    slope = jax.jit(jax.grad(lambda start: (traced.advance(start, 0.0, duration) ** 2).sum()))
    jobs = lambda: slope(state).block_until_ready(), lambda: fast.advance(state, 0.0, duration)
    print(*np.min([[_seconds(job) for job in jobs] for _ in range(6)], axis=0) / _GRADIENT_STEPS)
