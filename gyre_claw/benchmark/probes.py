"""The things that are measured. Each probe takes a run's relative length, and returns a cost."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..cases import double_gyre
from ..errors import GyreClawError
from ..grid import Array, Grid
from ..machine import available_cores
from ..model.floats import Floats
from ..model.physics import Model, Tracer
from ..model.schemes import SCHEMES, Classic, LowDissipation, Scheme
from ..output.comparing import relative_error
from ..running.controller import controller
from ..solvers.choosing import new_solver
from ..solvers.ranks import Ranks, state_array
from ..stepper import Stepper
from ..units import KM, MINUTE, YEAR
from .options import MODEL_CHANGES, coasts, outcropped

Probe = Callable[[float], float]

PAPER_DX, PAPER_DT = 10 * KM, 6 * MINUTE
MEMBERS = 50
TARGET_ERROR = 0.22
_COARSE_SPACINGS = [1000 * KM / cells for cells in (25, 30, 35, 40, 50)]
_ENSEMBLE_DX, _ENSEMBLE_DT, _ENSEMBLE_STEPS = 20 * KM, 12 * MINUTE, 240
# It ends with its parent, however that dies.
_SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(10**6))"


def _seconds(job: Callable[[], Any], wall_clock: bool = False) -> float:
    clock = time.perf_counter if wall_clock else time.process_time
    started = clock()
    job()
    return clock() - started


@contextmanager
def _running(*command: str) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def _scaled(steps: int, length: float) -> int:
    return max(2, round(steps * length))


def run_gyre(model: Model, scheme: Scheme, **settings: Any) -> Array:
    """A whole run through the public API, frames and time series included. Returns the last h."""
    with tempfile.TemporaryDirectory(prefix="gyre-claw-bench-") as folder:
        every = settings["until"]
        claw = controller(model, scheme, **{"outdir": folder, **settings}, every=every, quiet=True)
        claw.run()
    return np.array(state_array(claw.solution.state)[0])


@dataclass(frozen=True)
class Ours:
    """Seconds a step of the paper's gyre, at the paper's Courant number."""

    scheme: Scheme = Classic()
    steps: int = 4800
    dx: float = PAPER_DX
    threads: int | None = 1
    tracer: bool = False
    floats: int = 0
    gauges: int = 0
    means: bool = False
    option: str = ""
    wall_clock: bool = False  # Even on one thread.

    def __call__(self, length: float, **settings: Any) -> float:
        with tempfile.TemporaryDirectory(prefix="gyre-claw-bench-") as folder:
            return self._time(
                MODEL_CHANGES[self.option](double_gyre.model(), Path(folder)), length, settings
            )

    def _time(self, model: Model, length: float, settings: dict[str, Any]) -> float:
        tracers = [Tracer(initial=lambda x, y: np.sin(x / (50 * KM)) * np.sin(y / (50 * KM)))]
        model = replace(model, tracers=tracers if self.tracer else [])
        if model.layer.outcrops:
            settings["initial"] = outcropped()
        steps, dt = _scaled(self.steps, length), PAPER_DT * self.dx / PAPER_DX
        if self.floats:
            settings["floats"] = Floats(count=self.floats, seed=0)
        shares = (np.arange(self.gauges) + 0.5) / max(1, self.gauges)
        settings["gauges"] = np.outer(shares, (model.basin.width, model.basin.length))
        if self.means:
            settings["average_every"] = steps // 2 * dt
        wall_clock = self.wall_clock or self.threads != 1 or "mpi" in settings
        settings.update(dx=self.dx, dt=dt, until=steps * dt, threads=self.threads)
        return _seconds(partial(run_gyre, model, self.scheme, **settings), wall_clock) / steps


@dataclass(frozen=True)
class BesideAJob:
    """A probe's cost while another process holds a core."""

    probe: Probe

    def __call__(self, length: float) -> float:
        with _running(sys.executable, "-c", _SPIN):
            return self.probe(length)


@dataclass(frozen=True)
class Other:
    """CPU seconds a step of another code, at the paper's set-up."""

    run: Callable[[Model, Grid, float, int], Array]
    steps: int

    def __call__(self, length: float) -> float:
        model, steps = double_gyre.model(), _scaled(self.steps, length)
        return (
            _seconds(partial(self.run, model, model.basin.grid(PAPER_DX), PAPER_DT, steps)) / steps
        )


def _one_year(dx: float, threads: int | None = 1) -> Array:
    return run_gyre(double_gyre.model(), LowDissipation(), dx=dx, until=YEAR, threads=threads)


@cache
def coarsest_accurate_grid() -> tuple[float, float]:
    """The first spacing whose error at day 365 is under the target, and that error."""
    reference, depth = _one_year(PAPER_DX, threads=None), double_gyre.model().layer.depths[0]
    for dx in _COARSE_SPACINGS:
        error = relative_error(_one_year(dx), reference, depth)
        if error < TARGET_ERROR:
            return dx, error
    raise GyreClawError(f"no coarse grid came within {TARGET_ERROR:.0%} of the reference")


def accurate_year(length: float) -> float:
    """CPU seconds for a year on that grid."""
    return _seconds(partial(_one_year, coarsest_accurate_grid()[0]))


