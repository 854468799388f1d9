"""The command line's words. Their values are read as a settings file's are."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any

from .. import __version__
from ..config.options import GROUPS, OPTIONS, Option

_QUIET = OPTIONS["quiet"]
_PLOT = (
    Option("plotdir", "DIR", "where the pictures go (default: _plots in the run's folder)"),
    Option("start", "TIME", "start of the window to draw and average"),
    Option("end", "TIME", "end of that window"),
    Option("max_frames", "N", "thin the frames to this many (default: 101)"),
    Option("fields", "A,B", "the fields to map (default: four of them, and the tracers)"),
    Option("layers", "N,N", "the layers to map, from 0 at the top (default: all)"),
    Option("arrows", None, "draw the velocity on the maps"),
    Option("setplot", "FILE", "let VisClaw draw the figures that this file's setplot describes"),
    _QUIET,
)
_EXPORT = (
    Option("fields", "A,B", "the fields to write (default: all)"),
    Option("overwrite", None, "replace FILE if it exists"),
    _QUIET,
)
_BRANCH = (
    Option("parameter", "NAME", "wind-stress, viscosity, drag or asymmetry"),
    Option("start", "VALUE", "the parameter's value at the first point"),
    Option("stop", "VALUE", "the value to head for"),
    Option("step", "SHARE", "the longest step, as a share of that range (default: 0.2)"),
    Option("max_points", "N", "stop once the branch has this many points"),
    Option("shortest_period", "TIME", "of the modes to look for (default: 10 inertial periods)"),
    Option("no_stability", None, "find no modes, and so no Hopf points"),
    OPTIONS["from"]._replace(help="a run whose last frame is the first guess (default: from rest)"),
    *(OPTIONS[name] for name in ("from_frame", "dx", "dy", "viscosity", "wind_stress", "drag")),
    OPTIONS["mask"],
    Option("outdir", "DIR", "where the branch is stored (default: _output)"),
    Option("resume", None, "go on with the branch in DIR"),
    Option("overwrite", None, "replace the branch in DIR"),
    _QUIET,
)
_REPRODUCE = (
    Option("outdir", "DIR", "where the runs and the report go (default: _report or _report_quick)"),
    Option("quick", None, "coarse grids, in a few minutes"),
    Option("jobs", "N", "runs at a time (default: one for each core)"),
    _QUIET,
)
_BENCH = (Option("quick", None, "shorter runs, and only the quicker rows"),)
_LAB = (
    Option("dx", "VALUE", "cell size (default: 20km)"),
    Option("port", "N", "the port to listen on (default: any free one)"),
    Option("no_browser", None, "only print the page's address"),
)
_FLAGS = {
    "lab": _LAB,
    "plot": _PLOT,
    "export": _EXPORT,
    "branch": _BRANCH,
    "reproduce": _REPRODUCE,
    "bench": _BENCH,
}


def parse(arguments: Sequence[str] | None) -> tuple[str, dict[str, Any]]:
    """The subcommand, and the options that were given, as text."""
    parser = argparse.ArgumentParser(
        prog="gyre-claw",
        description="The wind-driven double gyre in reduced-gravity shallow water, on PyClaw.",
        epilog="Try: gyre-claw run double-gyre --dx 20km --until 2y --every 73d --outdir out",
    )
    parser.add_argument("--version", action="version", version=f"gyre_claw {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # No abbreviations: a flag added later would break the scripts that used one.
        subparser = commands.add_parser(
            name,
            help=summary,
            description=summary,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        _add_flags(subparser, _FLAGS.get(name, ()))
        return subparser

    command("lab", "play with a live gyre in the browser")
    run = command("run", "run a ready case or a TOML file")
    run.add_argument(
        "source",
        nargs="?",
        metavar="CASE_OR_TOML",
        help="double-gyre, pollutant, manufactured, mom6-gyre or a file; --resume needs none",
    )
    run.epilog = "Quantities take units, as in 10km, 6min or 20y. A bare number is SI."
    for title, flags in GROUPS.items():
        _add_flags(run.add_argument_group(title), flags)
    plot = command("plot", "draw a run's maps, movie and time series")
    plot.add_argument("folder", metavar="DIR")
    export = command("export", "write a run as one CF NetCDF file, or as a Zarr store")
    export.add_argument("folder", metavar="DIR")
    export.add_argument("file", metavar="FILE", help="a name that ends in .zarr gets Zarr")
    branch = command("branch", "follow steady states and their stability in a parameter")
    branch.add_argument("source", nargs="?", metavar="CASE_OR_TOML", help="--resume needs none")
    reproduce = command("reproduce", "redo the paper's tables and figures")
    reproduce.add_argument("studies", nargs="*", metavar="STUDY", help="default: all")
    bench = command("bench", "time the solvers beside stock Clawpack")
    bench.add_argument("rows", nargs="*", metavar="ROW", help="default: all")

    words = sys.argv[1:] if arguments is None else arguments
    options = vars(parser.parse_args(_with_negatives_joined(words)))
    return options.pop("command"), options


def read_flags(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """With the values of a command's own flags. Those of an experiment are left for its reader."""
    own = (flag for flag in _FLAGS.get(command, ()) if flag.name in given and not flag.place)
    return given | {flag.name: flag.read(given[flag.name]) for flag in own}


def _add_flags(parser: Any, flags: Sequence[Option]) -> None:
    for flag in flags:
        takes_value = {"metavar": flag.value, "action": "append" if flag.repeats else "store"}
        kind = takes_value if flag.value else {"action": "store_true"}
        parser.add_argument(f"--{flag.name.replace('_', '-')}", help=flag.help, **kind)


def _with_negatives_joined(words: Sequence[str]) -> list[str]:
    """argparse would take the -10km of `--dx -10km` for a flag."""
    joined: list[str] = []
    for word in words:
        follows_flag = bool(joined) and re.fullmatch("--[a-z-]+", joined[-1])
        if follows_flag and re.match(r"-([\d.]|inf|nan)", word, re.IGNORECASE):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
