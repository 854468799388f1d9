"""A mask that is a function of x and y."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, gyre, masked, results, stored
from PIL import Image

import gyre_claw as gc
from gyre_claw.steady.equations import factor_entries

CORNER = "def water(x, y):\n    return (x > 25e4) | (y > 25e4)\n"
FLAGS = "--dx 125km --every 2d --quiet"


def water(x, y):
    return (x > 25e4) | (y > 25e4)


def cells(ny):
    expected = np.ones((ny, ny // 2), bool)
    expected[: ny // 8, : ny // 8] = False
    return expected


@dataclass
class Corner:
    origin: float  # A file's mask has an attribute of this name too.

    def __call__(self, x, y):
        return 1.0 * water(x - self.origin, y)


@pytest.mark.parametrize("function", [water, Corner(0.0)])
def test_it_is_taken_at_the_centres_of_each_grid(function):
    basin = gc.Basin(1e6, 2e6, mask=function)
    for ny in (16, 80):
        grid = basin.grid(2e6 / ny)
        assert np.array_equal(grid.water, cells(ny)) and basin.own(grid) is grid
        assert np.array_equal(basin.water(gyre().basin.grid(grid.dx)), cells(ny))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: None, "but gave None"),
        (lambda x, y: x[0] > 0, r"but gave the shape \(8,\)"),
        (lambda x, y: x.T > 0, r"but gave the shape \(8, 16\)"),
        (lambda x, y: x - 5e5, "must be 1 in water and 0 on land"),
        (lambda x, y: x < 0, "has no water"),
    ],
)
def test_a_wrong_result_is_refused(function, message):
    with pytest.raises(gc.InputError, match=message):
        gc.Basin(1e6, 2e6, mask=function).grid(DX)


def test_a_run_is_that_of_its_cells_and_resumes_with_or_without_the_function(cli):
    stored("array", masked(gyre(), cells(16)))
    stored("out", masked(gyre(), lambda x, y: water(x, y)), until=2 * gc.DAY)
    with pytest.raises(gc.InputError, match=r"model\.basin\.mask"):
        stored("out", masked(gyre(), lambda x, y: x > 25e4), resume=True)
    stored("out", masked(gyre(), water), until=4 * gc.DAY, resume=True)
    cli("run --resume --outdir out --until 10d")
    assert results("out") == results("array")
    assert np.array_equal(gc.open_run("out").water, cells(16))


@pytest.mark.parametrize("source", ["double-gyre --mask case/coast.py:water", "case/run.toml"])
def test_a_flag_or_a_file_names_it(source, cli):
    Path("case").mkdir()
    Path("case/coast.py").write_text(CORNER)
    Path("case/run.toml").write_text('[model.basin]\nmask = "coast.py:water"\n')
    cli(f"run {source} {FLAGS} --until 2d --outdir out")
    shutil.rmtree("case")
    cli("run out/run.toml --outdir again")
    assert np.array_equal(gc.open_run("out").water, cells(16)) and results("again") == results(
        "out"
    )


def test_a_picture_may_still_have_a_colon_in_its_name(cli):
    Image.fromarray(cells(16)[::-1]).save("coast:1.png")
    cli(f"run double-gyre --mask coast:1.png {FLAGS} --until 2d --outdir out")
    assert np.array_equal(gc.open_run("out").water, cells(16))
    assert "'file.py:function'" in cli("run double-gyre --mask coast.py", status=2)


def test_steady_states_count_its_water():
    function, array = (masked(gyre(), mask) for mask in (water, cells(16)))
    grid = function.basin.grid(DX)
    assert factor_entries(function, grid) == factor_entries(array, grid)
