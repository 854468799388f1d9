"""The measurements that need a process of their own: `worker TASK LENGTH FOLDER`."""

import importlib
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..cases import double_gyre
from ..schemes import Classic, LowDissipation, Scheme
from ..units import KM
from .probes import Ours


def _status(field: str) -> int:
    """A size in bytes. getrusage would report the parent's peak, which a child inherits."""
    kilobytes = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes[0])


def _memory(length: float, folder: str) -> None:
    importlib.import_module("gyre_claw.solvers.classic")
    idle, grid = _status("VmRSS"), double_gyre.model().basin.grid(KM)
    Ours(steps=10, dx=KM)(length, outdir=folder)
    print((_status("VmHWM") - idle) / (grid.nx * grid.ny))


def _mpi(scheme: Scheme, length: float, folder: str) -> None:
    from ..solvers.mpi import mpi_ranks

    ranks, run = mpi_ranks(), Ours(scheme, steps=400, dx=2.5 * KM)
    run(0.0, outdir=f"{folder}/warm-up", mpi=True)
    seconds = run(length, outdir=f"{folder}/timed", mpi=True)
    if ranks.is_root:
        print(seconds)


_TASKS: dict[str, Callable[[float, str], None]] = {
    "memory": _memory,
    "mpi": partial(_mpi, Classic()),
    "low-dissipation-mpi": partial(_mpi, LowDissipation()),
}

if __name__ == "__main__":
    _TASKS[sys.argv[1]](float(sys.argv[2]), sys.argv[3])
