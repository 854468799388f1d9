"""All the pictures of a run: what `gyre-claw plot` makes."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from PIL import Image

from ..errors import GyreClawError, InputError, require_count
from ..output.durable import publish
from ..output.memory import MemoryRun
from ..output.stored import Folder, Source, StoredRun, as_run
from ..progress import progress_bar
from . import style
from .animation import write_movie
from .maps import Picture, rendered
from .pages import INDEX, MOVIE, picture_name, write_pages
from .panels import MOST_FRAMES, Panel, choose_panels, chosen_layers, thinned
from .summaries import summaries

_LIST = ".gyre_claw_pictures"  # Names the files that are ours to replace.
_LAST_FRAME = "last_frame.png"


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
    setplot: object = None,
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
                others = {"Movie": MOVIE, "The last frame": _LAST_FRAME}
                with style.paper_style():
                    _draw_frames(run, panels, shown, arrows, draft, quiet)
                    for title, file, figure in summaries(
                        run, chosen_layers(run, layers), start, end
                    ):
                        style.save(figure, draft / file)
                        others[title] = file
                write_pages(draft, run, shown, [panel.title for panel in panels], others)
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

    def save(picture: Picture, name: str) -> None:
        Image.fromarray(picture).save(draft / name, compress_level=3, dpi=(style.DPI, style.DPI))

    def saved() -> Iterator[list[Picture]]:
        for frame, pictures in zip(progress, rendered(run, panels, frames, arrows), strict=True):
            for number, picture in enumerate(pictures):
                save(picture, picture_name(frame, number))
            yield pictures

    with progress:
        save(write_movie(draft / MOVIE, saved(), len(frames)), _LAST_FRAME)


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
    publish(folder, {_LIST: "\n".join(sorted(old | new)).encode()})
    for name in old:
        (folder / name).unlink(missing_ok=True)
    for name in sorted(new, reverse=True):
        shutil.move(draft / name, folder / name)
    publish(folder, {_LIST: "\n".join(sorted(new)).encode()})
