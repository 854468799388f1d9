"""Branches whose bifurcations are known exactly, and the command that stores them."""

import runpy
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, ROOT, gyre, stored, tank

import gyre_claw as gc
from gyre_claw.plotting.branches import plot_branches

COMMAND = "branch double-gyre --dx 200km --parameter viscosity --start 3e4m2/s --stop 2e4"


def uniform_flow(tendency, **physics):
    """So viscous that only a uniform flow can grow. That obeys du/dt = tendency + forcing."""
    return tank(periodic="xy", viscosity=0.1, tendency=tendency, **physics)


class UniformWind(gc.SingleGyreWind):
    def shape(self, northing):
        return np.ones_like(northing)


def follow(*arguments, **settings):
    return gc.follow_branch(*arguments, **{"dx": 1 / 3, "quiet": True} | settings)


def of_kind(branch, kind):
    return branch.isel(point=branch["kind"].values == kind)


def bistable(flow):
    """The steady stress is 2u³ - 0.9u² + 0.12u, which turns at u = 0.1 and u = 0.2."""
    return -(2 * flow.u**3 - 0.9 * flow.u**2 + 0.12 * flow.u), -flow.v


@pytest.mark.slow
def test_it_goes_round_both_folds_of_an_s():
    model = uniform_flow(bistable, wind=UniformWind())
    branch = follow(model, "wind_stress", 0, 0.009)
    u, folds = branch.u[:, 0, 0].values, of_kind(branch, "fold")
    assert branch.wind_stress.values == pytest.approx(2 * u**3 - 0.9 * u**2 + 0.12 * u, abs=1e-10)
    assert u[-1] == pytest.approx(0.3) and (np.diff(u) > 0).all()
    assert folds.wind_stress.values == pytest.approx([0.005, 0.004], rel=1e-5)
    assert set(branch["kind"].values) == {"regular", "fold"}
    assert list(branch.growing_modes) == list((u > 0.1005) & (u < 0.1995))
    plot_branches([branch], "branch.png")


@pytest.mark.slow
def test_one_mode_may_start_to_grow_in_the_step_in_which_another_stops():
    """u equals the stress. A uniform v grows below 0.65, and a ripple in u above 0.6."""
    stepper = gc.Stepper(uniform_flow(None), dx=1 / 3)
    ripple = np.cos(2 * np.pi * stepper.grid.centres()[1])
    decay = (
        -stepper.rate(stepper.initial_state(gc.InitialState(u=ripple)), 0)[1, 0, 0] / ripple[0, 0]
    )

    def swapping(flow):
        u, size = flow.u.mean(), 2 * (flow.u * ripple).mean()
        return (1 + decay + u - 0.6) * size * ripple - flow.u, (0.65 - u) * flow.v

    branch = follow(uniform_flow(swapping, wind=UniformWind()), "wind_stress", 0, 1, step=1)
    assert of_kind(branch, "branch point").wind_stress.values == pytest.approx(
        [0.6, 0.65], abs=0.005
    )


@pytest.mark.slow
def test_steady_state_passes_folds_and_finds_unstable_states():
    model = uniform_flow(bistable, wind=UniformWind(0.009))
    assert gc.steady_state(model, dx=1 / 3)[1] == pytest.approx(0.3)
    model = replace(model, wind=UniformWind(0.0045))
    middle = gc.steady_state(model, dx=1 / 3, guess=gc.InitialState(u=0.16))
    assert middle[1] == pytest.approx(0.15)
    back = follow(model, "wind_stress", 0.0045, 0.01, guess=middle, stability=False)
    assert back.wind_stress[-1] == 0.0045 and back.u[-1, 0, 0] == pytest.approx(0.0633975)
    assert of_kind(back, "fold").wind_stress.values == pytest.approx([0.005], rel=1e-5)
    plot_branches([back], "branch.png")


@pytest.mark.slow
def test_a_hopf_point():
    model = uniform_flow(lambda flow: (0.03 * flow.u, 0.01 * flow.v), coriolis=gc.BetaPlane(0.5))
    branch = follow(replace(model, wind=UniformWind(0.01)), "drag", 0.05, 0, step=0.5)
    hopf = of_kind(branch, "hopf").squeeze("point")
    assert hopf.drag == pytest.approx(0.02, rel=1e-3)
    assert hopf.neutral_period == pytest.approx(2 * np.pi / np.sqrt(0.5**2 - 0.01**2))
    assert list(branch.growing_modes) == list(branch.drag < hopf.drag)


@pytest.mark.slow
def test_a_branch_point():
    model = uniform_flow(lambda flow: (0.03 * flow.u - flow.u**3, -flow.v))
    branch = follow(model, "drag", 0.05, 0, step=0.5)
    assert of_kind(branch, "branch point").drag.values == pytest.approx([0.03], rel=1e-3)


@pytest.mark.slow
def test_each_point_is_steady_at_its_own_asymmetry():
    model = gyre(viscosity=2e4)
    point = follow(model, "asymmetry", 0, -0.5, dx=DX, stability=False, step=1).isel(point=1)
    tilted = replace(model, wind=gc.DoubleGyreWind(asymmetry=float(point.asymmetry)))
    assert abs(gc.steady_state(tilted, dx=DX) - point.state).max() < 1e-6
    stored("run", tilted, gc.LowDissipation(), initial=point.state)
    assert abs(gc.open_run("run").h[-1] - point.h).max() < 0.05


