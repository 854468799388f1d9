"""The public API, as the tables of docs/python.md list it."""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gyre_claw

_MODULE = re.compile(r"`((?:gyre_claw\.|riemann_ext)[\w.]*)`")
_NAME = re.compile(r"`([A-Za-z]\w*)[(`]")
_MEMBER = re.compile(r"`\w*\.(\w+)")


class PublicName(NamedTuple):
    section: str
    module: str
    name: str
    value: Any
    members: list[str]  # The methods and properties that its row names, as in `.run()`.


def public_names(page: Path) -> Iterator[PublicName]:
    """A row begins with names of `gyre_claw`, or else with modules whose names follow."""
    for section in page.read_text(encoding="utf-8").split("\n## "):
        for first, rest in re.findall(r"^\| (`.*?) \| (.*)", section, re.MULTILINE):
            modules = _MODULE.findall(first)
            for module in modules or ["gyre_claw"]:
                home = pkgutil.resolve_name(module)
                for name in dict.fromkeys(_NAME.findall(rest if modules else first)):
                    if _offers(home, name):
                        value = getattr(home, name)
                        members = [m for m in _MEMBER.findall(rest) if _is_member(value, m)]
                        title = section.partition("\n")[0]
                        yield PublicName(title, module, name, value, [*dict.fromkeys(members)])


def _offers(module: Any, name: str) -> bool:
    if module is gyre_claw:
        return name in gyre_claw.__all__
    return hasattr(module, name) and not inspect.ismodule(getattr(module, name))


def _is_member(owner: Any, name: str) -> bool:
    member = inspect.getattr_static(owner, name, None) if inspect.isclass(owner) else None
    return isinstance(member, property) or inspect.isroutine(member)
