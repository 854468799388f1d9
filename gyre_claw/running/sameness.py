"""Noticing that a run's settings or functions are no longer those that began it."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config.writing import differences
from ..equations.time_step import for_step
from ..errors import InputError, folder_path
from ..model.closures import Closure
from ..model.experiment import Experiment
from ..model.schemes import LowDissipation
from ..model.stochastic import without_noise
from ..model.winds import FunctionWind
from ..output.record import Record, Table

# As shares of the run. They are not round, so that a periodic function is not met at its zeros.
_PROBE_TIMES = (0.0, 0.137, 0.519, 0.931)
_TOLERANCE = 1e-5  # A network in float32 may round differently from one call to the next.

AtTime = Callable[[float], ArrayLike]


def _probes(experiment: Experiment) -> dict[str, AtTime]:
    """The model's functions, each as a function of the time alone."""
    model, grid, probes = experiment.model, experiment.grid, dict[str, AtTime]()
    if isinstance(wind := without_noise(model.wind), FunctionWind):
        probes["wind"] = wind.sampler(grid)
    if model.tendency is not None:
        # A smooth, gentle flow: at rest most closures return zero, whatever their constants.
        x, y = (7 * z / grid.size[way] for z, way in zip(grid.centres(), "xy", strict=True))
        u, v, rise = grid.water * np.array([np.sin(x + y), np.cos(x - 2 * y), np.sin(2 * x - y)])
        depths = np.reshape(model.layer.depths, (-1, 1, 1))
        speeds = 0.05 * model.layer.internal_speed / (1 + np.indices(depths.shape)[0])
        flow = np.array([depths * (1 + 0.02 * rise), speeds * u, speeds * v])
        probes["tendency"] = lambda t: [
            np.broadcast_to(part, flow.shape[1:]) for part in model.call_tendency(grid, t, flow)
        ]
    return probes


def _summary(probe: AtTime, t: float) -> list[float]:
    """The size of a function's result, and one projection of it."""
    with suppress(Exception):  # If the run itself meets the same error, it is raised then.
        values = np.ravel(probe(t))
        pattern = np.cos(np.arange(values.size) ** 1.5)
        return [float(np.sqrt(np.sum(values**2))), float(np.sum(values * pattern))]
    return []


def _differ(first: list[float], second: list[float]) -> bool:
    return bool(first and second) and not np.allclose(first, second, 0, _TOLERANCE * first[0])


def examine(experiment: Experiment) -> tuple[Table, list[str]]:
    """What to store about each function, and the names of those that are not pure."""
    stored, impure = {}, []
    times = [share * experiment.until for share in _PROBE_TIMES]
    for name, probe in _probes(experiment).items():
        results = [(t, _summary(probe, t)) for t in times]
        if any(_differ(result, _summary(probe, t)) for t, result in results[::2]):
            impure.append(name)
        function = (
            without_noise(experiment.model.wind) if name == "wind" else experiment.model.tendency
        )
        stored[name] = {"results": [] if name in impure else results, "numbers": _numbers(function)}
    return stored, impure


def check_same_run(
    folder: Path, record: Record, experiment: Experiment, solver_changes: dict[str, str]
) -> None:
    """Refuse to resume a stored run as an experiment that differs from it."""
    saved, may_differ = record.description, ["until"]
    if experiment.start_from is not None and _is_origin(record, experiment):
        may_differ += ["initial", "start_from", "start_frame"]
    elif record.origin and experiment.initial is None:
        may_differ += ["initial"]
    if experiment.dy is None or saved.get("dy") is None:
        may_differ += ["dy"] if experiment.grid.y_step == record.grid.y_step else []
    may_differ += ["scheme.split"] * _splits_alike(saved, experiment)
    found = differences(saved, experiment, ignored=may_differ)
    for name in sorted({*record.solver_changes, *solver_changes}):
        was, now = (c.get(name, "unchanged") for c in (record.solver_changes, solver_changes))
        if was != now:
            found.append(f"solver.{name}: {was}, now {now}")
    for name, probe in _probes(experiment).items():
        results = record.functions.get(name, {}).get("results", ())
        if any(_differ(was, _summary(probe, t)) for t, was in results):
            found.append(f"the {name} function now gives other results")
    if found:
        raise InputError(
            f"cannot resume {folder} with other settings than it was run with: {'; '.join(found)}. "
            "To change them, begin a new run in another folder. It can start from this one with "
            "--from (start_from in Python)"
        )


def _splits_alike(saved: Table, experiment: Experiment) -> bool:
    """One of the two may say outright what the step decides for the other."""
    schemes = LowDissipation(saved["scheme"].get("split")), experiment.scheme
    was, now = (for_step(experiment.model, each, experiment.grid, saved["dt"]) for each in schemes)
    return was.traits.is_split == now.traits.is_split


def _is_origin(record: Record, experiment: Experiment) -> bool:
    """Judged by name, since that run may have gone or moved on."""
    origin, folder = record.origin, folder_path("the run to start from", experiment.start_from)
    return (
        origin is not None
        and experiment.start_frame in (None, origin["frame"])
        and (
            str(experiment.start_from) == origin["given"]
            or str(folder.resolve()) == origin["folder"]
        )
    )


def _numbers(function: Any) -> list[str]:
    """The floats that a function holds or names, which may matter only to a flow yet to come."""
    with suppress(Exception):  # Whatever an object answers, it must still run.
        if isinstance(function, FunctionWind | Closure):
            return _numbers(function.function)
        if isinstance(function, functools.partial):
            held, inner = [*function.args, *function.keywords.values()], _numbers(function.func)
        else:
            named, inner = inspect.getclosurevars(function), []
            held = [*function.__code__.co_consts, *(function.__defaults__ or ())]
            held += [value for _, value in sorted({**named.globals, **named.nonlocals}.items())]
        return inner + [repr(value) for value in held if isinstance(value, float)]
    return []
