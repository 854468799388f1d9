"""Let `help` show the keywords that a function passes on, in the words of their own classes."""

import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

Target = TypeVar("Target", bound=Callable[..., Any])


def with_fields_of(*classes: type) -> Callable[[Target], Target]:
    """Show a last parameter, `**settings`, as the fields of these dataclasses, and explain them.

    The docstring of the function or class must end with the `Args:` of its other parameters.
    """

    def show(target: Any) -> Any:
        function: Any = target.__init__ if inspect.isclass(target) else target
        signature = inspect.signature(function)
        own = dict(list(signature.parameters.items())[:-1])
        more = {k: p for cls in classes for k, p in inspect.signature(cls).parameters.items()}
        parameters = [*own.values(), *(p for name, p in more.items() if name not in own)]
        function.__signature__ = signature.replace(parameters=parameters)

        opening, entries = _split(target)
        entries = {k: text for cls in classes for k, text in _explained(cls).items()} | entries
        listed = (entries[each.name] for each in parameters if each.name in entries)
        target.__doc__ = "\n".join([opening, "Args:", *listed])
        return target

    return show


def _split(documented: Any) -> tuple[str, dict[str, str]]:
    """A docstring up to its `Args:`, and the lines there for each parameter."""
    opening, _, rest = inspect.cleandoc(documented.__doc__ or "").partition("\nArgs:\n")
    return opening, {m[1]: m[0] for m in re.finditer(r"(?m)^ {4}(\w+):.*(?:\n {8}.*)*", rest)}


def _explained(cls: type) -> dict[str, str]:
    flags = {f.name: _from_flag(f.name, **f.metadata) for f in fields(cls) if "help" in f.metadata}
    return flags | _split(cls)[1]


def _from_flag(name: str, value: str | None, help: str) -> str:
    """The words of `--help`, with the names that Python has for flags and their values."""
    words = re.sub(r"--(\w+)", r"`\1`", help).replace("DIR", "`outdir`")
    if value == "TIME":
        words = re.sub(r"(?= \(default)|$", ", in s", words, count=1)
    entry = f"{name}: {words[0].upper()}{words[1:]}."
    return textwrap.fill(entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
