import os
import re
import runpy
import shutil
from pathlib import Path

import pytest
import setuptools
from helpers import ROOT, python, stored
from packaging.requirements import Requirement
from setuptools.config.setupcfg import read_configuration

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


def test_without_a_compiler_only_clawpack_is_left_out(monkeypatch):
    given = {}
    monkeypatch.setattr(setuptools, "setup", given.update)
    runpy.run_path(str(ROOT / "no-compiler/setup.py"))
    usual = read_configuration(ROOT / "setup.cfg")["options"]["install_requires"]
    left_out = set(usual) - set(given["install_requires"])
    assert {Requirement(each).name for each in left_out} == {"clawpack"}


def test_each_call_that_windows_lacks_is_known_to_have_another_way():
    found = {
        call
        for package in ("gyre_claw", "riemann_ext")
        for file in (ROOT / package).rglob("*.py")
        if "benchmark" not in file.parts  # It needs Clawpack.
        for call in POSIX_ONLY.findall(file.read_text())
    }
    assert found <= {".SIGHUP", "/proc/", "sched_getaffinity", "sched_yield"}
