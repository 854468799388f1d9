"""Settings, each declared once as a field with its unit, its default and its range.

They read as people write them: "20 km" goes in, and comes out again in the repr.
"""

import dataclasses
import re
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import MISSING, Field
from functools import partial
from typing import Any, TypeVar, dataclass_transform

import numpy as np

from .. import errors
from ..units import Degrees, Dimension, Metres, dimension_in, dimension_of, in_si, with_unit

Class = TypeVar("Class", bound=type)
_LINE = 88


def declared(
    check: Callable[..., object], default: object = MISSING, unit: str = "", **more: object
) -> Any:
    """A field whose value must pass `check(name, value)`, unless it is left at None.

    If the check returns a value, that is kept in place of the one that was given.
    """
    return dataclasses.field(default=default, metadata={"check": check, "unit": unit, **more})


finite = partial(declared, errors.require_finite)
positive = partial(declared, errors.require_positive)
not_negative = partial(declared, errors.require_not_negative)
switch = partial(declared, partial(errors.require_instance, kind=bool))
counted = partial(declared, errors.require_count)
from_zero = partial(declared, partial(errors.require_count, least=0))


def instance_of(kind: type, default: object = MISSING) -> Any:
    return declared(partial(errors.require_instance, kind=kind), default)


def read_list(check: Callable[..., object], name: str, given: Any) -> tuple:
    """Each item must pass the check, as a field's value does."""
    if not isinstance(given, list | tuple) and np.ndim(given) == 0:
        raise errors.InputError(f"{name} must be a list, not {given!r}")
    return tuple(_checked(check, f"each of {name}", item) for item in given)


def list_of(check: Callable[..., object], default: object = MISSING) -> Any:
    return declared(partial(read_list, check), default)


def as_float(name: str, value: float) -> float:
    errors.require_finite(name, value)
    return value if isinstance(value, Metres | Degrees) else float(value)


def _checked(check: Callable[..., object], name: str, value: object) -> object:
    return value if (kept := check(name, value)) is None else kept


def one_of(choices: tuple[str, ...], default: str | None, noun: str) -> Any:
    check = partial(errors.require_choice, choices=choices)
    return declared(check, default, noun=noun, choices=choices)


class Unnamed(str):
    """A choice that is only the default, so that a resumed run may keep its own."""


@dataclass_transform(frozen_default=True)
def settings(whose: str = "", kw_only: bool = False) -> Callable[[Class], Class]:
    """Make a frozen dataclass, whose `__post_init__` sees only checked values, in SI.

    Messages name its fields after `whose`.
    """

    def make(cls: Any) -> Any:
        finish = getattr(cls, "__post_init__", lambda self: None)

        def read_and_check(self: object) -> None:
            for field, dimension, noun in declarations:
                value = getattr(self, field.name)
                value = in_si(field.name, value, dimension) if dimension else value
                if "check" in field.metadata and (value is not None or field.default is not None):
                    value = _checked(field.metadata["check"], noun, value)
                object.__setattr__(self, field.name, value)
            finish(self)

        cls.__post_init__, cls.__repr__ = read_and_check, _repr
        cls = dataclasses.dataclass(frozen=True, kw_only=kw_only, repr=False)(cls)
        declarations = [
            (f, dimension_of_field(f) if _takes_a_unit(f) else None, _noun(f, whose))
            for f in dataclasses.fields(cls)
        ]
        return cls

    return make


def _noun(field: Field[object], whose: str) -> str:
    usual = f"{whose} {field.name.replace('_', ' ')}" if whose else field.name
    return field.metadata.get("noun", usual)


def dimension_of_field(field: Field[object]) -> Dimension:
    if unit := field.metadata.get("unit"):
        return dimension_in(unit)
    return field.metadata.get("dimension") or dimension_of(field.name)


def _takes_a_unit(field: Field[object]) -> bool:
    return bool(re.search(r"\bfloat\b", str(field.type)))


def call_repr(name: str, arguments: dict[str, object]) -> str:
    """The call that would make an object, on one line if it fits."""
    return _bracketed(f"{name}(", [f"{k}={_shown(k, v)}" for k, v in arguments.items()], ")")


def _repr(self: Any) -> str:
    """Only what differs from the defaults."""
    values = {f: getattr(self, f.name) for f in dataclasses.fields(self) if f.repr}
    with_units = [f for f in values if _takes_a_unit(f) and "dimension" not in f.metadata]
    changed = [
        f"{f.name}={_shown(f.name if f in with_units else '', value)}"
        for f, value in values.items()
        if _shown("", value) != _shown("", f.default)
    ]
    return _bracketed(f"{type(self).__name__}(", changed, ")")


def _shown(name: str, value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{' x '.join(map(str, value.shape))} array>"
    if isinstance(value, list | tuple):
        return _bracketed("[", [_shown(name, each) for each in value], "]")
    if isinstance(value, float | int) and not isinstance(value, bool):
        return with_unit(name, value)
    return attribute_of(value, "__name__") or repr(value)


def attribute_of(function: object, name: str) -> str:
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
