"""Clawpack, imported without its side effects. Other modules take `pyclaw` from here."""

import importlib
import logging
import logging.config
from typing import Any

from .errors import GyreClawError


def import_quietly(name: str) -> Any:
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
    raise GyreClawError(
        f"Clawpack cannot be imported ({missing}). Install gfortran, then `pip install clawpack`; "
        "or build the environment in environment.yml, which brings its own compiler."
    ) from None
