"""A later release is played by a copy of this one, with the term that the docs show how to add."""

import os
import re
import shutil
from pathlib import Path

from helpers import ROOT, python

CHECKS = """
import numpy as np
import gyre_claw as gc
from gyre_claw.cli import main

assert main("run --resume --outdir old --until 6d --quiet".split()) == 0
assert len(gc.open_run("old").time) == 5 and "cubic_drag_loss" not in gc.open_series("old")

basin, flow = gc.Basin(1, 1, True, True), gc.InitialState(u=0.3, v=-0.4)
model = gc.Model(basin, gc.Layer(2, 1, 1), cubic_drag=3)
claw = gc.controller(model, dx=0.25, dt=0.01, until=2, initial=flow, outdir="new", quiet=True)
claw.run()
assert main("run new/run.toml --outdir again --quiet".split()) == 0
speed = (0.5**-2 + 2 * 3 * 2) ** -0.5
np.testing.assert_allclose(gc.open_run("again").speed[-1], speed, rtol=1e-4)
np.testing.assert_allclose(gc.open_series("new").cubic_drag_loss[-1], 2 * 3 * speed**4, rtol=1e-3)

stepper = gc.Stepper(model, gc.LowDissipation(), dx=0.25)
state = stepper.initial_state(flow)
np.testing.assert_allclose(stepper.terms(state, 0)["cubic_drag"][1:], -0.75 * state[1:])
"""


def insert(name, before, text):
    source = Path("gyre_claw", name).read_text()
    assert source.count(before) == 1
    Path("gyre_claw", name).write_text(source.replace(before, text + before))


def test_a_source_term_takes_two_files_and_leaves_stored_runs_working():
    shutil.copytree(ROOT / "gyre_claw", "gyre_claw", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "tests/stored/format_1", "old")
    term = re.search(r"```text\n(.*?)```", (ROOT / "docs/development.md").read_text(), re.DOTALL)
    insert("model/physics.py", "    tracers: Sequence[Tracer]", "    cubic_drag: float = 0.0\n")
    insert("solvers/sources.py", "    linear_drag: Real", "    cubic_drag: Real\n")
    insert("solvers/sources.py", "linear_drag=float", "cubic_drag=float(model.cubic_drag), ")
    insert("solvers/sources.py", "TERMS = tuple(", term[1])
    done = python("-c", CHECKS, env=os.environ | {"NUMBA_CACHE_DIR": "cache"})
    assert done.returncode == 0, done.stderr
