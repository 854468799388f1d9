"""VisClaw's description of a run's maps, for `plotclaw`, `Iplotclaw` and `Controller.plot`.

Copy this file and change it to make figures of your own. VisClaw imports it as a module of no
package, so its imports are absolute.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gyre_claw.claw import import_quietly
from gyre_claw.output.stored import StoredRun
from gyre_claw.plotting import style
from gyre_claw.plotting.pages import use_offline_movies
from gyre_claw.plotting.panels import MOST_FRAMES, Panel, choose_panels, thinned
from gyre_claw.plotting.visclaw import VISCLAW_FRAMES, read_with_our_reader
from gyre_claw.solvers.ranks import state_array


def setplot(plotdata: Any = None, layers: Iterable[int] | None = None) -> Any:
    """Fill in a ClawPlotData whose `outdir` is a run's folder. By default it maps every layer."""
    if plotdata is None:
        plotdata = import_quietly("visclaw.data").ClawPlotData()
    run = StoredRun(plotdata.outdir)
    frames = run.frames_between(None, None)
    unit = style.length_unit(run.grid).size

    read_with_our_reader(plotdata)
    plotdata.mapc2p = lambda x, y: (x / unit, y / unit)
    plotdata.print_framenos = thinned([n for n in frames if n < VISCLAW_FRAMES], MOST_FRAMES)
    plotdata.latex = False
    use_offline_movies(plotdata)
    plotdata.clearfigures()
    panels = choose_panels(run, thinned(frames, MOST_FRAMES), layers=layers)
    for number, panel in enumerate(panels):
        _add_figure(plotdata, run, panel, number)
    return plotdata


def _add_figure(plotdata: Any, run: StoredRun, panel: Panel, number: int) -> None:
    def values(current: Any) -> Any:
        field = panel.values(run, state_array(current))
        return np.ma.masked_array(field, ~run.water).T

    def label(current: Any) -> None:
        ax = current.plotaxes._handle
        style.label_map(ax, run.grid)
        ax.set(title=style.time_label(current.t, run.grid), facecolor=style.LAND)
        state = state_array(current)
        if (thin := panel.thin(run, state)).any():
            style.cover(ax, run.grid, thin, style.THIN)
            style.cover(ax, run.grid, panel.dry(run, state), style.DRY)
            style.explain_dry_cells(ax.figure, thin=True)

    width, height = style.map_size(run.grid, 5.0)
    figure = plotdata.new_plotfigure(name=panel.title, figno=number)
    figure.figsize = (width + 2.0, height + 1.2)
    axes = figure.new_plotaxes()
    axes.afteraxes = label

    colours = axes.new_plotitem(plot_type="2d_pcolor")
    colours.plot_var = values
    colours.pcolor_cmap = panel.cmap
    colours.pcolor_cmin, colours.pcolor_cmax = panel.limits
    colours.add_colorbar = True
    colours.colorbar_label = panel.unit.label(panel.title)
    colours.colorbar_extend = panel.extend
    colours.patchedges_show = False

    if panel.levels:
        lines = axes.new_plotitem(plot_type="2d_contour")
        lines.plot_var = values
        lines.contour_levels = panel.levels
        lines.contour_colors = "k"
        lines.kwargs = {"linewidths": 0.4}
        lines.patchedges_show = False
