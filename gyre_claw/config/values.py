"""What each setting accepts, by its declaration, and the one reader of a single value."""

import dataclasses
import functools
import os
import types
import typing
from collections import abc
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import Array, FileField
from ..model.readable import dimension_of_field
from ..units import NUMBER, Dimension, plain_word, read_count, read_path, read_quantity, read_switch


def _class_of_hint(hint: Any) -> Any:
    origin = typing.get_origin(hint) or hint
    # From Python 3.12, NumPy's NDArray is an alias that has to be opened.
    return _class_of_hint(origin.__value__) if hasattr(origin, "__value__") else origin


class Accepts:
    """The alternatives of one annotation, and the dimension of its numbers."""

    default: object = dataclasses.MISSING
    is_choice = False

    def __init__(self, hint: object, dimension: Dimension = NUMBER) -> None:
        is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
        options = typing.get_args(hint) if is_union else (hint,)
        self._arguments = kinds = {_class_of_hint(each): typing.get_args(each) for each in options}
        self.dimension = dimension
        self.anything = Any in kinds or object in kinds
        self.none = type(None) in kinds
        self.switch = bool in kinds
        self.count = int in kinds
        self.number = float in kinds
        self.text = str in kinds
        self.path = Path in kinds or os.PathLike in kinds
        self.array = np.ndarray in kinds
        self.sequence = abc.Sequence in kinds or tuple in kinds or list in kinds
        self.function = abc.Callable in kinds
        self.file = FileField in kinds
        # A function of (x, y) alone, which can be saved as its values.
        self.field = kinds.get(abc.Callable, ())[:1] == ([Array, Array],)
        self.tables: list[type] = [kind for kind in kinds if dataclasses.is_dataclass(kind)]  # type: ignore[misc]

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING

    @property
    def item(self) -> "Accepts":
        """What each item of a sequence accepts."""
        for kind in (abc.Sequence, tuple, list):
            if arguments := self._arguments.get(kind):
                return Accepts(arguments[0], self.dimension)
        return Accepts(float if self.array else object, self.dimension)

    @property
    def layered(self) -> bool:
        """Whether it takes a list with a field for each layer."""
        return self.sequence and self.item.field

    def means_none(self, given: object) -> bool:
        return self.none and isinstance(given, str) and plain_word(given) == "none"

    def read(self, name: str, given: object) -> object:
        """One value, from text or from a TOML file."""
        is_text = isinstance(given, str)
        is_word = is_text and str(given).strip()[:1].isalpha()
        if self.switch:
            return read_switch(name, given)
        if self.anything or (self.text and is_text and (is_word or not self.number)):
            return plain_word(given) if self.is_choice and is_text else given
        if self.field and is_word and Path(str(given)).suffix:
            raise InputError(
                f"{name} must be a number, a .npy or NetCDF file, or 'file.py:function', "
                f"not {given!r}"
            )
        if self.number:
            number = read_quantity(name, given, self.dimension)
            return int(number) if self.count and number.is_integer() else number
        if self.count or self.path:
            return (read_count if self.count else read_path)(name, given)
        wanted = "the name of a function" if self.function else "text in quotes"
        raise InputError(f"{name} must be {'a list' if self.sequence else wanted}, not {given!r}")


@functools.cache
def settings_of(cls: type) -> dict[str, Accepts]:
    """The arguments of a dataclass."""
    hints, settings = {}, {}
    with suppress(NameError):  # A user's class may have names that only a type checker sees.
        hints = typing.get_type_hints(cls)
    for field in (each for each in dataclasses.fields(cls) if each.init):
        one = Accepts(hints.get(field.name, object), dimension_of_field(field))
        one.default = field.default_factory() if callable(field.default_factory) else field.default
        one.is_choice = "choices" in field.metadata
        settings[field.name] = one
    return settings


def own_name(path: str) -> str:
    """The setting's name in a path such as "initial.h.1"."""
    return next(part for part in reversed(path.split(".")) if not part.isdigit())
