"""Many stored runs at once, one to a core. An interrupted batch goes on where it stopped."""

import signal
from collections.abc import Callable, Mapping
from concurrent.futures import (
    FIRST_EXCEPTION,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
    wait,
)
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from riemann_ext.simd.jit import warm_thread_time

from ..errors import FlowError, InputError, folder_path, require_count
from ..machine import available_cores
from ..model.experiment import Experiment
from ..output.durable import publish
from ..progress import progress_bar
from .controller import Controller
from .loop import StopSignals

_CPU_TIME = "cpu_seconds.txt"


class PendingRun(NamedTuple):
    make: Callable[[], Controller]
    after: str | None = None  # An earlier job, which must end first.


class Outcome(NamedTuple):
    folder: Path
    cpu_seconds: float  # Over all the sittings that the run took.
    failure: str | None  # The message, if the flow broke down.


def run_batch(
    jobs: Mapping[str, PendingRun], root: Path, workers: int | None, quiet: bool
) -> dict[str, Outcome]:
    """Run or resume each job in `root`/NAME. The kernels release the GIL, so threads serve."""
    if workers is not None:
        require_count("jobs", workers)
    futures: dict[str, Future[Outcome]] = {}
    progress = progress_bar(quiet, total=len(jobs), unit="run", leave=False)
    with StopSignals() as signals, progress:
        signals.patient = True

        def work(name: str, job: PendingRun) -> Outcome:
            if job.after is not None and (failure := futures[job.after].result().failure):
                return Outcome(root / name, 0.0, f"{job.after} failed: {failure}")
            return _run(job.make, root / name, signals)

        pool = ThreadPoolExecutor(workers or available_cores())
        try:
            for name, job in jobs.items():
                futures[name] = pool.submit(work, name, job)
            pending = set(futures.values())
            while pending and not signals.caught:
                done, pending = wait(pending, 0.2, FIRST_EXCEPTION)
                progress.update(len([future.result() for future in done]))
        except BaseException:
            signals.caught = signals.caught or signal.SIGINT  # So that the others save and stop.
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    return {name: future.result() for name, future in futures.items()}


def run_batch_on(
    executor: Executor, jobs: Mapping[str, Callable[[], Controller]], root: Path, quiet: bool
) -> dict[str, Outcome]:
    """The same on an executor's workers, which must all see `root`. It is left running."""
    futures = {
        name: executor.submit(_run, make, root.absolute() / name) for name, make in jobs.items()
    }
    try:
        done = as_completed(futures.values())
        for future in progress_bar(quiet, iterable=done, total=len(jobs), unit="run", leave=False):
            future.result()
    finally:
        for future in futures.values():
            future.cancel()
    return {name: future.result() for name, future in futures.items()}


def _run(
    make: Callable[[], Controller], folder: Path, signals: StopSignals | None = None
) -> Outcome:
    claw = make()
    claw.outdir, claw.output_format = str(folder), "binary64"
    claw.resume, claw.overwrite, claw.quiet, claw.threads = True, False, True, 1
    spent, failure, began = 0.0, None, warm_thread_time()
    with suppress(OSError, ValueError):
        spent = float((folder / _CPU_TIME).read_text())
    try:
        claw.run(signals)
    except FlowError as error:
        failure = str(error)
    finally:
        if claw.solver.status["numsteps"]:
            spent += warm_thread_time() - began
            with suppress(OSError):
                publish(folder, {_CPU_TIME: f"{spent:.4f}\n".encode()})
    return Outcome(folder, spent, failure)


def run_experiments(
    experiments: Mapping[str, Experiment],
    root: Path,
    workers: int | None = None,
    quiet: bool = False,
) -> dict[str, Outcome]:
    """Run or resume each experiment in `root`/NAME, on `workers` cores, the longest first.

    Args:
        experiments: The experiments by name. One's `start_from` is the name of another.
        root: The folder that holds a folder for each run.
        workers: How many run at once. By default there is one for each core.
        quiet: Whether to show no progress.
    """
    root = folder_path("outdir", root)

    def job(name: str) -> PendingRun:
        run = experiments[name]
        after = None if run.start_from is None else str(run.start_from)
        run = replace(run, start_from=after and root / after)
        return PendingRun(partial(Controller, run, root / name, resume=True), after)

    def order(name: str) -> tuple[bool, float]:
        run = experiments[name]
        steps = run.until / (run.dt or run.dx / run.model.layer.wave_speed / 2)
        return run.start_from is not None, -steps * run.grid.nx * run.grid.ny

    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to the folder {root}: {error.strerror}") from None
    return run_batch(
        {name: job(name) for name in sorted(experiments, key=order)}, root, workers, quiet
    )
