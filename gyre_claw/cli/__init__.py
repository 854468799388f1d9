"""The `gyre-claw` command. Nothing heavy is imported until a subcommand runs."""

from collections.abc import Sequence

from . import commands
from .failing import guarded
from .flags import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    command, options = parse(arguments)
    return guarded("gyre-claw", lambda: getattr(commands, command)(**options))
