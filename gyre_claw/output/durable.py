"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

PARTIAL_PREFIX = ".gyre_claw.partial."
# The bytes of a file, or a function that writes them.
Content: TypeAlias = bytes | memoryview | Callable[[BinaryIO], object]


def publish(
    folder: Path, files: Mapping[str, Content], check: Callable[[], None] = lambda: None
) -> None:
    """Put all the files on the disk under temporary names, then rename them in the given order.

    `check` may refuse between the two. The temporary names are this call's alone, so if the folder
    is replaced after the check, the renaming fails and harms nothing.
    """
    prefix = f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}."
    partials = {name: folder / (prefix + name) for name in files}
    try:
        for name, content in files.items():
            with partials[name].open("wb") as file:
                content(file) if callable(content) else file.write(content)
                file.flush()
                os.fsync(file.fileno())
        check()
        for name, partial in partials.items():
            partial.replace(folder / name)
    except BaseException:
        for partial in partials.values():
            partial.unlink(missing_ok=True)
        raise
    _sync_names(folder)


def _sync_names(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
