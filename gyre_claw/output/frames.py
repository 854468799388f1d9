"""Frames and restart points, which hold all that a run needs to go on with the same bits.

A frame is in Clawpack's binary64 format, with extra lines in fort.t that Clawpack skips.
"""

import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array, Grid
from .durable import Content
from .record import FORMAT_KEY, Record

FRAME_FILE = re.compile(r"fort\.([a-z]+)(\d{4,})")
CHECKPOINT_NAME = "checkpoint.npz"
_UNREADABLE = OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, BadZipFile
Publish = Callable[[Mapping[str, Content]], None]


class Header(NamedTuple):
    t: float
    step: int
    checksum: int  # Of fort.b.


def frame_name(kind: str, number: int) -> str:
    return f"fort.{kind}{number:04d}"


def frame_files(folder: Path, kinds: str = "tqbr") -> list[re.Match[str]]:
    """Each match holds a file's name, its kind and its frame's number."""
    matches = (FRAME_FILE.fullmatch(path.name) for path in folder.iterdir())
    return [match for match in matches if match and match[1] in kinds]


def frame_numbers(folder: Path) -> list[int]:
    """A frame exists once its fort.t does."""
    return sorted(int(match[2]) for match in frame_files(folder, "t"))


def is_our_frame(folder: Path, number: int) -> bool:
    return FORMAT_KEY.encode() in (folder / frame_name("t", number)).read_bytes()


def write_frame(
    publish: Publish, record: Record, number: int, t: float, step: int, state: Array
) -> None:
    # Clawpack's order is that of state.q, so a view of q is written without a copy.
    cells = np.ascontiguousarray(state.transpose(1, 2, 0), "<f8").data.cast("B")
    header = Header(float(t), step, zlib.crc32(cells))
    publish(
        {
            frame_name("b", number): cells,
            frame_name("q", number): _patch_text(record.grid),
            frame_name("t", number): _header_text(record, number, header),
        },
    )


def read_header(folder: Path, record: Record, number: int) -> Header:
    path = folder / frame_name("t", number)
    text = _read(path, number)
    try:
        lines = (line.rsplit(maxsplit=1) for line in text.decode().splitlines())
        values = {label: value for value, label in lines}
        header = Header(float(values["time"]), int(values["step"]), int(values["data_crc32"], 16))
    except (ValueError, KeyError):
        raise _damage(path, number, "is cut short or garbled") from None
    if text != _header_text(record, number, header):
        raise _damage(path, number, "was altered, or does not match run.json")
    return header


def read_frame(folder: Path, record: Record, number: int) -> Array:
    """A (component, y, x) view of a new array."""
    header = read_header(folder, record, number)
    patch, path = folder / frame_name("q", number), folder / frame_name("b", number)
    if _read(patch, number) != _patch_text(record.grid):
        raise _damage(patch, number, "does not describe the run's grid")
    components, ny, nx = record.shape
    try:
        size, expected = path.stat().st_size, 8 * components * ny * nx
        if size != expected:
            raise _damage(path, number, f"has {size} bytes instead of {expected}")
        cells = np.fromfile(path, "<f8")
    except OSError as error:
        raise _damage(path, number, f"cannot be read ({error.strerror})") from None
    if zlib.crc32(cells.data) != header.checksum:
        raise _damage(path, number, "fails its checksum")
    return cells.reshape(ny, nx, components).transpose(2, 0, 1)


def _read(path: Path, number: int) -> bytes:
    try:
        return path.read_bytes().replace(b"\r\n", b"\n")  # As after a copy in text mode.
    except OSError as error:
        raise _damage(path, number, f"cannot be read ({error.strerror})") from None


def _damage(path: Path, number: int, what: str) -> InputError:
    return InputError(f"frame {number} is damaged: {path} {what}")


def _lines(**values: object) -> bytes:
    return "".join(f"{value!s:<24} {label}\n" for label, value in values.items()).encode()


def _patch_text(grid: Grid) -> bytes:
    sizes = _lines(patch_number=1, AMR_level=1, mx=grid.nx, my=grid.ny)
    return sizes + _lines(xlow=grid.origin[0], ylow=grid.origin[1], **grid.steps) + b"\n"


