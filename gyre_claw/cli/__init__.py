"""The `gyre-claw` command. Nothing heavy is imported until a subcommand runs."""

import pkgutil
from collections.abc import Sequence
from typing import Any

from .failing import guarded
from .flags import parse, read_flags

# Each takes the options that were given.
_COMMANDS = {
    "lab": "cli:_lab",
    "run": "cli.request:run",
    "plot": "plotting.gallery:plot_run",
    "export": "cli:_export",
    "branch": "cli.branch:branch",
    "reproduce": "reproduction:reproduce",
    "bench": "benchmark:bench",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    command, options = parse(arguments)
    name = f"gyre_claw.{_COMMANDS[command]}"
    return guarded("gyre-claw", lambda: pkgutil.resolve_name(name)(**read_flags(command, options)))


def _export(folder: str, file: str, quiet: bool = False, **options: Any) -> None:
    from ..output.export import export

    written = export(folder, file, **options)
    if not quiet:
        print(f"Wrote {written}")


def _lab(dx: str | None = None, port: int | None = None, no_browser: bool = False) -> None:
    from ..laboratory import lab
    from ..units import in_si

    lab(dx=in_si("dx", dx)).serve(port, browser=not no_browser)
