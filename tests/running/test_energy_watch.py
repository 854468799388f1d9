"""A run warns when its scheme makes energy, and only then."""

import re
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from helpers import gyre, results, stored

import gyre_claw as gc
from gyre_claw.benchmark.probes import mpirun
from gyre_claw.diagnostics.totals import roughness
from gyre_claw.running import energy_watch
from gyre_claw.running.energy_watch import EnergyWatch

LD = "low-dissipation"


def floor(x, y):
    return 1900 * (1 - np.tanh((y - 6e4) / 1.5e4)) + 0 * x


# The paper's form of viscosity makes energy where a jet meets the slope.
SHELF = gc.Model(
    gc.Basin(4e4, 2e5, periodic_x=True, slip="free", bottom=floor),
    gc.Layer(4000, 0.02),
    viscosity=500,
    viscous_form="paper",
)
JET = gc.InitialState(u=lambda x, y: 0.2 * np.exp(-((y / 3e4) ** 2)) + 0 * x)
CHANNEL = gc.Model(gc.Basin(4e5, 4e5, True, True), gc.Layer(500, 0.03), drag=gc.Drag(2e-6))


def jet(folder="out", model=SHELF, **settings):
    settings = {"dx": "5 km", "dt": 300, "until": "30 d", "every": "30 d"} | settings
    return stored(folder, model, LD, initial=JET, **settings)


@pytest.fixture
def trials(monkeypatch):
    """The times at which the budget raised a suspicion."""
    times, trial = [], EnergyWatch._trial
    monkeypatch.setattr(EnergyWatch, "_trial", lambda *a: times.append(a[1].t) or trial(*a))
    return times


def require_one_warning_on_the_slope(printed):
    (line,) = [line for line in printed.splitlines() if "of energy" in line]
    assert "viscosity made" in line and 'viscous_form="conservative"' in line
    assert 45 <= float(re.search(r"y = (\S+) km", line)[1]) <= 75


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"folder": None},
        {"series_every": "30 d"},
        {"series_every": "1 h"},
        {"model": replace(SHELF, wind=gc.SingleGyreWind(1e-5), drag=gc.Drag(1e-8))},
        {"model": replace(SHELF, tendency=lambda flow: (-1e-8 * flow.u, 0.0, 1e-12))},
    ],
)
def test_viscosity_that_makes_energy_is_named_once_with_its_place(settings, capsys):
    jet(**settings)
    require_one_warning_on_the_slope(capsys.readouterr().err)


@pytest.mark.slow
def test_the_warning_names_the_layer(capsys):
    layers = gc.Layers([100, 3900], [0.02], 0.02)
    deep_jet = gc.InitialState(u=[0.0, JET.u])
    stored("out", replace(SHELF, layer=layers), LD, dx="5 km", until="30 d", initial=deep_jet)
    assert "in layer 1" in capsys.readouterr().err


@pytest.mark.slow
def test_a_stretch_spans_sittings_that_are_each_too_short_and_no_result_changes(
    capsys, monkeypatch
):
    for days in range(2, 17, 2):
        jet("parts", until=days * gc.DAY, every="2 d", resume=True)
    assert "viscosity made" in capsys.readouterr().err
    jet("watched", until="16 d", every="2 d")
    monkeypatch.setattr(energy_watch, "LONG_STRETCH", np.inf)
    capsys.readouterr()
    jet("unwatched", until="16 d", every="2 d")
    assert "of energy" not in capsys.readouterr().err
    assert results("watched") == results("unwatched") == results("parts")


@pytest.mark.slow
@pytest.mark.skipif(not (mpirun() and find_spec("petsc4py")), reason="needs MPI")
def test_several_ranks_warn_once():
    jet(until="1 d", every="1 d")
    line = "-m gyre_claw run --resume --outdir out --until 20d --mpi"
    command = [mpirun(), "-n", "2", sys.executable, *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    require_one_warning_on_the_slope(done.stderr)


@pytest.mark.slow
def test_a_step_that_amplifies_inertial_oscillations_is_blamed_on_the_scheme(capsys):
    model = replace(CHANNEL, coriolis=gc.BetaPlane(1e-4), drag=gc.Drag())
    start = gc.InitialState(u=0.1)
    stored(None, model, "classic", dx=1e5, dt=1500, until=6e6, every=6e6, initial=start)
    assert re.search("the scheme made .* nothing forced", capsys.readouterr().err)


@pytest.mark.slow
def test_a_wind_that_is_always_sampled_at_its_lull_is_no_cause(trials, capsys):
    breeze = gc.FunctionWind(lambda x, y, t: (0.1 * np.sin(2 * np.pi * t / gc.DAY) + 0 * x, 0 * x))
    model = replace(CHANNEL, wind=breeze)
    stored("out", model, LD, dx=1e5, dt=400, until="40 d", series_every="1 d")
    assert 1 <= len(trials) <= 4 and "of energy" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["classic", LD])
@pytest.mark.parametrize("hook", ["before_step", "step_source"])
def test_the_work_of_a_hook_is_no_cause(scheme, hook, trials, capsys):
    def push(solver, state, dt=None):
        state.q[1] += 0.01

    claw = gc.controller(CHANNEL, scheme, dx=1e5, dt=1000, until=1.5e6, outdir=None, quiet=True)
    setattr(claw.solver, hook, push)
    claw.run()
    assert trials and "of energy" not in capsys.readouterr().err


@pytest.mark.slow
def test_a_hook_does_not_hide_what_the_scheme_makes(capsys):
    claw = gc.controller(SHELF, LD, dx="5 km", until="15 d", initial=JET, outdir=None)
    claw.solver.before_step = lambda solver, state: None
    claw.run()
    require_one_warning_on_the_slope(capsys.readouterr().err)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "scheme", "dx"),
    [
        (gyre(), "classic", "50 km"),
        (gyre(wind=gc.DoubleGyreWind(seasonal=1, period="30 d")), LD, "50 km"),
        (
            gyre(relaxation=gc.Relaxation(1e-6, h=lambda x, y: 490 + 1e-5 * y), wind=None),
            LD,
            "50 km",
        ),
        (replace(SHELF, coriolis=gc.BetaPlane(1e-4)), LD, "10 km"),
    ],
)
def test_a_sound_run_is_not_warned(model, scheme, dx, capsys):
    claw = stored("out", model, scheme, dx=dx, until="1 y", every="1 y")
    assert claw.solver.status["numsteps"] > 2000 and "of energy" not in capsys.readouterr().err


def test_a_jet_of_one_cell_is_rougher_than_a_faster_current_along_a_wall():
    model = gyre(layer=gc.Layers([300, 700], [0.02, 0.01]))
    stepper = gc.Stepper(model, LD, dx="50 km")
    x, _ = stepper.grid.centres()
    state = stepper.initial_state(gc.InitialState(v=[np.exp(-x / 2e5), 0.0]))
    state[5, 10:20, 12] = 0.1 * 700
    rough = roughness(state, model, stepper.grid)
    layer, row, column = np.unravel_index(rough.argmax(), rough.shape)
    assert (layer, column) == (1, 12) and 10 <= row < 20
