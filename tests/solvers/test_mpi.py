"""Real runs under mpirun."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import closures
import numpy as np
import pytest
from helpers import ROOT, advance, gyre, island, mismatch
from layered import hump

import gyre_claw as gc
from gyre_claw.benchmark.probes import mpirun
from gyre_claw.output.stored import StoredRun

pytestmark = pytest.mark.skipif(
    not (os.environ.get("GYRE_MPI") or (mpirun() and find_spec("petsc4py"))), reason="needs MPI"
)
SETTINGS = """
case = "pollutant"
from = "serial"
until = "2 d"
every = "1 d"
floats = 10
average_every = "36 h"
gauges = [["300 km", "1000 km"], ["990 km", "10 km"], ["400 km", "1990 km"]]
model.wind.seasonal = 0.5
"""
COASTS = 'mask = "coasts.npy"\ndy = "125 km"\nmodel.basin.periodic_x = true'
LAYERS = """
scheme = "low-dissipation"
dx = "62.5 km"
until = "4 d"
every = "2 d"
mask = "coasts.npy"
bottom = "bottom.npy"
floats = { count = 10, layer = 1 }
average_terms = true
sections = [{ name = "slant", x = [0, 9e5], y = [2e5, 18e5] }]
average_every = "36 h"
gauges = [["300 km", "1000 km"], ["900 km", "1900 km"]]

[model]
basin.slip = "free"
layer = { depths = [300, 700], reduced_gravities = [0.02], surface_gravity = 0.1, outcrops = true }
tracers = [{ initial = "bottom.npy", layer = 1 }]
drag = { linear = 1e-7, interfacial = 1e-4 }
relaxation.rate = 1e-7
"""
STANDARD_CLOSURES = """closures = [
    { kind = "smagorinsky", c = 0.06, biharmonic = true },
    { kind = "leith", c = 1 },
    { kind = "zanna-bolton", c = 0.5, smoothing = 2 },
    { kind = "gent-mcwilliams", diffusivity = "500 m2/s" },
]
"""
ON_PETCLAW = """
import numpy
claw = setup(dx=125e3, dt=3600, days=5)
claw.output_format = None
claw.run()
if (q := claw.solution.state.get_q_global()) is not None:
    numpy.save("q.npy", q)
