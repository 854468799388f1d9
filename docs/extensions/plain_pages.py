"""Make a site of pages that are plain Markdown.

Its navigation comes from the links of the two indexes, and each script becomes a page.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

_FIRST_LINK_OF_ROW = re.compile(r"^\| \[([^]]+)\]\(([^)#]+)\)", re.MULTILINE)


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
        source[0] = f"# {path.as_posix()}\n\n````python\n{source[0]}````\n"
    elif name in (app.config.root_doc, "runs/README"):
        source[0] += navigation(source[0], has_captions=name == app.config.root_doc)


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    """The home page lies a folder down, beside the other pages."""
    redirect = f'<meta http-equiv="refresh" content="0; url={app.config.root_doc}.html">'
    Path(app.outdir, "index.html").write_text(f"<!DOCTYPE html>\n{redirect}\n")


def setup(app: Sphinx) -> None:
    app.add_source_suffix(".py", "myst-nb")
    app.connect("source-read", as_page)
    app.connect("build-finished", write_front_door)
