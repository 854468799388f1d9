"""A program written against any release keeps working."""

import inspect
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, gyre, stored

import gyre_claw as gc
from gyre_claw.cases import manufactured
from gyre_claw.cli.flags import parse
from gyre_claw.output.stored import StoredRun
from gyre_claw.plotting.panels import choose_panels
from gyre_claw.running.batch import run_experiments

LINES = [
    line
    for file in sorted(Path(__file__).parent.glob("release_*.txt"))
    for line in file.read_text().splitlines()
]
NAMES = [line for line in LINES if not line.startswith(("#", "gyre-claw "))]
FLAGS = [line.split()[1:] for line in LINES if line.startswith("gyre-claw ")]


def positional(signature):
    return [p.name for p in signature.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]


@pytest.mark.parametrize("line", NAMES, ids=lambda line: line.partition("(")[0])
def test_a_released_name_takes_the_calls_that_it_took(line):
    name, _, value = line.partition(" = ")
    name, is_callable, parameters = name.partition("(")
    found = pkgutil.resolve_name(name)
    assert not value or found == float(value)
    if not is_callable:
        return
    released = inspect.signature(eval(f"lambda {parameters[:-1]}: 0"))
    current = inspect.signature(found)
    assert positional(current)[: len(positional(released))] == positional(released)
    for key, was in released.parameters.items():
        assert was.default in (..., was.empty) or current.parameters[key].default == was.default
        assert was.default is was.empty or current.parameters[key].default is not was.empty
    current.bind(**{key: 0 for key, was in released.parameters.items() if was.default is was.empty})
    current.bind(**dict.fromkeys(released.parameters))


@pytest.mark.parametrize("words", FLAGS, ids=" ".join)
def test_a_released_flag_is_understood(words):
    command, flag, *value = words
    paths = {"plot": ["out"], "export": ["out", "out.nc"]}.get(command, [])
    found = parse([*words, *paths])[1][flag[2:].replace("-", "_")]
    assert found == (value if flag == "--gauge" else (value or [True])[0])


def test_the_attributes_that_released_scripts_read():
    run = manufactured.experiment(10, until=0.05)
    claw = stored("out", run.model, dx=run.dx, until=0.05, every=0.05, initial=run.initial)
    assert claw.solver.problem.grid == run.model.basin.grid(run.dx)
    assert claw.solver.problem.model.tendency.eta == 0.1
    assert gc.Stepper(gyre(), dx=DX).grid.shape == (16, 8) and gc.MPDATA().name == "mpdata"
    folder, seconds, failure = run_experiments({"one": run}, Path("many"), None, True)["one"]
    assert folder == Path("many/one") and seconds > 0 and failure is None


def test_the_attributes_that_the_released_setplot_reads():
    claw = stored("out")
    run = StoredRun("out")
    assert run.frames_between(None, None) == list(range(6))
    assert run.reader.grid == run.grid and run.reader.water.all()
    assert run.reader.time(5) == 10 * gc.DAY
    assert np.array_equal(run.reader.read(5), claw.solution.q.transpose(0, 2, 1))
    panel = choose_panels(run, [5])[0]
    assert np.array_equal(panel.values(run, run.reader.read(5)), claw.solution.q[0].T - 500)
    assert panel.unit.label(panel.title) == "Height anomaly (m)"
