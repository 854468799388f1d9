"""Carrying out `gyre-claw run`, with the spin-up that a case may need first."""

import shlex
from dataclasses import replace
from pathlib import Path

from ..cases.request import AFTER_SPIN_UP, Request
from ..config import experiment_files
from ..errors import InputError
from ..experiment import Experiment
from ..running.controller import Controller
from ..solvers.ranks import choose_ranks
from ..storage.files import publish
from ..storage.folder import holds_frames


def carry_out(request: Request) -> None:
    experiment = request.experiment
    if request.spin_up is not None:
        _spin_up(request, request.spin_up)
    _controller(request, experiment, request.outdir).run()
    if not request.quiet and choose_ranks(request.mpi).is_root:
        print(f"Draw it with: gyre-claw plot {shlex.quote(str(request.outdir))}")


def _controller(request: Request, experiment: Experiment, folder: Path) -> Controller:
    claw = Controller(
        experiment,
        folder,
        threads=request.threads,
        mpi=request.mpi,
        resume=request.resume,
        overwrite=request.overwrite,
        quiet=request.quiet,
    )
    claw.checkpoint_seconds = request.checkpoint_every or claw.checkpoint_seconds
    return claw


def _spin_up(request: Request, spin_up: Experiment) -> None:
    experiment, folder = request.experiment, Path(str(request.experiment.start_from))
    # Whatever would be refused after the spin-up is refused now.
    _controller(request, replace(experiment, start_from=None), request.outdir)
    claw = _controller(request, spin_up, folder)
    for taken in (request.outdir, folder):
        if holds_frames(taken) and not (request.resume or request.overwrite):
            raise InputError(f"{taken} already holds a run: use --resume or --overwrite")
    if choose_ranks(request.mpi).is_root:
        if not (request.resume and holds_frames(folder)):
            (folder / AFTER_SPIN_UP).mkdir(parents=True, exist_ok=True)
            publish(folder / AFTER_SPIN_UP, experiment_files(experiment))
        if not request.quiet:
            print("First the spin-up. With --from, a finished one serves many releases.")
    claw.run()
