"""A live run's hold on its folder."""

import errno
import os
import socket
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..errors import GyreClawError, InputError

LOCK_NAME = ".gyre_claw.lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
_BEYOND_THE_MARK = 2**20  # Windows lets no one else read the bytes that are locked.


class Claim(NamedTuple):
    """The lock file holds its owner's mark, by which the owner knows that it is still its own."""

    folder: Path
    mark: bytes

    def check(self) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if (self.folder / LOCK_NAME).read_bytes() == self.mark:
                return
        raise GyreClawError(
            f"{self.folder} was deleted, moved or taken over while this run was using it, so the "
            "run has stopped without writing any more"
        )


@contextmanager
def claimed(folder: Path) -> Iterator[Claim]:
    """Make the folder, and keep other runs out. The system frees the lock if the process dies."""
    mark = f"{os.getpid()} {socket.gethostname()} {uuid.uuid4().hex}\n".encode()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / LOCK_NAME, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {reason}") from None
    with os.fdopen(descriptor, "r+b", buffering=0) as file:
        try:
            _lock(file)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise InputError(f"another run is writing to {folder} right now") from None
            _refuse_unless_abandoned(folder, file.read().decode(errors="replace").split())
        try:
            file.truncate(0)
            file.seek(0)
            file.write(mark)
            yield Claim(folder.absolute(), mark)
        finally:
            file.seek(0)
            if file.read(len(mark)) == mark:
                file.truncate(0)


def _lock(file: BinaryIO) -> None:
    """Raise OSError if another holds the file. The lock lasts until it is closed."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(_BEYOND_THE_MARK)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        finally:
            file.seek(0)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _refuse_unless_abandoned(folder: Path, owner: list[str]) -> None:
    """Without locks, only a process of this machine can be seen to have ended."""
    import psutil

    if len(owner) < 2:
        return
    process, host = owner[:2]
    if host != socket.gethostname() or (process.isdigit() and psutil.pid_exists(int(process))):
        raise InputError(
            f"{folder} was being written by process {process} on {host}, and this file system has "
            "no locks to show whether it still is. If that job has ended, delete "
            f"{folder / LOCK_NAME} and give the same command again"
        )
