"""What each setting accepts, read off the dataclasses, and the `kind` that names a class."""

import dataclasses
import functools
import os
import types
import typing
from collections import abc
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..cases.manufactured import ExactField, Forcing
from ..cases.pollutant import RandomDiscs
from ..errors import InputError, suggestion
from ..grid import Array, FileField
from ..model.closures import Closure
from ..model.schemes import SCHEMES, Scheme
from ..model.stochastic import StochasticWind
from ..model.wind_file import NetCDFWind
from ..model.winds import DoubleGyreWind, FunctionWind, SingleGyreWind, Wind
from ..units import plain_word
from . import functions


def _class_of_hint(hint: Any) -> Any:
    origin = typing.get_origin(hint) or hint
    # From Python 3.12, NumPy's NDArray is an alias that has to be opened.
    return _class_of_hint(origin.__value__) if hasattr(origin, "__value__") else origin


class Accepts:
    """The alternatives of one annotation."""

    def __init__(self, hint: Any) -> None:
        is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
        options = typing.get_args(hint) if is_union else (hint,)
        self._options = {_class_of_hint(option): option for option in options}
        self.anything = self._has(Any, object)
        self.none = self._has(type(None))
        self.switch = self._has(bool)
        self.count = self._has(int)
        self.number = self._has(float)
        self.text = self._has(str)
        self.path = self._has(Path, os.PathLike)
        self.array = self._has(np.ndarray)
        self.sequence = self._has(abc.Sequence, tuple, list)
        self.function = self._has(abc.Callable)
        self.file = self._has(FileField)
        # A function of (x, y) alone, which can be saved as its values.
        parameters = typing.get_args(self._options.get(abc.Callable))[:1]
        self.field = parameters == ([Array, Array],)
        self.tables: list[Any] = list(filter(dataclasses.is_dataclass, self._options))
        self.table: Any = next(iter(self.tables), None)

    def _has(self, *kinds: Any) -> bool:
        return any(kind in self._options for kind in kinds)

    @property
    def item(self) -> "Accepts":
        """What each item of a sequence accepts."""
        for kind in (abc.Sequence, tuple, list):
            if arguments := typing.get_args(self._options.get(kind)):
                return Accepts(arguments[0])
        return Accepts(float if self.array else Any)

    @property
    def layered(self) -> bool:
        """Whether it takes a list with a field for each layer."""
        return self.sequence and self.item.field


def own_name(path: str) -> str:
    """The setting's name in a path such as "initial.h.1"."""
    return next(part for part in reversed(path.split(".")) if not part.isdigit())


class Setting(NamedTuple):
    accepts: Accepts
    default: Any

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING


@functools.cache
def settings_of(cls: type) -> dict[str, Setting]:
    """The arguments of a dataclass."""
    hints = _hints(cls)
    return {
        field.name: Setting(
            Accepts(hints.get(field.name, Any)),
            field.default_factory() if callable(field.default_factory) else field.default,
        )
        for field in dataclasses.fields(cls)
        if field.init
    }


def _hints(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # A user's class, with names that only a type checker sees.
        return {}


# Stored runs hold these kinds, so they never change. The first of a family is the paper's.
_FAMILIES: dict[Any, dict[str, Any]] = {
    Wind: {
        "double-gyre": DoubleGyreWind,
        "single-gyre": SingleGyreWind,
        "function": FunctionWind,
        "netcdf": NetCDFWind,
        "stochastic": StochasticWind,
    },
    Scheme: SCHEMES,
}
_FORMULAS = {
    "random-discs": RandomDiscs,
    "manufactured-forcing": Forcing,
    "manufactured-field": ExactField,
    "closure": Closure,
}
_KINDS = {cls: kind for family in (*_FAMILIES.values(), _FORMULAS) for kind, cls in family.items()}


def has_kinds(cls: type) -> bool:
    return cls in _FAMILIES


def is_built_in(value: Any) -> bool:
    return type(value).__module__.startswith("gyre_claw.")


def kind_of(value: Any) -> str | None:
    """None where the setting's name already fixes the class. Users' classes go by their names."""
    if is_built_in(value) and not (callable(value) or isinstance(value, tuple(_FAMILIES))):
        return None
    return _KINDS.get(type(value)) or functions.name_of(type(value))


def class_of(setting: str, kind: Any, family: type | None, folder: Path) -> Any:
    """The class of a kind of wind or scheme or, with no family, of a built-in formula."""
    known = _FAMILIES.get(family, _FORMULAS)
    if isinstance(kind, str) and ":" in kind:
        return functions.load(setting, kind, folder)
    word = plain_word(kind)
    if word not in known:
        raise InputError(f"unknown {setting} {kind!r}: {suggestion(word, known)}")
    return known[word]


def usual_class(family: type) -> Any:
    """The class of a table that gives no kind: the paper's wind, or the paper's scheme."""
    return next(iter(_FAMILIES[family].values())) if has_kinds(family) else family
