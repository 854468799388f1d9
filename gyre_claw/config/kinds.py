"""The `kind` that tells a file which class a table stands for."""

import pkgutil
from pathlib import Path
from typing import Any

from ..checks import suggestion
from ..errors import InputError
from ..physics.winds import Wind
from ..schemes import SCHEMES, Scheme
from . import functions

# Saved runs hold these kinds, so they never change. Classes are imported only when asked for.
_WINDS = {
    "double-gyre": "gyre_claw.physics.winds:DoubleGyreWind",
    "single-gyre": "gyre_claw.physics.winds:SingleGyreWind",
    "function": "gyre_claw.physics.winds:FunctionWind",
    "netcdf": "gyre_claw.physics.gridded_wind:NetCDFWind",
}
_FORMULAS = {
    "random-discs": "gyre_claw.cases.pollutant:RandomDiscs",
    "manufactured-forcing": "gyre_claw.cases.manufactured:Forcing",
    "manufactured-field": "gyre_claw.cases.manufactured:ExactField",
}
_SCHEMES = {kind: f"{cls.__module__}:{cls.__name__}" for kind, cls in SCHEMES.items()}
_FAMILIES: dict[Any, dict[str, str]] = {Wind: _WINDS, Scheme: _SCHEMES}
_KINDS = {name: kind for family in (_WINDS, _SCHEMES, _FORMULAS) for kind, name in family.items()}


def has_kinds(cls: type) -> bool:
    return cls in _FAMILIES


def is_built_in(value: Any) -> bool:
    return type(value).__module__.startswith("gyre_claw.")


def kind_of(value: Any) -> str | None:
    """None where the setting's name already fixes the class. Users' classes go by their names."""
    if is_built_in(value) and not (callable(value) or isinstance(value, tuple(_FAMILIES))):
        return None
    name = functions.name_of(type(value))
    return _KINDS.get(name, name)


def class_of(setting: str, kind: Any, family: type | None, folder: Path) -> Any:
    """The class of a kind of wind or scheme or, with no family, of a built-in formula."""
    known = _FAMILIES.get(family, _FORMULAS)
    if isinstance(kind, str) and ":" in kind:
        return functions.load(setting, kind, folder)
    word = str(kind).strip().lower().replace("_", "-")
    if word not in known:
        raise InputError(f"unknown {setting} {kind!r}: {suggestion(word, known)}")
    return pkgutil.resolve_name(known[word])


def usual_class(family: type) -> Any:
    """The class of a table that gives no kind: the paper's wind, or the paper's scheme."""
    return (
        pkgutil.resolve_name(next(iter(_FAMILIES[family].values())))
        if has_kinds(family)
        else family
    )