def ensemble(length: float) -> float:
    """Seconds to advance all the members on all the cores."""
    stepper = Stepper(double_gyre.model(), Classic(), dx=_ENSEMBLE_DX, dt=_ENSEMBLE_DT)
    members = np.stack([stepper.initial_state()] * MEMBERS)
    duration = _scaled(_ENSEMBLE_STEPS, length) * _ENSEMBLE_DT
    return _seconds(partial(stepper.advance, members, 0.0, duration), wall_clock=True)


def bare_members(length: float) -> float:
    """CPU seconds for as many steps of a solver that is already set up, divided by the cores."""
    stepper = Stepper(double_gyre.model(), Classic(), dx=_ENSEMBLE_DX)
    solver = new_solver(stepper.model, stepper.scheme, stepper.grid, _ENSEMBLE_DT, 1, Ranks())
    solution = Ranks().new_solution(stepper.grid, stepper.initial_state())
    solver.prepare(solution)
    steps = MEMBERS * _scaled(_ENSEMBLE_STEPS, length)
    return _seconds(partial(solver.march, solution, steps)) / available_cores()


def _output(*command: str, **variables: str) -> str:
    """What a new process prints, when given a folder of its own as its last argument."""
    with tempfile.TemporaryDirectory(prefix="gyre-claw-bench-") as folder:
        environment = os.environ | variables
        done = subprocess.run([*command, folder], capture_output=True, text=True, env=environment)
    if done.returncode:
        raise GyreClawError(f"`{' '.join(command)}` failed:\n{done.stderr.strip()}")
    return done.stdout


_COMMAND = (sys.executable, "-m", "gyre_claw")


def _in_new_process(function: Callable[..., None]) -> tuple[str, ...]:
    """The command that calls this function with the words that follow it."""
    call = f"import sys, {function.__module__} as it; it.{function.__name__}(*sys.argv[1:])"
    return sys.executable, "-c", call


def _one_step(*flags: str, **variables: str) -> float:
    times = [f"--{flag}={PAPER_DT:g}" for flag in ("dt", "until", "every")]
    command = (*_COMMAND, "run", "double-gyre", *times, *flags, "--outdir")
    return _seconds(partial(_output, *command, **variables), wall_clock=True)


def start_up(length: float) -> float:
    """Seconds for a command that takes one step and stops."""
    return _one_step()


def compiling(length: float, scheme: str, masked: bool) -> float:
    """Seconds that such a command takes with an empty cache, less those with a full one."""
    with tempfile.TemporaryDirectory(prefix="gyre-claw-bench-") as folder:
        np.save(mask := Path(folder, "coasts.npy"), coasts())
        flags = [f"--scheme={scheme}", *[f"--mask={mask}"] * masked]
        empty, full = (_one_step(*flags, NUMBA_CACHE_DIR=folder) for _ in range(2))
    return empty - full


def help_page(length: float) -> float:
    """Seconds for `gyre-claw run --help`."""
    return _seconds(partial(_output, *_COMMAND, "run", "--help"), wall_clock=True)


def interruption(length: float) -> float:
    """Seconds from Ctrl-C until a run of 400 x 800 cells has saved its state and ended."""
    with (
        tempfile.TemporaryDirectory(prefix="gyre-claw-bench-") as folder,
        _running(*_COMMAND, "run", "double-gyre", "--dx=2.5km", "--outdir", folder) as run,
    ):
        while not Path(folder, "fort.t0000").exists():
            if run.poll() is not None:
                raise GyreClawError(
                    f"the run to interrupt failed:\n{run.communicate()[1].decode()}"
                )
            time.sleep(0.05)
        time.sleep(1.0)
        run.send_signal(signal.SIGINT)
        return _seconds(run.communicate, wall_clock=True)


def memory(length: float, scheme: str = "classic", option: str = "") -> float:
    """Bytes a cell, in a new process."""
    return float(_output(*_in_new_process(_print_memory), str(length), scheme, option))


def mpirun() -> str | None:
    """The launcher beside this Python, which matches its PETSc, or else any."""
    return shutil.which("mpirun", path=f"{sys.prefix}/bin") or shutil.which("mpirun")


@dataclass(frozen=True)
class OnRanks:
    """Seconds a step at 400 x 800 cells under MPI, without the launch."""

    count: int
    scheme: Scheme = Classic()

    def __call__(self, length: float) -> float:
        launch = (str(mpirun()), "-n", str(self.count))
        return float(
            _output(*launch, *_in_new_process(_print_mpi_time), str(length), self.scheme.name)
        )


def _status(field: str) -> int:
    """A size in bytes. getrusage would report the parent's peak, which a child inherits."""
    kilobytes = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes[0])


def _print_memory(length: str, scheme: str, option: str, folder: str) -> None:
    idle, grid = _status("VmRSS"), double_gyre.model().basin.grid(KM)
    Ours(SCHEMES[scheme](), steps=10, dx=KM, option=option)(float(length), outdir=folder)
    print((_status("VmHWM") - idle) / (grid.nx * grid.ny))


def _print_mpi_time(length: str, scheme: str, folder: str) -> None:
    from ..solvers.mpi import mpi_ranks

    ranks, run = mpi_ranks(), Ours(SCHEMES[scheme](), steps=400, dx=2.5 * KM)
    run(0.0, outdir=f"{folder}/warm-up", mpi=True)
    seconds = run(float(length), outdir=f"{folder}/timed", mpi=True)
    if ranks.is_root:
        print(seconds)
