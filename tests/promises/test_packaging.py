import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import setuptools
import xarray as xr
from helpers import DX, ROOT, gyre, python, stored
from packaging.requirements import Requirement
from setuptools.config.setupcfg import read_configuration

import gyre_claw as gc

POSIX_ONLY = re.compile(
    r"\bimport (?:fcntl|resource|pwd|grp|termios)\b|/proc/|\bsched_\w+|\.SIG(?!INT|TERM|_)\w+"
    r"|\bos\.(?:fork|pread|pwrite|killpg|set[a-z]*id|gete?[ug]id|sysconf|uname|statvfs|fdatasync)\b"
)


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


@pytest.mark.parametrize("machine", ["x86_64", "AMD64", "arm64", "aarch64", "ARM64"])
def test_without_a_compiler_only_what_has_no_wheel_is_left_out(machine, monkeypatch):
    given = {}
    monkeypatch.setattr(setuptools, "setup", given.update)
    runpy.run_path(str(ROOT / "no-compiler/setup.py"))
    kept = {
        (each.name, each.specifier)
        for each in map(Requirement, given["install_requires"])
        if not each.marker or each.marker.evaluate({"platform_machine": machine})
    }
    usual = map(Requirement, read_configuration(ROOT / "setup.cfg")["options"]["install_requires"])
    left_out = {each.name for each in usual if (each.name, each.specifier) not in kept}
    assert left_out == {"clawpack", *["cf-units"] * (machine in ("aarch64", "ARM64"))}


def test_without_cf_units_the_usual_units_are_read_and_others_ask_for_it(monkeypatch):
    def wind(units):
        days = ("time", [0, 2], {"units": "days since 2001-01-01 00:00:00"})
        axes = {"time": days, "y": ("y", [0, 2e3], {"units": "km"}), "x": [0, 1e6]}
        stress = (tuple(axes), np.ones((2, 2, 2)) * [[[0]], [[2]]], {"units": units})
        xr.Dataset({"taux": stress}, axes).to_netcdf("wind.nc")
        return gc.NetCDFWind("wind.nc", start="2001-01-02").sampler(gyre().basin.grid(DX))(0.0)[0]

    monkeypatch.setitem(sys.modules, "cf_units", None)
    assert wind("N m-2") == pytest.approx(1)
    with pytest.raises(gc.InputError, match="'hPa' needs the package cf-units"):
        wind("hPa")


def test_each_call_that_windows_lacks_is_known_to_have_another_way():
    found = {
        (file.name, call)
        for package in ("gyre_claw", "riemann_ext")
        for file in (ROOT / package).rglob("*.py")
        if "benchmark" not in file.parts  # It needs Clawpack.
        for call in POSIX_ONLY.findall(file.read_text())
    }
    assert found == {
        ("claim.py", "import fcntl"),
        ("loop.py", ".SIGHUP"),
        ("machine.py", "/proc/"),
        ("machine.py", "sched_getaffinity"),
        ("threads.py", "sched_yield"),
    }
