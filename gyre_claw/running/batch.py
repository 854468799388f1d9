"""Many stored runs at once, such as a sweep. An interrupted batch goes on where it stopped."""

import itertools
import os
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from riemann_ext.simd.jit import warm_thread_time

from ..diagnostics.derived import free_name
from ..errors import FlowError, InputError, folder_path, require_count
from ..machine import available_cores, progress_bar
from ..model.experiment import Experiment
from ..output.datasets import open_series
from ..output.durable import publish
from ..output.folder import holds_frames
from .controller import Controller
from .loop import StopSignals
from .observers import series_columns

_CPU_TIME = "cpu_seconds.txt"


class Outcome(NamedTuple):
    folder: Path
    cpu_seconds: float  # Over all the sittings that the run took.
    failure: str | None  # The message, if the flow broke down.


def _run_all(
    jobs: Mapping[str, Callable[[], Controller]],
    after: Mapping[str, str],
    root: Path,
    quiet: bool,
    workers: int | None,
    executor: Executor | None = None,
) -> dict[str, Outcome]:
    """Run or resume each job in `root`/NAME. The kernels release the GIL, so threads serve.

    `after` names the earlier job, if any, that a job must wait for. An executor's workers must
    all see `root`, and it is left running.
    """
    if workers is not None:
        require_count("jobs", workers)
    futures: dict[str, Future[Outcome]] = {}
    progress = progress_bar(quiet, total=len(jobs), unit="run", leave=False)
    with (
        StopSignals() as signals,
        progress,
        ThreadPoolExecutor(workers or available_cores()) as pool,
    ):
        signals.patient = True

        def work(name: str) -> Outcome:
            if name in after and (failure := futures[after[name]].result().failure):
                return Outcome(root / name, 0.0, f"{after[name]} failed: {failure}")
            return _run(jobs[name], root / name, signals)

        try:
            for name, job in jobs.items():
                if executor is None:
                    futures[name] = pool.submit(work, name)
                else:
                    futures[name] = executor.submit(_run, job, root.absolute() / name)
            pending = set(futures.values())
            while pending and not signals.caught:
                done, pending = wait(pending, 0.2, FIRST_EXCEPTION)
                progress.update(len([future.result() for future in done]))
        except BaseException:
            signals.caught = signals.caught or signal.SIGINT  # So that the others save and stop.
            raise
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
    after = {name: str(run.start_from) for name, run in experiments.items() if run.start_from}

    def job(name: str) -> Controller:
        run = replace(experiments[name], start_from=root / after[name] if name in after else None)
        return Controller(run, root / name, resume=True)

    def order(name: str) -> tuple[bool, float]:
        run = experiments[name]
        steps = run.until / (run.dt or run.grid.least_side / run.model.layer.wave_speed / 2)
        return name in after, -steps * run.grid.nx * run.grid.ny

    jobs = {name: partial(job, name) for name in sorted(experiments, key=order)}
    return _run_all(jobs, after, root, quiet, workers)


