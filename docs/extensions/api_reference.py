"""Fill docs/api.md from the docstrings, and link the names in docs/python.md to it."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from public_names import PublicName, public_names
from sphinx.application import Sphinx

import gyre_claw


def entry(public: PublicName) -> str:
    lines = [f".. currentmodule:: {public.module}", ""]
    if isinstance(public.value, type):
        lines.append(f".. autoclass:: {public.name}")
        for member in public.members:
            kind = "method" if callable(getattr(public.value, member)) else "property"
            lines += ["", f"   .. auto{kind}:: {member}"]
    elif callable(public.value):
        lines.append(f".. autofunction:: {public.name}")
    else:
        lines.append(f".. py:data:: {public.name}")
        lines += [f"   :value: {public.value!r}"] * isinstance(public.value, float | tuple | str)
    return "\n".join(["```{eval-rst}", *lines, "```"])


def reference(page: Path) -> Iterator[str]:
    for section, in_section in groupby(public_names(page), lambda public: public.section):
        yield f"## {section}"
        for module, names in groupby(in_section, lambda public: public.module):
            if module != "gyre_claw":
                yield f"### {module}"
            yield from map(entry, names)


def linked(first_cell: re.Match[str]) -> str:
    def link(code: re.Match[str]) -> str:
        return f"[{code[0]}](#gyre_claw.{code[1]})" if code[1] in gyre_claw.__all__ else code[0]

    return re.sub(r"`(\w+)[^`]*`", link, first_cell[0])


def fill_in(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "docs/api":
        source[0] = "\n\n".join([source[0], *reference(Path(app.srcdir, "docs/python.md"))])
    elif name == "docs/python":
        source[0] = re.sub(r"^\| `[^|]*", linked, source[0], flags=re.MULTILINE)


def keep_formulas(app: Sphinx, what: str, name: str, obj: Any, opts: Any, lines: list[str]) -> None:
    """Docstrings are plain text for `help`, in which |u| is a speed and no markup."""
    lines[:] = [re.sub(r"(`[^`]*`)|\|", lambda m: m[1] or r"\|", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.napoleon")
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", keep_formulas)
