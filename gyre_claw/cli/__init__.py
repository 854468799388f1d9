"""The `gyre-claw` command. Nothing heavy is imported until a subcommand runs."""

from collections.abc import Sequence
from typing import Any

from ..units import TIME, read_count, read_quantity
from .failing import guarded
from .flags import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    command, options = parse(arguments)
    return guarded("gyre-claw", lambda: _COMMANDS[command](**options))


def _run(source: str | None = None, **flags: Any) -> None:
    from .request import carry_out, read_request

    carry_out(read_request(source, flags))


def _plot(folder: str, **options: Any) -> None:
    from ..plotting.gallery import plot_run

    for name in {"start", "end"} & set(options):
        options[name] = read_quantity(name, options[name], TIME)
    if "max_frames" in options:
        options["max_frames"] = read_count("max_frames", options["max_frames"])
    if "fields" in options:
        options["fields"] = _names(options["fields"])
    if "layers" in options:
        options["layers"] = [read_count("layers", each) for each in _names(options["layers"])]
    plot_run(folder, **options)


def _export(
    folder: str, file: str, fields: str | None = None, overwrite: bool = False, quiet: bool = False
) -> None:
    from ..output.export import export

    names = None if fields is None else _names(fields)
    written = export(folder, file, fields=names, overwrite=overwrite)
    if not quiet:
        print(f"Wrote {written}")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _branch(**options: Any) -> None:
    from .branch import branch

    branch(**options)


def _reproduce(studies: Sequence[str] = (), **options: Any) -> None:
    from ..reproduction import reproduce

    if "jobs" in options:
        options["jobs"] = read_count("jobs", options["jobs"])
    reproduce(studies, **options)


def _bench(rows: Sequence[str] = (), quick: bool = False) -> None:
    from ..benchmark import bench

    bench(rows, quick=quick)


# Each takes the options that were given, as text.
_COMMANDS: dict[str, Any] = {
    "run": _run,
    "plot": _plot,
    "export": _export,
    "branch": _branch,
    "reproduce": _reproduce,
    "bench": _bench,
}
