"""Replacing our own pictures in a folder, and nothing else."""

import os
import shutil
from pathlib import Path

from ..errors import InputError

_LIST = ".gyre_claw_pictures"


def publish(draft: Path, folder: Path) -> None:
    """Move the draft's files into the folder, in place of all that were put there before."""
    listing = folder / _LIST
    listed = listing.read_text(errors="replace").splitlines() if listing.is_file() else []
    present = {path.name for path in folder.iterdir()}
    old, new = present.intersection(listed), {path.name for path in draft.iterdir()}
    if foreign := sorted((present - old) & new):
        raise InputError(
            f"{folder / foreign[0]} was not written by `gyre-claw plot`, so it will not be "
            "replaced: move it away, or choose another folder with --plotdir"
        )
    # Listed before they appear, so that an interruption leaves no file without an owner.
    _write_list(listing, old | new)
    for name in old:
        (folder / name).unlink(missing_ok=True)
    for name in sorted(new, reverse=True):
        shutil.move(draft / name, folder / name)
    _write_list(listing, new)


def _write_list(listing: Path, names: set[str]) -> None:
    draft = listing.with_name(f"{_LIST}.{os.getpid()}")
    draft.write_text("".join(f"{name}\n" for name in sorted(names)))
    draft.replace(listing)
