"""`gyre-claw run` and `branch`: a case, a file or a stored run, changed by the flags."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..cases import double_gyre, manufactured, mom6_gyre, pollutant
from ..config.options import OPTIONS, RUN_OPTIONS, RunOptions, Table
from ..config.reading import Given, built, read_experiment, read_toml, split_settings
from ..config.writing import experiment_files
from ..errors import InputError, require_choice, require_count, suggestion
from ..model.experiment import Experiment
from ..model.stochastic import StochasticWind
from ..output.durable import publish
from ..output.folder import holds_frames, run_files
from ..output.record import EXPERIMENT_NAME
from ..output.stored import StoredRun
from ..running.planning import require_resumable, run_to_resume
from ..units import plain_word

CASES = {
    "double-gyre": double_gyre,
    "pollutant": pollutant,
    "manufactured": manufactured,
    "mom6-gyre": mom6_gyre,
}
SPIN_UP = "spin-up"
# In a spin-up's folder: the run that is to follow, so that --resume needs only the outdir.
AFTER_SPIN_UP = "next"
_RANGE = ("parameter", "start", "stop")
_DIAGRAM_NAME = "branch.png"


class Request(NamedTuple):
    experiment: Experiment
    spin_up: Experiment | None  # To run first, into the folder that the experiment starts from.
    options: RunOptions


def read_request(source: str | None, flags: Table) -> Request:
    layers = [*_read_source(source), split_settings(flags)]
    words = {key: value for layer in layers for key, value in layer.options.items()}
    options = RunOptions(**{name: words.pop(name) for name in RUN_OPTIONS if name in words})
    case, duration = words.pop("case", None), words.pop("spin_up", None)
    _require_source(source, options.resume)

    outdir, begun = Path(str(options.outdir)), run_to_resume(options) is not None
    folder, stored = (outdir / SPIN_UP).resolve(), None
    if not layers[0].file:  # A file describes the run itself, which is then checked on resuming.
        spinning_up = not begun and run_to_resume(replace(options, outdir=folder)) is not None
        if spinning_up and (folder / AFTER_SPIN_UP).is_dir():
            stored = read_experiment(folder / AFTER_SPIN_UP / EXPERIMENT_NAME)
        elif begun or source is None:
            stored = _stored_experiment(outdir, case)
    if stored is None and case is None and not layers[0].has_whole_model:
        case = "double-gyre"
    base = stored or (CASES[case].BASE if case else None)
    experiment = _edited(_layered(base, layers, stored is None), **words)
    if "cells" in words and stored is None and base and base.dy and experiment.dy == base.dy:
        experiment = replace(experiment, dy=base.dy * experiment.dx / base.dx)  # The same shape.

    spin_up = None
    if stored is not None:
        if not begun and str(stored.start_from) == str(folder):
            spin_up = _stored_experiment(folder, None)
        return Request(experiment, spin_up, options)
    if case == "pollutant" and experiment.start_from is None:
        spin_up = None if begun else pollutant.spin_up(experiment, duration)
        experiment = replace(experiment, start_from=folder)
    elif duration is not None:
        raise InputError("spin_up is for the pollutant case without --from")
    if case and not begun:
        experiment = CASES[case].with_paper_step(experiment)
    return Request(experiment, spin_up, options)


def _require_source(source: str | None, resume: bool) -> None:
    if source is None and not resume:
        raise InputError(f"name a case ({', '.join(CASES)}) or a TOML file, or use --resume")


def _read_source(source: str | None) -> list[Given]:
    if source is None:
        return []
    name, path = plain_word(source), Path(source).expanduser()
    if name in CASES:
        return [split_settings({"case": name})]
    if path.is_dir():
        raise InputError(
            f"{path} is a folder: name its {EXPERIMENT_NAME}, or use --resume --outdir"
        )
    if not (path.exists() or path.suffix):
        raise InputError(f"{source!r} is neither a file nor a case: {suggestion(name, CASES)}")
    document = read_toml(path)
    if path.name == EXPERIMENT_NAME and run_files(path.parent):
        _refuse_damage(StoredRun(path.parent))
    try:
        if not document:
            raise InputError("it has no settings")
        settings = split_settings(document, path)
        require_choice("case", settings.options.get("case", "double-gyre"), CASES)
    except (InputError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    return [settings]


def _stored_experiment(folder: Path, case: str | None) -> Experiment:
    stored = require_resumable(StoredRun(folder))
    if changes := stored.record.solver_changes:
        raise InputError(
            f"the script that began {folder} set the solver's {', '.join(changes)}: "
            "run it again with resume=True"
        )
    _refuse_damage(stored)
    experiment = read_experiment(folder / EXPERIMENT_NAME)
    if case is not None and _outline(experiment) != _outline(CASES[case].BASE):
        raise InputError(f"{folder} holds another case than {case}: --resume needs only --outdir")
    return experiment


def _refuse_damage(run: StoredRun) -> None:
    if damaged := run.damaged_arrays():
        raise InputError(f"{run.folder / damaged[0]} is damaged or missing")


def _outline(experiment: Experiment) -> tuple[float, float, int]:
    """What no flag changes, and so tells the cases apart."""
    model = experiment.model
    return model.basin.size["x"], model.basin.size["y"], len(model.tracers)


def _layered(base: Experiment | None, layers: list[Given], is_new: bool) -> Experiment:
    """The schemes come last, since a case's own gives way if it cannot run the changed model."""
    # A file with a whole model may leave these two to the flags.
    needed = {key: value for key, value in layers[-1].table.items() if key in ("dx", "until")}
    for layer in layers:
        table = {key: value for key, value in layer.table.items() if key != "scheme"}
        base = built(table if base else needed | table, layer.file, base)
        if "start_from" in table and "initial" not in table:
            base = replace(base, initial=None)
    assert base is not None
    if is_new and (able := double_gyre.scheme_for(base)) != base.scheme:
        base = replace(base, scheme=able)
    for layer in (layer for layer in layers if "scheme" in layer.table):
        base = built({"scheme": layer.table["scheme"]}, layer.file, base)
    return base