@pytest.mark.slow
def test_a_branch_of_layers_is_stored_and_drawn():
    model = gyre(layer=gc.Layers([300, 700], [0.02, 0.01]), viscosity=5e4)
    settings = {"dx": 2 * DX, "step": 4, "outdir": "out", "resume": True}
    branch = follow(model, "wind_stress", 0, 0.01, **settings)
    assert branch.h.dims == ("point", "layer", "y", "x")
    xr.testing.assert_equal(follow(model, "wind_stress", 0, 0.01, **settings), branch)
    plot_branches([branch], "branch.png")


@pytest.mark.slow
def test_a_branch_that_ends_says_where_and_is_kept():
    model = tank(1.0, 0.25, periodic="y", viscosity=1.0, wind=UniformWind())
    with pytest.raises(gc.FlowError, match="beyond a wind stress of [12]"):
        follow(model, "wind_stress", 0, 4, dx=1 / 12, stability=False, outdir="out")
    assert xr.load_dataset("out/branch.nc").wind_stress.max() > 1.8


@pytest.mark.slow
def test_the_command_resumes_after_a_kill(cli):
    printed = cli(f"{COMMAND} --outdir whole")
    assert "periods of 10.6 d and longer" in printed and Path("whole/branch.png").exists()
    command = [sys.executable, "-m", "gyre_claw", *COMMAND.split(), "--outdir", "cut"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("   2"))
        process.kill()
    assert process.returncode == -signal.SIGKILL

    assert "already holds a branch" in cli(f"{COMMAND} --outdir cut", status=2)
    assert "stress: 0.11 against 0.1" in cli("branch --resume --outdir cut --wind-stress 0.1", 2)
    assert "stop: 20000.0 against 5000.0" in cli("branch --resume --outdir cut --stop 5000", 2)
    assert "   2  " not in cli("branch --resume --outdir cut")
    whole, cut = (xr.load_dataset(f"{name}/branch.nc") for name in ("whole", "cut"))
    xr.testing.assert_allclose(cut, whole, rtol=1e-3, atol=1e-2)
    assert cut.growth_rate.values == pytest.approx(whole.growth_rate.values, rel=1e-3, abs=0)

    cli("run cut/point-0002/run.toml --until 5d --outdir run")
    assert np.array_equal(gc.open_run("run").hu[0], cut.state[2, 1])
    assert abs(gc.open_run("run").h[-1] - cut.h[2]).max() < 0.05
    cli(f"{COMMAND} --outdir cut --overwrite --from run --no-stability --step 5")
    points = xr.load_dataset("cut/branch.nc").sizes["point"]
    assert len(list(Path("cut").glob("point-*"))) == points < whole.sizes["point"]


@pytest.mark.slow
def test_resuming_notices_a_changed_function_or_file():
    strength = [0.03]
    model = uniform_flow(lambda flow: (strength[0], 0.0))
    settings = {"stability": False, "outdir": "out", "resume": True, "step": 1}
    assert follow(model, "drag", 1, 0.9, max_points=2, **settings).sizes["point"] == 2
    first = follow(model, "drag", 1, 0.9, **settings)
    assert first.u[-1].values == pytest.approx(0.03 / 0.9)
    xr.testing.assert_equal(follow(model, "drag", 1, 0.9, **settings), first)
    with pytest.raises(gc.InputError, match="began from another"):
        follow(model, "drag", 1, 0.9, guess=gc.InitialState(u=0.1), **settings)
    again = settings | {"outdir": "guessed", "max_points": 1}
    for u in (0.03, 0.03 + 1e-13):
        follow(model, "drag", 1, 0.9, guess=gc.InitialState(u=u), **again)
    strength[0] = 0.04
    with pytest.raises(gc.InputError, match="not steady in this model"):
        follow(model, "drag", 1, 0.9, **settings)
    whole = Path("out/branch.nc").read_bytes()
    for size in (0, 50, len(whole) - 100):
        Path("out/branch.nc").write_bytes(whole[:size])
        with pytest.raises(gc.InputError, match="damaged"):
            follow(model, "drag", 1, 0.9, **settings)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("branch", "name a case"),
        ("branch --resume", "holds no branch"),
        ("branch double-gyre --parameter drag", "give --start and --stop"),
        (f"{COMMAND} --parameter viscosty", "did you mean 'viscosity'"),
        (f"{COMMAND} --viscosity 5", "both fixed and the parameter"),
        (f"{COMMAND} --stop -5", "zero or more"),
        (f"{COMMAND} --stop 3e4", "must differ"),
        (f"{COMMAND} --stop 5km", "is a length"),
        (f"{COMMAND} --step 0", "step must be positive"),
        (f"{COMMAND} --no-stability --shortest-period 9d", "with stability"),
        (f"{COMMAND} --dx 100", "of memory"),
        (COMMAND.replace("double-gyre", "pollutant"), "double-gyre"),
    ],
)
def test_a_slip_is_refused_and_nothing_is_written(cli, line, message):
    assert message in cli(line, status=2)
    assert list(Path().iterdir()) == []


def test_a_parameter_that_the_model_lacks():
    with pytest.raises(gc.InputError, match="wind.asymmetry is a number"):
        follow(gyre(wind=gc.SingleGyreWind()), "asymmetry", 0, 1, dx=DX)
    with pytest.raises(gc.InputError, match="viscosity is a number"):
        follow(gyre(viscosity=lambda x, y: 1e-3 * x), "viscosity", 300, 400, dx=DX)


@pytest.mark.slow
def test_the_script(capsys):
    runpy.run_path(str(ROOT / "runs/bifurcation.py"))["main"](
        dx=2 * DX, viscosity=5e4, wind_stress=0.01
    )
    printed = capsys.readouterr().out
    assert printed.count("gyres of") == printed.count("with 0 growing modes") == 1
    assert Path("_output_bifurcation/bifurcation.png").exists()
