"""VisClaw's HTML pages, for pictures that are drawn already, or one plain page without it."""

import contextlib
import html
import io
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib

from ..output.stored import StoredRun

INDEX = "_PlotIndex.html"
MOVIE = "movie.mp4"
_NO_VISCLAW = "<p>Pages for each frame need Clawpack's VisClaw: see docs/installing.md.</p>"


def picture_name(frame: int, figure: int) -> str:
    """The name under which VisClaw's pages look for a picture."""
    return f"frame{frame:04d}fig{figure}.png"


def use_offline_movies(plotdata: Any) -> None:
    """VisClaw's default player fetches its buttons from the web; its older one needs nothing."""
    plotdata.html_movie = "4.x"
    plotdata.movie_name_prefix = "movieallframes_"  # Or the index's links would miss the pages.


def write_pages(
    folder: Path, run: StoredRun, frames: list[int], figures: list[str], others: dict[str, str]
) -> None:
    """`figures` are the titles of each frame's pictures, and `others` are file names by title."""
    title = _as_text(f"gyre_claw: {run.folder.resolve().name}")
    others = {_as_text(name): file for name, file in others.items()}
    if find_spec("clawpack"):
        _write_visclaws_pages(folder, title, {n: run.time(n) for n in frames}, figures, others)
        page = (folder / INDEX).read_text()
    else:
        page = f"<!DOCTYPE html>\n<body>\n<h1>{title}</h1>\n{_NO_VISCLAW}\n" + "".join(
            f'<h2>{name}</h2>\n<img src="{file}" alt="" style="max-width: 100%">\n'
            for name, file in others.items()
            if file != MOVIE
        )
    page = page.replace("</h1>", f"</h1>\n{video_tag(MOVIE)}", 1)
    (folder / INDEX).write_text(page.replace("<body>", '<body style="font-family: sans-serif">', 1))


def _write_visclaws_pages(
    folder: Path, title: str, times: dict[int, float], figures: list[str], others: dict[str, str]
) -> None:
    from ..claw import import_quietly

    with matplotlib.rc_context():  # Importing VisClaw changes Matplotlib's settings.
        data, plotpages = import_quietly("visclaw.data"), import_quietly("visclaw.plotpages")
    plotdata = data.ClawPlotData()
    plotdata.plotdir, plotdata.html_index_fname = str(folder), INDEX
    plotdata.html_index_title = title
    use_offline_movies(plotdata)
    plotdata.timeframes_framenos, plotdata.timeframes_frametimes = list(times), times
    plotdata.timeframes_fignos = list(range(len(figures)))
    plotdata.timeframes_fignames = dict(enumerate(map(_as_text, figures)))
    for name, file in others.items():
        plotdata.new_otherfigure(name=name, fname=file)
    # VisClaw moves into the folder, and talks as it goes.
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        source = f"{Path.cwd()}{os.sep}"
        plotpages.plotclaw2html(plotdata)
    for page in folder.glob("frame*.html"):
        # Each names its picture by a full path, which holds only while it is a draft.
        page.write_text(page.read_text().replace(source, ""))


def _as_text(text: str) -> str:
    """VisClaw escapes nothing, and declares no encoding."""
    escaped = html.escape(os.fsencode(text).decode(errors="replace"))
    return escaped.encode("ascii", "xmlcharrefreplace").decode()


def video_tag(source: str) -> str:
    return f'<video src="{source}" controls autoplay muted loop style="max-width: 100%"></video>'
