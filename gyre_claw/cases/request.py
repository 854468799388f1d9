"""What `gyre-claw run` is asked for: a case, a file or a stored run, changed by the flags."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..checks import require_choice, require_count, require_positive, suggestion
from ..config.building import build
from ..config.reading import read_experiment, read_toml
from ..config.shorthand import Settings, split_settings
from ..errors import InputError
from ..experiment import Experiment
from ..running.archive import EXPERIMENT_NAME
from ..storage.folder import holds_frames
from ..storage.reader import folder_path
from ..storage.record import read_record
from . import double_gyre, manufactured, pollutant

CASES = {"double-gyre": double_gyre, "pollutant": pollutant, "manufactured": manufactured}
SPIN_UP = "spin-up"
# In a spin-up's folder: the run that is to follow, so that --resume needs only the outdir.
AFTER_SPIN_UP = "next"


@dataclass(frozen=True)
class Request:
    experiment: Experiment
    spin_up: Experiment | None  # To run first, into the folder that the experiment starts from.
    outdir: Path
    threads: int | None = None
    checkpoint_every: float | None = None
    mpi: bool = False
    resume: bool = False
    overwrite: bool = False
    quiet: bool = False


def read_request(source: str | None, flags: dict[str, Any]) -> Request:
    layers = [*_read_source(source), split_settings(flags, Path())]
    options = {key: value for layer in layers for key, value in layer.options.items()}
    outdir = folder_path("outdir", options.pop("outdir", "_output"))
    case, duration = options.pop("case", None), options.pop("spin_up", None)
    edits = {key: options.pop(key) for key in ("cells", "seed", "tracer_form") if key in options}
    if "checkpoint_every" in options:
        require_positive("checkpoint_every", options["checkpoint_every"])
    resume, is_file = options.get("resume", False), bool(layers[0].file)
    if source is None and not resume:
        raise InputError(f"name a case ({', '.join(CASES)}) or a TOML file, or use --resume")

    stored = _stored(outdir, case, required=source is None) if resume and not is_file else None
    if stored is None and case is None and not layers[0].has_whole_model:
        case = "double-gyre"
    base = stored or (CASES[case].BASE if case else None)
    experiment = _edited(_layered(base, layers), **edits)

    spin_up, folder = None, (outdir / SPIN_UP).resolve()
    begun = resume and holds_frames(outdir)
    if stored is not None and not begun and str(stored.start_from) == str(folder):
        spin_up = _stored(folder, None, required=True)
    elif case == "pollutant" and experiment.start_from is None and stored is None:
        spin_up = None if begun else pollutant.spin_up(experiment, duration)
        experiment = replace(experiment, start_from=folder)
    elif duration is not None and stored is None:
        raise InputError("spin_up is for the pollutant case without --from")
    if case and stored is None and not begun:
        experiment = CASES[case].with_paper_step(experiment)
    return Request(experiment, spin_up, outdir, **options)


def _read_source(source: str | None) -> list[Settings]:
    if source is None:
        return []
    name, path = source.strip().lower().replace("_", "-"), Path(source).expanduser()
    if name in CASES:
        return [split_settings({"case": name}, Path())]
    if path.is_dir():
        raise InputError(
            f"{path} is a folder: name its {EXPERIMENT_NAME}, or use --resume --outdir"
        )
    if not (path.exists() or path.suffix):
        raise InputError(f"{source!r} is neither a file nor a case: {suggestion(name, CASES)}")
    document = read_toml(path)
    try:
        if not document:
            raise InputError("it has no settings")
        settings = split_settings(document, path.parent, path)
        require_choice("case", settings.options.get("case", "double-gyre"), CASES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return [settings]


def _stored(folder: Path, case: str | None, required: bool) -> Experiment | None:
    waiting = folder / SPIN_UP / AFTER_SPIN_UP
    if waiting.is_dir() and holds_frames(folder / SPIN_UP) and not holds_frames(folder):
        return read_experiment(waiting / EXPERIMENT_NAME)
    if not (required or holds_frames(folder)):
        return None
    if changes := read_record(folder).solver_changes:
        raise InputError(
            f"the script that began {folder} set the solver's {', '.join(changes)}: "
            "run it again with resume=True"
        )
    experiment = read_experiment(folder / EXPERIMENT_NAME)
    if case is not None and _outline(experiment) != _outline(CASES[case].BASE):
        raise InputError(f"{folder} holds another case than {case}: --resume needs only --outdir")
    return experiment


def _outline(experiment: Experiment) -> tuple[Any, ...]:
    """What no flag changes, and so tells the cases apart."""
    model = experiment.model
    return model.basin.width, model.basin.length, len(model.tracers)


def _layered(base: Experiment | None, layers: list[Settings]) -> Experiment:
    # A file with a whole model may leave these two to the flags.
    needed = {key: value for key, value in layers[-1].table.items() if key in ("dx", "until")}
    for layer in layers:
        table = layer.table if base else needed | layer.table
        try:
            base = build(Experiment, table, layer.folder, base)
        except InputError as error:
            raise InputError(f"{layer.file}: {error}" if layer.file else str(error)) from None
        if "start_from" in table and "initial" not in table and base:
            base = replace(base, initial=None)
    assert base is not None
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
        run = replace(run, dx=run.model.basin.width / cells)
    if tracer_form is not None:
        if not tracers:
            raise InputError("tracer_form needs a tracer, as in the pollutant case")
        tracers = [replace(tracer, form=tracer_form) for tracer in tracers]
    if seed is not None:
        discs = [isinstance(tracer.initial, pollutant.RandomDiscs) for tracer in tracers]
        if run.floats is None and not any(discs):
            raise InputError("seed needs something random: floats, or the pollutant case")
        run = replace(run, floats=run.floats and replace(run.floats, seed=seed))
        tracers = [
            replace(tracer, initial=replace(tracer.initial, seed=seed)) if random else tracer  # type: ignore[type-var]
            for tracer, random in zip(tracers, discs, strict=True)
        ]
    return replace(run, model=replace(run.model, tracers=tracers))
