"""The term that docs/closures.md shows, and a later release that has it built in."""

import os
import re
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, python

CHECKS = """
import numpy as np
import gyre_claw as gc
from gyre_claw.cli import main

assert main("run --resume --outdir old --until 6d --quiet".split()) == 0
assert len(gc.open_run("old").time) == 5 and "thickness_diffusion_loss" not in gc.open_series("old")

open("run.toml", "w").write('''
dx = "125 km"
until = "2 d"
scheme = "low-dissipation"
model.closures = [{ kind = "thickness-diffusion", diffusivity = "1000 m2/s" }]
''')
assert main("run run.toml --outdir new --quiet".split()) == 0
assert 'kind = "thickness-diffusion"' in open("new/run.toml").read()
assert gc.open_series("new").thickness_diffusion_loss[-1] > 0
assert gc.ThicknessDiffusion("5 m2/s").diffusivity == 5
"""


def edit(name, old, new):
    source = Path("gyre_claw", name).read_text()
    assert source.count(old) == 1
    Path("gyre_claw", name).write_text(source.replace(old, new))


@pytest.mark.slow
def test_a_flux_of_thickness_takes_three_files_and_leaves_stored_runs_working():
    shutil.copytree(ROOT / "gyre_claw", "gyre_claw", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "tests/stored/format_4", "old")
    page = (ROOT / "docs/closures.md").read_text()
    term = re.search(r"```python\n# diffusion.py\n(.*?)```", page, re.DOTALL)[1]
    Path("gyre_claw/equations/diffusion.py").write_text(term)
    edit(
        "__init__.py",
        '    "errors":',
        '    "equations.diffusion": ("ThicknessDiffusion",),\n    "errors":',
    )
    edit("config/settings.py", "Term: {", 'Term: {"thickness-diffusion": ThicknessDiffusion,')
    edit(
        "config/settings.py", "from ..errors", "from ..equations.diffusion import *\nfrom ..errors"
    )
    done = python("-c", CHECKS, env=os.environ)
    assert done.returncode == 0, done.stderr
