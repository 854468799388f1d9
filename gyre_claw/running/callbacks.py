"""Noticing that a user's function is not pure, or is no longer the one that began a run."""

import dis
import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Number
from types import CodeType, FunctionType, MethodType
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
        function = getattr(without_noise(experiment.model.wind), "function", 0)
        digest = _digest(function if name == "wind" else experiment.model.tendency)
        stored[name] = {"results": [] if name in impure else results, "constants": digest}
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


def _digest(function: Any) -> str:
    """Of its constants. An object may answer any question with an error, and must still run."""
    with suppress(Exception):
        return hashlib.sha256(repr(list(_constants(function, set()))).encode()).hexdigest()[:16]
    return ""


def _constants(value: Any, seen: set[int]) -> Iterator[Any]:
    """The numbers that a function holds or names, and those of the functions that it calls."""
    if isinstance(value, Number):
        yield value
    elif id(value) in seen:
        return
    elif isinstance(value, Closure):
        yield from _constants(value.function, seen)
    elif isinstance(value, functools.partial):
        yield from _constants((value.func, value.args, *value.keywords.values()), seen)
    elif isinstance(value, CodeType):
        yield from _constants(value.co_consts, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _constants(item, seen)
    elif isinstance(value, MethodType):
        yield from _constants(value.__func__, seen)
    elif isinstance(value, FunctionType):
        seen.add(id(value))
        code = value.__code__
        cells = zip(code.co_freevars, value.__closure__ or (), strict=True)
        names = {name: value.__globals__.get(name) for name in code.co_names}
        with suppress(ValueError):  # A cell may be empty.
            names |= {name: cell.cell_contents for name, cell in cells}
        # What it assigns to, such as a count of its calls, is no constant.
        assigned = {each.argval for each in dis.get_instructions(code) if "STORE" in each.opname}
        used = (each for name, each in names.items() if name not in assigned)
        yield from _constants((code, value.__defaults__, *used), seen)
