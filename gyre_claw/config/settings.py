"""What each setting accepts, read off the dataclasses, and the `kind` that names a class."""

import dataclasses
import functools
import typing
from pathlib import Path
from typing import Any, NamedTuple

from ..cases.manufactured import ExactField, Forcing
from ..cases.pollutant import RandomDiscs
from ..equations.closures import GentMcWilliams, Leith, Smagorinsky, ZannaBolton
from ..errors import InputError, suggestion
from ..model.closures import Closure
from ..model.readable import dimension_of_field
from ..model.records import NetCDFRecords
from ..model.schemes import SCHEMES, Scheme
from ..model.stochastic import StochasticWind
from ..model.terms import Term
from ..model.wind_file import NetCDFWind
from ..model.winds import DoubleGyreWind, FunctionWind, SingleGyreWind, Wind
from ..units import plain_word
from . import functions
from .values import Accepts


def own_name(path: str) -> str:
    """The setting's name in a path such as "initial.h.1"."""
    return next(part for part in reversed(path.split(".")) if not part.isdigit())


class Setting(NamedTuple):
    accepts: Accepts
    default: object
    is_choice: bool

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING


@functools.cache
def settings_of(cls: type) -> dict[str, Setting]:
    """The arguments of a dataclass."""
    hints = _hints(cls)
    return {
        field.name: Setting(
            Accepts(hints.get(field.name, Any), dimension_of_field(field)),
            field.default_factory() if callable(field.default_factory) else field.default,
            "choices" in field.metadata or field.name == "positive",
        )
        for field in dataclasses.fields(cls)
        if field.init
    }


def _hints(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # A user's class, with names that only a type checker sees.
        return {}


# Stored runs hold these kinds, so they never change.
_FAMILIES: dict[Any, dict[str, Any]] = {
    Wind: {
        "double-gyre": DoubleGyreWind,
        "single-gyre": SingleGyreWind,
        "function": FunctionWind,
        "netcdf": NetCDFWind,
        "stochastic": StochasticWind,
    },
    Scheme: SCHEMES,
    Term: {
        "smagorinsky": Smagorinsky,
        "leith": Leith,
        "gent-mcwilliams": GentMcWilliams,
        "zanna-bolton": ZannaBolton,
    },
}
_FORMULAS = {
    "random-discs": RandomDiscs,
    "manufactured-forcing": Forcing,
    "manufactured-field": ExactField,
    "closure": Closure,
    "records": NetCDFRecords,
}
_KINDS = {cls: kind for family in (*_FAMILIES.values(), _FORMULAS) for kind, cls in family.items()}


def has_kinds(cls: type) -> bool:
    return cls in _FAMILIES


def is_built_in(value: object) -> bool:
    return type(value).__module__.startswith("gyre_claw.")


def kind_of(value: object) -> str | None:
    """None where the setting's name already fixes the class. Users' classes go by their names."""
    if is_built_in(value) and not (callable(value) or isinstance(value, tuple(_FAMILIES))):
        return _KINDS.get(type(value))
    return _KINDS.get(type(value)) or functions.name_of(type(value))


def class_of(setting: str, kind: object, family: type | None, folder: Path) -> Any:
    """The class of a kind of wind or scheme or, with no family, of a built-in formula."""
    known = _FAMILIES.get(family, _FORMULAS)
    if isinstance(kind, str) and ":" in kind:
        return functions.load(setting, kind, folder)
    word = plain_word(kind)
    if word not in known:
        advice = suggestion(word, known)
        advice += " (for your own, name its class, as in 'file.py:Class')" * (family is Term)
        raise InputError(f"unknown {setting} {kind!r}: {advice}")
    return known[word]
