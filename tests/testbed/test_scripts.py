"""The scripts in runs/, the report and the benchmark, at small sizes."""

import os
import runpy
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, python, stored

from gyre_claw import reproduction
from gyre_claw.benchmark import report
from gyre_claw.reproduction import scales, stream_function, table2
from gyre_claw.units import DAY

SCRIPTS = {
    "double_gyre": ("dx=125km until=2d every=1d limiter=minmod", "Reached t = 2 d"),
    "table1": ("cells=20", "1.234e-02; the paper has 1.203e-02"),
    "table2": ("eta=0.5", "the paper has 4.36e-03"),
    "grid_study": ("dx=125km until=9d viscosity=0", "height anomaly runs from -"),
    "stream_function": ("dx=250km until=1y", "year 1: -"),
    "mpdata": ("dx=125km until=2d", "mpdata"),
    "pollutant": ("dx=125km until=10d form=colour", "total changed by"),
    "sharpclaw": ("cells=10", "RMS errors"),
    "accuracy": ("reference=50km coarsen=5 until=5d", "accuracy.png"),
    "climate": ("dx=100km until=100d", "climate.png"),
    "lyapunov": ("dx=100km spin_up=30d until=10d", "lyapunov.png"),
    "regimes": ("dx=125km stresses=0.02,0.04 viscosities=1e4 until=90d", "regimes.png"),
}


def script(name, run_name=None):
    return runpy.run_path(str(ROOT / "runs" / f"{name}.py"), run_name=run_name)


def test_every_script_is_tested():
    assert {path.stem for path in (ROOT / "runs").glob("*.py")} == {*SCRIPTS, "assimilation"}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs(name, monkeypatch, capsys):
    if name == "pollutant":
        stored("_output")
    arguments, expected = SCRIPTS[name]
    monkeypatch.setattr(sys, "argv", [name, *arguments.split()])
    script(name, "__main__")
    assert expected in capsys.readouterr().out


@pytest.mark.skipif(not find_spec("dapper"), reason="needs the assimilation extra")
def test_the_filter_halves_the_error(tmp_path):
    (tmp_path / "dpr_config.yaml").write_text("data_root: $cwd")
    arguments = ["dx=50km", "members=12", "spin_up=1y", "until=80d"]
    done = python(ROOT / "runs/assimilation.py", *arguments, env=os.environ | {"MPLBACKEND": "agg"})
    assert done.returncode == 0, done.stderr
    words = done.stdout.partition("Mean error of h:")[2].split()
    assert float(words[3]) < float(words[0]) / 2


def test_regimes_are_told_apart():
    regime, t = script("regimes")["regime"], np.arange(1800.0)
    assert regime(2 - np.exp(-t / 400)) == "steady"
    assert regime(9 + np.sin(t / 11) + np.sin(2 * t / 11) / 2 + t / 3000) == "periodic"
    assert regime(99 + np.random.default_rng(0).normal(size=1800).cumsum()) == "irregular"


def test_lyapunov_exponent_of_a_saddle():
    y, x = np.mgrid[:5, :6] * 2.0
    assert script("lyapunov")["exponents"](x * np.e**3, y / np.e**3, 2.0, 10) == pytest.approx(0.3)


def test_the_report_is_written_and_resumes(cli, monkeypatch):
    tiny = replace(scales.QUICK, cells=(10, 20, 40), spacings=(250, 200, 125), limiter_spacing=250)
    monkeypatch.setattr(
        reproduction, "QUICK", replace(tiny, mpdata_spacing=100, low_viscosities=((250, 0),))
    )
    for module in (stream_function, reproduction.grid_study, reproduction.mpdata):
        monkeypatch.setattr(module, "YEAR", 2 * DAY)
    short = replace(scales.double_gyre.BASE, until=40 * DAY, every=2 * DAY)
    monkeypatch.setattr(scales.double_gyre, "BASE", short)
    monkeypatch.setattr(stream_function, "_SETTLED", 10 * DAY)
    monkeypatch.setattr(table2, "UNTIL", 0.05)
    monkeypatch.setattr(reproduction.table1, "_SPLITTING_CELLS", (10, 20))
    monkeypatch.setattr(reproduction.pollutant, "DAYS", (0, 10))
    release = replace(reproduction.pollutant.pollutant.BASE, until=10 * DAY)
    monkeypatch.setattr(reproduction.pollutant.pollutant, "BASE", release)
    monkeypatch.setattr(reproduction.sharpclaw, "_RELEASE_DAYS", 10)
    cli("reproduce table2 --quick --outdir report")
    frame = Path("report/runs/table2-0.1/fort.b0001")
    written = frame.stat().st_mtime_ns
    cli("reproduce --quick --outdir report")
    page = Path("report/index.html").read_text()
    assert page.count("<h2>") == 7 and page.count("<img") == 7 and "<td>nan" not in page
    assert "<td>1.203e-02</td>" in page and "<td>1.234e-02</td>" in page
    assert frame.stat().st_mtime_ns == written


def test_the_benchmark_prints_its_rows(cli, monkeypatch):
    monkeypatch.setattr(report, "_QUICK_LENGTH", 0.002)
    printed = cli("bench classic pyclaw tracer ensemble --quick")
    assert printed.count("ms a step") == 3 and "at least 15" in printed
    assert "did you mean 'classic'" in cli("bench clasic", status=2)
