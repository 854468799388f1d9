"""A run's inputs cannot change under it."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import DX, gyre, other_warnings, stored

import gyre_claw as gc
from gyre_claw.inputs import records

DAY = gc.DAY
STRENGTH = 1e-6


def write_wind(file, strength=0.1):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    values = strength * np.random.default_rng(0).normal(size=(11, 3, 3))
    xr.DataArray(values, {"time": np.arange(11) * DAY}, ("time", "y", "x"), "taux").to_netcdf(file)
    return file


@pytest.mark.parametrize("bytes_in_memory", [1e9, 1])
def test_a_wind_file_is_closed_and_may_be_rewritten_during_the_run(bytes_in_memory, monkeypatch):
    monkeypatch.setattr(records, "_MOST_BYTES_IN_MEMORY", bytes_in_memory)
    stored("calm", gyre(wind=gc.NetCDFWind(write_wind("wind.nc"))), every=DAY)
    wind, unused = gc.NetCDFWind("wind.nc"), gc.NetCDFWind("wind.nc")
    claw = gc.controller(
        gyre(wind=wind), "classic", dx=DX, until=10 * DAY, every=DAY, outdir="out", quiet=True
    )
    claw.solver.before_step = lambda solver, state: state.t == DAY and write_wind("wind.nc", 5)
    claw.run()
    assert not [file for file in psutil.Process().open_files() if "wind.nc" in file.path]
    np.testing.assert_allclose(gc.open_run("out").hu, gc.open_run("calm").hu, atol=1e-10)
    with pytest.raises(gc.InputError, match="has changed"):
        stored("later", gyre(wind=unused))


def test_a_start_file_that_changed_since_it_was_read_is_refused():
    def write(u, rows):
        xr.DataArray(np.full((rows, 2), u), dims=("y", "x"), name="u").to_netcdf("u.nc")

    write(0.01, 2)
    claw = gc.controller(gyre(), dx=DX, until=DAY, initial=gc.InitialState(u="u.nc"))
    write(0.02, 300)
    with pytest.raises(gc.InputError, match="u.nc has changed"):
        claw.run()


def test_a_project_that_moved_with_its_wind_goes_on(cli):
    model = gyre(wind=gc.NetCDFWind(write_wind("here/data/wind.nc")))
    stored("whole", model)
    stored("here/runs/one", model, until=2 * DAY)
    shutil.copytree("here", "far/away")
    write_wind("here/data/wind.nc", 5)
    cli("run --resume --outdir far/away/runs/one --until 4d")
    shutil.rmtree("here")
    cli("run far/away/runs/one/run.toml --outdir again --until 10d")
    Path("far/away/data/wind.nc").rename("renamed.nc")
    assert "cannot read the wind" in cli("run --resume --outdir far/away/runs/one", status=2)
    stored("far/away/runs/one", gyre(wind=gc.NetCDFWind("renamed.nc")), resume=True)
    for folder in ("far/away/runs/one", "again"):
        assert gc.open_run(folder).equals(gc.open_run("whole"))


@pytest.mark.parametrize("setting", [{"step_source": None}, {"limiters": 1}])
def test_the_toml_of_a_script_that_changed_its_solver_is_refused(setting, cli):
    claw = gc.controller(gyre(), "classic", dx=DX, until=DAY, outdir="out")
    vars(claw.solver).update(setting)
    claw.run()
    shutil.copy("out/run.toml", "copy.toml")
    for file in ("out/run.toml", "copy.toml"):
        assert f"solver's {next(iter(setting))}" in cli(f"run {file} --outdir again", status=2)


def closure(flow, threshold=0.0):
    return -STRENGTH * flow.u * (abs(flow.u) > threshold), 0.0


def breeze(x, y, t):
    return 1e5 * STRENGTH * (t > DAY), 0.0


def sweep(**physics):
    def setup(viscosity):
        return gc.controller(gyre(viscosity=viscosity, **physics), dx=DX, until=2 * DAY)

    return gc.sweep(setup, {"viscosity": [300, 600]}, "sweep", quiet=True)


@pytest.mark.parametrize("physics", [{"tendency": closure}, {"wind": gc.FunctionWind(breeze)}])
def test_a_sweep_says_what_it_reuses_and_refuses_a_changed_function(physics, capsys, monkeypatch):
    assert not sweep(**physics).reused.any() and not other_warnings(capsys.readouterr().err)
    shutil.rmtree("sweep/viscosity=600.0")
    assert list(sweep(**physics).reused) == [True, False]
    assert other_warnings(capsys.readouterr().err) == [
        "Reusing the stored runs in sweep for: viscosity=300.0"
    ]
    monkeypatch.setitem(globals(), "STRENGTH", 1.001e-6)
    with pytest.raises(gc.InputError, match=f"{next(iter(physics))} function now gives other"):
        sweep(**physics)


def test_a_changed_constant_that_the_probes_miss_is_still_named(capsys):
    sweep(tendency=partial(closure, threshold=5.0))
    sweep(tendency=partial(closure, threshold=6.0))
    assert "a number in the tendency function has changed" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["volume", "drag_loss", "time", "failure"])
def test_a_parameter_cannot_take_a_results_name(name):
    def setup(**point):
        return gc.controller(gyre(), dx=DX, until=DAY)

    with pytest.raises(gc.InputError, match=f"{name} has the name of a result"):
        gc.sweep(setup, {name: [1]}, "sweep")
    assert not Path("sweep").exists()
    with pytest.raises(gc.InputError, match="top has the name of a result"):
        gc.sweep(setup, {"top": [1]}, "sweep", measure=lambda folder: {"top": 5})


def test_a_function_that_is_not_pure_is_refused_and_one_that_only_counts_is_not(capsys):
    random, calls = np.random.default_rng(0), 0
    noisy = {
        "wind": gc.FunctionWind(lambda x, y, t: (random.normal(0.1, 0.01), 0.0)),
        "tendency": lambda flow: (1e-7 * random.normal(size=flow.u.shape), 0.0),
    }
    for name, function in noisy.items():
        with pytest.raises(gc.InputError, match=f"{name} function .* must be pure"):
            stored("out", gyre(**{name: function}))
    assert not Path("out").exists()

    def counting(x, y, t):
        nonlocal calls
        calls += 1
        return np.random.default_rng(round(t)).normal(0.1, 0.01), 0.0

    stored("out", gyre(wind=gc.FunctionWind(counting)), until=2 * DAY)
    stored("out", gyre(wind=gc.FunctionWind(counting)), resume=True)
    assert not other_warnings(capsys.readouterr().err)
