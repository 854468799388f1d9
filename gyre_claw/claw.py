"""Clawpack, imported without its side effects. Other modules take `pyclaw` from here."""

import importlib
import logging
import logging.config
import sys
from types import ModuleType, TracebackType
from typing import Any

from .errors import GyreClawError


class ClawpackMissing(GyreClawError, ImportError):
    """It is often raised by a script's imports, where nothing of ours can catch it."""

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows."""
        return [str(self)]


def _end_without_traceback() -> None:
    """If nothing catches a ClawpackMissing, print only its message."""
    usual = sys.excepthook

    def show(kind: type, error: BaseException, traceback: TracebackType | None) -> None:
        if isinstance(error, ClawpackMissing):
            print(f"error: {error}", file=sys.stderr)
        else:
            usual(kind, error, traceback)

    sys.excepthook = show


def import_quietly(name: str) -> ModuleType:
    """Import a Clawpack package, which would otherwise replace all loggers and write a log file."""
    configure = logging.config.fileConfig
    logging.config.fileConfig = lambda *args, **kwargs: None
    try:
        module = importlib.import_module(f"clawpack.{name}")
    finally:
        logging.config.fileConfig = configure
    # Controller.verbosity indexes the second handler of this logger.
    controller_log = logging.getLogger("pyclaw.controller")
    while len(controller_log.handlers) < 2:
        controller_log.addHandler(logging.NullHandler())
    return module


try:
    pyclaw: Any = import_quietly("pyclaw")
except ModuleNotFoundError as missing:
    _end_without_traceback()
    raise ClawpackMissing(
        f"Clawpack cannot be imported ({missing}), and this needs its PyClaw. To get it, install "
        "gfortran and run `pip install .` in gyre_claw's folder, or build the environment in "
        "environment.yml, which brings its own compiler. On Windows, do that in WSL. Stepper and "
        "the lab work without Clawpack: see docs/installing.md."
    ) from None

# For annotations. PetClaw's classes derive from these.
from clawpack.pyclaw import Solution as Solution  # noqa: E402
from clawpack.pyclaw import State as State  # noqa: E402
from clawpack.pyclaw.solver import Solver as PyClawSolver  # noqa: E402, F401
