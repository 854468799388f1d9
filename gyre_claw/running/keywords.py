"""Let `help` show the keywords that a function passes on, in the words of their own classes."""

import inspect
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

        target.__doc__ = "\n".join([inspect.getdoc(target) or "", *map(_explained, classes)])
        return target

    return show


def _explained(cls: type) -> str:
    """The `Args:` of its docstring, or else the help of its flags."""
    helps = ((f.name, f.metadata.get("help", "")) for f in fields(cls))
    flags = "\n".join(f"    {name}: {text.capitalize()}." for name, text in helps)
    return (inspect.getdoc(cls) or "").partition("\nArgs:\n")[2] or flags
