"""The root's side of a run: its observers, and everything that it writes."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import GyreClawError
from ..observers import Observer, Sample
from ..physics.grid import Array
from ..storage.folder import drop_frames
from ..storage.frames import write_frame
from ..storage.logs import Log
from ..storage.record import Record
from ..storage.restarts import CHECKPOINT_NAME, Restart, write_restart


class Recorder:
    def __init__(self, folder: Path, record: Record, observers: list[Observer]) -> None:
        self._folder, self._record, self._observers = folder, record, observers
        self._logs: dict[str, Log] = {}

    def rewind(self, restart: Restart, keep_checkpoint: bool) -> list[str]:
        """Drop whatever was written after a restart point. Return the logs that fall short."""
        if not keep_checkpoint:
            self.drop_checkpoint()
        drop_frames(self._folder, restart.next_frame)
        for observer in self._observers:
            name = observer.name
            self._logs[name] = Log(self._folder, name, observer.width, restart.rows.get(name, 0))
            if name in restart.memories:
                observer.restore(restart.memories[name])
        return [name for name, rows in restart.rows.items() if self._logs[name].rows < rows]

    def observe(self, step: int, sample: Sample) -> None:
        for observer in self._observers:
            if sample.is_frame or step % observer.interval == 0:
                row = observer.observe(sample)
                if row is not None:
                    self._logs[observer.name].append(row)

    def save_restart(self, frame: int | None, restart: Restart) -> None:
        for log in self._logs.values():
            log.sync()
        rows = {name: log.rows for name, log in self._logs.items()}
        memories = {observer.name: observer.memory() for observer in self._observers}
        write_restart(self._folder, frame, replace(restart, rows=rows, memories=memories))

    def save_frame(self, number: int, t: float, step: int, state: Array) -> None:
        for log in self._logs.values():
            log.sync()
        write_frame(self._folder, self._record, number, t, step, state)
        self.drop_checkpoint()

    def drop_checkpoint(self) -> None:
        (self._folder / CHECKPOINT_NAME).unlink(missing_ok=True)

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, failure: Any, *details: Any) -> None:
        for log in self._logs.values():
            log.close()
        # On a full disk this fails too, and would hide the first message.
        with suppress(GyreClawError) if failure else nullcontext():
            for observer in self._observers:
                observer.finish(self._folder)
