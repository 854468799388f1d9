"""All the pictures of a run: what `gyre-claw plot` makes."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from ..errors import GyreClawError, InputError, require_count
from ..output.datasets import open_series
from ..output.gauges import open_gauges
from ..output.memory import MemoryRun
from ..output.record import GAUGES, MEANS
from ..output.stored import Folder, Source, StoredRun, as_run, time_window
from ..progress import progress_bar
from . import statistics, style, summaries
from .maps import Movie, rendered, tiled
from .pages import INDEX, MOVIE, picture_name, write_pages
from .panels import MOST_FRAMES, Panel, choose_panels, chosen_layers, thinned, title_in_layer

_LIST = ".gyre_claw_pictures"  # Names the files that are ours to replace.


def plot_run(
    folder: Source,
    plotdir: Folder | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    max_frames: int = MOST_FRAMES,
    fields: Iterable[str] | None = None,
    layers: int | Iterable[int] | None = None,
    arrows: bool = False,
    setplot: Any = None,
    quiet: bool = False,
) -> Path:
    """Draw a run from `start` to `end` seconds into `plotdir`, and return its index page.

    Without `start`, means and variances leave out the first half, as spin-up.

    Args:
        folder: The run's folder, its Controller, or the result of `run_of`.
        plotdir: The pictures' folder. By default it is `_plots` in the run's folder.
        start: The first time to draw, in seconds. By default it is the run's start.
        end: The last time to draw, in seconds. By default it is that of the last frame.
        max_frames: The most frames to draw. More are thinned evenly.
        fields: The names of the fields to map. By default they are the height anomaly, the stream
            function, the speed, the vorticity and the tracers.
        layers: The layers to map, counted from 0 at the top. By default they are all of them.
        arrows: Whether to draw the velocity as arrows.
        setplot: A function or a file, by which VisClaw draws its figures in place of ours.
        quiet: Whether to print nothing.
    """
    require_count("max_frames", max_frames)
    if setplot is not None and (fields is not None or layers is not None or arrows):
        raise InputError("a setplot chooses what is drawn, so it takes no fields, layers or arrows")
    run = as_run(folder)
    frames = run.frames_between(start, end)
    shown = thinned(frames, max_frames)
    panels = choose_panels(run, shown, fields, layers) if setplot is None else []
    usual = Path("_plots") if isinstance(run, MemoryRun) else run.folder / "_plots"
    target, drawn = usual if plotdir is None else Path(plotdir), len(shown)
    _make_folder(target)
    try:
        with tempfile.TemporaryDirectory(prefix="gyre_claw-") as scratch:
            (draft := Path(scratch, "pictures").absolute()).mkdir()
            if setplot is not None:
                from .visclaw import draw_pages

                drawn = draw_pages(run, setplot, shown, draft, draft.parent)
            else:
                with style.paper_style():
                    _draw_frames(run, panels, shown, arrows, draft, quiet)
                    mapped = chosen_layers(run, layers)
                    others = {"Movie": MOVIE} | _draw_summaries(
                        run, frames, mapped, start, end, draft
                    )
                title, times = (
                    f"gyre_claw: {run.folder.resolve().name}",
                    {n: run.time(n) for n in shown},
                )
                write_pages(draft, title, times, [panel.title for panel in panels], others)
            _replace_pictures(draft, target)
    except OSError as error:
        raise GyreClawError(f"cannot write the pictures to {target}: {error}") from None
    if not quiet:
        some = f"{drawn} of " if drawn < len(frames) else ""
        count = f"{some}{len(frames)} frame{'s' * (len(frames) > 1)}"
        print(f"Pictures of {count} are in {target}\nOpen {(target / INDEX).resolve().as_uri()}")
    return target / INDEX


def _make_folder(target: Path) -> None:
    try:
        target.mkdir(parents=True, exist_ok=True)
        reason = None if os.access(target, os.W_OK) else "it is read-only"
    except OSError as error:
        reason = error.strerror
    if reason:
        raise InputError(f"cannot put pictures in {target} ({reason}): choose another --plotdir")


def _draw_frames(
    run: StoredRun, panels: list[Panel], frames: list[int], arrows: bool, draft: Path, quiet: bool
) -> None:
    progress = progress_bar(quiet, iterable=frames, desc="Drawing", unit="frame", leave=False)
    with closing(Movie(draft / MOVIE, len(frames))) as movie, progress:
        for frame, pictures in zip(progress, rendered(run, panels, frames, arrows), strict=True):
            for number, picture in enumerate(pictures):
                path = draft / picture_name(frame, number)
                Image.fromarray(picture).save(path, compress_level=3, dpi=(style.DPI, style.DPI))
            movie.add(sheet := tiled(pictures))
    Image.fromarray(sheet).save(draft / "last_frame.png", dpi=(style.DPI, style.DPI))


def _draw_summaries(
    run: StoredRun,
    frames: list[int],
    layers: list[int],
    start: float | None,
    end: float | None,
    draft: Path,
) -> dict[str, str]:
    """Draw those that the window has enough data for, and return their files by title."""
    files = {"The last frame": "last_frame.png"}

    def keep(title: str, file: str, figure: Figure) -> None:
        style.save(figure, draft / file)
        files[title] = file

    window = slice(*time_window(start, end))
    if (
        not isinstance(run, MemoryRun)
        and (series := open_series(run).sel(time=window)).time.size > 1
    ):
        keep("Time series", "series.png", summaries.series_figure(run, series))
        keep("Energy budget", "budget.png", summaries.budget_figure(run, series))
    if GAUGES in run.record.logs and (gauges := open_gauges(run).sel(time=window)).time.size > 1:
        keep("Gauges", "gauges.png", summaries.gauges_figure(run, gauges))
    windows = statistics.windows_within(run, start, end) if MEANS in run.record.logs else []
    if run.model.basin.bottom is not None:
        keep("The bottom", "bottom.png", statistics.bottom_figure(run))
    for k in layers:
        ending = f"_layer{k}.png" if len(run.layers) > 1 else ".png"
        if windows:
            title = title_in_layer(run, "Means and eddy statistics", k)
            keep(title, f"means{ending}", statistics.means_figure(run, windows, k))
        # The accumulated means leave the tracers out.
        if len(frames) > 1 and (any(t.layer == k for t in run.model.tracers) or not windows):
            first = frames[(len(frames) - 1) // 2 if start is None else 0]
            figure = statistics.frames_figure(run, run.time(first), run.time(frames[-1]), k)
            keep(title_in_layer(run, "Means of the frames", k), f"statistics{ending}", figure)
    return files


def _replace_pictures(draft: Path, folder: Path) -> None:
    """Move the draft's files into the folder, in place of all that were put there before."""
    listing = folder / _LIST
    listed = listing.read_text(errors="replace").splitlines() if listing.is_file() else []
    present = {path.name for path in folder.iterdir()}
    old, new = present.intersection(listed), {path.name for path in draft.iterdir()}
    if foreign := sorted((present - old) & new):
        raise InputError(
            f"{folder / foreign[0]} was not written by `gyre-claw plot`, so it will not be "
            "replaced: move it away, or choose another folder with --plotdir"
        )
    # Listed before they appear, so that an interruption leaves no file without an owner.
    _write_list(listing, old | new)
    for name in old:
        (folder / name).unlink(missing_ok=True)
    for name in sorted(new, reverse=True):
        shutil.move(draft / name, folder / name)
    _write_list(listing, new)


def _write_list(listing: Path, names: set[str]) -> None:
    draft = listing.with_name(f"{_LIST}.{os.getpid()}")
    draft.write_text("".join(f"{name}\n" for name in sorted(names)))
    draft.replace(listing)
