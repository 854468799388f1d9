"""The wind-driven double gyre in reduced-gravity shallow water, on PyClaw.

The names below are the public API. Each is imported on first use, so `--help` stays instant.
"""

import importlib.util
from typing import Any

__version__ = "2.0.0"

_EXPORTS = {
    "coarse": ("coarse_grain", "subgrid_forcing"),
    "diagnostics.sections": ("transport_across",),
    "equations.closures": ("GentMcWilliams", "Leith", "Smagorinsky", "ZannaBolton"),
    "equations.faces": ("Stress",),
    "errors": ("FlowError", "GyreClawError", "InputError"),
    "laboratory": ("lab",),
    "model.basin": ("Basin", "Slip", "SphericalBasin"),
    "model.closures": ("Closure", "Flow"),
    "model.exchanges": ("Entrainment", "Source"),
    "model.experiment": ("Experiment", "Floats", "Section"),
    "model.files": ("NetCDFField",),
    "model.initial": ("InitialState",),
    "model.layers": ("Layer", "Layers"),
    "model.physics": ("BetaPlane", "Drag", "Model", "Rotation", "Tracer"),
    "model.records": ("NetCDFRecords", "NetCDFWind"),
    "model.relaxation": ("Relaxation",),
    "model.schemes": ("Classic", "LowDissipation", "MPDATA", "SharpClaw", "named_scheme"),
    "model.stochastic": ("StochasticWind",),
    "model.terms": ("Term", "coefficient"),
    "model.winds": ("DoubleGyreWind", "FunctionWind", "SingleGyreWind"),
    "output.datasets": (
        "for_plotting",
        "open_floats",
        "open_run",
        "open_series",
        "time_statistics",
    ),
    "output.gauges": ("open_gauges",),
    "output.means": ("open_means",),
    "output.states": ("state_of",),
    "plotting.gallery": ("animate",),
    "running.batch": ("sweep",),
    "running.controller": ("Controller", "controller"),
    "running.stepped": ("run_of",),
    "scores": ("climate_scores", "isotropic_spectrum"),
    "solvers.stock": ("dq_src", "step_source", "walls"),
    "steady.branches": ("follow_branch",),
    "steady.stability": ("modes",),
    "steady.states": ("steady_state",),
    "stepper": ("Stepper",),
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
    # `help` fetches every name, and these cannot be imported without Clawpack.
    on_pyclaw = ("running.controller", "running.batch", "solvers.stock")
    absent = () if importlib.util.find_spec("clawpack") else on_pyclaw
    return [*(name for name in __all__ if _MODULES[name] not in absent), "__version__"]
