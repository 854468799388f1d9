"""VisClaw's pages for pictures that we drew, and its own drivers for a user's `setplot`.

Clawpack is imported only where it is used, since our own pictures can do without it.
"""

import contextlib
import html
import io
import os
import runpy
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import matplotlib

from ..errors import InputError
from ..output.stored import MemoryRun, StoredRun

if TYPE_CHECKING:
    from clawpack.visclaw.data import ClawPlotData

INDEX = "_PlotIndex.html"
MOVIE = "movie.mp4"
VISCLAW_FRAMES = 10_000  # It takes frame 10000 for frame 0.
_NO_VISCLAW = "<p>Pages for each frame need Clawpack's VisClaw: see docs/installing.md.</p>"


def _visclaw(module: str) -> ModuleType:
    from ..claw import import_quietly

    return import_quietly(f"visclaw.{module}")


def picture_name(frame: int, figure: int) -> str:
    """The name under which VisClaw's pages look for a picture."""
    return f"frame{frame:04d}fig{figure}.png"


def _use_offline_movies(plotdata: "ClawPlotData") -> None:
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
    with matplotlib.rc_context():  # Importing VisClaw changes Matplotlib's settings.
        data, plotpages = _visclaw("data"), _visclaw("plotpages")
    plotdata = data.ClawPlotData()
    plotdata.plotdir, plotdata.html_index_fname = str(folder), INDEX
    plotdata.html_index_title = title
    _use_offline_movies(plotdata)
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


def adapt(plotdata: "ClawPlotData") -> None:
    """Give VisClaw our reader. PyClaw's can be led to unpickle a file, and overlooks damage."""
    from ..claw import pyclaw

    def getframe(frameno: int, outdir: str | None = None, refresh: bool = False) -> object:
        run = StoredRun(outdir or plotdata.outdir)
        q, grid = run.read(frameno).transpose(0, 2, 1), run.grid
        domain = pyclaw.Domain([*grid.origin], [*grid.far_corner], [grid.nx, grid.ny])
        state = pyclaw.State(domain, len(q))
        state.q[...], state.t = q, run.time(frameno)
        return pyclaw.Solution(state, domain)

    plotdata.add_attribute("getframe", getframe)
    plotdata.format, plotdata.latex = "binary", False
    _use_offline_movies(plotdata)


def new_plotdata(run: StoredRun, setplot: object, scratch: Path) -> "ClawPlotData":
    """A ClawPlotData that `setplot` has filled in. Frames in memory are written to `scratch`."""
    plotdata = _visclaw("data").ClawPlotData()
    plotdata.outdir = os.fspath(run.write(scratch) if isinstance(run, MemoryRun) else run)
    plotdata.setplot = _function(setplot)
    adapt(plotdata)
    return plotdata.setplot(plotdata) or plotdata


def _function(setplot: object) -> Callable[..., object]:
    """As in PyClaw, it is given as a function, a module or a file."""
    found = getattr(setplot, "setplot", setplot)
    if isinstance(setplot, str | os.PathLike):
        if not (file := Path(setplot).expanduser()).is_file():
            raise InputError(f"there is no file {file} to take a setplot from")
        found = runpy.run_path(str(file)).get("setplot")
    if not callable(found):
        raise InputError(f"{setplot} has no function setplot(plotdata)")
    return found


def draw_pages(
    run: StoredRun, setplot: object, frames: list[int], draft: Path, scratch: Path
) -> int:
    """Draw those of these frames that `setplot` wants into `draft`, and return their number."""
    with matplotlib.rc_context(), contextlib.chdir(Path.cwd()):
        plotdata = new_plotdata(run, setplot, scratch)
        wanted = frames if isinstance(plotdata.print_framenos, str) else plotdata.print_framenos
        plotdata.print_framenos = [n for n in frames if n in wanted and n < VISCLAW_FRAMES]
        plotdata.plotdir, plotdata.parallel = str(draft), False
        import matplotlib.pyplot as plt

        open_before = set(plt.get_fignums())
        with contextlib.redirect_stdout(io.StringIO()), plt.ioff():  # It talks as it goes.
            _visclaw("plotpages").plotclaw_driver(plotdata, format="binary")
        for number in set(plt.get_fignums()) - open_before:
            plt.close(number)
    return len(plotdata.timeframes_framenos)


def step_through(plotdata: "ClawPlotData") -> None:
    """VisClaw's interactive prompt, on the stored frames."""

    def draw(frame: int) -> None:
        try:
            _visclaw("frametools").plotframe(frame, plotdata)
        except InputError as error:
            print(error)

    _visclaw("iplot").Iplot(lambda frame: frame, draw).plotloop()