def _header_text(record: Record, number: int, header: Header) -> bytes:
    text = _lines(
        time=header.t,
        num_eqn=len(record.components),
        nstates=1,
        num_aux=0,
        num_dim=2,
        num_ghost=0,
        file_format="binary64",
        **{FORMAT_KEY: record.format},
        frame=number,
        step=header.step,
        data_crc32=f"{header.checksum:08x}",
        parameters=record.parameters,
    )
    return text + _lines(header_crc32=f"{zlib.crc32(text):08x}")


@dataclass(frozen=True)
class Restart:
    step: int = 0
    next_frame: int = 0
    is_open: bool = False
    observed: bool = False  # Whether this step has had its samples and, if one is due, its frame.
    rows: dict[str, int] = field(default_factory=dict)  # In each log.
    observer_states: dict[str, dict[str, Array]] = field(default_factory=dict)  # By observer.
    state: Array | None = None  # None on disk where it would repeat the frame.
    closure: dict[str, Array] = field(default_factory=dict)  # One that is held over steps.


def _restart_name(frame: int | None) -> str:
    """The file beside a frame or, for None, the checkpoint."""
    return CHECKPOINT_NAME if frame is None else frame_name("r", frame)


def write_restart(publish: Publish, frame: int | None, restart: Restart) -> None:
    arrays: dict[str, Any] = {
        "position": np.array([restart.step, restart.next_frame, restart.is_open, restart.observed]),
        **{f"rows.{name}": rows for name, rows in restart.rows.items()},
        **{f"closure.{name}": values for name, values in restart.closure.items()},
    }
    for name, saved in restart.observer_states.items():
        arrays |= {f"memory.{name}.{key}": value for key, value in saved.items()}
    if restart.state is not None:
        arrays["state"] = restart.state.transpose(1, 2, 0)
    publish({_restart_name(frame): lambda file: np.savez(file, **arrays)})


def restart_values(folder: Path, frame: int, key: str) -> NDArray[np.int64] | None:
    """One small array of a frame's restart point, or None if it cannot be read."""
    with suppress(*_UNREADABLE), (folder / _restart_name(frame)).open("rb") as file:
        return np.load(file, allow_pickle=False)[key]
    return None


def _read_restart(folder: Path, record: Record, frame: int | None) -> Restart:
    """A restart point with its state. That of a frame counts only if the frame is sound."""
    state = None if frame is None else read_frame(folder, record, frame)
    path = folder / _restart_name(frame)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("wrong checksum")
            restart = _decode(dict(archive), record)
        if restart.state is None:
            restart = replace(restart, state=state)
        if np.shape(restart.state) != record.shape:  # type: ignore[arg-type]
            raise ValueError("wrong shape")
    except _UNREADABLE:
        raise InputError(f"{path} is {'damaged' if path.exists() else 'missing'}") from None
    return restart


def _decode(arrays: dict[str, Array], record: Record) -> Restart:
    step, next_frame, is_open, observed = arrays["position"].tolist()
    observer_states: dict[str, dict[str, Array]] = {name: {} for name in record.logs}
    for key, value in arrays.items():
        if key.startswith("memory."):
            _, name, item = key.split(".", 2)
            observer_states[name][item] = value
    rows = {name: int(arrays[f"rows.{name}"]) for name in record.logs}
    state = arrays["state"].transpose(2, 0, 1) if "state" in arrays else None
    held = {key.partition(".")[2]: a for key, a in arrays.items() if key.startswith("closure.")}
    position = step, next_frame, bool(is_open), bool(observed)
    return Restart(*position, rows, observer_states, state, held)


def latest_restart(folder: Path, record: Record) -> tuple[int | None, Restart, list[str]]:
    """The last sound restart point: its frame (None for the checkpoint), and what was skipped."""
    faults: list[str] = []
    for frame in reversed(frame_numbers(folder)):
        try:
            restart = _read_restart(folder, record, frame)
            break
        except InputError as fault:
            faults.append(str(fault))
    else:
        raise InputError(f"{folder} has no sound frame to resume from: {'; '.join(faults[:3])}")
    if (folder / CHECKPOINT_NAME).exists():
        try:
            checkpoint = _read_restart(folder, record, None)
            if checkpoint.next_frame == restart.next_frame and checkpoint.step > restart.step:
                return None, checkpoint, faults
        except InputError as fault:
            faults.append(str(fault))
    return frame, restart, faults
