"""From a model to a PyClaw Controller that is ready to run."""

import os
from pathlib import Path

from .experiment import Experiment
from .floats import Floats
from .physics.grid import Array
from .physics.model import Model
from .physics.start import InitialState
from .running.controller import Controller
from .schemes import Classic, Scheme


def controller(
    model: Model,
    scheme: Scheme | None = None,
    *,
    dx: float,
    until: float,
    dy: float | None = None,
    dt: float | None = None,
    every: float | None = None,
    series_every: float | None = None,
    initial: InitialState | Array | None = None,
    start_from: str | Path | None = None,
    start_frame: int | None = None,
    floats: Floats | None = None,
    outdir: str | os.PathLike[str] | None = "_output",
    threads: int | None = None,
    mpi: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> Controller:
    """An unrun `pyclaw.Controller`. Nothing is written until its `run` is called.

    Lengths are in metres and times in seconds. There is a frame `every` year by default, and one
    at the end. Without `dt`, a safe step that divides these times is chosen. The run begins at
    rest, from `initial`, or from a frame of the run in `start_from`. With `outdir=None` nothing
    is stored.
    """
    experiment = Experiment(
        model=model,
        scheme=Classic() if scheme is None else scheme,
        dx=dx,
        dy=dy,
        dt=dt,
        until=until,
        every=every,
        series_every=series_every,
        initial=initial,
        start_from=start_from,
        start_frame=start_frame,
        floats=floats,
    )
    return Controller(
        experiment,
        outdir,
        threads=threads,
        mpi=mpi,
        resume=resume,
        overwrite=overwrite,
        quiet=quiet,
    )
