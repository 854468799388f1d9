"""What each part of the project loads, and that a name has one meaning."""

import ast
from collections import Counter

import pytest
from helpers import ROOT, python

WITHOUT_CLAWPACK = """
import sys
sys.modules["clawpack"] = None
import gyre_claw as gc
from gyre_claw.cases import double_gyre

for scheme in ("classic", "low-dissipation", "mpdata"):
    stepper = gc.Stepper(double_gyre.model(), scheme, dx="125 km")
    members = [stepper.initial_state()] * 2
    assert stepper.advance(members, 0, "30 d")[1, 0].std() > 0.1
try:
    gc.Stepper(double_gyre.model(), "sharpclaw", dx="125 km").advance(members[0], 0, "1 d")
except gc.GyreClawError as error:
    print(error)
"""
STOCK_PARTS = """
import sys
import gyre_claw as gc

model = gc.Model(gc.Basin(1, 1, mask=None), gc.Layer(1, 1), wind=gc.DoubleGyreWind(), viscosity=1)
gc.step_source(model), gc.dq_src(model), gc.walls(model)
heavy = ("gyre_claw.engine", "gyre_claw.inputs", "gyre_claw.output", "xarray", "netCDF4", "PIL")
print([name for name in heavy if name in sys.modules])
"""


@pytest.mark.slow
def test_stepper_works_without_clawpack_and_says_which_schemes_need_it():
    done = python("-c", WITHOUT_CLAWPACK)
    assert done.stdout.startswith("Clawpack cannot be imported"), done.stderr


def test_the_parts_for_a_stock_solver_load_neither_the_engine_nor_a_reader():
    done = python("-c", STOCK_PARTS)
    assert done.stdout == "[]\n", done.stderr


def test_the_plain_script_imports_only_numpy_clawpack_and_the_riemann_solver():
    nodes = list(ast.walk(ast.parse((ROOT / "runs/plain_pyclaw.py").read_text())))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.partition(".")[0] for name in names} == {"numpy", "clawpack", "riemann_ext"}


def test_no_two_classes_share_a_name():
    files = [*(ROOT / "gyre_claw").rglob("*.py"), *(ROOT / "riemann_ext").rglob("*.py")]
    nodes = (node for file in files for node in ast.parse(file.read_text()).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    shared = {name for name, count in counts.items() if count > 1 and name[0] != "_"}
    assert shared == {"Stepper"}  # JAX's is used as the other one is.