def _edited(
    run: Experiment,
    cells: int | None = None,
    seed: int | None = None,
    tracer_form: str | None = None,
) -> Experiment:
    tracers = list(run.model.tracers)
    if cells is not None:
        require_count("cells", cells, 3)
        run = replace(run, dx=run.model.basin.size["x"] / cells)
    if tracer_form is not None:
        if not tracers:
            raise InputError("tracer_form needs a tracer, as in the pollutant case")
        tracers = [replace(tracer, form=tracer_form) for tracer in tracers]
    if seed is not None:
        discs = [isinstance(tracer.initial, pollutant.RandomDiscs) for tracer in tracers]
        if isinstance(wind := run.model.wind, StochasticWind):
            run = replace(run, model=replace(run.model, wind=replace(wind, seed=seed)))
        elif run.floats is None and not any(discs):
            raise InputError(
                "seed needs something random: floats, a stochastic wind, or the pollutant case"
            )
        run = replace(run, floats=run.floats and replace(run.floats, seed=seed))
        tracers = [
            replace(tracer, initial=replace(tracer.initial, seed=seed)) if random else tracer  # type: ignore[type-var]
            for tracer, random in zip(tracers, discs, strict=True)
        ]
    return replace(run, model=replace(run.model, tracers=tracers))


def run(source: str | None = None, **flags: object) -> None:
    experiment, spin_up, options = read_request(source, flags)
    # Imported only now, so that a slip in the request is refused without loading the solvers.
    from ..running.controller import Controller

    if spin_up is not None:
        # Whatever would be refused after the spin-up is refused now.
        Controller(replace(experiment, start_from=None), **vars(options))
        first = replace(options, outdir=experiment.start_from)
        claw = Controller(spin_up, **vars(first))
        for taken in (options.folder, first.folder):
            if taken and holds_frames(taken) and not (options.resume or options.overwrite):
                raise InputError(f"{taken} already holds a run: use --resume or --overwrite")
        if claw.ranks.is_root and run_to_resume(first) is None:
            waiting = Path(claw.outdir, AFTER_SPIN_UP)
            waiting.mkdir(parents=True, exist_ok=True)
            publish(waiting, experiment_files(experiment))
        if claw.ranks.is_root and not options.quiet:
            print("First the spin-up. With --from, a finished one serves many releases.")
        claw.run()
    Controller(experiment, **vars(options)).run()


def branch(source: str | None = None, **flags: Any) -> None:
    """The steady states of a case or a file, as one of its parameters changes."""
    from ..plotting.branches import plot_branches
    from ..running.seeding import start_state
    from ..steady import storage
    from ..steady.branches import follow_branch, parameter_named

    own = (*_RANGE, "step", "max_points", "shortest_period")
    settings = {name: flags.pop(name) for name in own if name in flags}
    if flags.pop("no_stability", False):
        settings["stability"] = False
    resume, goes_on = flags.pop("resume", False), source is None
    _require_source(source, resume)
    if goes_on:
        folder = OPTIONS["outdir"].read(flags.get("outdir", RunOptions.outdir))
        if (stored := storage.read_branch(folder)) is None:
            raise InputError(f"{folder} holds no branch to resume")
        source, settings = str(storage.start_file(folder, 0)), _as_stored(stored.attrs) | settings
    if missing := [f"--{name}" for name in _RANGE if name not in settings]:
        raise InputError(
            f"give {' and '.join(missing)}, as in --parameter wind-stress --start 0 --stop 0.11"
        )
    if (name := parameter_named(settings["parameter"]).name) in flags:
        raise InputError(f"--{name.replace('_', '-')} cannot be both fixed and the parameter")

    experiment, spin_up, options = read_request(source, flags)
    if spin_up is not None:
        raise InputError("the pollutant case has the flow of double-gyre: name that instead")
    has_guess = experiment.start_from is not None or not (goes_on or experiment.initial is None)
    result = follow_branch(
        experiment.model,
        dx=experiment.dx,
        dy=experiment.dy,
        guess=start_state(experiment)[0] if has_guess else None,
        outdir=options.outdir,
        resume=resume or options.resume,
        overwrite=options.overwrite,
        quiet=options.quiet,
        **settings,
    )
    folder = Path(str(options.outdir))
    plot_branches([result], folder / _DIAGRAM_NAME)
    if not options.quiet:
        last = storage.start_file(folder, result.sizes["point"] - 1)
        print(f"Wrote {folder / storage.BRANCH_NAME} and {folder / _DIAGRAM_NAME}")
        print(f"Run from the last point with: gyre-claw run {shlex.quote(str(last))} --outdir DIR")


def _as_stored(attributes: Table) -> Table:
    period = attributes["shortest_period"]
    search = {"stability": False} if period == "none" else {"shortest_period": period}
    return {name: attributes[name] for name in (*_RANGE, "step")} | search
