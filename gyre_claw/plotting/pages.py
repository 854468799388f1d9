"""VisClaw's HTML pages, for pictures that are drawn already, or one plain page without it."""

import contextlib
import html
import io
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib

INDEX = "_PlotIndex.html"
MOVIE = "movie.mp4"


def picture_name(frame: int, figure: int) -> str:
    """The name under which VisClaw's pages look for a picture."""
    return f"frame{frame:04d}fig{figure}.png"


def use_offline_movies(plotdata: Any) -> None:
    """VisClaw's default player fetches its buttons from the web; its older one needs nothing."""
    plotdata.html_movie = "4.x"
    plotdata.movie_name_prefix = "movieallframes_"  # Or the index's links would miss the pages.


def write_pages(
    folder: Path, title: str, times: dict[int, float], figures: list[str], others: dict[str, str]
) -> None:
    """`times` is by frame number, `figures` are titles, and `others` are file names by title."""
    if not find_spec("clawpack"):
        return _write_plain_index(folder, title, others)
    from ..claw import import_quietly

    with matplotlib.rc_context():  # Importing VisClaw changes Matplotlib's settings.
        data, plotpages = import_quietly("visclaw.data"), import_quietly("visclaw.plotpages")
    plotdata = data.ClawPlotData()
    plotdata.plotdir, plotdata.html_index_fname = str(folder), INDEX
    plotdata.html_index_title = _as_text(title)
    use_offline_movies(plotdata)
    plotdata.timeframes_framenos, plotdata.timeframes_frametimes = list(times), times
    plotdata.timeframes_fignos = list(range(len(figures)))
    plotdata.timeframes_fignames = dict(enumerate(map(_as_text, figures)))
    for name, file in others.items():
        plotdata.new_otherfigure(name=_as_text(name), fname=file)
    # VisClaw moves into the folder, and talks as it goes.
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        source = f"{Path.cwd()}{os.sep}"
        plotpages.plotclaw2html(plotdata)
    for page in folder.glob("frame*.html"):
        # Each names its picture by a full path, which holds only while it is a draft.
        page.write_text(page.read_text().replace(source, ""))
    _show_movie(folder / INDEX)


def _write_plain_index(folder: Path, title: str, others: dict[str, str]) -> None:
    pictures = (
        f'<h2>{_as_text(name)}</h2>\n<img src="{file}" alt="" style="max-width: 100%">'
        for name, file in others.items()
        if file != MOVIE
    )
    note = "<p>Pages for each frame need Clawpack's VisClaw: see docs/installing.md.</p>"
    lines = ["<!DOCTYPE html>", "<body>", f"<h1>{_as_text(title)}</h1>", note, *pictures, "</body>"]
    (folder / INDEX).write_text("\n".join(lines))
    _show_movie(folder / INDEX)


def _as_text(text: str) -> str:
    """VisClaw escapes nothing, and declares no encoding."""
    return (
        html.escape(os.fsencode(text).decode(errors="replace"))
        .encode("ascii", "xmlcharrefreplace")
        .decode()
    )


def video_tag(source: str) -> str:
    return f'<video src="{source}" controls autoplay muted loop style="max-width: 100%"></video>'


def _show_movie(index: Path) -> None:
    page = index.read_text().replace("</h1>", f"</h1>\n{video_tag(MOVIE)}", 1)
    index.write_text(page.replace("<body>", '<body style="font-family: sans-serif">', 1))
