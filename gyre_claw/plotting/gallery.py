"""A run's pictures and its movie: what `gyre-claw plot` and `animate` make."""

import base64
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ..errors import GyreClawError, InputError, require_count
from ..machine import progress_bar
from ..output.durable import publish
from ..output.stored import Folder, MemoryRun, Source, StoredRun, as_run
from . import style
from .panels import MOST_FRAMES, Panel, Picture, choose_panels, chosen_layers, rendered, thinned
from .summaries import summaries
from .visclaw import INDEX, MOVIE, draw_pages, picture_name, video_tag, write_pages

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
                drawn = draw_pages(run, setplot, shown, draft, draft.parent)
            else:
                figures = summaries(run, chosen_layers(run, layers), start, end)
                _draw_own_pages(run, panels, shown, arrows, figures, draft, quiet)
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


def _draw_own_pages(
    run: StoredRun,
    panels: list[Panel],
    frames: list[int],
    arrows: bool,
    figures: Iterable[tuple[str, str, Figure]],
    draft: Path,
    quiet: bool,
) -> None:
    progress = progress_bar(quiet, iterable=frames, desc="Drawing", unit="frame", leave=False)

    def save(picture: Picture, name: str) -> None:
        Image.fromarray(picture).save(draft / name, compress_level=3, dpi=(style.DPI, style.DPI))

    def saved() -> Iterator[list[Picture]]:
        for frame, pictures in zip(progress, rendered(run, panels, frames, arrows), strict=True):
            for number, picture in enumerate(pictures):
                save(picture, picture_name(frame, number))
            yield pictures

    others = {"Movie": MOVIE, "The last frame": _LAST_FRAME}
    with progress, style.paper_style():
        save(_write_movie(draft / MOVIE, saved(), len(frames)), _LAST_FRAME)
        for title, file, figure in figures:
            style.save(figure, draft / file)
            others[title] = file
    write_pages(draft, run, frames, [panel.title for panel in panels], others)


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


@dataclass(frozen=True)
class Animation:
    frames: int
    mp4: bytes = field(repr=False)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the movie as MP4.

        Args:
            file: The path to write. A file that exists is replaced.
        """
        Path(file).write_bytes(self.mp4)

    def _repr_html_(self) -> str:
        return video_tag(f"data:video/mp4;base64,{base64.b64encode(self.mp4).decode()}")


def animate(
    folder: Source,
    fields: Iterable[str] = "height_anomaly",
    *,
    layers: int | Iterable[int] | None = None,
    arrows: bool = False,
    start: float | None = None,
    end: float | None = None,
    max_frames: int = MOST_FRAMES,
) -> Animation:
    """A movie of a run. A notebook plays it, and `save` writes it.

    Args:
        folder: The run's folder, its Controller, or the result of `run_of`.
        fields: The name of a field of `open_run`, or several names to map side by side.
        layers: The layers to map, counted from 0 at the top. By default they are all of them.
        arrows: Whether to draw the velocity as arrows.
        start: The first time to draw, in seconds. By default it is the run's start.
        end: The last time to draw, in seconds. By default it is that of the last frame.
        max_frames: The most frames to draw. More are thinned evenly.
    """
    require_count("max_frames", max_frames)
    run = as_run(folder)
    frames = thinned(run.frames_between(start, end), max_frames)
    panels = choose_panels(run, frames, fields, layers)
    with tempfile.TemporaryDirectory(prefix="gyre_claw-") as scratch, style.paper_style():
        file = Path(scratch, MOVIE)
        _write_movie(file, rendered(run, panels, frames, arrows), len(frames))
        return Animation(len(frames), file.read_bytes())


def _write_movie(file: Path, frames: Iterator[list[Picture]], count: int) -> Picture:
    """Stream `count` frames to an H.264 file, each with its maps side by side. Return the last."""
    sheet = _tiled(next(frames))
    ffmpeg = imageio_ffmpeg.write_frames(
        str(file),
        sheet.shape[1::-1],
        fps=int(np.clip(count / 6, 2, 15)),
        quality=None,
        macro_block_size=2,
        ffmpeg_log_level="error",
        output_params=["-crf", "20", "-preset", "veryfast", "-movflags", "+faststart"],
    )
    with closing(ffmpeg):
        ffmpeg.send(None)
        ffmpeg.send(sheet)
        for pictures in frames:
            ffmpeg.send(sheet := _tiled(pictures))
    return sheet


def _tiled(pictures: list[Picture]) -> Picture:
    """Pictures of one size, in the rows and columns that best fill a wide screen."""
    height, width, _ = pictures[0].shape
    rows = min(
        range(1, len(pictures) + 1),
        key=lambda rows: max(rows * height / 9, -(-len(pictures) // rows) * width / 18),
    )
    columns = -(-len(pictures) // rows)
    # H.264 needs an even width and height.
    shape = [length + length % 2 for length in (rows * height, columns * width)]
    sheet = np.full((*shape, 3), 255, np.uint8)
    for place, picture in enumerate(pictures):
        top, left = place // columns * height, place % columns * width
        sheet[top : top + height, left : left + width] = picture
    return sheet
