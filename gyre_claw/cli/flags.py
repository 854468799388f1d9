"""The command line's words. Values stay text here: they are read as a settings file's are."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any

from .. import __version__

# As (flag, value, help). A flag with no value is a switch.
_Flags = Sequence[tuple[str, str | None, str]]

_QUIET = ("--quiet", None, "print nothing but errors")
_RUN: dict[str, _Flags] = {
    "folder": (
        ("--outdir", "DIR", "where the run is stored (default: _output)"),
        ("--resume", None, "go on with the run in DIR; a later --until extends it"),
        ("--overwrite", None, "replace the run in DIR"),
        ("--from", "DIR", "start from the last frame of another run, on any grid, at t = 0"),
        ("--from-frame", "N", "start from this frame instead"),
        ("--checkpoint-every", "TIME", "wall-clock time between checkpoints (default: 1min)"),
    ),
    "grid and times": (
        ("--dx", "LENGTH", "cell size (double-gyre: 10km)"),
        ("--dy", "LENGTH", "cell size from south to north (default: dx)"),
        ("--cells", "N", "cells from west to east, in place of --dx (manufactured: 40)"),
        ("--dt", "TIME", "time step (default: the paper's under classic, or else a safe one)"),
        ("--until", "TIME", "length of the run (double-gyre: 20y)"),
        ("--every", "TIME", "time between frames (double-gyre: 1y)"),
        ("--series-every", "TIME", "time between samples of the time series"),
    ),
    "scheme": (
        ("--scheme", "NAME", "classic (default), low-dissipation, sharpclaw or mpdata"),
        ("--kernel", "NAME", "classic: fast (default) or pyclaw"),
        ("--limiter", "NAME", "classic: none, minmod, superbee, vanleer or mc (default)"),
        ("--splitting", "NAME", "classic: strang (default) or godunov"),
        ("--walls", "NAME", "classic: conservative (default) or paper, which leaks"),
    ),
    "physics": (
        ("--viscosity", "NU", "in m2/s (double-gyre: 300)"),
        ("--wind-stress", "TAU", "in N/m2 (double-gyre: 0.11)"),
        ("--drag", "RATE", "linear drag, in 1/s"),
        ("--mask", "FILE", "an image, NetCDF or .npy file in which white or true is water"),
        ("--floats", "N", "release this many floats at random"),
        ("--seed", "N", "for the floats and the pollutant (default: 0)"),
        ("--tracer-form", "NAME", "conserved (default) or colour, the paper's"),
        ("--spin-up", "TIME", "pollutant without --from: its own spin-up (default: 20y)"),
    ),
    "machine": (
        ("--threads", "N", "default: as many as prove fastest"),
        ("--mpi", None, "share the grid among the ranks of mpirun"),
        _QUIET,
    ),
}
_PLOT: _Flags = (
    ("--plotdir", "DIR", "where the pictures go (default: _plots in the run's folder)"),
    ("--start", "TIME", "start of the window to draw and average"),
    ("--end", "TIME", "end of that window"),
    ("--max-frames", "N", "thin the frames to this many (default: 101)"),
    _QUIET,
)
_EXPORT: _Flags = (
    ("--fields", "A,B", "the fields to write (default: all)"),
    ("--overwrite", None, "replace FILE if it exists"),
    _QUIET,
)
_REPRODUCE: _Flags = (
    ("--outdir", "DIR", "where the runs and the report go (default: _report or _report_quick)"),
    ("--quick", None, "coarse grids, in a few minutes"),
    ("--jobs", "N", "runs at a time (default: one for each core)"),
    _QUIET,
)
_BENCH: _Flags = (("--quick", None, "shorter runs, and only the quicker rows"),)


def parse(arguments: Sequence[str] | None) -> tuple[str, dict[str, Any]]:
    """The subcommand, and the options that were given."""
    parser = argparse.ArgumentParser(
        prog="gyre-claw",
        description="The wind-driven double gyre in reduced-gravity shallow water, on PyClaw.",
        epilog="Try: gyre-claw run double-gyre --dx 20km --until 2y --every 73d --outdir out",
    )
    parser.add_argument("--version", action="version", version=f"gyre_claw {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, flags: _Flags = ()) -> argparse.ArgumentParser:
        # No abbreviations: a flag added later would break the scripts that used one.
        subparser = commands.add_parser(
            name,
            help=summary,
            description=summary,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        _add_flags(subparser, flags)
        return subparser

    run = command("run", "run a ready case or a TOML file")
    run.add_argument(
        "source",
        nargs="?",
        metavar="CASE_OR_TOML",
        help="double-gyre, pollutant, manufactured or a file; --resume needs none",
    )
    run.epilog = "Quantities take units, as in 10km, 6min or 20y. A bare number is SI."
    for title, flags in _RUN.items():
        _add_flags(run.add_argument_group(title), flags)
    plot = command("plot", "draw a run's maps, movie and time series", _PLOT)
    plot.add_argument("folder", metavar="DIR")
    export = command("export", "write a run as one CF NetCDF file", _EXPORT)
    export.add_argument("folder", metavar="DIR")
    export.add_argument("file", metavar="FILE.nc")
    reproduce = command("reproduce", "redo the paper's tables and figures", _REPRODUCE)
    reproduce.add_argument("studies", nargs="*", metavar="STUDY", help="default: all")
    bench = command("bench", "time the solvers beside stock Clawpack", _BENCH)
    bench.add_argument("rows", nargs="*", metavar="ROW", help="default: all")

    words = sys.argv[1:] if arguments is None else arguments
    options = vars(parser.parse_args(_with_negatives_joined(words)))
    return options.pop("command"), options


def _add_flags(parser: Any, flags: _Flags) -> None:
    for flag, value, text in flags:
        kind = {"metavar": value} if value else {"action": "store_true"}
        parser.add_argument(flag, help=text, **kind)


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
