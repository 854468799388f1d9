"""Layers, a bottom, sponges and closures, from files and flags."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, island, masked, results
from layered import ABYSS, hump, over, run

import gyre_claw as gc
from gyre_claw.cli.request import read_request
from gyre_claw.running import capacity

SETTINGS = """
scheme = "low-dissipation"
dx = "125 km"
until = "4 d"
every = "2 d"
mask = "island.npy"
floats = { count = 3, layer = 1 }

[model]
viscosity = "viscosity.nc"
drag = { linear = "fields.py:drag", interfacial = "0.01 cm/s" }
tendency = { function = "fields.py:rain", every = 5 }
tracers = [{ name = "dye", initial = 1, layer = 1 }]

[model.basin]
bottom = { file = "depth.nc", sea_level = "1 km" }

[model.layer]
depths = ["0.3 km", 700]
reduced_gravities = ["0.02 m/s2"]
surface_gravity = "0.1 m/s2"

[model.relaxation]
rate = ["0.1 /day", "rate.npy"]
h = ["fields.py:top", "none"]
u = 0

[initial]
h = [{ file = "top.nc" }, "none"]
v = ["1 cm/s", 0]
"""
FIELDS = """
def top(x, y):
    return 300 + 1e-5 * y

def drag(x, y):
    return 1e-13 * x

def rain(flow):
    return -1e-7 * flow.u, 0.0, 1e-6
