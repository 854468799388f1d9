"""Which options combine. Every scheme takes every wind, drag, slip rule and viscosity."""

from collections.abc import Callable
from typing import NamedTuple

from ..errors import InputError
from ..physics.model import Model
from .base import Scheme

PATHS = ("classic/fast", "classic/pyclaw", "low-dissipation", "sharpclaw", "mpdata")
_FAST = ("classic/fast", "low-dissipation")


class Option(NamedTuple):
    name: str
    used: Callable[[Model, bool], bool]  # Of the model, and whether MPI is asked for.
    paths: tuple[str, ...]


OPTIONS = (
    Option(
        "conserved tracers",
        lambda model, mpi: bool(model.tracers) and not model.colour,
        (*_FAST, "classic/pyclaw", "sharpclaw"),
    ),
    Option("colour-equation tracers", lambda model, mpi: model.colour, (*_FAST, "classic/pyclaw")),
    Option(
        "tracer diffusion, decay or sources",
        lambda model, mpi: any(
            t.diffusivity or t.decay or t.source is not None for t in model.tracers
        ),
        _FAST,
    ),
    Option("a land mask", lambda model, mpi: model.basin.mask is not None, _FAST),
    Option("MPI", lambda model, mpi: mpi, _FAST),
    Option("a tendency callback with MPI", lambda model, mpi: mpi and bool(model.tendency), ()),
)


def check_options(model: Model, scheme: Scheme, mpi: bool = False) -> None:
    """Refuse any option that the scheme would have to ignore."""
    for option in OPTIONS:
        if option.used(model, mpi) and scheme.path not in option.paths:
            others = f"; use {' or '.join(option.paths)}" if option.paths else ""
            raise InputError(f"{scheme.path} does not support {option.name}{others}")
    if getattr(scheme, "walls", None) == "paper":
        if model.basin.mask is not None:
            raise InputError("the paper's walls cannot be combined with a land mask")
        if any(model.basin.slip.lengths()):
            raise InputError("the paper's walls are no-slip: use walls='conservative' for slip")
