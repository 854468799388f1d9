"""Claiming a folder for a run, without harming what is in it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .durable import PARTIAL_PREFIX, log_name, publish
from .frames import CHECKPOINT_NAME, FRAME_FILE, frame_numbers, is_our_frame
from .record import RECORD_NAME, Record, read_record

LOCK_NAME = ".gyre_claw.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out. The system frees the lock if the process dies."""
    import filelock

    lock = filelock.FileLock(folder / LOCK_NAME, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder} right now") from None
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {reason}") from None
    try:
        yield
    finally:
        lock.release()


def holds_frames(folder: Path) -> bool:
    try:
        return folder.is_dir() and bool(frame_numbers(folder))
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None


def check_vacant(folder: Path, record: Record, overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace anything that it may not."""
    occupied = holds_frames(folder)
    if not folder.is_dir():
        return
    ours = _our_names(folder, record)
    if occupied and ours and not overwrite:
        raise InputError(
            f"{folder} already holds a run. Go on with it by --resume, replace it by --overwrite "
            "(resume=True or overwrite=True in Python), or choose another folder"
        )
    needed = _names(record)
    for name in sorted(path.name for path in folder.iterdir()):
        if name not in ours and (name in needed or FRAME_FILE.fullmatch(name)):
            raise InputError(
                f"{folder / name} is in the way, and is not part of a gyre_claw run: "
                "move it, or choose another folder"
            )


def begin(folder: Path, record: Record, files: Mapping[str, bytes]) -> None:
    """Replace our own files by those of a new run. The record marks the others as ours."""
    old = _our_names(folder, record) - {RECORD_NAME}
    drop_frames(folder, 0)
    _remove(folder, old)
    publish(folder, {RECORD_NAME: record.encode(), **files})


def drop_frames(folder: Path, first: int) -> None:
    """Remove our frames from `first` on, and anything that a kill left half written."""
    names = [path.name for path in folder.iterdir()]
    later = [
        match
        for match in map(FRAME_FILE.fullmatch, names)
        if match and match[1] in "tqbr" and int(match[2]) >= first
    ]
    # Newest first and fort.t first, so that what is left is always a sound run.
    later.sort(key=lambda match: (-int(match[2]), match[1] != "t"))
    _remove(folder, [match[0] for match in later])
    _remove(folder, [name for name in names if name.startswith(PARTIAL_PREFIX)])


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)


def _names(record: Record) -> set[str]:
    """A run's files other than frames."""
    return {RECORD_NAME, CHECKPOINT_NAME, *record.files, *map(log_name, record.logs)}


def _our_names(folder: Path, new: Record) -> set[str]:
    try:
        names = _names(read_record(folder))
    except InputError:
        # The frames still show whose run this was, but not which other files it had.
        numbers = frame_numbers(folder)
        if not (numbers and all(is_our_frame(folder, number) for number in numbers)):
            return set()
        names = _names(new)
    matches = (FRAME_FILE.fullmatch(path.name) for path in folder.iterdir())
    return names | {match[0] for match in matches if match and match[1] in "tqbr"}
