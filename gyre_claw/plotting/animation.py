"""A movie that plays in a notebook."""

import base64
import os
import tempfile
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import require_count
from ..output.stored import Source, as_run
from . import style
from .maps import Movie, rendered, tiled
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
        with closing(Movie(file := Path(scratch, MOVIE), len(frames))) as movie:
            for pictures in rendered(run, panels, frames, arrows):
                movie.add(tiled(pictures))
        return Animation(len(frames), file.read_bytes())
