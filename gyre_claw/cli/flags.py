"""The command line's words. Their values are read as a settings file's are."""

import argparse
import pkgutil
import re
from collections.abc import Callable, Sequence
from functools import partial

from .. import __version__
from ..config.options import GROUPS, OPTIONS, Option, Table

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


def parse(arguments: Sequence[str] | None) -> Callable[[], object]:
    """What a command line asks for. Its values are read, and its code is loaded, on the call."""
    parser = argparse.ArgumentParser(
        prog="gyre-claw",
        description="The wind-driven double gyre in reduced-gravity shallow water, on PyClaw.",
        epilog="Try: gyre-claw run double-gyre --dx 20km --until 2y --every 73d --outdir out",
    )
    parser.add_argument("--version", action="version", version=f"gyre_claw {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, function: str, flags: Sequence[Option], summary: str
    ) -> argparse.ArgumentParser:
        # No abbreviations: a flag added later would break the scripts that used one.
        plain: Table = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS}
        own = commands.add_parser(name, help=summary, description=summary, **plain)
        # argparse would take the -10km of `--dx -10km` for a flag.
        own._negative_number_matcher = re.compile(r"-([\d.]|inf|nan)", re.IGNORECASE)
        own.set_defaults(call=partial(_call, function, flags))
        _add_flags(own, flags)
        return own

    command("lab", "cli:lab", _LAB, "play with a live gyre in the browser")
    run = command("run", "cli.request:run", (), "run a ready case or a TOML file")
    cases = "double-gyre, pollutant, manufactured, mom6-gyre or a file; --resume needs none"
    run.add_argument("source", nargs="?", metavar="CASE_OR_TOML", help=cases)
    run.epilog = "Quantities take units, as in 10km, 6min or 20y. A bare number is SI."
    for title, flags in GROUPS.items():
        _add_flags(run.add_argument_group(title), flags)
    summary = "draw a run's maps, movie and time series"
    plot = command("plot", "plotting.gallery:plot_run", _PLOT, summary)
    plot.add_argument("folder", metavar="DIR")
    export = command("export", "cli:export", _EXPORT, "write a run as a CF NetCDF file or as Zarr")
    export.add_argument("folder", metavar="DIR")
    export.add_argument("file", metavar="FILE", help="a name that ends in .zarr gets Zarr")
    summary = "follow steady states and their stability in a parameter"
    branch = command("branch", "cli.request:branch", _BRANCH, summary)
    branch.add_argument("source", nargs="?", metavar="CASE_OR_TOML", help="--resume needs none")
    summary = "redo the paper's tables and figures"
    reproduce = command("reproduce", "reproduction:reproduce", _REPRODUCE, summary)
    reproduce.add_argument("studies", nargs="*", metavar="STUDY", help="default: all")
    bench = command("bench", "benchmark:bench", _BENCH, "time the solvers beside stock Clawpack")
    bench.add_argument("rows", nargs="*", metavar="ROW", help="default: all")

    given = vars(parser.parse_args(arguments))
    return partial(given.pop("call"), given)


def _call(function: str, flags: Sequence[Option], given: Table) -> None:
    """The flags of an experiment are left for its reader."""
    own = (flag for flag in flags if flag.name in given and not flag.place)
    values = given | {flag.name: flag.read(given[flag.name]) for flag in own}
    pkgutil.resolve_name(f"gyre_claw.{function}")(**values)


def _add_flags(parser: argparse._ActionsContainer, flags: Sequence[Option]) -> None:
    for flag in flags:
        takes_value = {"metavar": flag.value, "action": "append" if flag.repeats else "store"}
        kind: Table = takes_value if flag.value else {"action": "store_true"}
        parser.add_argument(f"--{flag.name.replace('_', '-')}", help=flag.help, **kind)
