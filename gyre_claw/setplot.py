"""VisClaw's description of a run's maps, for `plotclaw`, `Iplotclaw` and `Controller.plot`.

Copy this file and change it to make figures of your own. VisClaw imports it as a module of no
package, so its imports are absolute.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

from gyre_claw.claw import import_quietly
from gyre_claw.output.stored import StoredRun
from gyre_claw.plotting import panels, style
from gyre_claw.plotting.panels import MOST_FRAMES, Panel, choose_panels, thinned
from gyre_claw.plotting.visclaw import VISCLAW_FRAMES, adapt
from gyre_claw.solvers.ranks import state_array


def setplot(plotdata: Any = None, layers: Iterable[int] | None = None) -> Any:
    """Fill in a ClawPlotData whose `outdir` is a run's folder. By default it maps every layer."""
    if plotdata is None:
        plotdata = import_quietly("visclaw.data").ClawPlotData()
    run = StoredRun(plotdata.outdir)
    frames = run.frames_between(None, None)
    unit = style.length_unit(run.grid).size

    adapt(plotdata)
    plotdata.mapc2p = lambda x, y: (x / unit, y / unit)
    plotdata.print_framenos = thinned([n for n in frames if n < VISCLAW_FRAMES], MOST_FRAMES)
    plotdata.clearfigures()
    for number, panel in enumerate(choose_panels(run, thinned(frames, MOST_FRAMES), layers=layers)):
        figure = plotdata.new_plotfigure(name=panel.title, figno=number)
        figure.kwargs = {"figsize": panels.frame_size(run.grid), "dpi": style.DPI}
        # Plot items that you add to these axes are drawn on the same map.
        figure.new_plotaxes().afteraxes = partial(_draw, run, panel)
    return plotdata


def _draw(run: StoredRun, panel: Panel, current: Any) -> None:
    ax = current.plotaxes._handle
    panels.prepare_frame(ax, run, panel)
    panels.draw_frame(ax, run, panel, state_array(current.framesoln.state), current.t)
