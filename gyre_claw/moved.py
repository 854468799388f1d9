"""Modules that were the home of a public class or function in a release, and have moved since.

Importing one by its old name gives the new module. This finder is asked only after all the others.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_OLD_PACKAGE = "gyre_claw.model.gridded"
_NEW_HOMES = {
    "gyre_claw.model.grid": "gyre_claw.grid",
    "gyre_claw.model.gridded.fields": "gyre_claw.model.files",
    "gyre_claw.solvers.stepper": "gyre_claw.stepper",
}


class MovedModules:
    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name == _OLD_PACKAGE:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in _NEW_HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual empty one, which `exec_module` then replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_HOMES[module.__name__])
