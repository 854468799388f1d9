"""Make a site of pages that are plain Markdown.

Its navigation comes from the links of the two indexes, and each Python file that a page links to
becomes a page too.
"""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

_FIRST_LINK_OF_ROW = re.compile(r"^\| \[([^]]+)\]\(([^)#]+)\)", re.MULTILINE)


def include_linked_code(app: Sphinx, config: Config) -> None:
    for page in [path for each in config.include_patterns for path in app.srcdir.glob(each)]:
        for link in re.findall(r"\]\(([\w./-]+\.py)\)", page.read_text(encoding="utf-8")):
            path = Path(os.path.relpath(page.parent / link, app.srcdir))
            config.include_patterns.append(path.as_posix())


def navigation(index: str, has_captions: bool) -> str:
    """A hidden table of contents for each section, of the pages that begin its table's rows."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption = [f":caption: {section.splitlines()[0]}"] if has_captions else []
        rows = _FIRST_LINK_OF_ROW.findall(section)
        pages = (f"{title.strip('`')} <{link}>" for title, link in rows)
        trees += ["", "```{toctree}", ":hidden:", *caption, *pages, "```"]
    return "\n".join(trees)


def as_page(app: Sphinx, name: str, source: list[str]) -> None:
    path = Path(app.env.doc2path(name, base=False))
    if path.suffix == ".py":
        # A script that its index leaves out is an error. Other code is reached only by links.
        front = "" if path.parts[0] == "runs" else "---\norphan: true\n---\n"
        source[0] = f"{front}# {path.as_posix()}\n\n````python\n{source[0]}````\n"
    elif name in (app.config.root_doc, "runs/README"):
        source[0] += navigation(source[0], has_captions=name == app.config.root_doc)


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    """The home page lies a folder down, beside the other pages."""
    redirect = f'<meta http-equiv="refresh" content="0; url={app.config.root_doc}.html">'
    Path(app.outdir, "index.html").write_text(f"<!DOCTYPE html>\n{redirect}\n")


def setup(app: Sphinx) -> None:
    app.add_source_suffix(".py", "myst-nb")
    app.connect("config-inited", include_linked_code)
    app.connect("source-read", as_page)
    app.connect("build-finished", write_front_door)
