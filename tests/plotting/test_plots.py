import io
import pickle
import re
import runpy
import sys
from pathlib import Path

import imageio_ffmpeg
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, gyre, island, masked, stored

import gyre_claw as gc
from gyre_claw.claw import import_quietly
from gyre_claw.output.stored import StoredRun
from gyre_claw.plotting import style
from gyre_claw.plotting.summaries import frames_figure, series_figure


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled").absolute(),)


@pytest.mark.slow
def test_plot_makes_pages_pictures_and_a_movie_and_loads_no_pickle(cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    folder = Path("<b>run")
    model = masked(gyre(tracers=[gc.Tracer(initial=1.0)]), island())
    stored(folder, model, until=4 * gc.DAY, floats=gc.Floats(9))
    for name in ("fort.pkl0000", "fort.pkl0001", "claw.pkl0000"):
        (folder / name).write_bytes(pickle.dumps(Trap()))
    assert "_PlotIndex.html" in cli(f"plot {folder}")
    plots = folder / "_plots"
    assert len(list(plots.glob("frame000?fig?.png"))) == 3 * 5
    assert imageio_ffmpeg.count_frames_and_secs(str(plots / "movie.mp4"))[0] == 3
    index = (plots / "_PlotIndex.html").read_text()
    assert "&lt;b&gt;run" in index and "<b>run" not in index
    links = set(re.findall(r'(?:href|src) ?= ?"([^"#]+)"', index)) - {"../README.html"}
    assert {"series.png", "budget.png", "statistics.png"} <= links
    assert [link for link in links if not (plots / link).exists()] == []
    assert not Path("unpickled").exists()

    (plots / "mine.png").write_text("mine")
    cli(f"plot {folder} --start 4d")
    assert (plots / "mine.png").exists() and not (plots / "frame0000fig0.png").exists()


def test_plot_names_a_missing_run(cli):
    assert "no such folder" in cli("plot nowhere", status=2)


def test_a_copy_of_setplot_serves_visclaws_own_driver_and_takes_its_items():
    setplot = runpy.run_path(str(ROOT / "gyre_claw/setplot.py"))["setplot"]
    stored("out", masked(gyre(), island()), until=2 * gc.DAY, every=2 * gc.DAY)
    with matplotlib.rc_context():
        matplotlib.use("agg")
        plotdata = import_quietly("visclaw.data").ClawPlotData()
        plotdata.outdir, plotdata.plotdir = (str(Path(n).absolute()) for n in ("out", "plots"))
        plotdata = setplot(plotdata)
        (axes,) = plotdata.plotfigure_dict["Speed"].plotaxes_dict.values()
        lines = axes.new_plotitem(plot_type="2d_contour")
        lines.plot_var, lines.contour_levels, lines.contour_colors = 0, [500.2], "#00ff00"
        plotdata.print_framenos, plotdata.print_fignos = [1], [0, 2]
        import_quietly("visclaw.plotpages").plotclaw_driver(plotdata, format="binary")

    def pixels(figure, colour):
        picture = plt.imread(f"plots/frame0001fig{figure}.png")[..., :3]
        return np.isclose(picture, matplotlib.colors.to_rgb(colour), atol=0.002).all(-1).sum()

    assert pixels(0, style.LAND) == pytest.approx(pixels(2, style.LAND), rel=0.1)
    assert pixels(0, style.LAND) > 1000 and pixels(2, "#00ff00") > 100 > pixels(0, "#00ff00")


SETPLOT = """
from pathlib import Path

def setplot(plotdata):
    seen = Path("seen.txt").absolute()

    def depth(now):
        with seen.open("a") as file:
            print(now.t, now.q[0].max(), file=file)
        return now.q[0]

    axes = plotdata.new_plotfigure("Mine", 7).new_plotaxes()
    axes.new_plotitem(plot_type="2d_pcolor").plot_var = depth
    gauges = plotdata.new_plotfigure("Gauges", 8, type="each_gauge")
    gauges.new_plotaxes().new_plotitem(plot_type="1d_plot").plot_var = 0
    return plotdata
"""
SCRIPT = """
import gyre_claw as gc
from gyre_claw.cases.double_gyre import model
from gyre_claw.cli.script import run_script

def setup(outdir: str | None = "out"):
    return gc.controller(model(), dx="125km", until="2d", outdir=outdir)

run_script(setup)
"""


def seen():
    return dict(np.loadtxt("seen.txt", ndmin=2))


def test_plot_takes_a_setplot(cli):
    Path("mine.py").write_text(SETPLOT)
    stored("out", until="4d", gauges=[(1e5, 1e5)])
    Path("out/fort.pkl0001").write_bytes(pickle.dumps(Trap()))
    assert "Pictures of 2 frames" in cli("plot out --setplot mine.py --start 2d")
    names = {path.name for path in Path("out/_plots").glob("*.png")}
    assert names == {"frame0001fig7.png", "frame0002fig7.png", "gauge0000fig8.png"}
    assert seen()[4 * gc.DAY] == gc.open_run("out").h[-1].max() and not Path("unpickled").exists()
    Path("empty.py").touch()
    assert "no function setplot" in cli("plot out --setplot empty.py", status=2)
    assert "no file" in cli("plot out --setplot absent.py", status=2)
    assert "no fields" in cli("plot out --setplot mine.py --fields h", status=2)
    assert "did you mean 'vorticity'" in cli("plot out --fields vortcity", status=2)


@pytest.mark.parametrize(("outdir", "plots"), [("out", "out/_plots"), ("none", "_plots")])
def test_htmlplot_uses_the_scripts_own_setplot(outdir, plots, monkeypatch):
    Path("mine.py").write_text(SETPLOT + SCRIPT)
    monkeypatch.setattr(sys, "argv", ["mine.py", "htmlplot=1", f"outdir={outdir}"])
    runpy.run_path("mine.py")
    assert list(seen()) == [0, 2 * gc.DAY] and Path(plots, "frame0001fig7.png").exists()


@pytest.mark.parametrize(
    ("outdir", "typed"), [("out", "1\nq\n"), ("none", "1\nq\n"), ("out", "1\n")]
)
def test_iplot_steps_through_the_frames_afterwards(outdir, typed, monkeypatch):
    Path("mine.py").write_text(SETPLOT + SCRIPT)
    monkeypatch.setattr(sys, "argv", ["mine.py", "iplot=1", f"outdir={outdir}"])
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    with matplotlib.rc_context():
        matplotlib.use("agg")
        runpy.run_path("mine.py")
    plt.close("all")
    assert list(seen()) == [2 * gc.DAY]


@pytest.mark.parametrize(("outdir", "is_own"), [("out", True), (None, True), (None, False)])
def test_the_controller_plots_frames_from_the_disk_or_from_memory(outdir, is_own, monkeypatch):
    Path("mine.py").write_text(SETPLOT)
    claw = stored(outdir, until="2d", keep_copy=outdir is None)
    claw.setplot = "mine.py" if is_own else claw.setplot
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\nn\nq\n"))
    with matplotlib.rc_context():
        matplotlib.use("agg")
        claw.plot()
    assert len(plt.get_fignums()) == (1 if is_own else 4)
    plt.close("all")
    assert not is_own or seen() == {2 * gc.DAY: claw.solution.q[0].max()}


def test_an_animation_of_chosen_fields_with_arrows():
    claw = stored(None, until="4d", keep_copy=True)
    movie = gc.animate(claw, ["u", "hv"], arrows=True, start="2d")
    movie.save("movie.mp4")
    assert imageio_ffmpeg.count_frames_and_secs("movie.mp4")[0] == 2
    assert movie._repr_html_().startswith('<video src="data:video/mp4;base64,')
    assert movie.mp4 != gc.animate(claw, ["u", "hv"], start="2d").mp4


def test_figures_say_what_they_rest_on_and_omit_gyres_without_a_wind():
    for folder, model, panels in (("gyre", gyre(), 4), ("calm", gyre(wind=None), 2)):
        stored(folder, model, until="4d")
        assert len(series_figure(StoredRun(folder), gc.open_series(folder)).axes) == panels
    assert "only 2 frames" in frames_figure(StoredRun("gyre"), 0, 2 * gc.DAY).get_suptitle()
