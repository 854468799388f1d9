"""What a run does when no option is named."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, ROOT, gyre, stored

import gyre_claw as gc
from gyre_claw.cases import double_gyre, pollutant
from gyre_claw.cli.request import read_request
from gyre_claw.output.stored import StoredRun

OWN_MODEL = """
dx = "125 km"
until = "1 d"
model.basin = { width = 1e6, length = 2e6 }
model.layer = { depth = 500, reduced_gravity = 0.03 }
"""
LAYERS = "model.layer = { depths = [300, 700], reduced_gravities = [0.02], surface_gravity = 9.81 }"


def test_python_gives_low_dissipation_and_the_papers_cases_give_classic():
    own = [gc.controller(gyre(), dx=DX, until="1 d").experiment, gc.Stepper(gyre(), dx=DX)]
    own += [gc.Experiment(model=gyre(), dx=DX, until=1)]
    own += [double_gyre.experiment(model=gyre(basin=gc.Basin(1e6, 2e6, bottom=10.0)))]
    assert {each.scheme for each in own} == {gc.LowDissipation()}
    assert double_gyre.experiment().scheme == pollutant.experiment().scheme == gc.Classic()


@pytest.mark.parametrize(
    ("text", "flags", "scheme"),
    [
        (OWN_MODEL, {}, gc.LowDissipation()),
        (OWN_MODEL, {"split": "false"}, gc.LowDissipation(False)),
        (OWN_MODEL, {"limiter": "minmod"}, gc.Classic("minmod")),
        ("viscosity = 500", {}, gc.Classic()),
        (LAYERS, {}, gc.LowDissipation()),
        (LAYERS, {"split": "true"}, gc.LowDissipation(True)),
        ('case = "pollutant"\nmodel.basin.bottom = 10', {}, gc.LowDissipation()),
    ],
)
def test_a_file_gets_a_scheme_that_can_run_it(text, flags, scheme):
    Path("mine.toml").write_text(text)
    assert read_request("mine.toml", flags).experiment.scheme == scheme


@pytest.mark.parametrize(
    "setting",
    [
        {"limiters": 1},
        {"rp": print},
        {"source_split": 1},
        {"step_source": None},
        {"step_source": gc.step_source(gyre())},
    ],
    ids=",".join,
)
def test_a_script_for_pyclaws_solver_is_told_to_name_classic(setting):
    claw = gc.controller(gyre(), dx=DX, until="1 d")
    setattr(claw.solver, *next(iter(setting.items())))
    with pytest.raises(gc.InputError, match='Name the scheme "classic"'):
        claw.run()
    assert not Path("_output").exists()


def steady(x, y, t):
    return 0.2 + 0 * x, 0 * y


WEATHER = {"noise": 0, "correlation_time": "9 d", "correlation_length": "500 km"}


@pytest.mark.parametrize(
    ("wind", "power"),
    [
        (gc.FunctionWind(steady), 0),
        (gc.StochasticWind(gc.FunctionWind(steady), **WEATHER), 0),
        (gc.StochasticWind(gc.FunctionWind(steady), **WEATHER, over="mean-depth"), 1),
        (gc.DoubleGyreWind(), 1),
        (gc.StochasticWind(gc.DoubleGyreWind(), **WEATHER), 1),
    ],
)
def test_only_the_papers_winds_grow_with_the_thickness(wind, power):
    stepper = gc.Stepper(gyre(wind=wind), dx=DX)
    thin, thick = (stepper.terms(stepper.initial_state(gc.InitialState(h)), 0) for h in (300, 600))
    np.testing.assert_allclose(thick["wind"][1], 2**power * thin["wind"][1], rtol=1e-12)
    assert thin["wind"][1].any()


FORMER_SCRIPT = """
import numpy as np, gyre_claw as gc
wind = gc.FunctionWind(lambda x, y, t: (-0.1 * np.cos(2 * np.pi * y / 2e6), 0 * x))
model = gc.Model(gc.Basin(1e6, 2e6), gc.Layer(500, 0.03), gc.BetaPlane(5e-5, 2e-11), wind, 300)
claw = gc.controller(model, dx=2.5e5, until="4 d", every="2 d", outdir="old", resume={early})
claw.resume = True
claw.run()
"""


@pytest.mark.parametrize("early", [True, False])
def test_a_script_resumes_with_the_scheme_and_wind_law_that_were_its_defaults(early):

    shutil.copytree(ROOT / "tests/stored/former_defaults", "old")
    then = StoredRun("old").read(2)
    for file in Path("old").glob("fort.?0002"):
        file.unlink()
    Path("script.py").write_text(FORMER_SCRIPT.format(early=early))
    runpy.run_path("script.py", run_name="__main__")
    np.testing.assert_allclose(StoredRun("old").read(2), then, rtol=1e-9, atol=1e-12)


def test_a_run_that_was_split_goes_on_split(cli):
    shutil.copytree(ROOT / "tests/stored/split_seiche", "old")
    assert "split off, in" in cli("run --resume --outdir old --until 18h")


def test_quiet_runs_and_sweeps_keep_their_warnings(cli, capsys):
    assert "Munk width" in cli("run double-gyre --dx 125km --until 1d --quiet")

    def setup(nu):
        return gc.controller(gyre(viscosity=nu), dx=5e4, until="1 d")

    gc.sweep(setup, {"nu": [300, 5000]}, "sweep", quiet=True)
    (line,) = capsys.readouterr().err.splitlines()
    assert "nu=300" in line and "Munk width" in line


@pytest.mark.slow
def test_the_last_line_says_if_the_scheme_removed_much_of_the_winds_work(cli, capsys):
    def last_line(folder, scheme, **settings):
        stored(folder, gyre(viscosity=1000), scheme, dx="40 km", every="100 d", **settings)
        printed = capsys.readouterr()
        return (printed.err if settings.get("quiet", True) else printed.out).splitlines()[-1]

    line = last_line("heavy", "classic", until="200 d", quiet=False)
    series = gc.open_series("heavy")
    share = series.numerical_loss.integrate("time") / series.wind_work.integrate("time")
    assert share > 0.25
    assert float(line.partition("removed ")[2].partition("%")[0]) == pytest.approx(
        100 * share, abs=2
    )
    assert "removed" in last_line("heavy", "classic", until="201 d", resume=True)
    assert "removed" in last_line(None, "classic", until="200 d")
    assert "removed" not in last_line("light", None, until="200 d", quiet=False)


def test_a_weak_wind_is_not_blamed_for_the_loss_of_what_other_forcing_supplies(capsys):
    def push(flow):
        return -2e-7 * np.cos(2 * np.pi * flow.y / 2e6), 0.0 * flow.v

    model = gyre(viscosity=1000, wind=gc.DoubleGyreWind(1e-4), tendency=push)
    stored("out", model, None, dx="40 km", until="100 d", every="100 d")
    series = gc.open_series("out").integrate("time")
    assert 0.25 * series.wind_work < series.numerical_loss < 0.25 * series.tendency_work
    assert "removed" not in capsys.readouterr().err


def test_a_step_with_no_room_to_spare_is_named_only_at_the_start(capsys):
    for days, is_named in ((2, True), (4, False)):
        stored("out", None, None, dt="3 h", until=days * gc.DAY, resume=True)
        assert ("above the safe step" in capsys.readouterr().err) == is_named


def test_a_wind_whose_work_only_swings_raises_no_alarm(capsys):
    inertial = gc.Model(
        gc.Basin(4e5, 4e5, True, True),
        gc.Layer(500, 0.03),
        gc.BetaPlane(1e-4),
        gc.FunctionWind(steady),
    )
    for days in (1, 7, 15, 29, 30, 44, 99):
        stored(None, inertial, None, dx=2.5e4, until=days * gc.DAY, every=None)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "gauges = " + "[" * 200 + "]" * 200,
        "model.wind = " + "{ mean = " * 100 + "1" + " }" * 100,
        "[model" + ".wind" * 900 + "]",
        "dx = " + "1" * 5000,
    ],
    ids=["lists", "gauges", "inline tables", "tables", "digits"],
)
def test_a_monstrous_file_is_refused(text, cli):
    Path("mine.toml").write_text(text)
    assert "mine.toml" in cli("run mine.toml", status=2)


@pytest.mark.parametrize("scheme", ["classic", None])
@pytest.mark.parametrize(
    "changes",
    [{"tracers": [gc.Tracer(diffusivity=1e12)]}, {"viscosity": 1e12}, {"drag": gc.Drag(1e3)}],
    ids=["diffusivity", "viscosity", "drag"],
)
def test_a_run_that_would_never_end_is_refused(changes, scheme):
    stepper = gc.Stepper(gyre(**changes), scheme, dx=DX)
    with pytest.raises(gc.InputError, match="limit cuts the step"):
        gc.controller(gyre(**changes), scheme, dx=DX, until="1 d")
    with pytest.raises(gc.InputError, match="limit cuts the step"):
        stepper.advance(stepper.initial_state(), 0, "1 d")
    with pytest.raises(gc.InputError, match="never be reached"):
        gc.controller(gyre(), scheme, dx=1e4, dt=1e-3, until="20 y")
