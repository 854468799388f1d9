"""The `gyre-claw` command. Nothing heavy is imported until a subcommand runs."""

from collections.abc import Sequence
from typing import Any

from .failing import guarded
from .flags import parse, read_flags


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    command, options = parse(arguments)
    return guarded("gyre-claw", lambda: _COMMANDS[command](**read_flags(command, options)))


def _run(source: str | None = None, **flags: Any) -> None:
    from .request import carry_out, read_request

    carry_out(read_request(source, flags))


def _plot(folder: str, **options: Any) -> None:
    from ..plotting.gallery import plot_run

    plot_run(folder, **options)


def _export(folder: str, file: str, quiet: bool = False, **options: Any) -> None:
    from ..output.export import export

    written = export(folder, file, **options)
    if not quiet:
        print(f"Wrote {written}")


def _branch(**options: Any) -> None:
    from .branch import branch

    branch(**options)


def _reproduce(studies: Sequence[str] = (), **options: Any) -> None:
    from ..reproduction import reproduce

    reproduce(studies, **options)


def _bench(rows: Sequence[str] = (), quick: bool = False) -> None:
    from ..benchmark import bench

    bench(rows, quick=quick)


def _lab(dx: str | None = None, port: int | None = None, no_browser: bool = False) -> None:
    from ..laboratory import lab
    from ..units import in_si

    lab(dx=in_si("dx", dx)).serve(port, browser=not no_browser)


# Each takes the options that were given.
_COMMANDS: dict[str, Any] = {
    "lab": _lab,
    "run": _run,
    "plot": _plot,
    "export": _export,
    "branch": _branch,
    "reproduce": _reproduce,
    "bench": _bench,
}
