"""The wind-driven double gyre in reduced-gravity shallow water, on PyClaw.

The names below are the public API. Each is imported on first use, so `--help` stays instant.
"""

import importlib
from typing import Any

__version__ = "1.0.0"

_EXPORTS = {
    "advancing": ("Stepper",),
    "errors": ("FlowError", "GyreClawError", "InputError"),
    "floats": ("Floats", "open_floats"),
    "output.dataset": ("open_run",),
    "output.series": ("open_series",),
    "output.statistics": ("time_statistics",),
    "physics.basin": ("Basin", "Slip"),
    "physics.gridded_wind": ("NetCDFWind",),
    "physics.model": ("BetaPlane", "Drag", "Flow", "Layer", "Model", "Tracer"),
    "physics.start": ("InitialState",),
    "physics.winds": ("DoubleGyreWind", "FunctionWind", "SingleGyreWind"),
    "schemes": ("Classic", "LowDissipation", "MPDATA", "SharpClaw"),
    "simulation": ("controller",),
    "sweeps": ("sweep",),
    "units": ("DAY", "HOUR", "KM", "MINUTE", "SVERDRUP", "YEAR"),
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
