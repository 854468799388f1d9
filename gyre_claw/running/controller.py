"""PyClaw's Controller, with a `run` that counts whole steps and never loses its work."""

import copy
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..claw import pyclaw
from ..config.options import RUN_OPTIONS, RunOptions
from ..errors import GyreClawError, InputError
from ..grid import Array
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..model.physics import Model
from ..model.readable import call_repr
from ..model.schemes import Classic, Scheme, named_scheme
from ..output.claim import claimed
from ..output.frames import Restart
from ..output.releases import with_defaults_of
from ..output.stored import Folder, StoredRun
from ..solvers.choosing import new_solver
from ..solvers.ranks import Ranks, state_array
from ..solvers.settings import refusal
from ..units import format_time
from . import edits, planning
from .callbacks import examine
from .capacity import check_disk, check_memory, disk_needs
from .console import Console, inputs_read
from .energy_watch import LONG_STRETCH, EnergyWatch
from .holding import hold_again
from .keywords import with_fields_of
from .loop import Loop, StopSignals
from .monitors import Monitor
from .observers import Observer
from .planning import Schedule
from .recording import Opening, begin_run, memory_run, new_observers, resume_run
from .seeding import start_state


@with_fields_of(RunOptions)
class Controller(pyclaw.Controller):
    """Runs an experiment. Nothing is written until `run` is called, nor at all with `outdir=None`.

    As in PyClaw, the output times, the gauges, the solver's settings and `solution.state.q` may be
    changed before `run`. So may the options, other than `mpi`. What cannot be honoured is refused.
    A second `run` goes on to a later `tfinal`.

    Args:
        experiment: What to run.
        keep_copy: Whether to keep each frame in memory too, in the Controller's `frames`.
    """

    def __init__(
        self,
        experiment: Experiment,
        outdir: Folder | None = "_output",
        *,
        keep_copy: bool = False,
        **options: Any,
    ) -> None:
        super().__init__()
        pyclaws_own, self.keep_copy = list(vars(self)), keep_copy
        chosen = RunOptions(outdir=outdir, **options)
        self.__dict__.update(vars(chosen))
        self.output_format: str | None = "binary64"
        self.setplot: Any = default_setplot
        self.ranks, self._uses_mpi = _choose_ranks(chosen.mpi), chosen.mpi
        planning.check_experiment(experiment, chosen.mpi)
        check_memory(experiment, self.ranks.count)
        self._experiment, self._given_model, grid = experiment, experiment.model, experiment.grid
        self._reached: Restart | None = None

        stored = planning.run_to_resume(chosen)
        model = self._take_numerics_of(stored)
        state, self._origin = self._start_state(stored)
        schedule = self._plan(stored, state)
        self.solver: Any = new_solver(model, experiment.scheme, grid, schedule.dt, None, self.ranks)
        self.solution: Any = self.ranks.new_solution(grid, state)
        patch = self.solution.state.grid
        self._requests = patch.add_gauges = edits.GaugeRequests(patch)
        self._fixed = edits.fixed_settings(self, pyclaws_own)
        experiment.gauge_cells()
        self._fingerprint = edits.fingerprint(self.solution)
        self._adopt(schedule, chosen)

    def __repr__(self) -> str:
        return call_repr("Controller", {"experiment": self.experiment, "outdir": self.outdir})

    def add_gauges(self, gauge_coords: Any) -> None:
        """Log h, u and v at some places. PyClaw's `grid.add_gauges` does the same.

        Args:
            gauge_coords: A list of places (x, y), in m from the south-west corner.
        """
        self._requests(gauge_coords)

    def as_run(self) -> StoredRun:
        """What `open_run` and the pictures read: the stored run, or else the kept frames."""
        if (folder := self._options().folder) is not None:
            return StoredRun(folder)
        if not self.frames or self.ranks.count > 1:
            raise InputError("this controller has no frames: run it with keep_copy or an outdir")
        return memory_run(self.experiment, [(f.t, state_array(f.state)) for f in self.frames])

    @property
    def experiment(self) -> Experiment:
        """What is run, with the step and the other times as they were chosen."""
        chosen = ("dt", "until", "every", "series_every")
        return replace(self._experiment, **{name: getattr(self._schedule, name) for name in chosen})

    @property
    def checkpoint_seconds(self) -> float:
        """The first release's name for `checkpoint_every`."""
        return self.checkpoint_every

    @checkpoint_seconds.setter
    def checkpoint_seconds(self, seconds: float) -> None:
        self.checkpoint_every: float = seconds

    def run(self, signals: StopSignals | None = None) -> dict[str, Any]:
        """Run to `tfinal`, and return the solver's status.

        Args:
            signals: Leave this out. The runs of a batch share it, so that Ctrl-C stops them all.
        """
        edits.check_settings(self, self._fixed, self._experiment)
        options = self._options()
        stored, folder = planning.run_to_resume(options), options.folder
        # The options may have changed since the solver was made. It builds its engine when needed.
        if (
            self._reached is None
            and (model := self._take_numerics_of(stored)) is not self.solver.model
        ):
            self.solver.model, self.solver.integrator = model, None
        self._experiment = self._as_edited()
        self._adopt(self._plan(stored, self._whole_state()), options)
        experiment = self.experiment
        if experiment.start_from is not None and stored is None:
            # Saved with the run, since the run that it came from may go or move on.
            experiment = experiment.starting_at(self._whole_state().copy())
        edits.check_most_steps(self.solver, self._schedule)
        for name in ("floats", "gauges", "average_every"):
            if folder is None and getattr(experiment, name):
                raise InputError(f"a run with {name} stores its log as it goes: give it an outdir")
        observers = [] if folder is None else new_observers(experiment, self._schedule, stored)
        console = Console(options.quiet or not self.verbosity or not self.ranks.is_root)
        needs = disk_needs(experiment, self._schedule, observers)
        if folder is not None and self.ranks.is_root:
            check_disk(folder, needs)
        functions = self._examine_functions(console, begins=stored is None and not self._reached)

        with ExitStack() as stack:
            signals = signals or stack.enter_context(StopSignals())
            stack.enter_context(console.showing())
            self.solver.prepare(self.solution)
            claim = stack.enter_context(claimed(folder)) if folder and self.ranks.is_root else None
            self.ranks.wait()
            changes = edits.solver_changes(self.solver)
            if folder is not None and stored is not None:
                opening = resume_run(
                    folder, claim, experiment, observers, changes, functions, self.ranks, console
                )
            elif self._reached is not None:
                opening = self._continuation(folder)
            elif folder is None or claim is None:
                opening = Opening(Restart())
            else:
                origin, overwrite = self._origin, options.overwrite
                opening = begin_run(
                    folder, claim, experiment, observers, origin, changes, functions, overwrite
                )
            opening = self._restarted(opening)
            size, inputs = sum(needs.values()), inputs_read(self._experiment)
            console.summary(experiment, self._schedule, self._whole_state(), folder, size, inputs)
            del experiment  # It may hold a whole state.
            if opening.recorder is not None:
                stack.enter_context(opening.recorder)
            self._go_on(opening, options, observers, console, signals)
        status: dict[str, Any] = self.solver.status
        return status

    def _options(self) -> RunOptions:
        """The options as they stand now. A second `run` resumes the first."""
        options = RunOptions(**{name: getattr(self, name) for name in RUN_OPTIONS})
        if options.mpi != self._uses_mpi:
            raise InputError("mpi must be chosen when the controller is made")
        if self.output_format is None:
            options = replace(options, outdir=None)
        return options if self._reached is None else replace(options, resume=True, overwrite=False)

    def _take_numerics_of(self, stored: StoredRun | None) -> Model:
        """What the model leaves open is as it was when the stored run began."""
        model = self._given_model
        if stored is not None:
            model = with_defaults_of(stored.record.release, model)
        self._experiment = replace(self._experiment, model=model)
        return model

    def _start_state(self, stored: StoredRun | None) -> tuple[Array, dict[str, Any] | None]:
        experiment = self._experiment
        if experiment.start_from is None or stored is None:
            return start_state(experiment)
        # The run that this one began from may have gone or moved on.
        with suppress(InputError):
            return initial_state(experiment.model, experiment.grid, stored.read(0)), None
        return initial_state(experiment.model, experiment.grid), None

    def _plan(self, stored: StoredRun | None, state: Array) -> Schedule:
        if stored is None:
            return planning.new_schedule(self._experiment, state)
        return planning.resumed_schedule(self._experiment, stored.record)

    def _adopt(self, schedule: Schedule, options: RunOptions) -> None:
        self._schedule = schedule
        self.tfinal, self.num_output_times = schedule.until, schedule.frames
        self.out_times: Any = list(schedule.out_times) or None
        self.solver.fixed_dt = self.solver.dt = self.solver.dt_initial = schedule.dt
        # Ranks wait for each other after every phase, so more threads would only get in the way.
        self.solver.threads = options.threads or (1 if options.mpi else None)

    def _as_edited(self) -> Experiment:
        """The experiment, with the times and the state that were set in PyClaw's way."""
        changes = edits.edited_times(self, self._schedule, has_run=self._reached is not None)
        gauges = [*self._experiment.gauges, *self._requests.points]
        experiment = replace(self._experiment, gauges=gauges, **changes)
        experiment.gauge_cells()
        self._requests.points.clear()
        if not self.ranks.anyone(edits.fingerprint(self.solution) != self._fingerprint):
            return experiment
        if self._reached is not None or self.solution.t != 0:
            raise refusal(
                "a run begins at t = 0, and its state cannot be changed once it has begun: "
                "make a new controller with this state as `initial`"
            )
        state = initial_state(experiment.model, experiment.grid, self._whole_state())
        return experiment.starting_at(state)

    def _whole_state(self) -> Array:
        return self.ranks.share(self.solution, state_array(self.solution.state))

    def _examine_functions(self, console: Console, begins: bool) -> dict[str, Any]:
        functions, impure = examine(self.experiment)
        for name in impure:
            problem = (
                f"the {name} function gave two results for the same arguments, but must be pure"
            )
            if begins:
                raise InputError(f"{problem}. If it is random, seed it from the time at each call")
            console.alert(f"Warning: {problem}.")  # A run that has begun is not left stranded.
        return functions

    def _continuation(self, folder: Path | None) -> Opening:
        """Of a run that stores nothing."""
        assert self._reached is not None
        if folder is not None or self._schedule.steps < self._reached.step:
            raise InputError("this controller has run already: it can only go on from there")
        return Opening(self._reached)

    def _restarted(self, opening: Opening) -> Opening:
        """Take the state of its restart point, if it has one."""
        if opening.restart.state is not None:
            rows, columns = self.ranks.window(self.solution)
            state_array(self.solution.state)[...] = opening.restart.state[:, rows, columns]
            self.solution.t = opening.restart.step * self._schedule.dt
            self.solver.is_open = opening.restart.is_open
            hold_again(self.solver.engine, opening.restart.closure)
        return opening._replace(restart=replace(opening.restart, state=None, closure={}))

    def _go_on(
        self,
        opening: Opening,
        options: RunOptions,
        observers: list[Observer],
        console: Console,
        signals: StopSignals,
    ) -> None:
        schedule = self._schedule
        loop = Loop(
            self.solver,
            self.solution,
            schedule,
            observers,
            self._new_monitors(opening, options),
            opening.recorder,
            console,
            self._keep_frame,
            options.checkpoint_every,
            f"in {options.folder}, " if options.folder else "",
        )
        try:
            stopped_by = loop.run(opening.restart, signals)
        except OSError as error:
            if options.folder is None or error.errno is None:
                raise
            cause = f"cannot write to {options.folder}: {error.strerror}"
            raise GyreClawError(f"{cause}. {opening.advice}") from None
        finally:
            self.solver.watchers, self.solver.dt = (), schedule.dt
            self._reached = Restart(loop.step, loop.next_frame, self.solver.is_open, observed=True)
            self._fingerprint = edits.fingerprint(self.solution)
        self.ranks.wait()
        if stopped_by:
            if self.ranks.is_root:
                t = format_time(schedule.time(loop.step))
                console.alert(f"Stopped at t = {t}. {opening.advice}".rstrip())
            signals.stop(stopped_by)
        console.finished(schedule)

    def _new_monitors(self, opening: Opening, options: RunOptions) -> list[Monitor]:
        """Every rank makes the same ones."""
        monitors: list[Monitor] = []
        if self._schedule.steps >= LONG_STRETCH:
            monitors.append(EnergyWatch(self._experiment, self._schedule))
        if options.folder and opening.recorder and 0 < opening.restart.step < self._schedule.steps:
            for monitor in monitors:
                monitor.recall(StoredRun(options.folder))
        return monitors

    def _keep_frame(self) -> None:
        if self.keep_copy:
            self.frames.append(copy.deepcopy(self.solution))

    def set_plotdata(self) -> None:
        """PyClaw's own would look for the run in the working folder."""
        from ..plotting.visclaw import new_plotdata

        self._scratch = tempfile.TemporaryDirectory(prefix="gyre_claw-")
        self.plotdata = new_plotdata(self.as_run(), self.setplot, Path(self._scratch.name))
        self.plotdata._mode = "iplotclaw"

    def plot(self) -> None:
        """Step through the frames, stored or kept, in the figures that `setplot` describes."""
        from ..plotting.visclaw import step_through

        if self.frames:
            return super().plot()
        if self.plotdata is None:
            self.set_plotdata()
        step_through(self.plotdata)


def default_setplot(plotdata: Any) -> Any:
    from ..setplot import setplot  # Matplotlib is slow to import, and most runs never need it.

    return setplot(plotdata)


def _choose_ranks(mpi: bool) -> Ranks:
    if not mpi:
        return Ranks()
    from ..solvers.mpi import mpi_ranks  # Importing it starts MPI.

    return mpi_ranks()


@with_fields_of(Experiment, RunOptions)
def controller(
    model: Model, scheme: Scheme | str | None = None, *, keep_copy: bool = False, **settings: Any
) -> Controller:
    """An unrun `Controller`, from the fields of an `Experiment` and the options of a run.

    Call its `run` to carry the experiment out. A length or a time may also be text with a unit,
    such as "20 km" or "5 y".

    Args:
        keep_copy: Whether to keep each frame in memory too, in the Controller's `frames`.
    """
    options = {name: settings.pop(name) for name in RUN_OPTIONS if name in settings}
    experiment = Experiment(model=model, scheme=named_scheme(scheme or Classic()), **settings)
    return Controller(experiment, keep_copy=keep_copy, **options)
