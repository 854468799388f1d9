"""PyClaw's Controller, with a `run` that counts whole steps and never loses its work."""

import inspect
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..claw import PyClawSolver, Solution, pyclaw
from ..config.options import RUN_OPTIONS, RunOptions
from ..equations.time_step import for_step
from ..errors import GyreClawError, InputError
from ..grid import Array
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..model.physics import Model
from ..model.readable import call_repr
from ..model.schemes import UNNAMED_SCHEME, Scheme, named_scheme
from ..output.folder import claimed, holds_frames
from ..output.frames import Restart
from ..output.record import Table
from ..output.stored import Folder, StoredRun
from ..solvers.base import Solver
from ..solvers.choosing import new_solver
from ..solvers.ranks import Ranks, state_array
from ..solvers.support import OF_CLASSIC, STEP_LIMITS, refusal
from ..step_choice import unsplit
from ..units import format_time
from . import edits, planning
from .capacity import check_disk, check_memory, disk_needs
from .console import Console
from .energy_watch import EnergyWatch
from .loop import Loop, StopSignals
from .observers import Observer
from .planning import Schedule
from .recording import Provenance, Recorder, begin_run, memory_run, new_observers, resume_run
from .sameness import examine
from .seeding import start_state
from .watchers import accounts_of

if TYPE_CHECKING:
    from clawpack.visclaw.data import ClawPlotData


Target = TypeVar("Target")


def _with_fields_of(*classes: type) -> Callable[[Target], Target]:
    """Let `help` show a last parameter, `**settings`, as the fields of these dataclasses."""

    def show(target: Any) -> Any:
        function: Any = target.__init__ if inspect.isclass(target) else target
        *own, _ = (signature := inspect.signature(function)).parameters.values()
        more = (p for cls in classes for p in inspect.signature(cls).parameters.values())
        own += [each for each in more if each.name not in signature.parameters]
        function.__signature__ = signature.replace(parameters=own)
        target.__doc__ = "\n".join([inspect.getdoc(target) or "", *map(_explained, classes)])
        return target

    return show


def _explained(cls: type) -> str:
    """The `Args:` of its docstring, or else the help of its flags."""
    flags = (f"    {f.name}: {f.metadata['help'].capitalize()}." for f in fields(cls))
    return (inspect.getdoc(cls) or "").partition("\nArgs:\n")[2] or "\n".join(flags)


