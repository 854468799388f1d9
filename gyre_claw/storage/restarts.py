"""Restart points: all that a run needs to go on with the same bits."""

import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.grid import Array
from .files import publish
from .frames import frame_name, frame_numbers, read_frame
from .record import Record

CHECKPOINT_NAME = "checkpoint.npz"


@dataclass(frozen=True)
class Restart:
    step: int = 0
    next_frame: int = 0
    is_open: bool = False
    observed: bool = False  # Whether this step has had its samples and, if one is due, its frame.
    rows: dict[str, int] = field(default_factory=dict)  # In each log.
    memories: dict[str, dict[str, Array]] = field(default_factory=dict)  # Of each observer.
    state: Array | None = None  # None on disk where it would repeat the frame.


def restart_name(frame: int | None) -> str:
    """The file beside a frame or, for None, the checkpoint."""
    return CHECKPOINT_NAME if frame is None else frame_name("r", frame)


def write_restart(folder: Path, frame: int | None, restart: Restart) -> None:
    arrays: dict[str, Any] = {
        "position": np.array([restart.step, restart.next_frame, restart.is_open, restart.observed]),
        **{f"rows.{name}": rows for name, rows in restart.rows.items()},
    }
    for name, memory in restart.memories.items():
        arrays |= {f"memory.{name}.{key}": value for key, value in memory.items()}
    if restart.state is not None:
        arrays["state"] = restart.state.transpose(1, 2, 0)
    publish(folder, {restart_name(frame): lambda file: np.savez(file, **arrays)})


def read_restart(folder: Path, record: Record, frame: int | None) -> Restart:
    """A restart point with its state. That of a frame counts only if the frame is sound."""
    state = None if frame is None else read_frame(folder, record, frame)
    path = folder / restart_name(frame)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("wrong checksum")
            restart = _decode(dict(archive), record)
        if restart.state is None:
            restart = replace(restart, state=state)
        if np.shape(restart.state) != record.shape:  # type: ignore[arg-type]
            raise ValueError("wrong shape")
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        raise InputError(f"{path} is {'damaged' if path.exists() else 'missing'}") from None
    return restart


def _decode(arrays: dict[str, Any], record: Record) -> Restart:
    step, next_frame, is_open, observed = arrays["position"].tolist()
    memories: dict[str, dict[str, Array]] = {name: {} for name in record.logs}
    for key, value in arrays.items():
        if key.startswith("memory."):
            _, name, item = key.split(".", 2)
            memories[name][item] = value
    rows = {name: int(arrays[f"rows.{name}"]) for name in record.logs}
    state = arrays["state"].transpose(2, 0, 1) if "state" in arrays else None
    return Restart(step, next_frame, bool(is_open), bool(observed), rows, memories, state)


def latest_restart(folder: Path, record: Record) -> tuple[int | None, Restart, list[str]]:
    """The last sound restart point: its frame (None for the checkpoint), and what was skipped."""
    faults: list[str] = []
    for frame in reversed(frame_numbers(folder)):
        try:
            restart = read_restart(folder, record, frame)
            break
        except InputError as fault:
            faults.append(str(fault))
    else:
        raise InputError(f"{folder} has no sound frame to resume from: {'; '.join(faults[:3])}")
    if (folder / CHECKPOINT_NAME).exists():
        try:
            checkpoint = read_restart(folder, record, None)
            if checkpoint.next_frame == restart.next_frame and checkpoint.step > restart.step:
                return None, checkpoint, faults
        except InputError as fault:
            faults.append(str(fault))
    return frame, restart, faults
