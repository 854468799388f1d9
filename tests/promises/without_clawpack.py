"""The install from wheels alone. `.ci/wheels` runs these in an environment that has no Clawpack."""

import json
import pydoc
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli import main
from gyre_claw.output.folder import claimed

ROOT = Path(__file__).parents[2]
RUNS = sorted(record.parent for record in ROOT.glob("tests/stored/*/run.json"))
DX = 125 * gc.KM
ADVICE = "install gfortran and run `pip install .`"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(*command):
    return subprocess.run(command, capture_output=True, text=True, errors="replace")


def test_this_is_the_installed_copy_and_it_has_no_clawpack():
    assert Path(gc.__file__).is_relative_to(sys.prefix) and not find_spec("clawpack")
    assert "export" in started("gyre-claw", "--help").stdout
    assert "class Stepper" in pydoc.plain(pydoc.render_doc(gc))


def test_the_fast_kernels_step_alike_on_one_thread_and_on_two():
    """With a mask, they are those of the lab and the tutorial. `test_layout.py` has the others."""
    model = double_gyre.model(basin=gc.Basin(1e6, 2e6, mask=[[True]]))
    steppers = (gc.Stepper(model, "low-dissipation", dx=DX, threads=n) for n in (1, 2))
    one, two = (each.advance(each.initial_state(), 0, "30 d") for each in steppers)
    assert one[0, :8].mean() > 501 and one[0].mean() == pytest.approx(500, rel=1e-12)
    assert np.array_equal(one, two)


def test_the_lab_builds_its_page_and_steps():
    from gyre_claw.laboratory.simulation import Simulation

    assert gc.lab(dx=DX)._new_layout().get_root().references()
    simulation = Simulation(double_gyre.model(), DX)
    for _ in range(5):
        simulation.advance(gc.DAY)
    assert simulation.now.t > 0 and simulation.field("speed").max() > 1e-4


def test_the_tutorial_runs():
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_bytes())["cells"]
    names = {}
    for cell in (each for each in cells if each["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    interior = names["section"](names["run"]).sel(x=slice(400, 800)).mean()
    assert interior == pytest.approx(names["sverdrup"], rel=0.1)


def test_a_gradient_is_that_of_a_nearly_linear_flow():
    import jax

    from gyre_claw import autodiff

    jax.config.update("jax_disable_most_optimizations", True)
    stepper = autodiff.Stepper(double_gyre.model(), dx=DX)

    def variance(stress):
        return stepper.advance(stepper.initial_state(), 0.0, gc.DAY, wind_stress=stress)[0].var()

    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(variance))(0.11)
    assert float(slope) * 0.11 / float(value) == pytest.approx(2, rel=0.01)


def test_a_branch_of_steady_states_is_stored():
    flags = "--dx 125km --viscosity 2e4 --parameter wind-stress --start 0 --stop 0.01 --outdir out"
    assert main(["branch", "double-gyre", *flags.split(), "--no-stability"]) == 0
    state = xr.load_dataset("out/branch.nc").state.values[-1]
    model = double_gyre.model(viscosity=2e4, wind=gc.DoubleGyreWind(0.01))
    rate = gc.Stepper(model, "low-dissipation", dx=DX).rate(state, 0)
    assert state[0].std() > 0.1 and abs(rate).max() < 1e-6 * 0.01 / 1000


def test_a_folder_has_one_writer_at_a_time():
    with claimed(Path("out")) as claim:
        with pytest.raises(gc.InputError, match="another run"), claimed(Path("out")):
            pass
        claim.check()
    with claimed(Path("out")) as claim:
        claim.check()


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)
def test_a_stored_run_opens_and_exports(run):
    assert main(["export", str(run), "run.nc", "--fields", "h"]) == 0
    exported = xr.load_dataset("run.nc", decode_times=False)
    assert np.array_equal(exported.h, gc.open_run(run).h) and exported.h.std() > 0


def test_a_stored_run_is_drawn():
    run = str(ROOT / "tests/stored/slanted")
    assert main(["plot", run, "--plotdir", "out", "--fields", "h", "--max-frames", "1"]) == 0
    assert '<img src="last_frame.png"' in Path("out/_PlotIndex.html").read_text()
    assert Path("out/last_frame.png").exists() and Path("out/movie.mp4").exists()


@pytest.mark.parametrize("line", ["run double-gyre", "run pollutant", "reproduce", "bench"])
def test_a_command_that_needs_pyclaw_says_how_to_get_it(line, capsys):
    assert main(line.split()) == 1
    said = capsys.readouterr().err
    assert ADVICE in said and "Traceback" not in said and not list(Path().iterdir())


def test_so_do_a_script_and_a_scheme():
    done = started(sys.executable, ROOT / "runs/double_gyre.py")
    assert done.returncode == 1 and ADVICE in done.stderr and "Traceback" not in done.stderr
    stepper = gc.Stepper(double_gyre.model(), "sharpclaw", dx=DX)
    with pytest.raises(gc.GyreClawError, match="install gfortran"):
        stepper.advance(stepper.initial_state(), 0, "1 d")
