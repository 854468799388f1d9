"""What each setting accepts, read off the dataclasses' annotations."""

import dataclasses
import functools
import os
import types
import typing
from collections import abc
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..physics.grid import Array


class Accepts:
    """The alternatives of one annotation."""

    def __init__(self, hint: Any) -> None:
        is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
        options = typing.get_args(hint) if is_union else (hint,)
        self._options = {typing.get_origin(option) or option: option for option in options}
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
        # A function of (x, y) alone, which can be saved as its values.
        parameters = typing.get_args(self._options.get(abc.Callable))[:1]
        self.field = parameters == ([Array, Array],)
        self.table: Any = next(filter(dataclasses.is_dataclass, self._options), None)

    def _has(self, *kinds: Any) -> bool:
        return any(kind in self._options for kind in kinds)

    @property
    def item(self) -> "Accepts":
        """What each item of a sequence accepts."""
        for kind in (abc.Sequence, tuple, list):
            if arguments := typing.get_args(self._options.get(kind)):
                return Accepts(arguments[0])
        return Accepts(float if self.array else Any)


class Setting(NamedTuple):
    accepts: Accepts
    default: Any
    required: bool


@functools.cache
def settings_of(cls: type) -> dict[str, Setting]:
    """The arguments of a dataclass."""
    hints = _hints(cls)
    return {
        field.name: Setting(
            Accepts(hints.get(field.name, Any)),
            field.default,
            field.default is field.default_factory is dataclasses.MISSING,  # type: ignore[comparison-overlap]
        )
        for field in dataclasses.fields(cls)
        if field.init
    }


def _hints(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # A user's class, with names that only a type checker sees.
        return {}
