"""The subcommands. Each takes the options that were given, as text."""

from collections.abc import Sequence
from typing import Any


def run(source: str | None = None, **flags: Any) -> None:
    from ..cases.request import read_request

    request = read_request(source, flags)  # Slips are refused before the solver is loaded.

    from .running import carry_out

    carry_out(request)


def plot(folder: str, **options: Any) -> None:
    from ..config.quantities import TIME, read_count, read_quantity
    from ..plotting import plot_run

    for name in {"start", "end"} & set(options):
        options[name] = read_quantity(name, options[name], TIME)
    if "max_frames" in options:
        options["max_frames"] = read_count("max_frames", options["max_frames"])
    plot_run(folder, **options)


def export(
    folder: str, file: str, fields: str | None = None, overwrite: bool = False, quiet: bool = False
) -> None:
    from ..output.export import export

    names = None if fields is None else [name.strip() for name in fields.split(",")]
    written = export(folder, file, fields=names, overwrite=overwrite)
    if not quiet:
        print(f"Wrote {written}")


def reproduce(studies: Sequence[str] = (), **options: Any) -> None:
    from ..config.quantities import read_count
    from ..reproduction import reproduce

    if "jobs" in options:
        options["jobs"] = read_count("jobs", options["jobs"])
    reproduce(studies, **options)


def bench(rows: Sequence[str] = (), quick: bool = False) -> None:
    from ..benchmark import bench

    bench(rows, quick=quick)