@_with_fields_of(RunOptions)
class Controller(pyclaw.Controller):
    """Runs an experiment. Nothing is written until `run` is called, nor at all with `outdir=None`.

    As in PyClaw, the output times, the gauges, the solver's settings and `solution.state.q` may be
    changed before `run`. So may the options, other than `mpi`. What cannot be honoured is refused.
    A second `run` goes on to a later `tfinal`, and a new `solution` is run on from its own time.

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
        self.setplot: object = default_setplot
        self.ranks, self._uses_mpi = _choose_ranks(chosen.mpi), chosen.mpi
        stored = planning.run_to_resume(chosen)
        planning.check_experiment(experiment, chosen.mpi)
        check_memory(experiment, self.ranks.count)
        self._given, grid = experiment, experiment.grid  # With what it leaves open.
        self._reached: Restart | None = None
        self._goes_on = False  # With the run in its folder, whatever the options say.

        state, self._origin = self._start_state(stored)
        self._experiment, schedule = planning.plan(experiment, stored, state)
        self.solver: PyClawSolver = self._new_solver(schedule)
        self.solution: Solution = self.ranks.new_solution(grid, state, schedule.start)
        patch = self.solution.state.grid
        self._requests = patch.add_gauges = edits.GaugeRequests(patch)
        self._fixed = edits.fixed_settings(self, pyclaws_own)
        experiment.gauge_cells()
        self._note_solution()
        self._adopt(stored, schedule, chosen)

    def __repr__(self) -> str:
        return call_repr("Controller", {"experiment": self.experiment, "outdir": self.outdir})

    def add_gauges(self, gauge_coords: Sequence[Sequence[float]]) -> None:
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

    def run(self, signals: StopSignals | None = None) -> dict[str, float]:
        """Run to `tfinal`, and return the solver's status.

        Args:
            signals: Leave this out. The runs of a batch share it, so that Ctrl-C stops them all.
        """
        edits.check_settings(self, self._fixed, self._experiment)
        self._take_edits()
        options = self._options()
        stored, folder = planning.run_to_resume(options), options.folder
        planning.check_experiment(self._given, options.mpi)
        self._experiment, schedule = self._plan(stored)
        self._adopt(stored, schedule, options)
        experiment = self.experiment
        if experiment.start_from is not None and stored is None:
            # Saved with the run, since the run that it came from may go or move on.
            experiment = experiment.starting_at(self._whole_state().copy())
        edits.check_most_steps(self.solver, self._schedule)
        for name in ("floats", "gauges", "average_every", "sections"):
            if folder is None and getattr(experiment, name):
                raise InputError(f"a run with {name} stores its log as it goes: give it an outdir")
        observers = []
        if folder is not None:
            self.solver.accounts = accounts_of(experiment, self.solver.is_in_engine(self.solution))
            observers = new_observers(experiment, self._schedule, self.solver, stored)
        console = Console(options.quiet or not self.verbosity, self.ranks.is_root, folder)
        needs = disk_needs(experiment, self._schedule, observers)
        if folder is not None and self.ranks.is_root:
            check_disk(folder, needs)
        begins = stored is None and not self._reached
        functions = self._examine_functions(console, begins)

        with ExitStack() as stack:
            signals = signals or stack.enter_context(StopSignals())
            stack.enter_context(console.showing())
            self.solver.prepare(self.solution)
            claim = stack.enter_context(claimed(folder)) if folder and self.ranks.is_root else None
            self.ranks.wait()
            provenance = Provenance(self._origin, edits.solver_changes(self.solver), functions)
            restart, recorder = Restart(schedule.first), None
            if folder is not None and stored is not None:
                restart, recorder = resume_run(
                    claim, folder, experiment, observers, provenance, self.ranks, console
                )
            elif self._reached is not None:  # It stores nothing.
                restart = self._reached
                if folder is not None or schedule.steps < restart.step:
                    raise InputError("this controller has run already, and can only go on")
            elif folder is not None and claim is not None:
                recorder = begin_run(
                    claim, folder, experiment, observers, provenance, options.overwrite
                )
            restart = self._take_state(restart)
            console.summary(self._experiment, schedule, self._whole_state(), sum(needs.values()))
            if begins and self._given.dt:
                console.check_step(self._experiment, schedule, self._whole_state())
            del experiment  # It may hold a whole state.
            with recorder or nullcontext():
                self._go_on(restart, recorder, options, observers, console, signals)
        return self.solver.status

    def _options(self) -> RunOptions:
        """The options as they stand now. A second `run` resumes the first."""
        options = RunOptions(**{name: getattr(self, name) for name in RUN_OPTIONS})
        if options.mpi != self._uses_mpi:
            raise InputError("mpi must be chosen when the controller is made")
        if self.output_format is None:
            options = replace(options, outdir=None)
        return replace(options, resume=True, overwrite=False) if self._goes_on else options

    def _start_state(self, stored: StoredRun | None) -> tuple[Array, Table | None]:
        experiment = self._given
        if experiment.start_from is None or stored is None:
            return start_state(experiment)
        # The run that this one began from may have gone or moved on.
        with suppress(InputError):
            return initial_state(experiment.model, experiment.grid, stored.read(0)), None
        return initial_state(experiment.model, experiment.grid), None

    def _new_solver(self, schedule: Schedule) -> Solver:
        run = self._experiment
        return new_solver(run.model, run.scheme, run.grid, schedule.dt, None, self.ranks)

    def _plan(self, stored: StoredRun | None) -> tuple[Experiment, Schedule]:
        given, state = self._given, self._whole_state()
        if stored is not None or given.dt is not None:
            return planning.plan(given, stored, state)
        if edits.solver_changes(self.solver):  # Nothing is known of the waves that these make.
            given = replace(given, scheme=unsplit(given.model, given.scheme))
        experiment, schedule = planning.plan(given, None, state)
        if given.start_time and experiment.scheme == self._experiment.scheme:
            # A restart keeps the step of a whole run, if that is stable.
            with suppress(InputError):
                return planning.plan(replace(experiment, dt=self._schedule.dt), None, state)
        return experiment, schedule

    def _adopt(self, stored: StoredRun | None, schedule: Schedule, options: RunOptions) -> None:
        """Bring the solver and PyClaw's attributes into line with the plan."""
        run, solver = self._experiment, self.solver
        scheme = for_step(run.model, run.scheme, run.grid, schedule.dt)
        if scheme.name != solver.scheme.name:  # None was named, and a stored run has its own.
            if changed := solver.changed_settings() - {"dt", "dt_initial"}:
                raise InputError(f'name the scheme "{scheme.name}" to set solver.{min(changed)}')
            self.solver = self._new_solver(schedule)
        elif self._reached is None:  # It builds its engine anew when that is needed.
            solver.model, solver.scheme, solver.integrator = run.model, scheme, None
        self.solver.is_named = stored is not None or self._given.scheme is not UNNAMED_SCHEME
        self._schedule = schedule
        self.tfinal, self.num_output_times = schedule.until, schedule.frames
        self.out_times: Sequence[float] | None = list(schedule.out_times) or None
        self.solver.fixed_dt = self.solver.dt = self.solver.dt_initial = schedule.dt
        # Ranks wait for each other after every phase, so more threads would only get in the way.
        self.solver.threads = options.threads or (1 if options.mpi else None)

    def _take_edits(self) -> None:
        """Take the times, the gauges and the solution that were set in PyClaw's way."""
        given, t = self._given, float(self.solution.t)
        is_new = self.ranks.anyone(edits.fingerprint(self.solution) != self._fingerprint)
        if is_new and self._reached is not None and self.solution is self._own_solution:
            raise refusal(
                "a run's state cannot be changed once it has begun: give it a new solution, and "
                "another outdir"
            )
        changes: dict[str, Any] = {}
        if is_new:
            state = initial_state(given.model, given.grid, self._whole_state())
            self._reached, self._goes_on, self.solver.is_open = None, False, False
            self._goes_on = t > 0 and _has_frame(self._options().folder, t, state)
            if not self._goes_on:
                given, changes = given.starting_at(state), {"start_time": t}
        start = t if is_new else given.start_time
        changes |= edits.edited_times(self, self._schedule, start, self._reached is not None)
        given = replace(given, gauges=[*given.gauges, *self._requests.points], **changes)
        given.gauge_cells()
        self._given = given
        self._requests.points.clear()

    def _note_solution(self) -> None:
        self._own_solution, self._fingerprint = self.solution, edits.fingerprint(self.solution)

    def _whole_state(self) -> Array:
        return self.ranks.share(self.solution, state_array(self.solution.state))

    def _examine_functions(self, console: Console, begins: bool) -> Table:
        functions, impure = examine(self.experiment)
        for name in impure:
            problem = (
                f"the {name} function gave two results for the same arguments, but must be pure"
            )
            if begins:
                raise InputError(f"{problem}. If it is random, seed it from the time at each call")
            console.warn(f"{problem}.")  # A run that has begun is not left stranded.
        return functions

    def _take_state(self, restart: Restart) -> Restart:
        """Take the state of a restart point, if it has one, and return the rest."""
        if restart.state is not None:
            rows, columns = self.ranks.window(self.solution)
            state_array(self.solution.state)[...] = restart.state[:, rows, columns]
            self.solution.t = restart.step * self._schedule.dt
            self.solver.is_open = restart.is_open
            self.solver.hold_again(restart.closure)
        return replace(restart, state=None, closure={})

    def _go_on(
        self,
        restart: Restart,
        recorder: Recorder | None,
        options: RunOptions,
        observers: list[Observer],
        console: Console,
        signals: StopSignals,
    ) -> None:
        schedule, energy = self._schedule, EnergyWatch(self._experiment, self._schedule)
        advice = recorder.way_on(options.folder) if recorder and options.folder else ""
        if options.folder and recorder and restart.step > schedule.first:
            energy.recall(StoredRun(options.folder))
        kept = self.frames if self.keep_copy else None
        loop = Loop(
            self.solver, self.solution, schedule, observers, energy, recorder, console, kept
        )
        try:
            stopped_by = loop.run(restart, signals, options.checkpoint_every)
        except OSError as error:
            if options.folder is None or error.errno is None:
                raise
            cause = f"cannot write to {options.folder}: {error.strerror}"
            raise GyreClawError(f"{cause}. {advice}") from None
        finally:
            self.solver.watchers, self.solver.dt = (), schedule.dt
            self._reached = Restart(loop.step, loop.next_frame, self.solver.is_open, observed=True)
            self._goes_on = True
            self._note_solution()
        self.ranks.wait()
        if stopped_by:
            t = format_time(schedule.time(loop.step))
            console.alert(f"Stopped at t = {t}. {advice}".rstrip())
            signals.stop(stopped_by)
        # A script's own hooks and edges do work that is in no budget.
        has_hooks = self.solver.changed_settings() - STEP_LIMITS - OF_CLASSIC
        console.finished(schedule, None if has_hooks else energy.heavy_loss())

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


def default_setplot(plotdata: "ClawPlotData") -> "ClawPlotData":
    from ..setplot import setplot  # Matplotlib is slow to import, and most runs never need it.

    return setplot(plotdata)


def _has_frame(folder: Path | None, t: float, state: Array) -> bool:
    if folder is None or not holds_frames(folder):
        return False
    run = StoredRun(folder)
    return any(
        at == t and np.array_equal(run.read(n), state) for n, at in run.frame_times().items()
    )


def _choose_ranks(mpi: bool) -> Ranks:
    if not mpi:
        return Ranks()
    from ..solvers.mpi import mpi_ranks  # Importing it starts MPI.

    return mpi_ranks()


@_with_fields_of(Experiment, RunOptions)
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
    experiment = Experiment(model=model, scheme=named_scheme(scheme), **settings)
    return Controller(experiment, keep_copy=keep_copy, **options)
