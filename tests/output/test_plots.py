import pickle
import re
import runpy
from pathlib import Path

import imageio_ffmpeg
import matplotlib
import pytest
from helpers import ROOT, gyre, island, masked, released, stored

import gyre_claw as gc
from gyre_claw.claw import import_quietly


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled").absolute(),)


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


@pytest.mark.parametrize("find", [ROOT.joinpath, released], ids=["current", "released"])
def test_setplot_serves_visclaws_own_driver(find):
    setplot = runpy.run_path(str(find("gyre_claw/setplot.py")))["setplot"]
    stored("out", until=2 * gc.DAY, every=2 * gc.DAY)
    with matplotlib.rc_context():
        matplotlib.use("agg")
        plotdata = import_quietly("visclaw.data").ClawPlotData()
        plotdata.outdir, plotdata.plotdir = (
            str(Path("out").absolute()),
            str(Path("plots").absolute()),
        )
        plotdata = setplot(plotdata)
        plotdata.print_framenos, plotdata.print_fignos = [1], [0, 2]
        import_quietly("visclaw.plotpages").plotclaw_driver(plotdata, format="binary")
    assert sorted(p.name for p in Path("plots").glob("*.png")) == [
        f"frame0001fig{n}.png" for n in (0, 2)
    ]
