"""VisClaw's own drivers, on a run of ours and a `setplot` of the user's."""

import contextlib
import io
import os
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib

from ..claw import import_quietly, pyclaw
from ..errors import InputError
from ..output.memory import MemoryRun
from ..output.stored import StoredRun
from .pages import use_offline_movies

VISCLAW_FRAMES = 10_000  # It takes frame 10000 for frame 0.


def read_with_our_reader(plotdata: Any) -> None:
    """PyClaw's reader can be led to unpickle a file, and does not notice damage."""

    def getframe(frameno: int, outdir: str | None = None, refresh: bool = False) -> object:
        run = StoredRun(outdir or plotdata.outdir)
        q, grid = run.read(frameno).transpose(0, 2, 1), run.grid
        domain = pyclaw.Domain([0.0, 0.0], list(grid.size.values()), [grid.nx, grid.ny])
        state = pyclaw.State(domain, len(q))
        state.q[...], state.t = q, run.time(frameno)
        return pyclaw.Solution(state, domain)

    plotdata.add_attribute("getframe", getframe)
    plotdata.format = "binary"


def new_plotdata(run: StoredRun, setplot: object, scratch: Path) -> Any:
    """A ClawPlotData that `setplot` has filled in. Frames in memory are written to `scratch`."""
    plotdata = import_quietly("visclaw.data").ClawPlotData()
    plotdata.outdir = os.fspath(run.write(scratch) if isinstance(run, MemoryRun) else run)
    plotdata.setplot, plotdata.latex = _function(setplot), False
    read_with_our_reader(plotdata)
    use_offline_movies(plotdata)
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
            import_quietly("visclaw.plotpages").plotclaw_driver(plotdata, format="binary")
        for number in set(plt.get_fignums()) - open_before:
            plt.close(number)
    return len(plotdata.timeframes_framenos)


def step_through(plotdata: Any) -> None:
    """VisClaw's interactive prompt, on the stored frames."""

    def draw(frame: int) -> None:
        try:
            import_quietly("visclaw.frametools").plotframe(frame, plotdata)
        except InputError as error:
            print(error)

    import_quietly("visclaw.iplot").Iplot(lambda frame: frame, draw).plotloop()