"""


def on_ranks(count, line):
    command = [mpirun(), "-n", str(count), sys.executable, "-m", "gyre_claw", *line.split()]
    return subprocess.run([*command, "--mpi"], capture_output=True, text=True, timeout=300)


def last_state(folder):
    run = gc.open_run(folder).isel(time=-1)
    return np.array([run.h, run.hu, run.hv, run.tracer])


@pytest.mark.parametrize(
    ("count", "scheme", "dx", "extra"),
    [
        (2, "classic", "62.5 km", ""),
        (2, "classic", "8 km", ""),  # Large enough for each rank to run ahead of its neighbour.
        (3, "low-dissipation", "6.25 km", "model.basin.periodic_y = true"),
        (2, "low-dissipation", "62.5 km", "model.basin.periodic_y = true"),
        (4, "classic", "62.5 km", COASTS),
    ],
)
@pytest.mark.slow
def test_ranks_give_the_serial_result(count, scheme, dx, extra, cli):
    np.save("coasts.npy", island())
    Path("run.toml").write_text(f'{SETTINGS}scheme = "{scheme}"\ndx = "{dx}"\n{extra}')
    cli("run double-gyre --dx 125km --until 30d --outdir serial")
    summary = cli("run run.toml --outdir one --until 3d")
    done = on_ranks(count, "run run.toml --outdir many")
    assert done.returncode == 0 and done.stdout.count("Reached") == 1, done.stderr
    assert re.findall("CFL .*", summary)[0] in done.stdout
    if scheme == "classic" and count == 2:
        assert on_ranks(3, "run --resume --outdir many --until 3d").returncode == 0
    else:
        cli("run --resume --outdir many --until 3d")
    assert mismatch(last_state("many"), last_state("one")) < 1e-11
    np.testing.assert_allclose(gc.open_floats("many").x, gc.open_floats("one").x, rtol=1e-11)
    np.testing.assert_allclose(gc.open_series("many").wind_work, gc.open_series("one").wind_work)
    for opener in (gc.open_gauges, gc.open_means):
        one, many = opener("one"), opener("many")
        assert many.time.equals(one.time) and len(one.time) > 1
        for name in set(one) - {"water"}:
            assert abs(many[name] - one[name]).max() <= 1e-9 * abs(one[name]).max(), name


def on_a_sphere(settings):
    """The same on 16 x 32 cells from 10 to 74°N, with places in degrees."""
    for plane, sphere in {
        '"62.5 km"': '"2 deg"',
        "x = [0, 9e5], y = [2e5, 18e5]": "x = [-20, 8], y = [16, 68]",
        '[["300 km", "1000 km"], ["900 km", "1900 km"]]': "[[-11, 43], [9, 71]]",
        'basin.slip = "free"': "basin = { west = -20, east = 12, south = 10, north = 74 }\n"
        "wind.stress = 0.1\nviscosity = 1e4",
    }.items():
        settings = settings.replace(plane, sphere)
    return settings


@pytest.mark.parametrize(("gravity", "shape"), [("0.1", str), ("9.81", str), ("9.81", on_a_sphere)])
@pytest.mark.slow
def test_ranks_give_the_serial_bits_where_layers_outcrop_over_a_bottom(gravity, shape, cli):
    x, y = gyre().basin.grid(62.5e3).centres()
    np.save("coasts.npy", (x < 3e5 + 0.6 * y) & island((32, 16)))
    np.save("bottom.npy", 900 * hump(x, y + 4e5))  # It lies across the seam between the ranks.
    settings = f"split = true\n{LAYERS}{STANDARD_CLOSURES}" if gravity == "9.81" else LAYERS
    Path("run.toml").write_text(shape(settings).replace("gravity = 0.1", f"gravity = {gravity}"))
    assert ("short steps" in cli("run run.toml --outdir one")) == (gravity == "9.81")
    done = on_ranks(2, "run run.toml --outdir many")
    assert done.returncode == 0, done.stderr
    assert (gc.open_run("one").h[-1, 1] == 0).any()
    for opener in (gc.open_run, gc.open_floats, gc.open_gauges, gc.open_means):
        assert opener("many").equals(opener("one")), opener
    for name, column in gc.open_series("one").items():
        np.testing.assert_allclose(gc.open_series("many")[name], column, 1e-9, err_msg=name)


@pytest.mark.parametrize("scheme", ["classic", "low-dissipation"])
@pytest.mark.slow
def test_terms_that_read_diagonals_give_the_serial_result_where_four_patches_meet(scheme, cli):
    np.save("coasts.npy", island())
    terms = ['Corners", rate = 1e-7', 'Strain", area = 1e10']
    terms += ['Diffusion", along_slope = 2e4, skew = 1e4'] * (scheme != "classic")
    listed = ", ".join(f'{{ kind = "{closures.__file__}:{term} }}' for term in terms)
    Path("run.toml").write_text(
        f'scheme = "{scheme}"\ndx = "62.5 km"\nuntil = "3 d"\n{COASTS}\n'
        f'model.basin.slip = "free"\nmodel.closures = [{listed}]'
    )
    cli("run run.toml --outdir one")
    done = on_ranks(4, "run run.toml --outdir many")
    assert done.returncode == 0, done.stderr
    assert mismatch(*(StoredRun(name).last_state() for name in ("many", "one"))) < 1e-11
    for name, column in gc.open_series("one").items():
        np.testing.assert_allclose(gc.open_series("many")[name], column, 1e-9, err_msg=name)


@pytest.mark.slow
def test_an_error_on_one_rank_ends_the_job_with_its_message():
    Path("gale.py").write_text("def wind(x, y, t):\n    return 100.0 * (y > 1.7e6), 0.0\n")
    Path("run.toml").write_text('[model.wind]\nkind = "function"\nfunction = "gale.py:wind"')
    done = on_ranks(2, "run run.toml --dx 125km --until 1y --outdir out")
    assert done.returncode != 0 and "check its units" in done.stderr
    assert "Traceback" not in done.stderr


OUR_PARTS = """
import gyre_claw as gc
from gyre_claw.cases.double_gyre import model
step_source, (lower_wall, upper_wall) = gc.step_source(model()), gc.walls(model())
"""


@pytest.mark.parametrize("parts", ["", OUR_PARTS], ids=["its own", "ours"])
@pytest.mark.slow
def test_the_plain_script_and_our_parts_serve_petclaw(parts):
    plain = (ROOT / "runs/plain_pyclaw.py").read_text()
    parallel = plain.replace(
        "from clawpack import pyclaw", "from clawpack import petclaw as pyclaw"
    )
    Path("parallel.py").write_text(parallel.partition("if __name__")[0] + parts + ON_PETCLAW)
    done = subprocess.run([mpirun(), "-n", "2", sys.executable, "parallel.py"], timeout=300)
    assert done.returncode == 0
    scheme = gc.Classic(splitting="godunov")
    _, serial = advance(gyre(), scheme, "5d", dx=125e3, dt=3600)
    assert mismatch(np.load("q.npy")[:3].transpose(0, 2, 1), serial) < 1e-10
