"""Opening a folder for a run: a new one, or one that goes on."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import GyreClawError, InputError
from ..experiment import Experiment
from ..observers import Observer
from ..schemes.time_step import whole_steps
from ..solvers.ranks import Ranks
from ..storage.folder import begin, check_vacant
from ..storage.frames import read_frame
from ..storage.record import Record, read_record
from ..storage.restarts import Restart, latest_restart
from ..units import format_time
from .archive import move_end, needs_script, new_record
from .planning import check_same_run
from .recorder import Recorder
from .report import Report


class Opening(NamedTuple):
    restart: Restart
    recorder: Recorder | None = None  # The root's, unless there is nothing to write.
    advice: str = ""  # How to go on after a stop.


def begin_run(
    folder: Path,
    experiment: Experiment,
    observers: list[Observer],
    origin: dict[str, Any] | None,
    solver_changes: dict[str, str],
    overwrite: bool,
) -> Opening:
    record, files = new_record(experiment, observers, origin, solver_changes)
    if origin is not None and Path(origin["folder"]) == folder.resolve():
        raise InputError(f"a run cannot start from {folder} and replace it: choose another outdir")
    check_vacant(folder, record, overwrite)
    recorder = Recorder(folder, record, observers)
    try:
        begin(folder, record, files)
        recorder.rewind(Restart(), keep_checkpoint=False)
    except OSError as error:
        raise GyreClawError(f"cannot write to {folder}: {error.strerror}") from None
    return Opening(Restart(), recorder, _advice(folder, record))


def resume_run(
    folder: Path,
    experiment: Experiment,
    observers: list[Observer],
    solver_changes: dict[str, str],
    ranks: Ranks,
    report: Report,
) -> Opening:
    """Every rank reads the restart point. Then the root drops whatever came after it."""
    record = read_record(folder)
    check_same_run(folder, record, experiment, solver_changes)
    frame, restart, faults = latest_restart(folder, record)
    dt, until = record.description["dt"], experiment.until
    steps, reached = whole_steps(until, dt, "until"), format_time(restart.step * dt)
    if restart.step > steps:
        raise InputError(
            f"the run in {folder} has reached {reached}, which is past until = {format_time(until)}"
        )
    finished = frame is not None and restart.step == steps
    if frame is not None and finished:
        state = read_frame(folder, record, frame)
        restart = replace(restart, state=state, is_open=False, observed=True)
    ranks.wait()
    if not ranks.is_root:
        return Opening(restart)
    for fault in faults:
        report.alert(f"Warning: {fault}; going back to t = {reached}.")
    if until != record.description["until"]:
        record = move_end(folder, record, until)
    recorder = Recorder(folder, record, observers)
    if finished:
        report.say(f"The run in {folder} is finished. A later --until would extend it.")
    else:
        report.say(f"Resuming {folder} from t = {reached}.")
        for name in recorder.rewind(restart, keep_checkpoint=frame is None):
            report.alert(f"Warning: the {name} log was cut short, and will have a gap.")
    return Opening(restart, recorder, _advice(folder, record))


def _advice(folder: Path, record: Record) -> str:
    if needs_script(record):
        return "Go on with the same script and resume=True."
    return f"Go on with: gyre-claw run --resume --outdir {shlex.quote(str(folder))}"
