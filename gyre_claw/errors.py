"""The errors that a user can cause, and the checks that raise them.

The command line shows these errors without a traceback.
"""

import difflib
import math
import os
import re
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any


class GyreClawError(Exception):
    """The base of every error below."""


class InputError(GyreClawError, ValueError):
    """A parameter, an option or a file cannot be used."""


class FlowError(GyreClawError, ArithmeticError):
    """The flow left the range in which the model or the scheme holds."""


# Within this range, no product of a few parameters can overflow.
_LARGEST = 1e30


def require_finite(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")
    if abs(float(value)) > _LARGEST:
        raise InputError(f"{name} is far too large: {value:g}")


def require_positive(name: str, value: Any) -> None:
    require_finite(name, value)
    if value <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")
    if value < 1 / _LARGEST:
        raise InputError(f"{name} is far too small: {value:g}")


def require_not_negative(name: str, value: Any) -> None:
    require_finite(name, value)
    if value < 0:
        raise InputError(f"{name} must be zero or more, not {value:g}")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")


def require_instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")


def require_function(name: str, value: object) -> None:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")


def require_word(name: str, value: object) -> None:
    if not (isinstance(value, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]*", value)):
        raise InputError(f"{name} is a letter, then letters, digits or _, not {value!r}")


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    options = list(known)
    close = difflib.get_close_matches(str(word).lower(), options, n=1)
    if sum(str(word).lower() in each.split("-") for each in options) > 1:  # It could be several.
        close = []
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(options)}"


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"unknown {name} {value!r}: {suggestion(value, options)}")


def folder_path(name: str, folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"{name} must be the path of a folder, not {folder!r}")
    return Path(folder).expanduser()
