"""The manual's examples run, and its tables are true."""

import ast
import inspect
import itertools
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT, python

import gyre_claw as gc
from gyre_claw.benchmark.probes import mpirun
from gyre_claw.model.schemes import VARIANTS, Feature

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.name}: {section.partition(chr(10))[0]}": blocks
    for page in PAGES
    for section in page.read_text().split("\n## ")
    if (blocks := re.findall(r"```(python|toml|console)\n(.*?)```", section, re.DOTALL))
}
# These make the environment and start the tests, which is how this test came to be running.
SETTING_UP = ("export PATH=", "./gyre test", "GYRE_MPI=1 ./gyre", "pip install", "micromamba ")
TESTED_ELSEWHERE = ("gyre-claw lab", "./gyre lab", "./gyre docs")


@pytest.mark.parametrize("title", EXAMPLES)
@pytest.mark.slow
def test_an_example_runs(title, cli, request):
    """A block whose first line names a file is saved. Any other is run.

    Outside the recipes, commands take many minutes, so each run is cut to a few hours.
    """
    if any(re.search(r"(?m)^import torch\b", text) for _, text in EXAMPLES[title]):
        pytest.importorskip("torch")
    hours = None if title.startswith("recipes") else itertools.count(2, 2)
    for language, text in EXAMPLES[title]:
        if name := re.match(r"# (\w+\.\w+)\n", text):
            Path(name[1]).write_text(text)
        elif language == "python" and "from clawpack" in text:
            done = python("-c", text)  # Importing PyClaw so would take over the loggers.
            assert done.returncode == 0, done.stderr
        elif language == "python":
            Path("example.py").write_text(text)
            runpy.run_path("example.py", run_name="__main__")
        else:
            assert language == "console"
            for line in text.replace(" && ", "\n").splitlines():
                if not line.startswith(SETTING_UP + TESTED_ELSEWHERE):
                    run_command(shlex.split(line, comments=True), hours, cli, request)


def run_command(words, hours, cli, request):
    if hours and "run" in words and ("--resume" not in words or "--until" in words):
        words += ["--until", f"{next(hours)}h"]
    if "reproduce" in words:
        request.getfixturevalue("tiny_report")
    if words[0] == "gyre-claw":
        cli(words[1:])
        return
    if words[0] == "python":
        words = [sys.executable, ROOT / words[1], *words[2:], "until=2h"]
    elif words[0] == "mpirun" and mpirun() and find_spec("petsc4py"):
        words = [mpirun(), *words[1:3], sys.executable, "-m", "gyre_claw", *words[4:]]
    elif words[0] == "./gyre" and Path(sys.prefix) == ROOT / ".env":
        words = [ROOT / "gyre", *words[1:]]
    else:
        assert words[0] in ("mpirun", "./gyre")
        return  # This machine has no MPI, or ./gyre would first have to build its environment.
    done = subprocess.run(words, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "Reached t" in done.stdout, done.stderr


def test_the_citation_is_of_this_release():
    assert f"\nversion: {gc.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_table_of_features_is_the_codes():
    page = (ROOT / "docs/schemes.md").read_text()
    assert " | ".join(scheme.label for scheme in VARIANTS) in page
    for feature in Feature:
        marks = ("yes" if feature in scheme.traits.features else "no" for scheme in VARIANTS)
        assert f"| {feature.value} | {' | '.join(marks)} |" in page


@pytest.mark.parametrize("script", sorted((ROOT / "runs").glob("*.py")), ids=lambda path: path.name)
def test_a_script_uses_only_documented_names(script):
    rows, source = (ROOT / "docs/python.md").read_text().splitlines(), script.read_text()
    assert set(re.findall(r"\bgc\.(\w+)", source)) <= set(gc.__all__)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("gyre_claw"):
            for name in (alias.name for alias in node.names):
                module, used = node.module, [name]
                if inspect.ismodule(pkgutil.resolve_name(f"{module}.{name}")):
                    module, used = (
                        f"{module}.{name}",
                        re.findall(rf"\b{name}\.(\w+)\b(?<!py)", source),
                    )
                (row,) = (row for row in rows if f"`{module}`" in row)
                assert [each for each in used if f"`{each}" not in row] == []
