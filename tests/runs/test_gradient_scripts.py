"""The scripts that use gradients, at small sizes."""

import os
import runpy
from importlib.util import find_spec
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import DX, ROOT, python

import gyre_claw as gc
from gyre_claw.units import DAY, YEAR


def script(name):
    return runpy.run_path(str(ROOT / "runs" / f"{name}.py"))


def run(name, **arguments):
    with jax.enable_x64(name != "closure"):
        result = script(name)["main"](**arguments)
    assert Path(f"_output_{name}/{name}.png").exists()
    return result


@pytest.mark.skipif(not find_spec("dapper"), reason="needs the assimilation extra")
@pytest.mark.slow
def test_4d_var_lowers_the_error():
    Path("dpr_config.yaml").write_text("data_root: $cwd")
    arguments = ["dx=100km", "members=6", "spin_up=10d", "until=20d", "window=10d", "iterations=5"]
    settings = {"MPLBACKEND": "agg", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    done = python(ROOT / "runs/variational.py", *arguments, env=os.environ | settings)
    assert done.returncode == 0, done.stderr
    free, fitted = (
        float(done.stdout.partition(f"{n}: ")[2].split()[0]) for n in ("ensemble", "Var")
    )
    assert fitted < 0.75 * free and "LETKF: " in done.stdout


@pytest.mark.slow
def test_calibration_recovers_other_values_to_2_percent():
    true = {"viscosity": 2000.0, "wind_stress": 0.14}
    found = run("calibration", dx=DX, error=0.01, spin_up=100 * DAY, until=20 * DAY, **true)
    assert found == pytest.approx(list(true.values()), rel=0.02)


@pytest.mark.slow
def test_the_sensitivity_map_predicts_the_fast_kernel():
    predicted, measured = run("sensitivity", dx=DX, spin_up=100 * DAY, until=10 * DAY)
    # The two take steps of different lengths.
    assert predicted == pytest.approx(measured, rel=0.01) and abs(measured) > 1e-4


@pytest.mark.slow
def test_a_coarse_gyre_forgets_its_disturbances():
    exponents = run("predictability", dx=2 * DX, count=2, spin_up=YEAR, until=YEAR, window=YEAR / 5)
    assert -20 < exponents.min() <= exponents.max() < 0


def test_the_exponents_of_a_linear_map_are_its_eigenvalues():
    factors, random = np.ones((3, 2, 2)), np.random.default_rng(0)
    factors[1, 0] = 3.0, 2.0
    vectors = random.normal(size=(2, 3, 2, 2))
    logarithms, *_ = script("predictability")["growth"](
        lambda q, v: (q, factors * v), 0, vectors, 60
    )
    assert logarithms[-1] == pytest.approx(np.log([3, 2]))


@pytest.mark.slow
def test_the_closure_learns_and_then_runs_from_the_command_line(cli):
    sizes = {"spin_up": 100 * DAY, "training": 50 * DAY, "testing": 15 * DAY, "lead": 10 * DAY}
    errors = run("closure", dx=DX, reference=DX / 2, iterations=12, **sizes)
    given, tuned, learned = (error[-1] for error in errors.values())
    assert learned < 0.95 * min(given, tuned)
    cli("run _output_closure/learned.toml --until 2d")
    assert gc.open_series("_output").tendency_work[-1] != 0


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiling")
def test_the_study_of_closures_fits_and_scores_one(capsys):
    sizes = {"degrees": (2, 1), "until": 200 * DAY, "spin_up": 10 * DAY, "lead": DAY}
    scores = run("eddy_closures", closures=["gent-mcwilliams"], forecasts=1, iterations=1, **sizes)
    assert scores.measure.size == 4 and np.isfinite(scores).all() and (scores < 1).all()
    assert abs(scores.sel(closure="gent-mcwilliams")).min() > 0
    assert "Fitted gent-mcwilliams" in capsys.readouterr().out
