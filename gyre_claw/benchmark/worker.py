"""The measurements that need a process of their own.

Run as `worker memory LENGTH FOLDER` or `worker mpi LENGTH SCHEME FOLDER`.
"""

import importlib
import re
import sys
from pathlib import Path

from ..cases import double_gyre
from ..schemes import SCHEMES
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


def _mpi(length: float, scheme: str, folder: str) -> None:
    from ..solvers.mpi import mpi_ranks

    ranks, run = mpi_ranks(), Ours(SCHEMES[scheme](), steps=400, dx=2.5 * KM)
    run(0.0, outdir=f"{folder}/warm-up", mpi=True)
    seconds = run(length, outdir=f"{folder}/timed", mpi=True)
    if ranks.is_root:
        print(seconds)


if __name__ == "__main__":
    task, length, *rest = sys.argv[1:]
    if task == "memory":
        _memory(float(length), *rest)
    else:
        _mpi(float(length), *rest)
