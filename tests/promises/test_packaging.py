import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT, python, stored


@pytest.mark.slow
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


@pytest.mark.parametrize("machine", ["aarch64", "x86_64"])
def test_on_arm_the_script_takes_cf_units_from_conda(machine):
    """It has no wheel there. The tools here only say how they were called."""
    if Path("/usr/include/udunits2.h").exists():
        pytest.skip("this machine can build cf-units")
    shutil.copy(ROOT / "gyre", ".")
    tools = {"uname": f"echo Linux {machine}", "gfortran": "true", "gcc": "true"}
    tools |= {
        "micromamba": "echo conda $@; exit 3",
        "python3": "[ $1 = - ] || { echo $@; exit 3; }",
    }
    Path("bin").mkdir()
    for name, script in tools.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
        Path("bin", name).chmod(0o755)
    path = {"PATH": f"{Path('bin').resolve()}:/usr/bin:/bin"}
    said = subprocess.run(["./gyre", "demo"], env=path, capture_output=True, text=True).stdout
    assert ("environment.yml" if machine == "aarch64" else "-m venv") in said
    assert "- cf-units" in (ROOT / "environment.yml").read_text()
