"""PyClaw's Controller, with a `run` that counts whole steps and never loses its work."""

import copy
import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..checks import require_count, require_positive
from ..claw import import_quietly, pyclaw
from ..errors import GyreClawError, InputError
from ..experiment import Experiment
from ..observers import Observer
from ..physics.grid import Array
from ..physics.start import initial_state
from ..solvers.ranks import Ranks, choose_ranks, state_array
from ..solvers.stepping import Problem
from ..storage.folder import holds_frames, locked
from ..storage.reader import RunReader, folder_path
from ..storage.record import read_record
from ..storage.restarts import Restart
from ..units import format_time
from . import planning, settings
from .archive import new_observers
from .loop import Loop
from .opening import Opening, begin_run, resume_run
from .planning import Schedule
from .report import Report
from .signals import StopSignals


class Controller(pyclaw.Controller):
    """As in PyClaw, `tfinal`, `num_output_times`, `outdir`, `keep_copy`, the solver's settings and
    `solution.state.q` may be changed before `run`, and a second `run` goes on to a later `tfinal`.
    """

    def __init__(
        self,
        experiment: Experiment,
        outdir: str | os.PathLike[str] | None = "_output",
        *,
        threads: int | None = None,
        mpi: bool = False,
        resume: bool = False,
        overwrite: bool = False,
        quiet: bool = False,
    ) -> None:
        super().__init__()
        if threads is not None:
            require_count("threads", threads)
        self._ranks: Ranks = choose_ranks(mpi)
        planning.check_experiment(experiment, mpi, self._ranks.count)
        self.outdir: Any = None if outdir is None else str(folder_path("outdir", outdir))
        self.output_format = None if outdir is None else "binary64"
        self.resume, self.overwrite, self.quiet = resume, overwrite, quiet
        self.checkpoint_seconds = 60.0
        self.setplot = _setplot
        self.out_times = None
        self._experiment = experiment
        self._reached: Restart | None = None

        state, self._origin = self._start_state()
        schedule = self._plan(experiment, state)
        # Ranks wait for each other after every phase, so more threads would only get in the way.
        threads = threads or (1 if mpi else None)
        problem = Problem(experiment.model, experiment.grid, schedule.dt, threads, self._ranks)
        self.solver: Any = experiment.scheme.solver(problem)
        self.solution: Any = self._ranks.new_solution(experiment.grid, state)
        self._solver_settings = settings.solver_settings(self.solver)
        self._shape = self.solution.state.q.shape
        self._fingerprint = settings.fingerprint(self.solution)
        self._adopt(schedule)

    def run(self, signals: StopSignals | None = None) -> dict[str, Any]:
        """Run to `tfinal`, and return the solver's status. The runs of a batch share `signals`."""
        require_positive("the time between checkpoints", self.checkpoint_seconds)
        settings.check_settings(self, self._experiment.grid, self._shape)
        self._experiment = self._as_edited()
        start = self._start_to_save()
        schedule = self._plan(self._experiment, self._whole_state() if start is None else start)
        self._adopt(schedule)
        experiment, folder = planning.settled(self._experiment, schedule, start), self._folder
        if folder is None and experiment.floats is not None:
            raise InputError("floats are stored as they drift, so they need an outdir")
        observers = [] if folder is None else new_observers(experiment, schedule)
        report = Report(self.quiet or not self.verbosity or not self._ranks.is_root)

        with ExitStack() as stack:
            signals = signals or stack.enter_context(StopSignals())
            stack.enter_context(report.showing())
            self.solver.prepare(self.solution)
            if folder is not None and self._ranks.is_root:
                stack.enter_context(locked(folder))
            self._ranks.wait()
            opening = self._open(experiment, schedule, observers, report)
            del experiment, start  # They may hold a whole state.
            if opening.recorder is not None:
                stack.enter_context(opening.recorder)
            self._go_on(opening, schedule, observers, report, signals)
        status: dict[str, Any] = self.solver.status
        return status

    @property
    def _folder(self) -> Path | None:
        if self.output_format is None or self.outdir is None:
            return None
        return folder_path("outdir", self.outdir)

    @property
    def _continues(self) -> bool:
        """Whether there is a stored run to go on with."""
        if self.resume and self.overwrite:
            raise InputError("choose one of resume and overwrite")
        if self.resume and self._folder is None:
            raise InputError("resume needs an outdir")
        wanted = self.resume or self._reached is not None
        return wanted and self._folder is not None and holds_frames(self._folder)

    def _start_state(self) -> tuple[Array, dict[str, Any] | None]:
        experiment = self._experiment
        if experiment.start_from is None or not self._continues:
            return planning.start_state(experiment)
        # The run that this one began from may have gone or moved on.
        with suppress(InputError):
            return initial_state(experiment.model, experiment.grid, self._stored_start()), None
        return initial_state(experiment.model, experiment.grid), None

    def _stored_start(self) -> Array:
        return RunReader(self.outdir).read(0)

    def _plan(self, experiment: Experiment, state: Array) -> Schedule:
        if self._folder is not None and self._continues:
            return planning.resumed_schedule(experiment, read_record(self._folder))
        return planning.new_schedule(experiment, state)

    def _adopt(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self.tfinal, self.num_output_times = schedule.until, schedule.frames
        self.solver.problem = self.solver.problem._replace(dt=schedule.dt)
        self.solver.dt = self.solver.dt_initial = schedule.dt

    def _as_edited(self) -> Experiment:
        """The experiment, with the times that were set in PyClaw's way."""
        require_positive("tfinal", self.tfinal)
        require_count("num_output_times", self.num_output_times)
        changes: dict[str, Any] = {"until": self.tfinal}
        if self.num_output_times != self._schedule.frames:
            changes["every"] = self.tfinal / self.num_output_times
        if self.solver.dt_initial != self._schedule.dt or self._reached is not None:
            changes["dt"] = self.solver.dt_initial
        return replace(self._experiment, **changes)

    def _start_to_save(self) -> Array | None:
        """The start state, if the experiment alone would not give it again."""
        edited = self._ranks.anyone(settings.fingerprint(self.solution) != self._fingerprint)
        if edited and (self._reached is not None or self.solution.t != 0):
            raise InputError(
                "a run begins at t = 0, and its state cannot be changed once it has begun: "
                "make a new controller with this state as `initial`"
            )
        if edited:
            model, grid = self._experiment.model, self._experiment.grid
            start = initial_state(model, grid, self._whole_state())
            self._experiment = replace(
                self._experiment, initial=start, start_from=None, start_frame=None
            )
        seeded = self._experiment.start_from is not None and not self._continues
        return self._whole_state().copy() if seeded else None

    def _whole_state(self) -> Array:
        return self._ranks.share(self.solution, state_array(self.solution.state))

    def _open(
        self, experiment: Experiment, schedule: Schedule, observers: list[Observer], report: Report
    ) -> Opening:
        folder, changes = self._folder, settings.solver_changes(self.solver, self._solver_settings)
        if folder is not None and self._continues:
            opening = resume_run(folder, experiment, observers, changes, self._ranks, report)
        elif self._reached is not None:
            if folder is not None or schedule.steps < self._reached.step:
                raise InputError("this controller has run already: it can only go on from there")
            opening = Opening(self._reached)
        elif folder is None or not self._ranks.is_root:
            opening = Opening(Restart())
        else:
            opening = begin_run(
                folder, experiment, observers, self._origin, changes, self.overwrite
            )
        if opening.restart.state is not None:
            rows, columns = self._ranks.window(self.solution)
            state_array(self.solution.state)[...] = opening.restart.state[:, rows, columns]
            self.solution.t = opening.restart.step * schedule.dt
            self.solver.is_open = opening.restart.is_open
        report.summary(experiment, schedule, self._whole_state(), folder)
        return opening._replace(restart=replace(opening.restart, state=None))

    def _go_on(
        self,
        opening: Opening,
        schedule: Schedule,
        observers: list[Observer],
        report: Report,
        signals: StopSignals,
    ) -> None:
        loop = Loop(
            self.solver,
            self.solution,
            schedule,
            observers,
            opening.recorder,
            report,
            self._keep_frame,
            self.checkpoint_seconds,
        )
        try:
            stopped_by = loop.run(opening.restart, signals)
        except OSError as error:
            if self._folder is None or error.errno is None:
                raise
            cause = f"cannot write to {self._folder}: {error.strerror}"
            raise GyreClawError(f"{cause}. {opening.advice}") from None
        finally:
            self._reached = Restart(loop.step, loop.next_frame, self.solver.is_open, observed=True)
            self._fingerprint = settings.fingerprint(self.solution)
        self._ranks.wait()
        if stopped_by:
            if self._ranks.is_root:
                t = format_time(schedule.time(loop.step))
                report.alert(f"Stopped at t = {t}. {opening.advice}".rstrip())
            signals.stop(stopped_by)
        report.finished(schedule)

    def _keep_frame(self) -> None:
        if self.keep_copy:
            self.frames.append(copy.deepcopy(self.solution))

    def set_plotdata(self) -> None:
        """PyClaw's own would look for the run in the working folder."""
        plotdata = import_quietly("visclaw.data").ClawPlotData()
        plotdata.outdir, plotdata.setplot, plotdata._mode = self.outdir, self.setplot, "iplotclaw"
        self.plotdata = import_quietly("visclaw.frametools").call_setplot(self.setplot, plotdata)


def _setplot(plotdata: Any) -> Any:
    from ..setplot import setplot  # Matplotlib is slow to import, and most runs never need it.

    return setplot(plotdata)
