"""Progress bars, for a person at a terminal or in a notebook."""

import sys
from typing import Any


def is_watched() -> bool:
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(quiet: bool, **settings: object) -> Any:
    """A tqdm bar. It is plain text, so a notebook needs no widgets to show it."""
    from tqdm import tqdm

    # A notebook shows the error stream in red, and cannot rub a bar out.
    place = {"file": sys.stdout, "ncols": 80, "leave": True} if _in_notebook() else {}
    return tqdm(disable=quiet or not is_watched(), **settings | place)


def _in_notebook() -> bool:
    return type(sys.stdout).__module__.startswith("ipykernel")
