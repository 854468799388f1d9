"""The movie of a run's maps, for a file or a notebook."""

import base64
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from ..errors import require_count
from ..output.stored import Source, as_run
from . import style
from .maps import Picture, rendered
from .pages import MOVIE, video_tag
from .panels import MOST_FRAMES, choose_panels, thinned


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
        write_movie(
            file := Path(scratch, MOVIE), rendered(run, panels, frames, arrows), len(frames)
        )
        return Animation(len(frames), file.read_bytes())


def write_movie(file: Path, frames: Iterator[list[Picture]], count: int) -> Picture:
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
