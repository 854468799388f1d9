"""`gyre-claw branch`: the steady states of a case or a file, as one of its parameters changes."""

import shlex
from pathlib import Path
from typing import Any

from ..config.options import OPTIONS, RunOptions
from ..errors import InputError
from .request import CASES, read_request

_RANGE = ("parameter", "start", "stop")
_DIAGRAM_NAME = "branch.png"


def branch(source: str | None = None, **flags: Any) -> None:
    from ..plotting.branches import plot_branches
    from ..running.seeding import start_state
    from ..steady import storage
    from ..steady.branches import follow_branch
    from ..steady.parameters import parameter_named

    settings, resume = _own_settings(flags), flags.pop("resume", False)
    goes_on = source is None
    if goes_on:
        if not resume:
            raise InputError(f"name a case ({', '.join(CASES)}) or a TOML file, or use --resume")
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


def _own_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Take out the flags that `gyre-claw run` does not have, as arguments of `follow_branch`."""
    own = (*_RANGE, "step", "max_points", "shortest_period")
    settings = {name: flags.pop(name) for name in own if name in flags}
    if flags.pop("no_stability", False):
        settings["stability"] = False
    return settings


def _as_stored(attributes: dict[str, Any]) -> dict[str, Any]:
    period = attributes["shortest_period"]
    search = {"stability": False} if period == "none" else {"shortest_period": period}
    return {name: attributes[name] for name in (*_RANGE, "step")} | search
