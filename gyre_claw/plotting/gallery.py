"""All the pictures of a run: what `gyre-claw plot` makes."""

import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from ..errors import GyreClawError, InputError, require_count
from ..model.grid import Array
from ..output.datasets import open_series
from ..output.logs import Log
from ..output.record import FLOATS
from ..output.stored import Folder, StoredRun, time_window
from . import style, summaries
from .maps import FrameMap, Movie, tiled
from .pages import INDEX, MOVIE, picture_name, write_pages
from .panels import MOST_FRAMES, Panel, choose_panels, thinned

_LIST = ".gyre_claw_pictures"  # Names the files that are ours to replace.


def plot_run(
    folder: Folder,
    plotdir: Folder | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    max_frames: int = MOST_FRAMES,
    quiet: bool = False,
) -> Path:
    """Draw a run from `start` to `end` seconds into `plotdir`, and return its index page.

    `plotdir` is `_plots` in the run's folder by default. More than `max_frames` frames are thinned
    evenly. Without `start`, means and variances leave out the first half, as spin-up.
    """
    require_count("max_frames", max_frames)
    run = StoredRun(folder)
    frames = run.frames_between(start, end)
    times = {frame: run.time(frame) for frame in thinned(frames, max_frames)}
    panels = choose_panels(run, list(times))
    target = run.folder / "_plots" if plotdir is None else Path(plotdir)
    _make_folder(target)
    try:
        with tempfile.TemporaryDirectory(prefix="gyre_claw-") as scratch, style.paper_style():
            draft = Path(scratch).absolute()
            _draw_frames(run, panels, times, draft, quiet)
            others = {"Movie": MOVIE} | _draw_summaries(run, frames, start, end, draft)
            title = f"gyre_claw: {run.folder.resolve().name}"
            write_pages(draft, title, times, [panel.title for panel in panels], others)
            _replace_pictures(draft, target)
    except OSError as error:
        raise GyreClawError(f"cannot write the pictures to {target}: {error}") from None
    if not quiet:
        some = f"{len(times)} of " if len(times) < len(frames) else ""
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
    run: StoredRun, panels: list[Panel], times: dict[int, float], draft: Path, quiet: bool
) -> None:
    maps = [FrameMap(run, panel) for panel in panels]
    log = run.log(FLOATS) if FLOATS in run.record.logs else None
    progress = tqdm(times.items(), "Drawing", unit="frame", leave=False, disable=quiet or None)
    with closing(Movie(draft / MOVIE, len(times))) as movie, progress:
        for frame, t in progress:
            state, floats = run.read(frame), None if log is None else _floats_at(log, t)
            pictures = [each.render(state, t, floats) for each in maps]
            for number, picture in enumerate(pictures):
                path = draft / picture_name(frame, number)
                Image.fromarray(picture).save(path, compress_level=3, dpi=(style.DPI, style.DPI))
            movie.add(sheet := tiled(pictures))
    Image.fromarray(sheet).save(draft / "last_frame.png", dpi=(style.DPI, style.DPI))


def _floats_at(log: Log, t: float) -> Array | None:
    rows = np.flatnonzero(np.isclose(log.times, t, rtol=1e-12))
    return log.read(rows[0]).reshape(2, -1) if len(rows) else None


def _draw_summaries(
    run: StoredRun, frames: list[int], start: float | None, end: float | None, draft: Path
) -> dict[str, str]:
    """Draw those that the window has enough data for, and return their files by title."""
    files = {"The last frame": "last_frame.png"}

    def keep(title: str, file: str, figure: Figure) -> None:
        style.save(figure, draft / file)
        files[title] = file

    series = open_series(run).sel(time=slice(*time_window(start, end)))
    if series.sizes["time"] > 1:
        keep("Time series", "series.png", summaries.series_figure(run, series))
        keep("Energy budget", "budget.png", summaries.budget_figure(run, series))
    if len(frames) > 1:
        first = frames[(len(frames) - 1) // 2 if start is None else 0]
        span = run.time(first), run.time(frames[-1])
        keep("Means and variances", "statistics.png", summaries.statistics_figure(run, *span))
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