"""
X, Y = gyre().basin.grid(DX).centres()


def save(name, variable, values, units):
    field = xr.DataArray(values, {"y": Y[:, 0], "x": X[0]}, attrs={"units": units})
    field.to_dataset(name=variable).to_netcdf(name)


def test_a_file_gives_the_run_that_python_does_and_that_run_repeats_and_resumes(cli):
    Path("layers.toml").write_text(SETTINGS)
    Path("fields.py").write_text(FIELDS)
    np.save("island.npy", island())
    np.save("rate.npy", 1e-6 * hump(X, Y))
    height = np.round(200 * hump(X, Y))
    save("depth.nc", "depth", 1000 - height, "m")
    save("viscosity.nc", "nu", 300 + X / 1e3, "m2 s-1")
    save("top.nc", "h", 301 + 0 * X, "m")
    printed = cli("run layers.toml --outdir file")
    for note in ("depth.nc: depth", "viscosity.nc: nu", "initial h, layer 0", "mode 1"):
        assert note in printed

    model = over(
        0,
        viscosity=300 + X / 1e3,
        drag=gc.Drag(1e-13 * X, interfacial=1e-4),
        tendency=gc.Closure(lambda flow: (-1e-7 * flow.u, 0.0, 1e-6), every=5),
        tracers=[gc.Tracer("dye", 1.0, layer=1)],
        relaxation=gc.Relaxation(
            ["0.1 /day", 1e-6 * hump(X, Y)], h=lambda x, y: [300 + 1e-5 * y, None], u=0.0
        ),
    )
    model = replace(model, basin=replace(model.basin, bottom=height))
    start, floats = gc.InitialState(h=[301, None], v=[0.01, 0]), gc.Floats(3, layer=1)
    run("python", model, until="4d", initial=start, floats=floats)
    assert gc.open_run("python").equals(gc.open_run("file"))
    assert 'relaxation.h.0.npy",\n    "none"' in Path("python/run.toml").read_text()

    for name in Path().glob("*.n*"):
        name.unlink()
    cli("run file/run.toml --outdir again --until 6d")
    cli("run --resume --outdir file --until 6d")
    assert results("file") == results("again")
    assert "model.basin.bottom" in cli("run --resume --outdir file --bottom 5", status=2)


def model_of(text, **flags):
    Path("mine.toml").write_text(f'scheme = "low-dissipation"\n{text}')
    return read_request("mine.toml", flags).experiment.model


def test_a_layer_table_changes_the_cases_layer():
    assert model_of("model.layer.outcrops = true").layer == gc.Layer(500, 0.03, outcrops=True)
    assert model_of("[model.layer]\ndepths = [9]\nreduced_gravities = [1]").layer == gc.Layer(9, 1)
    np.save("b.npy", hump(X, Y))
    assert np.array_equal(model_of("", bottom="b.npy").basin.bottom, hump(X, Y))


TWO = "[model.layer]\ndepths = [300, 700]\nreduced_gravities = [0.02, 0.01]\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('scheme = "classic"\n' + TWO, "classic/fast does not support several layers"),
        (TWO.replace("gravities", "gravity"), "not a mixture"),
        (TWO.replace("0.01", "-0.01"), "unstable"),
        (TWO.replace(", 0.01", ""), "do not fit"),
        (TWO.replace("700", '"700 s"'), "must be a length"),
        (TWO + "[floats]\ncount = 2\nlayer = 2", "the floats cannot be in layer 2"),
        (TWO + '[[model.tracers]]\nname = "layer"', "cannot be named 'layer'"),
        ("model.layer.depths = [300, 700]", "missing setting: model.layer.reduced_gravities"),
        ('bottom = "floor.png"', "a .npy or NetCDF file"),
        ("[model.relaxation]\nh = 500", "missing setting: model.relaxation.rate"),
    ],
)
def test_a_slip_is_named(text, words, cli):
    Path("mine.toml").write_text(text)
    assert words in cli("run mine.toml --dx 125km --until 1d", status=2)


def test_the_opening_lines_give_each_mode(cli):
    Path("mine.toml").write_text(TWO)
    printed = cli("run mine.toml --scheme low-dissipation --dx 125km --until 1d")
    squares = np.linalg.eigvals([[300 * 0.03, 300 * 0.01], [700 * 0.01, 700 * 0.01]]).real
    for number, c in enumerate(np.sqrt(sorted(squares, reverse=True))):
        line = f"{c:.4g} m/s, deformation radius {c / 6.875e-5 / 1e3:.4g} km"
        assert f"{f'mode {number}':<21} {line}" in printed


def test_slip_on_a_staircase_is_warned_of(cli):
    np.save("slanted.npy", np.tri(16, 8, dtype=bool))
    line = "run mine.toml --dx 125km --until 2h --mask slanted.npy --overwrite"
    for slip in ("free", "no"):
        Path("mine.toml").write_text(f'model.basin.slip = "{slip}"')
        assert ("classic treats a slanted coast as a staircase" in cli(line)) == (slip == "free")


def test_each_layer_counts_towards_the_memory(monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 4e8)
    one = gc.Experiment(model=gyre(), scheme="low-dissipation", dx=1e3, until=1)
    capacity.check_memory(one, 1)
    with pytest.raises(gc.InputError, match="of memory"):
        capacity.check_memory(replace(one, model=gyre(layer=ABYSS)), 1)


@pytest.mark.parametrize("part", [gc.step_source, gc.dq_src, gc.walls])
def test_the_stock_parts_refuse_by_name(part):
    for words, changes in {
        "several layers": {"layer": ABYSS},
        "a bottom": {"basin": replace(gyre().basin, bottom=hump)},
        "outcrops": {"layer": gc.Layer(1, 1, outcrops=True)},
        "relaxation": {"relaxation": gc.Relaxation(1e-6)},
        "viscosity or drag as a field": {"viscosity": hump},
        "a closure that is held": {"tendency": gc.Closure(print, every=2)},
    }.items():
        with pytest.raises(gc.InputError, match=f"stock PyClaw solver does not support {words}"):
            part(gyre(**changes))


def test_a_boundary_function_is_refused_with_layers():
    claw = gc.controller(gyre(layer=ABYSS), "low-dissipation", dx=DX, until="1d", quiet=True)
    claw.solver.user_bc_lower = print
    with pytest.raises(gc.InputError, match="several layers"):
        claw.run()


def test_a_layered_closure_is_checked_for_purity_and_for_edits():
    def model(rate):
        return gyre(layer=ABYSS, tendency=gc.Closure(lambda f: (rate() * f.u[::-1], 0), every=3))

    with pytest.raises(gc.InputError, match="must be pure"):
        run("out", model(np.random.default_rng(0).random))
    run("out", model(lambda: 1e-8), until="2d")
    with pytest.raises(gc.InputError, match="now gives other results"):
        run("out", model(lambda: 2e-8), resume=True)


def test_a_closure_prints_its_steps_without_a_unit():
    assert repr(gc.Closure(masked, every=4)) == "Closure(function=masked, every=4)"
