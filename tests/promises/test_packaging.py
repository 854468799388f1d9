import os
import shutil
from pathlib import Path

from helpers import ROOT, python, stored


def test_a_wheel_runs_outside_the_checkout():
    for name in ("gyre_claw", "riemann_ext"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    built = python(
        "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", "site", "./source"
    )
    assert built.returncode == 0, built.stderr
    shutil.rmtree("source")
    modules = {p.relative_to(ROOT) for p in (ROOT / "gyre_claw").rglob("*.py")}
    assert {p.relative_to("site") for p in Path("site/gyre_claw").rglob("*.py")} == modules
    stored(None)  # The same sources share their compiled kernels.
    command = ["run", "double-gyre", "--dx", "125km", "--until", "1d"]
    done = python("site/bin/gyre-claw", *command, env=os.environ | {"PYTHONPATH": "site"})
    assert "Reached t = 1 d" in done.stdout, done.stderr
