"""What a setting accepts, and the one reader of a single value: from a file, a flag or a script."""

import dataclasses
import os
import types
import typing
from collections import abc
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import Array, FileField
from ..units import NUMBER, Dimension, read_count, read_quantity, read_switch, split_list


def _class_of_hint(hint: Any) -> Any:
    origin = typing.get_origin(hint) or hint
    # From Python 3.12, NumPy's NDArray is an alias that has to be opened.
    return _class_of_hint(origin.__value__) if hasattr(origin, "__value__") else origin


class Accepts:
    """The alternatives of one annotation, and the dimension of its numbers."""

    def __init__(self, hint: object, dimension: Dimension = NUMBER) -> None:
        self.dimension = dimension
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

    def _has(self, *kinds: object) -> bool:
        return any(kind in self._options for kind in kinds)

    @property
    def item(self) -> "Accepts":
        """What each item of a sequence accepts."""
        for kind in (abc.Sequence, tuple, list):
            if arguments := typing.get_args(self._options.get(kind)):
                return Accepts(arguments[0], self.dimension)
        return Accepts(float if self.array else Any, self.dimension)

    @property
    def layered(self) -> bool:
        """Whether it takes a list with a field for each layer."""
        return self.sequence and self.item.field


def read_value(name: str, given: Any, accepts: Accepts) -> Any:
    """From text, or from a value of a TOML file."""
    is_text = isinstance(given, str)
    is_word = is_text and given.strip()[:1].isalpha()
    if accepts.none and is_text and given.strip().lower() == "none":
        return None
    if accepts.switch:
        return read_switch(name, given)
    if accepts.anything or (accepts.text and is_text and (is_word or not accepts.number)):
        return given
    if accepts.field and is_word and Path(given).suffix:
        raise InputError(
            f"{name} must be a number, a .npy or NetCDF file, or 'file.py:function', not {given!r}"
        )
    if accepts.number:
        number = read_quantity(name, given, accepts.dimension)
        return int(number) if accepts.count and number.is_integer() else number
    if accepts.count:
        return read_count(name, given)
    if accepts.path:
        return read_path(name, given)
    wanted = "the name of a function" if accepts.function else "text in quotes"
    raise InputError(f"{name} must be {'a list' if accepts.sequence else wanted}, not {given!r}")


def read_argument(name: str, given: Any, accepts: Accepts) -> Any:
    """The same for a word of a command line, in which commas part the items of a list."""
    if accepts.sequence and not (accepts.none and given.strip().lower() == "none"):
        items = split_list(name, given.strip("[]()"), accepts.dimension)
        return tuple(read_argument(name, item.strip(), accepts.item) for item in items)
    return read_value(name, given, accepts)


def read_path(name: str, given: object) -> Path:
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise InputError(f"{name} must be a path, not {given!r}")
    return Path(given).expanduser()
