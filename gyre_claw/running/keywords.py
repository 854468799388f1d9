"""Let `help` show the keywords that a function passes on, in the words of their own classes."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

Target = TypeVar("Target")


def with_fields_of(*classes: type) -> Callable[[Target], Target]:
    """Let `help` show a last parameter, `**settings`, as the fields of these dataclasses."""

    def show(target: Any) -> Any:
        function: Any = target.__init__ if inspect.isclass(target) else target
        *own, _ = inspect.signature(function).parameters.values()
        more = (p for cls in classes for p in inspect.signature(cls).parameters.values())
        names = {each.name for each in own}
        function.__signature__ = inspect.signature(function).replace(
            parameters=[*own, *(each for each in more if each.name not in names)]
        )
        target.__doc__ = "\n".join([inspect.getdoc(target) or "", *map(_explained, classes)])
        return target

    return show


def _explained(cls: type) -> str:
    """The `Args:` of its docstring, or else the help of its flags."""
    helps = ((f.name, f.metadata.get("help", "")) for f in fields(cls))
    flags = "\n".join(f"    {name}: {text.capitalize()}." for name, text in helps)
    return (inspect.getdoc(cls) or "").partition("\nArgs:\n")[2] or flags
