"""The scripts in runs/, at small sizes."""

import os
import re
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, ROOT, advance, gyre, python, stored

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.output.stored import StoredRun
from gyre_claw.plotting import style
from gyre_claw.units import DAY


def script(name):
    return runpy.run_path(str(ROOT / "runs" / f"{name}.py"))


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script, and return what it printed."""

    def run_script(line):
        name, *arguments = line.split()
        file = ROOT / "runs" / f"{name}.py"
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        capsys.readouterr()
        runpy.run_path(str(file), run_name="__main__")
        return capsys.readouterr().out

    return run_script


def numbers(printed, start):
    """Those on the line that begins with these words, after them."""
    line = printed.partition(start)[2].partition("\n")[0]
    return [float(number) for number in re.findall(r"[-+]?\d+\.?\d*(?:e[-+]\d+)?", line)]


def last_state(folder):
    return StoredRun(folder).last_state()


def test_double_gyre(run):
    run("double_gyre dx=40km until=2d limiter=minmod viscosity=500 wind_stress=0.2 threads=1 quiet")
    model = gyre(viscosity=500, wind=gc.DoubleGyreWind(0.2))
    _, expected = advance(model, gc.Classic("minmod"), 2 * DAY, dx=4e4, dt=24 * 60)
    assert np.array_equal(last_state("_output"), expected)


def test_double_gyre_takes_any_scheme_and_any_option(monkeypatch, capsys):
    setup = script("double_gyre")["setup"]
    line = "double_gyre dx=125km until=2d scheme=low-dissipation outdir=out checkpoint_every=5s"
    monkeypatch.setattr(sys, "argv", line.split())
    run_script(setup)
    assert np.array_equal(
        last_state("out"), advance(gyre(), gc.LowDissipation(), 2 * DAY, dx=DX)[1]
    )
    monkeypatch.setattr(sys, "argv", [*line.split(), "limiter=mc"])
    with pytest.raises(SystemExit, match="2"):
        run_script(setup)
    assert "low-dissipation has no setting limiter" in capsys.readouterr().err


def test_a_script_of_many_runs_refuses_a_runs_option_at_once(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["regimes", "resume"])
    with pytest.raises(SystemExit, match="2"):
        run_script(script("regimes")["main"])
    assert "unknown argument 'resume'" in capsys.readouterr().err and not os.listdir()


@pytest.mark.parametrize(
    ("line", "errors"),
    [
        ("table1 cells=20", ["1.23e-02", "1.20e-02"]),
        ("table2 eta=0.5", ["1.59e-03", "4.36e-03"]),
        ("sharpclaw cells=20", ["2.30e-03"]),
    ],
)
@pytest.mark.slow
def test_our_error_and_the_papers_are_those_in_the_docs(line, errors, run):
    printed = numbers(run(line), "RMS error")
    assert [f"{error:.2e}" for error in printed[: len(errors)]] == errors


def test_grid_study(run):
    printed = run("grid_study dx=50km until=30d viscosity=0")
    h = advance(gyre(viscosity=0), gc.Classic(), 30 * DAY, dx=5e4, dt=1800)[1][0] - 500
    assert numbers(printed, "anomaly runs from") == [round(h.min()), round(h.max())] != [0, 0]


def test_stream_function(run):
    printed = run("stream_function dx=125km until=1y limiter=none")
    hu = advance(gyre(), gc.Classic("none"), gc.YEAR, dx=DX, dt=1800)[1][1]
    psi = (hu / 2 - hu.cumsum(axis=0)) * DX / 1e6
    assert numbers(printed, "year 1:")[:2] == pytest.approx([psi.min(), psi.max()], abs=0.05)


def test_mpdata(run):
    run("mpdata dx=125km until=2d")
    assert np.array_equal(
        last_state("_output_mpdata"), advance(gyre(), gc.MPDATA(), 2 * DAY, dx=DX)[1]
    )


@pytest.mark.parametrize("form", ["conserved", "colour"])
def test_pollutant(form, run):
    stored("_output")
    (drift,) = numbers(run(f"pollutant dx=125km until=10d form={form}"), "changed by")
    frames = gc.open_run("_output_pollutant")
    first, last = (frames.h * frames.tracer).sum(("x", "y"))[[0, -1]].values
    assert drift == pytest.approx(last / first - 1, rel=0.05, abs=1e-14)
    assert (abs(drift) < 1e-14) == (form == "conserved")


@pytest.mark.slow
def test_accuracy(run):
    printed = run("accuracy reference=25km coarsen=5 until=5d")
    ours, fine = (
        last_state(f"_output_accuracy/{n}")[0] for n in ("low-dissipation-20", "reference")
    )
    fine = fine.reshape(40, 2, 20, 2).mean(axis=(1, 3))
    error = 100 * np.sqrt(((ours - fine) ** 2).sum() / ((fine - 500) ** 2).sum())
    assert numbers(printed, "low-dissipation     50 km")[-1] == pytest.approx(error, abs=0.006)
    assert "nan" not in printed and Path("_output_accuracy/accuracy.png").exists()


def test_climate(run):
    printed = run("climate dx=100km until=160d")
    late = gc.open_run("_output_climate").height_anomaly[2:]
    mean, swing = late.mean("time"), np.sqrt(late.var("time").mean())
    expected = [round(value.item()) for value in (mean.min(), mean.max(), swing)]
    assert numbers(printed, "anomaly runs from")[:3] == expected and swing > 1
    assert Path("_output_climate/climate.png").exists()


def test_lyapunov(run):
    run("lyapunov dx=100km spin_up=30d until=10d")
    floats = gc.open_floats("_output_lyapunov")
    moved = np.hypot(floats.x.diff("time"), floats.y.diff("time"))
    assert moved.shape == (40 * 80, 1) and 0 < moved.min() < moved.max() < 0.5 * 10 * DAY
    assert Path("_output_lyapunov/lyapunov.png").exists()


def test_regimes(run):
    run("regimes dx=125km stresses=0.02,0.04,100 viscosities=1e4 until=90d")
    with xr.open_dataset("_output_regimes/regimes.nc") as result:
        weak, strong, _ = result.kinetic_energy[:, 0, -1].values
        assert strong / weak == pytest.approx(4, rel=0.01) and result.regime[2, 0] == "failed"
    assert Path("_output_regimes/regimes.png").exists()


@pytest.mark.skipif(not find_spec("dapper"), reason="needs the assimilation extra")
@pytest.mark.slow
def test_the_filter_halves_the_error(tmp_path):
    (tmp_path / "dpr_config.yaml").write_text("data_root: $cwd")
    arguments = ["dx=50km", "members=12", "spin_up=1y", "until=80d"]
    done = python(ROOT / "runs/assimilation.py", *arguments, env=os.environ | {"MPLBACKEND": "agg"})
    assert done.returncode == 0, done.stderr
    words = done.stdout.partition("Mean error of h:")[2].split()
    assert float(words[3]) < float(words[0]) / 2


@pytest.mark.parametrize(
    ("name", "settings", "words", "low", "high"),
    [
        ("geostrophic_adjustment", {"f": -5e-5, "step": 1.0}, "within", 0, 0.5),
        ("kelvin_wave", {"dx": 2e4}, "within", 0, 2),
        (
            "drifting_eddy",
            {"amplitude": -5.0, "dx": 3e4, "until": 60 * DAY},
            "drift is",
            0.98,
            1.02,
        ),
        ("munk_and_stommel", {"dx": 4e4, "until": 200 * DAY}, "within", 0, 4),
        ("unstable_jet", {"speed": 0.4, "dx": 6250}, "grows at", 0.85, 1.05),
    ],
)
@pytest.mark.slow
def test_a_teaching_script_meets_its_exact_answer(name, settings, words, low, high, capsys):
    script(name)["main"](**settings)
    lines = capsys.readouterr().out.splitlines()
    found = [numbers(line, words)[0] for line in lines if words in line]
    assert low <= min(found) and max(found) < high and Path(f"{name}.png").exists()


def test_rayleighs_equation_has_the_bickley_jets_rates():
    """With no stretching, the sinuous mode is neutral at kL = 2, and grows at 0.16 U/L at 0.9."""
    growth_rate = script("unstable_jet")["growth_rate"]
    names = growth_rate.__globals__
    for k, expected in ((0.9, 0.16), (2.1, 0.0)):
        names.update(F=0.0, K=k / names["L"])
        assert growth_rate(1.0) * names["L"] == pytest.approx(expected, abs=0.004)


def test_regimes_are_told_apart():
    regime, t = script("regimes")["regime"], np.arange(1800.0)
    assert regime(2 - np.exp(-t / 400)) == "steady"
    assert regime(9 + np.sin(t / 11) + np.sin(2 * t / 11) / 2 + t / 3000) == "periodic"
    assert regime(99 + np.random.default_rng(0).normal(size=1800).cumsum()) == "irregular"


def test_lyapunov_exponent_of_a_saddle():
    y, x = np.mgrid[:5, :6] * 2.0
    assert script("lyapunov")["exponents"](x * np.e**3, y / np.e**3, 2.0, 10) == pytest.approx(0.3)


def test_layers(run):
    printed = run("layers dx=125km until=4d quiet")
    assert numbers(printed, "Volumes changed by")[0] < 1e-12
    assert Path("_output_layers/layers.png").exists()


def test_table1_takes_a_limiter(capsys):
    table1, errors = script("table1"), []
    for limiter in ("none", "minmod"):
        (claw := table1["setup"](cells=10, limiter=limiter)).run()
        assert claw.experiment.scheme.limiter == limiter
        table1["report"](claw)
        errors.append(numbers(capsys.readouterr().out, "RMS error")[0])
    assert errors[0] != errors[1]


@pytest.mark.slow
def test_f_waves_have_under_half_the_papers_error():
    done = python(ROOT / "runs/own_riemann_solver.py", "dx=50km", "until=60d")
    papers, own = (numbers(done.stdout, f"{name} solver:")[0] for name in ("paper's", "f-wave"))
    assert 0 < own < papers / 2 and abs(numbers(done.stdout, "changed by")[0]) < 1e-14


@pytest.mark.slow
def test_the_gyres_of_munk_and_stommel_follow_their_settings(monkeypatch):
    figures = []
    monkeypatch.setattr(style, "save", lambda figure, path: figures.append(figure))
    names = script("munk_and_stommel")
    names["main"](dx=6e4, beta=1e-11, wind_stress=-0.01, viscosity=2e4)
    x, munk = figures[0].axes[-1].lines[2].get_data()
    truth = names["exact"](x * gc.KM, beta=1e-11, stress=-0.01, drag=0, viscosity=2e4)
    assert munk == pytest.approx(truth, abs=0.04 * abs(truth).max())


@pytest.mark.slow
def test_the_floors_form_stress_takes_up_the_wind_that_the_channel_does_not(run):
    share = numbers(run("form_stress dx=50km until=200d"), "floor takes up")[0] / 100
    means = gc.open_means("_output_form_stress").isel(time=-1).mean(("x", "y")).sum("layer")
    assert share == pytest.approx(float(-means.dhu_dt_pressure / means.dhu_dt_wind), abs=0.02)
    assert 0.5 < share < 1.1
