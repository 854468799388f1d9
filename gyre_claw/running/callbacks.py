"""Noticing that a user's function is not pure, or is no longer the one that began a run."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..model.closures import Closure
from ..model.experiment import Experiment
from ..model.stochastic import without_noise
from ..model.winds import FunctionWind

# As shares of the run. They are not round, so that a periodic function is not met at its zeros.
_PROBE_TIMES = (0.0, 0.137, 0.519, 0.931)
_TOLERANCE = 1e-5  # A network in float32 may round differently from one call to the next.

AtTime = Callable[[float], Any]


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


def examine(experiment: Experiment) -> tuple[dict[str, Any], list[str]]:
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


def changed_results(stored: dict[str, Any], experiment: Experiment) -> list[str]:
    """The functions that no longer give the results that were stored."""
    return [
        name
        for name, probe in _probes(experiment).items()
        if any(
            _differ(was, _summary(probe, t)) for t, was in stored.get(name, {}).get("results", ())
        )
    ]


def _numbers(function: Any) -> list[str]:
    """The floats that a function holds or names, which may matter only to a flow yet to come."""
    with suppress(
        Exception
    ):  # An object may answer any question with an error, and must still run.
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