def sweep(
    setup: Callable[..., Controller],
    parameters: Mapping[str, Iterable[float | str]],
    outdir: str | os.PathLike[str],
    *,
    measure: Callable[[Path], object] = open_series,
    jobs: int | None = None,
    executor: Executor | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Run every combination of some parameters' values, and join the results in one Dataset.

    The Dataset has a dimension for each parameter. Where a flow broke down, its values are NaN and
    `failure` has the message. Called again, a sweep goes on where it stopped, and runs only the
    points that are new. It says which points it took from before, and `reused` marks them.

    Args:
        setup: A function that takes one value of each parameter by keyword, and returns an unrun
            Controller.
        parameters: The values of each parameter, by its name. They are numbers or words, and reach
            `setup` as they are.
        outdir: The folder in which each run gets a folder of its own.
        measure: A function of a run's folder that returns a Dataset or a dict. By default it gives
            the run's time series.
        jobs: The number of threads that the runs share. By default there is one for each core.
        executor: A `concurrent.futures` executor, whose workers then take the runs. It cannot be
            given with `jobs`.
        quiet: Whether to leave out the reports of progress.
    """
    if executor is not None and (jobs is not None or not isinstance(executor, Executor)):
        raise InputError(
            "give jobs, or else a concurrent.futures executor such as Dask's client.get_executor()"
        )
    axes = {name: _values(name, values) for name, values in parameters.items()}
    if not axes:
        raise InputError("a sweep needs at least one parameter")
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    named = {_folder_name(point): point for point in points}
    root, taken = folder_path("outdir", outdir), {"failure"}
    for point in points:  # Whatever is refused is refused before anything runs.
        if not isinstance(claw := setup(**point), Controller):
            raise InputError("setup must return the result of gyre_claw.controller, unrun")
        if measure is open_series:
            columns = series_columns(claw.experiment)
            names_logged = (each["name"].partition("[")[0] for each in columns)
            taken |= {"time", "energy_change", *names_logged}
    _refuse_clashes(axes, taken)
    reused = [name for name in named if holds_frames(root / name)]
    if reused:
        names = "; ".join(map(unquote, reused))
        print(f"Reusing the stored runs in {root} for: {names}", file=sys.stderr)
    batch = {name: partial(setup, **point) for name, point in named.items()}
    outcomes = _run_all(batch, {}, root, quiet, jobs, executor)

    finished = [name for name in named if outcomes[name].failure is None]
    if not finished:
        raise FlowError(f"every run failed. The first: {outcomes[next(iter(named))].failure}")
    members = [_as_dataset(measure(outcomes[name].folder)) for name in finished]
    _refuse_clashes(axes, {str(name) for each in members for name in (*each.variables, *each.dims)})
    joined = xr.concat(
        members, "_point", data_vars="all", coords="minimal", compat="override", join="outer"
    )
    joined = joined.assign_coords({a: ("_point", [named[n][a] for n in finished]) for a in axes})
    joined = joined.set_index(_point=list(axes))
    joined = joined.unstack("_point") if len(axes) > 1 else joined.rename(_point=next(iter(axes)))
    marks: dict[str, list[bool | str]] = {
        "reused": [name in reused for name in named],
        "failure": [outcomes[name].failure or "" for name in named],
    }
    result, shape = joined.reindex(axes), [*map(len, axes.values())]
    for name, values in marks.items():
        name = free_name(name, result.variables, "sweep")
        result[name] = list(axes), np.reshape(values, shape)
    result.attrs.pop("parameters", None)  # They were the first run's.
    return result.transpose(*axes, ...)


def _refuse_clashes(parameters: Iterable[str], taken: set[str]) -> None:
    for name in sorted(taken.intersection(parameters)):
        raise InputError(f"the sweep's parameter {name} has the name of a result: rename it")


def _values(name: str, given: object) -> list[float | str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"the sweep's {name} must be a list of values, not {given!r}")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    if not values or not all(isinstance(value, Real | str) for value in values):
        raise InputError(f"the sweep's {name} must be one or more numbers or words")
    if len(set(values)) < len(values):
        raise InputError(f"the sweep's {name} repeats a value")
    return values


def _folder_name(point: dict[str, float | str]) -> str:
    """The same whatever the order of the parameters, and for 300 as for 300.0."""
    words = {k: v if isinstance(v, str) else repr(float(v)) for k, v in sorted(point.items())}
    return ",".join(f"{quote(k, safe='')}={quote(v, safe='')}" for k, v in words.items())


def _as_dataset(measured: object) -> xr.Dataset:
    if isinstance(measured, xr.DataArray):
        return measured.to_dataset(name=measured.name or "value")
    if not isinstance(measured, Mapping):
        raise InputError(f"measure must return a Dataset or a dict, not {measured!r}")
    return measured if isinstance(measured, xr.Dataset) else xr.Dataset(measured)
