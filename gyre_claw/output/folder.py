"""A run's hold on its folder: the lock, and replacing its own files without harming any other."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, SoftFileLock, Timeout

from ..errors import GyreClawError, InputError
from .durable import PARTIAL_PREFIX
from .frames import CHECKPOINT_NAME, FRAME_FILE, frame_files, frame_numbers, is_our_frame
from .logs import log_name
from .record import RECORD_NAME, Record, read_record

LOCK_NAME = ".gyre_claw.lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class Claim(NamedTuple):
    folder: Path
    lock_file: Path
    identity: os.stat_result  # The file is held open, so no later one can have the same.

    def check(self) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if os.path.samestat(self.lock_file.stat(), self.identity):
                return
        raise GyreClawError(
            f"{self.folder} was deleted, moved or taken over while this run was using it, so the "
            "run has stopped without writing any more"
        )


@contextmanager
def claimed(folder: Path) -> Iterator[Claim]:
    """Make the folder, and keep other runs out. The system frees the lock if the process dies."""
    path = folder.absolute() / LOCK_NAME
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(FileLock(path, blocking=False, fallback_to_soft=False))
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                # FileLock's own fallback would take an earlier run's lock file for a live marker.
                path = path.with_suffix(".marker")
                held.enter_context(SoftFileLock(path, blocking=False))
        except Timeout:
            raise InputError(
                f"another run is writing to {folder} right now. If it has ended, this file system "
                f"has no locks to show it: delete {folder / path.name} and try again"
            ) from None
        except OSError as error:
            reason = "it is a file" if folder.is_file() else error.strerror
            raise InputError(f"cannot write to the folder {folder}: {reason}") from None
        yield Claim(path.parent, path, path.stat())


def holds_frames(folder: Path) -> bool:
    try:
        return folder.is_dir() and bool(frame_numbers(folder))
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None


def check_vacant(folder: Path, record: Record, overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace anything that it may not."""
    occupied, ours = holds_frames(folder), _our_names(folder, record)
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


def clear(folder: Path, record: Record) -> None:
    """Remove an old run's files, but for its record, which marks what a kill leaves as ours."""
    old = _our_names(folder, record) - {RECORD_NAME}
    drop_frames(folder, 0)
    _remove(folder, old)


def drop_frames(folder: Path, first: int) -> None:
    """Remove our frames from `first` on, and anything that a kill left half written."""
    later = [match for match in frame_files(folder) if int(match[2]) >= first]
    # Newest first and fort.t first, so that what is left is always a sound run.
    later.sort(key=lambda match: (-int(match[2]), match[1] != "t"))
    _remove(folder, [match[0] for match in later])
    for path in folder.glob(f"{PARTIAL_PREFIX}*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def run_files(folder: Path) -> set[str]:
    """The names that belong to the run in a folder, or none if it holds no run."""
    try:
        return _our_names(folder, read_record(folder)) | {LOCK_NAME}
    except InputError:
        return set()


def bytes_stored(folder: Path) -> int:
    paths = (folder / name for name in run_files(folder))
    return sum(path.stat().st_size for path in paths if path.exists())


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
    return names | {match[0] for match in frame_files(folder)}
