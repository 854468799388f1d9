"""Descriptions that read as people write them: "20 km" goes in, and comes out again in the repr."""

import dataclasses
import re
import textwrap
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from ..units import Dimension, dimension_of, in_si, with_unit

Class = TypeVar("Class", bound=type)
_LINE = 88


def readable(cls: Class) -> Class:
    """Put this above `@dataclass`. Each field that takes a float then takes one with a unit.

    The class must have or inherit a `__post_init__`, which sees only numbers.
    """
    check = cls.__post_init__  # type: ignore[attr-defined]
    numeric = {f.name: dimension_of_field(f) for f in dataclasses.fields(cls) if _takes_a_unit(f)}

    def read_and_check(self: Any) -> None:
        for name, dimension in numeric.items():
            object.__setattr__(self, name, in_si(name, getattr(self, name), dimension))
        check(self)

    cls.__post_init__, cls.__repr__ = read_and_check, _repr  # type: ignore[attr-defined, method-assign, assignment]
    return cls


def dimension_of_field(field: dataclasses.Field[Any]) -> Dimension:
    return field.metadata.get("dimension") or dimension_of(field.name)


def _takes_a_unit(field: dataclasses.Field[Any]) -> bool:
    return bool(re.search(r"\bfloat\b", str(field.type)))


def call_repr(name: str, arguments: dict[str, Any]) -> str:
    """The call that would make an object, on one line if it fits."""
    return _bracketed(f"{name}(", [f"{k}={_shown(k, v)}" for k, v in arguments.items()], ")")


def _repr(self: Any) -> str:
    """Only what differs from the defaults."""
    values = {f: getattr(self, f.name) for f in dataclasses.fields(self) if f.repr}
    changed = [
        f"{f.name}={_shown(f.name if _takes_a_unit(f) and not f.metadata else '', value)}"
        for f, value in values.items()
        if _shown("", value) != _shown("", f.default)
    ]
    return _bracketed(f"{type(self).__name__}(", changed, ")")


def _shown(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<{' x '.join(map(str, value.shape))} array>"
    if isinstance(value, list | tuple):
        return _bracketed("[", [_shown(name, each) for each in value], "]")
    if isinstance(value, float | int) and not isinstance(value, bool):
        return with_unit(name, value)
    return attribute_of(value, "__name__") or repr(value)


def attribute_of(function: Any, name: str) -> str:
    """Some text that a user's function may have. Its `__getattr__` may raise any error."""
    with suppress(Exception):
        if isinstance(text := getattr(function, name), str):
            return text
    return ""


def _bracketed(opening: str, items: list[str], closing: str) -> str:
    line = opening + ", ".join(items) + closing
    if len(line) <= _LINE and "\n" not in line:
        return line
    return "\n".join([opening, *(textwrap.indent(f"{item},", "    ") for item in items), closing])
